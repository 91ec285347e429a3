"""Balances and disclosures, from what each close kept. A closed month's figures never change."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from django.db.models import QuerySet

from ramp.engine.amounts import Money, to_money
from ramp.engine.balances import Standing
from ramp.engine.months import Month, add_months
from ramp.engine.validation import InvalidInput, Problem
from ramp.files.writers.tables import Table
from ramp.reports.journal import closed_periods
from ramp.store.balances import (
    SUMS,
    ContractStanding,
    balance_totals,
    earned_from_opening_liability,
    load_standings,
    standings_at,
    standings_by_number,
)
from revenue.models import Contract, Period

NO_INVOICES = (
    "The book had no invoices when {month} closed, so no contract liability or asset is shown. "
    "Import invoices to get them from the next close."
)
NOT_KEPT = "The remaining obligations of {month} were not kept: it closed before the book was upgraded."
REMAINING = ("within_12_months", "months_13_to_24", "beyond_24_months", "undated", "held")
_POSITIONS = ("liability", "asset", "non_current_liability", "non_current_asset")
Sums = Mapping[str, Money | None]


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


class RollForward(NamedTuple):
    """A balance above 0 is a liability."""

    currency: str
    opening_balance: Decimal
    brought_in: Decimal
    billed: Decimal
    revenue: Decimal
    closing_balance: Decimal
    closing_liability: Decimal | None
    closing_asset: Decimal | None
    revenue_from_opening_liability: Decimal
    catch_up: Decimal


class Remaining(NamedTuple):
    period: Month
    currency: str
    within_12_months: Decimal
    months_13_to_24: Decimal
    beyond_24_months: Decimal
    undated: Decimal
    held: Decimal


def closed_period(month: Month, field: str = "period") -> Period:
    """With no month, the last that closed."""
    period = closed_periods(month).last()
    if period is None:
        first, last = closed_periods().first(), closed_periods().last()
        advice = f"Choose a month from {first} to {last}." if last else "Close a month first."
        raise InvalidInput([Problem(field, f"{f'{month} is not' if month else 'No month is'} closed. {advice}")])
    return period


def closed_range(first: Month, last: Month) -> tuple[Period, Period]:
    """With no last month, the last that closed; with no first, that month alone."""
    end = closed_period(last, "to")
    if first > end.month:
        raise InvalidInput([Problem("from", f"{first} is after {end.month}. Give the earlier month first.")])
    return closed_period(first or end.month, "from"), end


def notes_on(period: Period, remaining: bool = False) -> list[str]:
    if remaining:
        return [NOT_KEPT.format(month=period.month)] if period.balances is None else []
    return [] if period.invoiced else [NO_INVOICES.format(month=period.month)]


def _totals(month: Month) -> dict[str, dict[str, Money]]:
    kept = Period.objects.filter(month=month).values_list("balances", flat=True).first()
    return dict(sorted((balance_totals(month) if kept is None else kept).items()))


def _sums(standing: Standing) -> Sums:
    return {name: getattr(standing, name) for name in SUMS}


def _money(sums: Sums, currency: str, *names: str) -> list[Decimal]:
    return [to_money(sums.get(name) or 0, currency) for name in names]


def _balance(period: Period, number: str, customer: str, currency: str, sums: Sums) -> BalanceRow:
    billed, revenue, carve = _money(sums, currency, "billed", "revenue", "carve")
    positions = _money(sums, currency, *_POSITIONS) if period.invoiced else [None] * len(_POSITIONS)
    return BalanceRow._make((period.month, number, customer, currency, billed, revenue, *positions, carve))


def balance_of(period: Period, row: ContractStanding) -> BalanceRow:
    return _balance(period, *row.header, _sums(row.standing))


def book_balances(period: Period) -> list[BalanceRow]:
    return [_balance(period, "", "", currency, sums) for currency, sums in _totals(period.month).items()]


def balances_table(period: Period, contracts: QuerySet[Contract] | None = None) -> Table:
    rows = (balance_of(period, row) for row in standings_by_number(period.month, contracts))
    return Table("Balances", BalanceRow._fields, rows, BalanceRow._fields[BalanceRow._fields.index("billed") :])


def _rolled(currency: str, opening: Sums, closing: Sums, from_liability: Money, invoiced: bool) -> RollForward:
    def moved(name: str) -> Money:
        return (closing.get(name) or 0) - (opening.get(name) or 0)

    def balance(sums: Sums) -> Money:
        return (sums.get("billed") or 0) - (sums.get("revenue") or 0)

    amounts = {
        "opening_balance": balance(opening),
        "brought_in": moved("opening_billed") - moved("opening_revenue"),
        "billed": moved("billed") - moved("opening_billed"),
        "revenue": moved("revenue") - moved("opening_revenue"),
        "closing_balance": balance(closing),
        "revenue_from_opening_liability": from_liability,
        "catch_up": moved("catch_up"),
    }
    liability, asset = _money(closing, currency, "liability", "asset") if invoiced else (None, None)
    shown = {name: to_money(amount, currency) for name, amount in amounts.items()}
    return RollForward(currency, closing_liability=liability, closing_asset=asset, **shown)


def roll_forward(first: Period, last: Period) -> list[RollForward]:
    before = add_months(first.month, -1)
    opening, closing = _totals(before), _totals(last.month)
    earned = earned_from_opening_liability(before, last.month)
    return [
        _rolled(code, opening.get(code, {}), closing.get(code, {}), earned.get(code, 0), last.invoiced)
        for code in sorted(opening.keys() | closing.keys())
    ]


def rolled_contracts(
    first: Period, last: Period, currency: str = "", after: int = 0
) -> Iterator[tuple[ContractStanding, RollForward]]:
    """The contracts behind a roll-forward, by id. Lazy."""
    standings = standings_at(last.month, currency, after, also_in=add_months(first.month, -1))
    while rows := list(islice(standings, 500)):
        earlier = {r.pk: r.standing for r in load_standings([add_months(first.month, -1)], [row.pk for row in rows])}
        for row in rows:
            opening, closing = earlier.get(row.pk, Standing()), row.standing
            earned = closing.revenue - closing.opening_revenue - opening.revenue + opening.opening_revenue
            from_liability = max(min(opening.liability, earned), 0)
            rolled = _rolled(row.header.currency, _sums(opening), _sums(closing), from_liability, last.invoiced)
            if any(value for name, value in rolled._asdict().items() if name != "currency"):
                yield row, rolled


def roll_forward_table(first: Period, last: Period, by_contract: bool = False) -> Table:
    if not by_contract:
        return Table("Roll-forward", RollForward._fields, roll_forward(first, last))
    rows = ((*rolled, row.header.number, row.header.customer) for row, rolled in rolled_contracts(first, last))
    _, *amounts = RollForward._fields
    return Table("Roll-forward", (*RollForward._fields, "contract", "customer"), rows, amounts)


def remaining(period: Period) -> list[Remaining]:
    kept = sorted((period.balances or {}).items())
    return [Remaining(period.month, currency, *_money(sums, currency, *REMAINING)) for currency, sums in kept]


def remaining_contracts(
    period: Period, currency: str = "", after: int = 0
) -> Iterator[tuple[ContractStanding, Remaining]]:
    """By id. Lazy."""
    for row in standings_at(period.month, currency, after) if period.balances else ():
        amounts = _money(_sums(row.standing), row.header.currency, *REMAINING)
        if any(amounts):
            yield row, Remaining(period.month, row.header.currency, *amounts)


def remaining_table(period: Period, by_contract: bool = False) -> Table:
    if not by_contract:
        return Table("Remaining obligations", Remaining._fields, remaining(period))
    rows = ((*left, row.header.number, row.header.customer) for row, left in remaining_contracts(period))
    return Table("Remaining obligations", (*Remaining._fields, "contract", "customer"), rows, REMAINING)
