"""Revenue by calendar month, and what of it is still to be posted."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month, first_day
from ramp.engine.core.proportions import split
from ramp.engine.recognition.patterns import OVER_TIME, in_even_months
from ramp.engine.sales.line import DAILY, MONTHLY, SalesLine
from ramp.engine.sales.rules import BY_DAYS, DAYS, SHARE, Basis

if TYPE_CHECKING:
    from ramp.engine.allocation.figures import Figures

Entry: TypeAlias = tuple[Month, Money, Money]
"""A month, its contractual revenue and its adjustment revenue."""


class Earning(NamedTuple):
    """What a schedule needs to know of an allocated line."""

    line_id: str
    start_date: date
    end_date: date | None
    open_ended: bool
    price: Money
    carve: Money | None
    recognition: str = ""

    @classmethod
    def of(cls, line: SalesLine, figures: "Figures") -> "Earning":
        dates = line.start_date, line.end_date
        return cls(line.line_id, *dates, figures.open_ended, line.price, figures.carve, line.recognition)


def spread(amount: Money, days: Sequence[int], unit: Money) -> list[Money]:
    """An amount over months by their days, rounded half away from zero, the last month taking what is left."""
    size, per_unit = abs(amount), sum(days) * unit
    half, step = per_unit >> 1, unit if amount > 0 else -unit
    part_of = {count: (size * count + half) // per_unit * step for count in set(days)}  # Few months differ.
    parts = [part_of[count] for count in days]
    parts[-1] += amount - sum(parts)
    return parts


def _spread_in_sign(amount: Money, weights: Sequence[int], unit: Money) -> list[Money]:
    """As `spread`, unless that would leave the last month the wrong sign."""
    if not amount:
        return [0] * len(weights)
    parts = spread(amount, weights, unit)
    return parts if parts[-1] * amount >= 0 else split(amount, weights, unit)


def over_time(
    recognition: str,
    start: date,
    end: date,
    price: Money,
    carve: Money,
    unit: Money,
    rounding: str,
    part_months: str = DAYS,
) -> list[Entry]:
    """Price and carve are spread separately: spreading their sum is a cent off in many months."""
    pattern = in_even_months if (recognition, part_months) == (MONTHLY, SHARE) else OVER_TIME[recognition]
    months, weights = pattern(start, end)
    if rounding == BY_DAYS:
        return list(zip(months, spread(price, weights, unit), spread(carve, weights, unit), strict=True))
    contractual = _spread_in_sign(price, weights, unit)
    if price and 10 * abs(price) >= abs(carve):  # The carve follows the rounded contractual revenue.
        weights = contractual if price > 0 else [-amount for amount in contractual]
    return list(zip(months, contractual, _spread_in_sign(carve, weights, unit), strict=True))


def schedule(
    line: Earning, unit: Money, basis: Basis | None = None, recognition: str = DAILY, rounding: str = BY_DAYS
) -> list[Entry]:
    """Of a line that is earned over time and has one version. `replay` schedules any line.

    What a basis left standing comes first, under the empty month.
    """
    if line.open_ended:
        return []
    start, end = line.start_date, line.end_date or line.start_date
    price, carve = line.price, line.carve or 0
    standing = []
    if basis:
        contractual, net = basis.posted.get(line.line_id, (0, 0))
        standing = [("", contractual, net - contractual)]
        price, carve = price - contractual, carve - (net - contractual)
        start = max(start, first_day(basis.month))
        end = max(end, start)
    return standing + over_time(recognition, start, end, price, carve, unit, rounding)


def outstanding(entries: list[Entry], posted: tuple[Money, Money], first_open: Month) -> tuple[list[Entry], Money]:
    """The months still to post, and the catch-up that the first open month includes.

    The catch-up is the schedule through the closed months less what was posted.
    """
    if not first_open:
        return entries, 0
    contractual, adjustment, closed = -posted[0], -posted[1], bisect_left(entries, (first_open,))
    for _, its_contractual, its_adjustment in entries[:closed]:
        contractual += its_contractual
        adjustment += its_adjustment
    later = entries[closed:]
    if contractual or adjustment:
        month, own_contractual, own_adjustment = later[0] if later else ("", 0, 0)
        if month == first_open:
            later[0] = (first_open, own_contractual + contractual, own_adjustment + adjustment)
        else:
            later.insert(0, (first_open, contractual, adjustment))
    return later, contractual + adjustment
