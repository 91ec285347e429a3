"""This module decides whether a line that is earned by events keeps what it earned before an amendment.

Prepaid units that were used keep their price, and so do the months before revenue was suspended. Progress on one
project, which is recorded as percentages, is caught up instead (ASC 606-10-25-13(b)).
"""

from datetime import date
from fractions import Fraction

from ramp.engine.allocation.daily_revenue import shares_of_the_rest
from ramp.engine.allocation.worksheet import METERED, MONTH_TO_MONTH, SHARED, Remainder, Row
from ramp.engine.core.amounts import FINE_ONE, show_money, show_ratio
from ramp.engine.core.proportions import Weight
from ramp.engine.recognition.patterns import released, share_before
from ramp.engine.sales.line import EVENTS
from ramp.engine.sales.rules import Activity


def remainder_of(row: Row, old: Row, effective: date, is_amended: bool, activity: Activity) -> Remainder | None:
    """Return how the line's later events release what is left of it, or None if it is one whole.

    `is_amended` says that this version changes the line, under today's rules.
    """
    if old.recognition != EVENTS:
        has_turned = is_amended and old.kind not in (MONTH_TO_MONTH, SHARED) and not old.cancelled
        return Remainder(Fraction(row.uplift == 1), _unearned(row, old), True) if has_turned else None
    if old.kind == METERED or not (is_amended or old.remainder):
        return None
    base = old.remainder.base if old.remainder else 1
    earlier = [event for event in activity.events.get(row.line.line_id, ()) if event.day < effective]
    if earlier and all(event.quantity is not None for event in earlier):
        return Remainder(share_before(released(EVENTS, row.line, activity, row.uplift), effective), base)
    if old.remainder is None:
        return None
    share = min(share_before(shares_of_the_rest(old, activity), effective), Fraction(1))
    return Remainder(Fraction(1) if row.uplift == 1 else 1 - (1 - old.remainder.released) * (1 - share), base)


def _unearned(row: Row, old: Row) -> Weight:
    """Return the share of a line that its former pattern had not earned, by price or else by days."""
    if old.price:
        return min(max(1 - Fraction(row.contractual, old.price), Fraction()), Fraction(1))
    return Fraction(row.days_left, old.days) if old.days and old.days > row.days_left else int(bool(row.days_left))


def why_it_is_earned_so(row: Row, currency: str) -> str:
    """Return a sentence that says which rule an amended line that is earned by events follows."""
    earned, left = show_money(row.earned_before, currency), show_money(row.allocated, currency)
    if row.remainder is None:
        if not row.earned_before:
            return ""
        return "It is not released by quantities alone, so it is one whole, and what it has released is caught up."
    if row.remainder.has_just_turned:
        return f"It keeps the {earned} that it has earned, and its events release the other {left}."
    if row.remainder.released == 1:
        return f"It keeps the {earned} that it has earned. Nothing is left to use, so {left} falls on {row.since}."
    if row.line.quantity and row.remainder.base == 1:
        units = show_ratio(Fraction(row.line.quantity, FINE_ONE) * (1 - row.remainder.released), 6)
        return (
            f"The units that were used keep the {earned} that they earned, and {left} is spread over the {units} left."
        )
    return f"It keeps the {earned} that it has earned, and its later events release the other {left}."
