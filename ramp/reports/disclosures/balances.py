"""This module reports balances and remaining obligations from what each close stored."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from django.db.models import QuerySet

from ramp.engine.contracts.month_end import MonthEndBalance
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import Month
from ramp.engine.ledger.accounts import SumName, Sums
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.writers.tables import Table
from ramp.reports.disclosures.scoped_sums import ScopedSums
from ramp.reports.journal.journal_entries import closed_periods
from ramp.store.close.ledger_totals import AT_ONCE, ContractMonth
from ramp.store.ledger.balances import balances_by_number, sums_of
from ramp.store.report_scope import PLAIN, ReportScope
from revenue.models import Contract, Period

NO_INVOICES = (
    "The book had no invoices when {month} closed, so no contract liability or asset is shown. "
    "Import invoices to get them from the next close."
)
NOT_KEPT = "The remaining obligations of {month} were not kept: it closed before the book was upgraded."
REMAINING: tuple[SumName, ...] = ("within_12_months", "months_13_to_24", "beyond_24_months", "undated", "held")
_POSITIONS: tuple[SumName, ...] = ("liability", "asset", "non_current_liability", "non_current_asset")


class BalanceRow(NamedTuple):
    period: Month
    contract: str
    customer: str
    currency: str
    billed: Decimal
    revenue: Decimal
    contract_liability: Decimal | None
    contract_asset: Decimal | None
    non_current_liability: Decimal | None
    non_current_asset: Decimal | None
    carve: Decimal
    entity: str = ""


class Remaining(NamedTuple):
    period: Month
    currency: str
    within_12_months: Decimal
    months_13_to_24: Decimal
    beyond_24_months: Decimal
    undated: Decimal
    held: Decimal


def closed_period(month: Month, field: str = "period") -> Period:
    """Return a closed month, or raise `InvalidInput`. If no month is given, return the last that closed."""
    period = closed_periods(month).last()
    if period is None:
        first, last = closed_periods().first(), closed_periods().last()
        advice = f"Choose a month from {first} to {last}." if last else "Close a month first."
        raise InvalidInput([Problem(field, f"{f'{month} is not' if month else 'No month is'} closed. {advice}")])
    return period


def closed_range(first: Month, last: Month) -> tuple[Period, Period]:
    """Return the ends of a range of closed months.

    By default it ends with the last closed month, and is one month long.
    """
    end = closed_period(last, "to")
    if first > end.month:
        raise InvalidInput([Problem("from", f"{first} is after {end.month}. Give the earlier month first.")])
    return closed_period(first or end.month, "from"), end


def notes_on(period: Period, remaining: bool = False) -> list[str]:
    if remaining:
        return [NOT_KEPT.format(month=period.month)] if period.balances is None else []
    return [] if period.invoiced else [NO_INVOICES.format(month=period.month)]


def _money(sums: Sums, currency: str, *names: SumName) -> list[Decimal]:
    return [to_money(sums.get(name) or 0, currency) for name in names]


def _balance(period: Period, number: str, customer: str, currency: str, sums: Sums, entity: str = "") -> BalanceRow:
    billed, revenue, carve = _money(sums, currency, "billed", "revenue", "carve")
    positions = _money(sums, currency, *_POSITIONS) if period.invoiced else [None] * len(_POSITIONS)
    return BalanceRow._make((period.month, number, customer, currency, billed, revenue, *positions, carve, entity))


def balance_of(period: Period, row: MonthEndBalance) -> BalanceRow:
    return _balance(period, *row.header, sums_of(row.standing), row.entity)


def balance_seen(period: Period, own: ContractMonth) -> BalanceRow:
    return _balance(period, *own.header, own.sums.after, own.entity)


def book_balances(period: Period, lens: ReportScope = PLAIN) -> list[BalanceRow]:
    return [
        _balance(period, "", "", currency, sums.after)
        for currency, sums in ScopedSums(lens).totals(period).items()
        if sums.after
    ]


def contract_balances(
    period: Period, lens: ReportScope, currency: str = "", after: int = 0
) -> Iterator[tuple[ContractMonth, BalanceRow]]:
    """Yield the balance of each contract in the scope, in order of id."""
    for own, _ in ScopedSums(lens).contracts([period], currency, after):
        if any(own.sums.after.values()):
            yield own, balance_seen(period, own)


def balances_table(period: Period, contracts: QuerySet[Contract] | None = None, lens: ReportScope = PLAIN) -> Table:
    def rows() -> Iterator[BalanceRow]:
        standings = balances_by_number(period.month, contracts)
        if lens == PLAIN:
            yield from (balance_of(period, row) for row in standings)
        viewer = ScopedSums(lens)
        while ids := [row.pk for row in islice(standings, AT_ONCE)]:
            for own in sorted(viewer.of_contracts(period, ids), key=lambda own: own.header.number):
                yield balance_seen(period, own)

    return Table("Balances", BalanceRow._fields, rows(), BalanceRow._fields[BalanceRow._fields.index("billed") : -1])


def remaining(period: Period, lens: ReportScope = PLAIN) -> list[Remaining]:
    totals = ScopedSums(lens).totals(period) if period.balances else {}
    return [
        Remaining(period.month, code, *_money(sums.after, code, *REMAINING))
        for code, sums in totals.items()
        if sums.after
    ]


def remaining_contracts(
    period: Period, currency: str = "", after: int = 0, lens: ReportScope = PLAIN
) -> Iterator[tuple[ContractMonth, Remaining]]:
    """Yield the remaining obligations of each contract in the scope, in order of id."""
    for own, _ in ScopedSums(lens).contracts([period], currency, after) if period.balances else ():
        if any(amounts := _money(own.sums.after, own.header.currency, *REMAINING)):
            yield own, Remaining(period.month, own.header.currency, *amounts)


def remaining_table(period: Period, by_contract: bool = False, lens: ReportScope = PLAIN) -> Table:
    if not by_contract:
        return Table("Remaining obligations", Remaining._fields, remaining(period, lens))
    rows = ((*left, row.header.number, row.header.customer) for row, left in remaining_contracts(period, lens=lens))
    return Table("Remaining obligations", (*Remaining._fields, "contract", "customer"), rows, REMAINING)


def remaining_with_total(period: Period, lens: ReportScope) -> Table:
    rows = [(*row, sum(getattr(row, name) for name in REMAINING)) for row in remaining(period, lens)]
    return Table("Remaining obligations", (*Remaining._fields, "total"), rows)
