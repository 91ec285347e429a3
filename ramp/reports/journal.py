"""Journal entries: of closed months, with the accounts in force at each close, and the open month's draft."""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

from django.db.models import QuerySet

from ramp.engine.amounts import MONEY_PLACES, Money, to_money
from ramp.engine.columns import label
from ramp.engine.months import Month, add_months, last_day
from ramp.files.writers.tables import Table
from ramp.reports.blocks import refresh_blocks
from ramp.reports.open_month import Moves, OpenMonth, due_in, standings_in
from ramp.store.balances import ContractStanding, balance_totals, load_standings
from ramp.store.book import read_book
from ramp.store.contracts import batches, by_number
from ramp.store.earnings import dues_by_contract
from ramp.store.postings import AccountSums, Description, JournalPosting, postings_by_key, postings_in
from revenue.choices import PeriodStatus
from revenue.models import Contract, Invoice, Period, Policy, Posting, WaterfallBlock

_PAIRS = (
    ("contract_liability_account", "revenue_account"),
    ("adjustment_liability_account", "adjustment_revenue_account"),
)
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


class Side(NamedTuple):
    account: str
    debit: Money
    credit: Money
    name: str
    memo: str


def closed_periods(month: Month = "") -> QuerySet[Period]:
    periods = Period.objects.filter(status=PeriodStatus.CLOSED).order_by("month")
    return periods.filter(month=month) if month else periods


def draft_period(month: Month) -> Period:
    """The open month as it would be if it were closed now. It is never saved."""
    policy = Policy.current()
    moves = policy.balance_entries and Invoice.objects.exists()
    return Period(month=month, status="", accounts=policy.accounts, balance_entries=moves)


def entry_id(period: Period, currency: str) -> str:
    """The same on every export."""
    return f"{'RL' if period.status else 'DRAFT'}-{period.month}-{currency}"


def _pair(
    accounts: Mapping[str, str], debited: str, credited: str, amount: Money, memo: str, own: str = ""
) -> list[Side]:
    """A negative amount swaps the sides. `own` is a line's own revenue account."""

    def side(setting: str, debit: Money, credit: Money) -> Side:
        if own and setting.endswith("revenue_account") and own != accounts[setting]:
            return Side(own, debit, credit, own, memo)
        name = accounts.get(f"{setting}_name") or label(setting.removesuffix("_account"))
        return Side(accounts[setting], debit, credit, name, memo)

    debited, credited = (debited, credited) if amount > 0 else (credited, debited)
    return [side(debited, abs(amount), 0), side(credited, 0, abs(amount))] if amount else []


def _revenue_sides(accounts: Mapping[str, str], contractual: Money, adjustment: Money, own: str = "") -> list[Side]:
    (liability, revenue), (adjustment_liability, adjustment_revenue) = _PAIRS
    return [
        *_pair(accounts, liability, revenue, contractual, "Contractual revenue", own),
        *_pair(accounts, adjustment_liability, adjustment_revenue, adjustment, "Adjustment revenue", own),
    ]


def entries(accounts: dict[str, str], contractual: int, adjustment: int) -> Iterator[tuple[str, int, int]]:
    """The account, debit and credit of each side of a posting."""
    return ((side.account, side.debit, side.credit) for side in _revenue_sides(accounts, contractual, adjustment))


def _move_sides(source: Period, moves: Moves, period: Period) -> Iterator[Side]:
    """A month's balance entries, or in the next month their reversal."""
    for name, debited, credited, memo in _MOVES:
        amount = getattr(moves, name)
        if source is not period:
            amount, memo = -amount, f"{memo} of {source.month}, reversed"
        yield from _pair(source.accounts, debited, credited, amount, memo)


def _with_moves(period: Period) -> list[Period]:
    """The months whose balance entries are in this one's journal: the one before, and itself."""
    previous = Period.objects.filter(month=add_months(period.month, -1), balance_entries=True)
    return [*previous, period] if period.balance_entries else list(previous)


def _rows(
    period: Period, number: str, line_id: str, currency: str, line: Description, sides: Iterable[Side]
) -> Iterator[JournalRow]:
    day, entry = last_day(period.month), entry_id(period, currency)
    for account, debit, credit, name, memo in sides:
        yield JournalRow(
            period.month,
            number,
            line_id,
            account,
            currency,
            to_money(debit, currency),
            to_money(credit, currency),
            day,
            entry,
            memo,
            name,
            line.customer,
            line.product,
            line.start_date,
            line.end_date,
        )


def _posting_rows(period: Period, posting: JournalPosting) -> Iterator[JournalRow]:
    line = posting.description
    sides = _revenue_sides(period.accounts, posting.contractual, posting.adjustment, line.revenue_account)
    return _rows(period, posting.number, posting.line_id, posting.currency, line, sides)


def _move_rows(period: Period, source: Period, row: ContractStanding) -> Iterator[JournalRow]:
    number, customer, currency = row.header
    described = Description(customer, "", None, None, "")
    return _rows(period, number, "", currency, described, _move_sides(source, Moves.of(row), period))


def _draft_postings(ids: list[int], month: Month) -> Iterator[JournalPosting]:
    for due, contractual, adjustment in due_in(dues_by_contract(ids, read_book()), month):
        (number, customer, currency), line = due.contract.header, due.line
        described = Description(customer, due.product, line.start_date, line.end_date, due.revenue_account)
        yield JournalPosting(
            0, due.contract.pk, month, number, line.line_id, currency, contractual, adjustment, described
        )


def period_rows(period: Period, contracts: QuerySet[Contract]) -> Iterator[JournalRow]:
    for ids in batches(by_number(contracts)):
        postings = postings_in(period.month, ids) if period.status else _draft_postings(ids, period.month)
        for posting in sorted(postings, key=lambda posting: (posting.number, posting.line_id)):
            yield from _posting_rows(period, posting)
    yield from balance_rows(period, contracts)


def balance_rows(period: Period, contracts: QuerySet[Contract]) -> Iterator[JournalRow]:
    for source in _with_moves(period):
        for ids in batches(by_number(contracts)):
            if source.status:
                standings: Iterable[ContractStanding] = load_standings([source.month], ids)
            else:
                standings = standings_in(dues_by_contract(ids, read_book()), source.month)
            for row in sorted(standings, key=lambda row: row.header.number):
                yield from _move_rows(period, source, row)


def _periods(month: Month, draft: bool) -> Iterable[Period]:
    return [draft_period(month)] if draft else closed_periods(month)


def journal_table(contracts: QuerySet[Contract], month: Month = "", draft: bool = False) -> Table:
    rows = (row for period in _periods(month, draft) for row in period_rows(period, contracts))
    return Table("Journal", COLUMNS, rows, ("debit", "credit"))


def entries_of(postings: list[Posting]) -> Iterator[dict[str, object]]:
    periods = Period.objects.defer("totals", "by_account", "balances").in_bulk()
    found = {posting.pk: posting for posting in postings_by_key([posting.pk for posting in postings])}
    for posting in (found[posting.pk] for posting in postings):
        yield from (row._asdict() for row in _posting_rows(periods[posting.period], posting))


def summary_table(contracts: QuerySet[Contract] | None = None, month: Month = "", draft: bool = False) -> Table:
    """The detail's debits and credits, summed by account and currency."""
    rows = (row for period in _periods(month, draft) for row in summary_rows(period, contracts))
    return Table("Journal summary", SUMMARY_COLUMNS, rows, ("debit", "credit"))


def summary_rows(period: Period, contracts: QuerySet[Contract] | None = None) -> Iterator[SummaryRow]:
    sums: dict[tuple[str, str], Side] = {}
    for currency, side in _book_sides(period) if contracts is None else _detail_sides(period, contracts):
        if known := sums.get((currency, side.account)):
            side = known._replace(debit=known.debit + side.debit, credit=known.credit + side.credit)
        sums[currency, side.account] = side
    for (currency, account), side in sorted(sums.items()):
        amounts = to_money(side.debit, currency), to_money(side.credit, currency)
        memo = f"{'Revenue' if period.status else 'Draft revenue'} {period.month} {currency}"
        yield SummaryRow(
            period.month,
            account,
            currency,
            *amounts,
            last_day(period.month),
            entry_id(period, currency),
            memo,
            side.name,
        )


def _detail_sides(period: Period, contracts: QuerySet[Contract]) -> Iterator[tuple[str, Side]]:
    for row in period_rows(period, contracts):
        debit, credit = (int(amount.scaleb(MONEY_PLACES)) for amount in (row.debit, row.credit))
        yield row.currency, Side(row.account, debit, credit, row.account_name, row.memo)


def _book_sides(period: Period) -> Iterator[tuple[str, Side]]:
    """From the sums that were kept at the close, or for a draft from the cache."""
    if not (period.status or read_book().first_open):
        yield from _detail_sides(period, Contract.objects.all())
        return
    draft = OpenMonth() if period.status else open_month()
    for sums in _account_sums(period) if period.status else draft.accounts:
        earned = _revenue_sides(period.accounts, sums.contractual_earned, sums.adjustment_earned, sums.account)
        taken_back = _revenue_sides(period.accounts, sums.contractual_reversed, sums.adjustment_reversed, sums.account)
        yield from ((sums.currency, side) for side in earned + taken_back)
    for source in _with_moves(period):
        for moves in _moves(source) if source.status else draft.moves:
            yield from ((moves.currency, side) for side in _move_sides(source, moves, period))


def open_month() -> OpenMonth:
    refresh_blocks()
    total = OpenMonth()
    for values in WaterfallBlock.objects.values_list("open_month", flat=True):
        total.add(OpenMonth(**values))
    return total


def _account_sums(period: Period) -> list[AccountSums]:
    if period.by_account is None:  # It closed before lines had accounts of their own.
        return [
            AccountSums(code, "", *sums["contractual"], *sums["adjustment"]) for code, sums in period.totals.items()
        ]
    return list(map(AccountSums._make, period.by_account))


def _moves(period: Period) -> list[Moves]:
    totals = period.balances or balance_totals(period.month)
    return [
        Moves(code, sums["asset"], sums["non_current_liability"], sums["non_current_asset"])
        for code, sums in totals.items()
    ]


def period_totals(period: Period) -> list[dict[str, object]]:
    rows = []
    for currency, totals in sorted(period.totals.items()):
        contractual, adjustment = sum(totals["contractual"]), sum(totals["adjustment"])
        amounts = {"contractual": contractual, "adjustment": adjustment, "net_revenue": contractual + adjustment}
        amounts["catch_up"] = totals["catch_up"]
        rows.append({"currency": currency} | {name: to_money(amount, currency) for name, amount in amounts.items()})
    return rows
