"""This module spreads revenue over calendar months, and finds what of it is still to be posted."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import date
from typing import TypeAlias

from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month
from ramp.engine.core.proportions import split
from ramp.engine.recognition.patterns import OVER_TIME, in_even_months
from ramp.engine.sales.line import MONTHLY
from ramp.engine.sales.rules import BY_DAYS, DAYS, SHARE

Entry: TypeAlias = tuple[Month, Money, Money]
"""An entry is a month, its contractual revenue and its adjustment revenue."""


def spread(amount: Money, days: Sequence[int], unit: Money) -> list[Money]:
    """Spread an amount over months by their days.

    Halves round away from zero, and the last month takes what is left.
    """
    size, per_unit = abs(amount), sum(days) * unit
    half, step = per_unit >> 1, unit if amount > 0 else -unit
    part_of = {count: (size * count + half) // per_unit * step for count in set(days)}  # Few months differ.
    parts = [part_of[count] for count in days]
    parts[-1] += amount - sum(parts)
    return parts


def _spread_in_sign(amount: Money, weights: Sequence[int], unit: Money) -> list[Money]:
    """Spread the amount as `spread` does, unless that would give the last month the wrong sign."""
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
    """Return a line's revenue by month. Price and carve are spread apart: spreading their sum is often a cent off."""
    pattern = in_even_months if (recognition, part_months) == (MONTHLY, SHARE) else OVER_TIME[recognition]
    months, weights = pattern(start, end)
    if rounding == BY_DAYS:
        return list(zip(months, spread(price, weights, unit), spread(carve, weights, unit), strict=True))
    contractual = _spread_in_sign(price, weights, unit)
    if price and 10 * abs(price) >= abs(carve):  # The carve follows the rounded contractual revenue.
        weights = contractual if price > 0 else [-amount for amount in contractual]
    return list(zip(months, contractual, _spread_in_sign(carve, weights, unit), strict=True))


def outstanding(entries: list[Entry], posted: tuple[Money, Money], first_open: Month) -> tuple[list[Entry], Money]:
    """Return the months still to post, and the catch-up that the first open month includes.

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
