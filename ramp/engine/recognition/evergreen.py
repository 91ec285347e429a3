"""This module earns a line that has no committed term.

Its price is for a month, and each day earns the price then in force.
"""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import date, timedelta
from fractions import Fraction
from operator import itemgetter

from ramp.engine.core.amounts import Money, rounded
from ramp.engine.core.months import Month, last_day, month_of, month_range
from ramp.engine.recognition.schedule import Entry
from ramp.engine.sales.line import SalesLine

Rates = Sequence[tuple[date, SalesLine]]
"""Each entry is a day and the line as it stood from that day, in order."""


def earned_through(rates: Rates, day: date, unit: Money) -> Money:
    """Return the revenue through a day.

    The line is taken as it stood on that day. So an end date that was entered late takes revenue back from the day on
    which it counts.
    """
    known = rates[: bisect_right(rates, day, key=itemgetter(0))]
    if not known:
        return 0
    _, line = known[-1]
    after = min(day, line.end_date or day) + timedelta(1)
    bounds = [line.start_date, *(max(since, line.start_date) for since, _ in known[1:]), after]
    total = Fraction()
    for (_, then), start, stop in zip(known, bounds, bounds[1:], strict=False):
        total += then.price * max(_in_months(min(stop, after)) - _in_months(start), Fraction())
    return rounded(total, unit)


def _in_months(day: date) -> Fraction:
    """Return the start of a day as a point on a scale where every month is 1 long."""
    return day.year * 12 + day.month + Fraction(day.day - 1, last_day(month_of(day)).day)


def months_of(rates: Rates, horizon: Month, unit: Money) -> list[Entry]:
    """Return the line's revenue by month, through its end date or, if it has none, through the horizon.

    Each month takes the change in the rounded total.
    """
    since, line = rates[-1]
    last = month_of(max(since, line.end_date or line.start_date)) if line.end_date or line.cancelled else horizon
    entries, so_far = [], 0
    for month in month_range(month_of(min(then.start_date for _, then in rates)), last):
        total = earned_through(rates, last_day(month), unit)
        if total != so_far:
            entries.append((month, total - so_far, 0))
        so_far = total
    return entries
