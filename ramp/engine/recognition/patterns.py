"""These are the ways in which a line is earned. Each is one function, listed in `OVER_TIME` or `ON_RELEASE`."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from math import lcm
from typing import TypeAlias

from ramp.engine.core.amounts import FINE_ONE
from ramp.engine.core.months import Month, days_by_month, is_whole_month, last_day, month_of
from ramp.engine.sales.line import BILLING, DAILY, EVENTS, IMMEDIATE, MONTHLY, SalesLine
from ramp.engine.sales.rules import Activity, Release, Rules

MonthWeights: TypeAlias = tuple[Sequence[Month], Sequence[int]]
Shares: TypeAlias = list[tuple[date, Fraction]]
"""Each entry is a day on which something was released, with the share released through that day."""


_ANY_MONTH = lcm(28, 29, 30, 31)


def daily(start: date, end: date) -> MonthWeights:
    """Weigh each month by its days of service."""
    return days_by_month(start, end)


@lru_cache(maxsize=16384)
def monthly(start: date, end: date) -> MonthWeights:
    """Weigh a part month by its days, and each whole month by the average days of the whole months."""
    months, days = days_by_month(start, end)
    whole = {month: count for month, count in zip(months, days, strict=True) if is_whole_month(month, count)}
    whole_days, scale = sum(whole.values()), len(whole) or 1
    return months, [whole_days if month in whole else count * scale for month, count in zip(months, days, strict=True)]


@lru_cache(maxsize=16384)
def in_even_months(start: date, end: date) -> MonthWeights:
    """Weigh a part month by its share of that month, so two lines that meet in a month earn one month in all."""
    months, days = days_by_month(start, end)
    return months, [count * _ANY_MONTH // last_day(month).day for month, count in zip(months, days, strict=True)]


def immediate(start: date, end: date) -> MonthWeights:
    return [month_of(start)], [1]


def events(line: SalesLine, activity: Activity) -> Shares:
    shares = shares_to_date(line, activity.events.get(line.line_id, ()))
    if floor := activity.floors.get(line.line_id):
        by_then = share_before(shares, floor.day + timedelta(1))
        more = max(floor.least - by_then, Fraction(0))
        return _with_step(shares, floor.day, by_then, lambda share: share + more)
    return shares


def billing(line: SalesLine, activity: Activity) -> Shares:
    invoices = [invoice for invoice in activity.invoices.get(line.line_id, ()) if not invoice.concession]
    if floor := activity.floors.get(line.line_id):
        shares = shares_to_date(line, [*invoices, Release(floor.day, amount=floor.billed)])
        by_then = share_before(shares, floor.day + timedelta(1))
        return _with_step(shares, floor.day, by_then, lambda share: max(share, floor.least))
    return shares_to_date(line, invoices)


def _with_step(shares: Shares, day: date, by_then: Fraction, raised: Callable[[Fraction], Fraction]) -> Shares:
    """Return the shares, with those from this day on raised."""
    later = [(day, by_then), *((on, share) for on, share in shares if on > day)]
    return [(on, share) for on, share in shares if on < day] + [(on, raised(share)) for on, share in later]


OVER_TIME: dict[str, Callable[[date, date], MonthWeights]] = {DAILY: daily, MONTHLY: monthly, IMMEDIATE: immediate}
ON_RELEASE: dict[str, Callable[[SalesLine, Activity], Shares]] = {EVENTS: events, BILLING: billing}


def recognition_of(named: str, end_date: date | None, rules: Rules) -> str:
    return named or (IMMEDIATE if end_date is None else rules.default_recognition)


def metered_events(line_id: str, activity: Activity) -> Sequence[Release]:
    """Return the line's usage events, and whatever more an old system had recognised by the opening."""
    events = activity.events.get(line_id, ())
    if floor := activity.floors.get(line_id):
        more = int(floor.least) - sum(event.amount or 0 for event in events if event.day <= floor.day)
        return [*events, Release(floor.day, amount=max(more, 0))]
    return events


def share_of(line: SalesLine, release: Release) -> Fraction:
    if release.percent is not None:
        return Fraction(release.percent, 100 * FINE_ONE)
    part, whole = (release.amount, line.price) if release.quantity is None else (release.quantity, line.quantity)
    return Fraction(part or 0, whole) if whole else Fraction(0)


def shares_to_date(line: SalesLine, releases: Sequence[Release]) -> Shares:
    """Return the share released through each day. It may be below 0 or above 1.

    Releases are summed by day, so the order in which they arrived changes nothing.
    """
    by_day: dict[date, Fraction] = {}
    for release in releases:
        by_day[release.day] = by_day.get(release.day, 0) + share_of(line, release)
    days = sorted(by_day)
    return list(zip(days, accumulate(by_day[day] for day in days), strict=True))


def released(recognition: str, line: SalesLine, activity: Activity, uplift: Fraction | int = 0) -> Shares:
    """Return the shares that are earned, which stay between 0 and 1. `uplift` counts as released from the outset."""
    shares = ON_RELEASE[recognition](line, activity)
    if uplift:
        shares = [(day, share + uplift) for day, share in [(date.min, Fraction(0)), *shares]]
    return [(day, min(max(share, Fraction(0)), Fraction(1))) for day, share in shares]


def share_before(shares: Shares, day: date) -> Fraction:
    return next((share for on, share in reversed(shares) if on < day), Fraction(0))
