"""This module makes the journal of closed months, with the accounts in force at each close, and the open month's draft.

A month that was reopened or adjusted has adjusting entries after its first. They come from `given_entries`.
"""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, groupby, repeat
from typing import Any, NamedTuple, TypedDict

from django.db.models import QuerySet

from ramp.engine.core.amounts import Money, to_money
from ramp.engine.core.months import Month, last_day
from ramp.engine.costs.amortisation import ASSET as COST_ASSET
from ramp.engine.ledger.journal_legs import Chart, Leg
from ramp.engine.sales.line import NO_DIMENSIONS, Dimensions, outside_name
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.writers.tables import Table
from ramp.reports.journal.given_entries import (
    REOPENED,
    adjusting_entries,
    first_entry,
    is_as_first_closed,
    numbered_sources,
)
from ramp.reports.journal.sources import POSTINGS, Source, Sources, move_legs, with_moves
from ramp.reports.journal.summary_cache import PlacedLeg, cached_legs, summed
from ramp.reports.monthly.open_month import Moves, OpenMonth
from ramp.reports.monthly.totals import WATERFALL
from ramp.store.book import read_book, reopened_months
from ramp.store.db.bulk import among
from ramp.store.ledger.balances import (
    balance_totals,
)
from ramp.store.ledger.postings import AccountSums, JournalPosting, postings_by_key
from ramp.store.report_scope import IN_LEDGERS, ReportScope, refuse_translation
from revenue.choices import PeriodStatus
from revenue.models import Contract, Invoice, Period, Policy, Posting
from revenue.models.month_changes import MonthChange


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
    entity: str = ""
    transaction_currency: str = ""
    transaction_amount: Decimal | None = None
    """For a converted row, this is the amount in the contract's currency. Debits are positive."""
    department: str = ""
    line_class: str = ""
    location: str = ""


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
    entity: str = ""
    department: str = ""
    line_class: str = ""
    location: str = ""


COLUMNS, SUMMARY_COLUMNS = (tuple(map(outside_name, row._fields)) for row in (JournalRow, SummaryRow))


def closed_periods(month: Month = "") -> QuerySet[Period]:
    periods = Period.objects.filter(status=PeriodStatus.CLOSED).order_by("month")
    return periods.filter(month=month) if month else periods


def periods_with_entries(month: Month = "") -> list[Period]:
    """Return the closed months and, as they last closed, those that are reopened or are closing again."""
    closed = list(closed_periods(month))
    changes = MonthChange.objects.exclude(month__in=closed_periods().values("month")).order_by("month", "revision")
    reopened = {own.month: own.period_before for own in (changes.filter(month=month) if month else changes)}
    for period in reopened.values():
        period.status = REOPENED
    return sorted([*closed, *reopened.values()], key=lambda period: period.month)


def kept_through_reopening(reopening: MonthChange) -> dict[str, Any]:
    """Return the fields that a reopened month has when it closes again, whatever the policy says by then."""
    before = reopening.period_before
    kept = {name: getattr(before, name) for name in ("balance_entries", "moves_accounts", "remeasure_assets")}
    return kept | {"accounts": chart_of(before).accounts, "revision": reopening.revision}


def draft_period(month: Month) -> Period:
    """Return the open month as it would be if it were closed now. It is never saved."""
    if unfinished := Period.objects.filter(status=PeriodStatus.CLOSING).order_by("month").last():
        message = (
            f"The close of {unfinished} has not finished, so {month} has no draft journal yet. "
            "Wait for the close, or run it again."
        )
        raise InvalidInput([Problem("draft", message)])
    policy, book = Policy.current(), read_book()
    settings = {
        "accounts": policy.accounts,
        "balance_entries": policy.balance_entries and Invoice.objects.exists(),
        "moves_accounts": True,
    }
    if reopening := reopened_months(book).get(month):
        settings |= kept_through_reopening(reopening)
    has_dimensions = Contract.objects.filter(has_dimensions=True).exists()
    return Period(month=month, status="", functional=book.functional, has_dimensions=has_dimensions, **settings)


def chart_of(period: Period, currency: str = "") -> Chart:
    """Return the month's accounts. One that had no setting when the month closed has today's code."""
    missing = {} if COST_ASSET in period.accounts else Policy.current().accounts
    return Chart(missing | period.accounts, currency)


def entry_id(period: Period, currency: str, entity: str = "", number: int = 0) -> str:
    """Return the entry's id, which is the same on every export. An adjusting entry has a number from 1."""
    parts = ("RL" if period.status else "DRAFT", period.month, entity, currency, f"A{number}" if number else "")
    return "-".join(filter(None, parts))


def entries(accounts: dict[str, str], contractual: int, adjustment: int) -> Iterator[tuple[str, int, int]]:
    """Yield the account, debit and credit of each side of a posting."""
    return ((leg.account, leg.debit, leg.credit) for leg in Chart(accounts, "").revenue(contractual, adjustment))


def _periods(month: Month, draft: bool) -> Iterable[Period]:
    return [draft_period(month)] if draft else periods_with_entries(month)


def journal_rows(period: Period, sources: Iterable[tuple[int, Source]]) -> Iterator[JournalRow]:
    """Yield a row for each leg. Each source comes with the number of its entry."""
    day = last_day(period.month)
    for entry_number, (number, line_id, line, legs, entity, sold_in, _, _) in sources:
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
                entry_id=entry_id(period, leg.currency, entity, entry_number),
                memo=leg.memo,
                account_name=leg.name,
                customer=line.customer,
                product=line.product,
                start_date=line.start_date,
                end_date=line.end_date,
                entity=entity,
                transaction_currency=sold_in,
                transaction_amount=_sold(leg, sold_in) if sold_in else None,
                department=line.department,
                line_class=line.line_class,
                location=line.location,
            )


def _sold(leg: Leg, currency: str) -> Decimal:
    return to_money(leg.debit - leg.credit if leg.sold is None else leg.sold, currency)


def period_rows(period: Period, contracts: QuerySet[Contract], lens: ReportScope = IN_LEDGERS) -> Iterator[JournalRow]:
    return journal_rows(period, numbered_sources(period, contracts, lens))


def balance_rows(period: Period, contracts: QuerySet[Contract], lens: ReportScope = IN_LEDGERS) -> Iterator[JournalRow]:
    """Return the month's rows other than those of its postings."""
    if is_as_first_closed(period):
        return journal_rows(period, zip(repeat(0), Sources(period, lens).of_contracts(contracts)))
    sources = numbered_sources(period, contracts, lens)
    return journal_rows(period, ((number, source) for number, source in sources if source.section != POSTINGS))


def journal_table(
    contracts: QuerySet[Contract], month: Month = "", draft: bool = False, lens: ReportScope = IN_LEDGERS
) -> Table:
    refuse_translation(lens)
    rows = (row for period in _periods(month, draft) for row in period_rows(period, contracts, lens))
    return Table("Journal", COLUMNS, rows, ("debit", "credit"))


def entries_of(postings: list[Posting]) -> Iterator[dict[str, object]]:
    """Yield the rows that these postings have in their months' first entries."""
    periods = {period.month: period for period in periods_with_entries()}
    found = {posting.pk: posting for posting in postings_by_key([posting.pk for posting in postings])}
    for month, same in groupby((found[posting.pk] for posting in postings), lambda posting: posting.period):
        period, own = periods[month], list(same)
        sources = Sources(period).of_postings(own) if is_as_first_closed(period) else _as_first_given(period, own)
        yield from (row._asdict() for row in journal_rows(period, zip(repeat(0), sources)))


def _as_first_given(period: Period, postings: Sequence[JournalPosting]) -> Iterator[Source]:
    contracts = Contract.objects.filter(pk__in=among({posting.contract_pk for posting in postings}))
    sources = (source for source in first_entry(period, contracts, IN_LEDGERS) if source.section == POSTINGS)
    by_line = {(source.contract_pk, source.line_id): source for source in sources}
    return (by_line[key] for posting in postings if (key := (posting.contract_pk, posting.line_id)) in by_line)


def adjusting_posting_rows(periods: Iterable[Period], contracts: QuerySet[Contract]) -> Iterator[JournalRow]:
    """Yield the rows that these months' adjusting entries have for revenue."""
    for period in periods:
        sources = adjusting_entries(period, contracts, IN_LEDGERS) if period.revision else ()
        yield from journal_rows(period, ((number, own) for number, own in sources if own.section == POSTINGS))


def summary_table(
    contracts: QuerySet[Contract] | None = None, month: Month = "", draft: bool = False, lens: ReportScope = IN_LEDGERS
) -> Table:
    """Return the detail's debits and credits, summed by entity, currency, account and dimensions."""
    refuse_translation(lens)
    rows = (row for period in _periods(month, draft) for row in summary_rows(period, contracts, lens))
    return Table("Journal summary", SUMMARY_COLUMNS, rows, ("debit", "credit"))


def summary_rows(
    period: Period, contracts: QuerySet[Contract] | None = None, lens: ReportScope = IN_LEDGERS
) -> Iterator[SummaryRow]:
    has_stored_sums = is_as_first_closed(period) and _is_plain(period, lens)
    if contracts is None and not has_stored_sums:
        legs = cached_legs(period, lens, _numbered_legs)
    else:
        legs = _numbered_legs(period, contracts, lens)
    for number, entity, (department, line_class, location), leg in summed(legs):
        currency, account = leg.currency, leg.account
        memo = f"{'Revenue' if period.status else 'Draft revenue'} {period.month} {currency}"
        yield SummaryRow(
            period=period.month,
            account=account,
            currency=currency,
            debit=to_money(leg.debit, currency),
            credit=to_money(leg.credit, currency),
            date=last_day(period.month),
            entry_id=entry_id(period, currency, entity, number),
            memo=f"{memo}, adjustment {number}" if number else memo,
            account_name=leg.name,
            entity=entity,
            department=department,
            line_class=line_class,
            location=location,
        )


def _numbered_legs(period: Period, contracts: QuerySet[Contract] | None, lens: ReportScope) -> Iterator[PlacedLeg]:
    if is_as_first_closed(period):
        yield from ((0, *placed) for placed in book_legs(period, contracts=contracts, lens=lens))
        return
    for number, source in numbered_sources(period, Contract.objects.all() if contracts is None else contracts, lens):
        yield from ((number, source.entity, source.line.dimensions, leg) for leg in source.legs)


def book_legs(
    period: Period,
    every_move: bool = False,
    contracts: QuerySet[Contract] | None = None,
    lens: ReportScope = IN_LEDGERS,
) -> Iterator[tuple[str, Dimensions, Leg]]:
    """Yield each leg of the month as it now stands, with its entity and dimensions.

    A whole book that has neither is read from its stored sums.
    """
    sources, whole = Sources(period, lens, every_move), Contract.objects.all()
    if contracts is None and _is_plain(period, lens):
        yield from (("", NO_DIMENSIONS, leg) for leg in _kept_legs(period))
        rest: Iterable[Source] = chain(sources.of_changed_codes(whole), sources.of_costs(whole))
    else:
        rest = sources.of(whole if contracts is None else contracts)
    yield from ((source.entity, source.line.dimensions, leg) for source in rest for leg in source.legs)


def _is_plain(period: Period, lens: ReportScope) -> bool:
    """Return whether the month's stored sums, or those cached for the open month, are enough for its summary."""
    has_dimensions = any(own.has_dimensions for own in (period, *with_moves(period)))
    return not (period.functional or lens.entity or has_dimensions) and bool(period.status or read_book().first_open)


def _kept_legs(period: Period) -> Iterator[Leg]:
    """Yield legs from the sums of postings that the close stored or, for a draft, from the cache."""
    draft = OpenMonth() if period.status else open_month()
    for sums in _account_sums(period) if period.status else draft.accounts:
        chart = Chart(period.accounts, sums.currency)
        yield from chart.revenue(sums.contractual_earned, sums.adjustment_earned, sums.account)
        yield from chart.revenue(sums.contractual_reversed, sums.adjustment_reversed, sums.account)
    for source in with_moves(period):
        for moves in _moves(source) if source.status else draft.moves:
            yield from move_legs(source, moves, period)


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
