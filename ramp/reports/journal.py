"""Journal entries: of closed months, with the accounts in force at each close, and the open month's draft."""

import datetime
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple, TypedDict

from django.db.models import QuerySet

from ramp.engine.accounts import ADJUSTMENT, LIABILITY, to_new_codes
from ramp.engine.amounts import Money, to_money
from ramp.engine.legs import Chart, Leg, sum_legs
from ramp.engine.months import Month, add_months, last_day
from ramp.engine.validation import InvalidInput, Problem
from ramp.files.writers.tables import Table
from ramp.reports.blocks import WATERFALL
from ramp.reports.open_month import Moves, OpenMonth, due_in, standings_in
from ramp.store.balances import (
    ContractStanding,
    balance_totals,
    load_standings,
    standings_at,
    standings_by_number,
    sums_of,
)
from ramp.store.book import read_book
from ramp.store.contracts import batches, by_number
from ramp.store.earnings import dues_by_contract
from ramp.store.postings import AccountSums, Description, JournalPosting, postings_by_key, postings_in
from revenue.choices import PeriodStatus
from revenue.models import Contract, Invoice, Period, Policy, Posting

_MOVES = (
    ("asset", "contract_asset_account", "contract_liability_account", "Contract asset"),
    ("non_current_liability", "contract_liability_account", "non_current_liability_account", "Non-current liability"),
    ("non_current_asset", "non_current_asset_account", "contract_asset_account", "Non-current asset"),
)
"""The amount, the account debited, the account credited and the memo."""


class JournalRow(NamedTuple):
    period: Month
    contract: str
    line_id: str
    account: str
    currency: str
    debit: Decimal
    credit: Decimal
    date: datetime.date
    entry_id: str
    memo: str
    account_name: str
    customer: str
    product: str
    start_date: datetime.date | None
    end_date: datetime.date | None


class SummaryRow(NamedTuple):
    period: Month
    account: str
    currency: str
    debit: Decimal
    credit: Decimal
    date: datetime.date
    entry_id: str
    memo: str
    account_name: str


COLUMNS, SUMMARY_COLUMNS = JournalRow._fields, SummaryRow._fields


Side = Leg
"""Its released name."""


class Source(NamedTuple):
    """A posting, or a contract's balance entries, with its legs."""

    number: str
    line_id: str
    line: Description
    legs: list[Leg]


def closed_periods(month: Month = "") -> QuerySet[Period]:
    periods = Period.objects.filter(status=PeriodStatus.CLOSED).order_by("month")
    return periods.filter(month=month) if month else periods


def draft_period(month: Month) -> Period:
    """The open month as it would be if it were closed now. It is never saved."""
    if unfinished := Period.objects.filter(status=PeriodStatus.CLOSING).order_by("month").last():
        message = (
            f"The close of {unfinished} has not finished, so {month} has no draft journal yet. "
            "Wait for the close, or run it again."
        )
        raise InvalidInput([Problem("draft", message)])
    policy = Policy.current()
    moves = policy.balance_entries and Invoice.objects.exists()
    return Period(month=month, status="", accounts=policy.accounts, balance_entries=moves, moves_accounts=True)


def chart_of(period: Period, currency: str = "") -> Chart:
    """An account that there was no setting for when the month closed has today's code."""
    missing = {} if "contract_asset_account_name" in period.accounts else Policy.current().accounts
    return Chart(missing | period.accounts, currency)


def entry_id(period: Period, currency: str) -> str:
    """The same on every export."""
    return f"{'RL' if period.status else 'DRAFT'}-{period.month}-{currency}"


def entries(accounts: dict[str, str], contractual: int, adjustment: int) -> Iterator[tuple[str, int, int]]:
    """The account, debit and credit of each side of a posting."""
    return ((leg.account, leg.debit, leg.credit) for leg in Chart(accounts, "").revenue(contractual, adjustment))


def _move_legs(source: Period, moves: Moves, period: Period) -> Iterator[Leg]:
    """A month's balance entries, or in the next month their reversal."""
    for name, debited, credited, memo in _MOVES:
        amount = getattr(moves, name)
        if source is not period:
            amount, memo = -amount, f"{memo} of {source.month}, reversed"
        yield from Chart(source.accounts, moves.currency).pair(debited, credited, amount, memo)


def _with_moves(period: Period) -> list[Period]:
    """The months whose balance entries are in this one's journal: the one before, and itself."""
    previous = Period.objects.filter(month=add_months(period.month, -1), balance_entries=True)
    return [*previous, period] if period.balance_entries else list(previous)


def _rows(period: Period, sources: Iterable[Source]) -> Iterator[JournalRow]:
    day = last_day(period.month)
    for number, line_id, line, legs in sources:
        for leg in legs:
            yield JournalRow(
                period=period.month,
                contract=number,
                line_id=line_id,
                account=leg.account,
                currency=leg.currency,
                debit=to_money(leg.debit, leg.currency),
                credit=to_money(leg.credit, leg.currency),
                date=day,
                entry_id=entry_id(period, leg.currency),
                memo=leg.memo,
                account_name=leg.name,
                customer=line.customer,
                product=line.product,
                start_date=line.start_date,
                end_date=line.end_date,
            )


def _of_posting(period: Period, posting: JournalPosting) -> Source:
    line, chart = posting.description, Chart(period.accounts, posting.currency)
    legs = chart.revenue(posting.contractual, posting.adjustment, line.revenue_account)
    return Source(posting.number, posting.line_id, line, legs)


def _draft_postings(ids: list[int], month: Month) -> Iterator[JournalPosting]:
    for due, contractual, adjustment in due_in(dues_by_contract(ids, read_book()), month):
        (number, customer, currency), line = due.contract.header, due.line
        described = Description(customer, due.product, line.start_date, line.end_date, due.revenue_account)
        yield JournalPosting(
            0, due.contract.pk, month, number, line.line_id, currency, contractual, adjustment, described
        )


def _sources(period: Period, contracts: QuerySet[Contract]) -> Iterator[Source]:
    for ids in batches(by_number(contracts)):
        postings = postings_in(period.month, ids) if period.status else _draft_postings(ids, period.month)
        for posting in sorted(postings, key=lambda posting: (posting.number, posting.line_id)):
            yield _of_posting(period, posting)
    yield from _balance_sources(period, contracts)


def _balance_sources(period: Period, contracts: QuerySet[Contract]) -> Iterator[Source]:
    for source in _with_moves(period):
        for ids in batches(by_number(contracts)):
            if source.status:
                standings: Iterable[ContractStanding] = load_standings([source.month], ids)
            else:
                standings = standings_in(dues_by_contract(ids, read_book()), source.month)
            for row in sorted(standings, key=lambda row: row.header.number):
                described = Description(row.header.customer, "", None, None, "")
                yield Source(row.header.number, "", described, list(_move_legs(source, Moves.of(row), period)))
    yield from _code_changes(period, lambda month: standings_by_number(month, contracts))


def _code_changes(
    period: Period, rows: Callable[[Month], Iterable[ContractStanding]], every_move: bool = False
) -> Iterator[Source]:
    """The first journal after an account's code has changed moves each contract's balance to the new one.

    `every_move` adds those that were left to be made by hand: before this was done, or with no invoices to go by.
    """
    previous = closed_periods(add_months(period.month, -1)).first() if period.moves_accounts or every_move else None
    if previous is None:
        return
    roles = (LIABILITY, ADJUSTMENT) if previous.invoiced or every_move else (ADJUSTMENT,)
    if any(previous.accounts[role] != period.accounts[role] for role in roles):
        for row in rows(previous.month):
            number, customer, currency = row.header
            charts = Chart(previous.accounts, currency), Chart(period.accounts, currency)
            legs = to_new_codes(*charts, sums_of(row.standing), roles)
            yield Source(number, "", Description(customer, "", None, None, ""), legs)


def period_rows(period: Period, contracts: QuerySet[Contract]) -> Iterator[JournalRow]:
    return _rows(period, _sources(period, contracts))


def balance_rows(period: Period, contracts: QuerySet[Contract]) -> Iterator[JournalRow]:
    return _rows(period, _balance_sources(period, contracts))


def _periods(month: Month, draft: bool) -> Iterable[Period]:
    return [draft_period(month)] if draft else closed_periods(month)


def journal_table(contracts: QuerySet[Contract], month: Month = "", draft: bool = False) -> Table:
    rows = (row for period in _periods(month, draft) for row in period_rows(period, contracts))
    return Table("Journal", COLUMNS, rows, ("debit", "credit"))


def entries_of(postings: list[Posting]) -> Iterator[dict[str, object]]:
    periods = Period.objects.defer("totals", "by_account", "balances").in_bulk()
    found = {posting.pk: posting for posting in postings_by_key([posting.pk for posting in postings])}
    for posting in (found[posting.pk] for posting in postings):
        yield from (
            row._asdict() for row in _rows(periods[posting.period], [_of_posting(periods[posting.period], posting)])
        )


def summary_table(contracts: QuerySet[Contract] | None = None, month: Month = "", draft: bool = False) -> Table:
    """The detail's debits and credits, summed by account and currency."""
    rows = (row for period in _periods(month, draft) for row in summary_rows(period, contracts))
    return Table("Journal summary", SUMMARY_COLUMNS, rows, ("debit", "credit"))


def summary_rows(period: Period, contracts: QuerySet[Contract] | None = None) -> Iterator[SummaryRow]:
    if contracts is None and (period.status or read_book().first_open):
        legs = book_legs(period)
    else:
        sources = _sources(period, Contract.objects.all() if contracts is None else contracts)
        legs = (leg for source in sources for leg in source.legs)
    for leg in sorted(sum_legs(legs), key=lambda leg: (leg.currency, leg.account)):
        yield SummaryRow(
            period=period.month,
            account=leg.account,
            currency=leg.currency,
            debit=to_money(leg.debit, leg.currency),
            credit=to_money(leg.credit, leg.currency),
            date=last_day(period.month),
            entry_id=entry_id(period, leg.currency),
            memo=f"{'Revenue' if period.status else 'Draft revenue'} {period.month} {leg.currency}",
            account_name=leg.name,
        )


def book_legs(period: Period, every_move: bool = False) -> Iterator[Leg]:
    """From the sums of postings that were kept at the close, or for a draft from the cache."""
    draft = OpenMonth() if period.status else open_month()
    for sums in _account_sums(period) if period.status else draft.accounts:
        chart = Chart(period.accounts, sums.currency)
        yield from chart.revenue(sums.contractual_earned, sums.adjustment_earned, sums.account)
        yield from chart.revenue(sums.contractual_reversed, sums.adjustment_reversed, sums.account)
    for source in _with_moves(period):
        for moves in _moves(source) if source.status else draft.moves:
            yield from _move_legs(source, moves, period)
    for moved in _code_changes(period, standings_at, every_move):
        yield from moved.legs


def open_month() -> OpenMonth:
    total = OpenMonth()
    for _, values in WATERFALL.values("open_month"):
        total.add(OpenMonth(**values))
    return total


def _account_sums(period: Period) -> list[AccountSums]:
    if period.by_account is None:  # It closed before lines had accounts of their own.
        return [
            AccountSums(code, "", *sums["contractual"], *sums["adjustment"]) for code, sums in period.totals.items()
        ]
    return [AccountSums(**entry) for entry in period.by_account]


def _moves(period: Period) -> list[Moves]:
    totals = period.balances or balance_totals(period.month)
    return [
        Moves(code, sums["asset"], sums["non_current_liability"], sums["non_current_asset"])
        for code, sums in totals.items()
    ]


class PostedTotals(TypedDict):
    currency: str
    contractual: Decimal
    adjustment: Decimal
    net_revenue: Decimal
    catch_up: Decimal


def posted_totals(currency: str, contractual: Money, adjustment: Money, catch_up: Money) -> PostedTotals:
    return PostedTotals(
        currency=currency,
        contractual=to_money(contractual, currency),
        adjustment=to_money(adjustment, currency),
        net_revenue=to_money(contractual + adjustment, currency),
        catch_up=to_money(catch_up, currency),
    )


def period_totals(period: Period) -> list[PostedTotals]:
    return [
        posted_totals(currency, sum(totals["contractual"]), sum(totals["adjustment"]), totals["catch_up"])
        for currency, totals in sorted(period.totals.items())
    ]
