"""Balances and disclosures, from what each close kept. A closed month's figures never change."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import chain, islice
from typing import NamedTuple

from django.db.models import QuerySet

from ramp.engine.amounts import Money, to_money
from ramp.engine.balances import Movements, Standing, movements
from ramp.engine.months import Month, add_months, month_range
from ramp.engine.validation import InvalidInput, Problem
from ramp.files.writers.tables import Table
from ramp.reports.journal import closed_periods
from ramp.store.balances import (
    ContractStanding,
    balance_totals,
    earned_from_opening_liability,
    load_standings,
    movement_totals,
    standings_at,
    standings_by_number,
    sums_of,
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
    opening_liability: Decimal | None = None
    opening_asset: Decimal | None = None
    billed_in_advance: Decimal | None = None
    billed_from_asset: Decimal | None = None
    revenue_from_liability: Decimal | None = None
    revenue_unbilled: Decimal | None = None

    @property
    def liability_brought_in(self) -> Decimal | None:
        if self.closing_liability is None:
            return None
        moved = (self.billed_in_advance or 0) - (self.revenue_from_liability or 0)
        return self.closing_liability - (self.opening_liability or 0) - moved

    @property
    def asset_brought_in(self) -> Decimal | None:
        return None if self.liability_brought_in is None else self.liability_brought_in - self.brought_in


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


def periods_from(first: Period, last: Period) -> QuerySet[Period]:
    return closed_periods().filter(month__gte=first.month, month__lte=last.month)


def notes_on(period: Period, remaining: bool = False) -> list[str]:
    if remaining:
        return [NOT_KEPT.format(month=period.month)] if period.balances is None else []
    return [] if period.invoiced else [NO_INVOICES.format(month=period.month)]


def _totals(month: Month) -> dict[str, dict[str, Money]]:
    kept = Period.objects.filter(month=month).values_list("balances", flat=True).first()
    return dict(sorted((balance_totals(month) if kept is None else kept).items()))


def _money(sums: Sums, currency: str, *names: str) -> list[Decimal]:
    return [to_money(sums.get(name) or 0, currency) for name in names]


def _balance(period: Period, number: str, customer: str, currency: str, sums: Sums) -> BalanceRow:
    billed, revenue, carve = _money(sums, currency, "billed", "revenue", "carve")
    positions = _money(sums, currency, *_POSITIONS) if period.invoiced else [None] * len(_POSITIONS)
    return BalanceRow._make((period.month, number, customer, currency, billed, revenue, *positions, carve))


def balance_of(period: Period, row: ContractStanding) -> BalanceRow:
    return _balance(period, *row.header, sums_of(row.standing))


def book_balances(period: Period) -> list[BalanceRow]:
    return [_balance(period, "", "", currency, sums) for currency, sums in _totals(period.month).items()]


def balances_table(period: Period, contracts: QuerySet[Contract] | None = None) -> Table:
    rows = (balance_of(period, row) for row in standings_by_number(period.month, contracts))
    return Table("Balances", BalanceRow._fields, rows, BalanceRow._fields[BalanceRow._fields.index("billed") :])


def _rolled(
    currency: str, opening: Sums, closing: Sums, from_liability: Money, invoiced: bool, moves: Sums
) -> RollForward:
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
    if invoiced:
        amounts |= {f"opening_{name}": opening.get(name) or 0 for name in ("liability", "asset")}
        amounts |= {name: moves.get(name) or 0 for name in Movements._fields}
    liability, asset = _money(closing, currency, "liability", "asset") if invoiced else (None, None)
    shown = {name: to_money(amount, currency) for name, amount in amounts.items()}
    return RollForward(currency, closing_liability=liability, closing_asset=asset, **shown)


def roll_forward(first: Period, last: Period) -> list[RollForward]:
    before = add_months(first.month, -1)
    opening, closing = _totals(before), _totals(last.month)
    earned = earned_from_opening_liability(before, last.month)
    moves: dict[str, Counter[str]] = defaultdict(Counter)
    for month, kept in periods_from(first, last).values_list("month", "movements") if last.invoiced else ():
        for code, sums in (movement_totals(month) if kept is None else kept).items():
            moves[code].update(sums)
    return [
        _rolled(code, opening.get(code, {}), closing.get(code, {}), earned.get(code, 0), last.invoiced, moves[code])
        for code in sorted(opening.keys() | closing.keys())
    ]


def standings_through(
    first: Period, last: Period, currency: str = "", after: int = 0
) -> Iterator[list[tuple[ContractStanding, list[Standing]]]]:
    """Contracts by id, some at a time, each with its standing before these months and at the end of each. Lazy."""
    months = list(month_range(add_months(first.month, -1), last.month))
    standings = standings_at(last.month, currency, after, also_in=months[0])
    while rows := list(islice(standings, 500)):
        kept = {(row.pk, row.period): row.standing for row in load_standings(months, [row.pk for row in rows])}
        yield [(row, [kept.get((row.pk, month), Standing()) for month in months]) for row in rows]


def rolled_contracts(
    first: Period, last: Period, currency: str = "", after: int = 0
) -> Iterator[tuple[ContractStanding, RollForward]]:
    """The contracts behind a roll-forward, by id. Lazy."""
    for row, standings in chain.from_iterable(standings_through(first, last, currency, after)):
        opening, closing = standings[0], standings[-1]
        earned = closing.revenue - closing.opening_revenue - opening.revenue + opening.opening_revenue
        from_liability = max(min(opening.liability, earned), 0)
        moves = Movements._make(map(sum, zip(*map(movements, standings, standings[1:]), strict=True)))._asdict()
        rolled = _rolled(row.header.currency, sums_of(opening), sums_of(closing), from_liability, last.invoiced, moves)
        if any(value for name, value in rolled._asdict().items() if name != "currency"):
            yield row, rolled


def roll_forward_table(first: Period, last: Period, by_contract: bool = False) -> Table:
    if not by_contract:
        return Table("Roll-forward", RollForward._fields, roll_forward(first, last))
    _, *amounts = columns = RollForward._fields
    released = columns.index("catch_up") + 1  # Later columns go after the contract, as scripts read by position.
    rows = (
        (*rolled[:released], row.header.number, row.header.customer, *rolled[released:])
        for row, rolled in rolled_contracts(first, last)
    )
    return Table("Roll-forward", (*columns[:released], "contract", "customer", *columns[released:]), rows, amounts)


def remaining(period: Period) -> list[Remaining]:
    kept = sorted((period.balances or {}).items())
    return [Remaining(period.month, currency, *_money(sums, currency, *REMAINING)) for currency, sums in kept]


def remaining_contracts(
    period: Period, currency: str = "", after: int = 0
) -> Iterator[tuple[ContractStanding, Remaining]]:
    """By id. Lazy."""
    for row in standings_at(period.month, currency, after) if period.balances else ():
        amounts = _money(sums_of(row.standing), row.header.currency, *REMAINING)
        if any(amounts):
            yield row, Remaining(period.month, row.header.currency, *amounts)


def remaining_table(period: Period, by_contract: bool = False) -> Table:
    if not by_contract:
        return Table("Remaining obligations", Remaining._fields, remaining(period))
    rows = ((*left, row.header.number, row.header.customer) for row, left in remaining_contracts(period))
    return Table("Remaining obligations", (*Remaining._fields, "contract", "customer"), rows, REMAINING)
