"""This module splits amounts in proportion to weights, exactly.

A weight is an integer or, after a prospective amendment, a fraction. A sum of such fractions has digits from every
line, so nothing here works through all of them for each line.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias, cast

from ramp.engine.core.amounts import Money, divide

Weight: TypeAlias = int | Fraction

_LEADING_BITS = 256


def add_up(weights: Sequence[Weight]) -> Weight:
    """Add the weights up by halves, so that few of the additions are of long fractions."""
    if len(weights) <= 16:
        return sum(weights)
    middle = len(weights) // 2
    return add_up(weights[:middle]) + add_up(weights[middle:])


def quarters(amount: int, weight: Weight, whole: Weight) -> int:
    """Return amount * weight / whole in quarters. A multiple of a half is exact, and anything else is the odd quarter
    between two halves.

    So it rounds, and compares with any integer, just as the exact value does.
    """
    above, below = 2 * amount * weight.numerator, weight.denominator
    top, bottom = whole.numerator, whole.denominator
    if top < 0:
        above, top = -above, -top
    surplus = min(top.bit_length(), bottom.bit_length()) - _LEADING_BITS
    if surplus > 0 and above:
        # The leading digits give a bound on each side, and those nearly always lie between the same two halves.
        short_top, short_bottom = top >> surplus, bottom >> surplus
        halves = above * short_bottom // (below * (short_top + 1))
        if halves == above * (short_bottom + 1) // (below * short_top):
            return 2 * halves + 1
    halves, rest = divmod(above * bottom, below * top)
    return 2 * halves + bool(rest)


def prorate(amount: int, weight: Weight, whole: Weight) -> int:
    """Return amount * weight / whole, with halves rounded away from zero. The whole must be positive."""
    if type(whole) is int and type(weight) is int and (product := amount * weight) >= 0:
        return (product + (whole >> 1)) // whole
    return divide(quarters(amount, weight, whole), 4)


def split(total: Money, weights: Sequence[Weight], unit: Money) -> list[Money]:
    """Return parts in whole minor units that sum to the total, each within one unit of its exact share.

    Where the rounded shares miss the total, the last parts that were rounded the way of the error give way.
    """
    whole = add_up(weights)
    if whole == 0:
        return [0] * len(weights)
    if len(weights) == 1:
        return [total]
    if type(whole) is int and whole > 0:
        shares, per = [total * weight for weight in cast("Sequence[int]", weights)], whole
    else:
        shares, per = [quarters(total, weight, whole) for weight in weights], 4
    per_unit = per * unit
    half = per_unit >> 1  # As `divide`, without a call for each part.
    parts = [((share + half) // per_unit if share >= 0 else divide(share, per_unit)) * unit for share in shares]
    error = sum(parts) - total
    step = unit if error > 0 else -unit
    index = len(parts)
    while error:
        index -= 1
        if (parts[index] * per - shares[index]) * step > 0:
            parts[index] -= step
            error -= step
    return parts
