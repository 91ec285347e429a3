"""This module works out a second time what events and invoices have released, so that `verify` can catch a wrong
schedule.

It shares nothing with `patterns` or `daily_revenue`, on purpose.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from ramp.engine.allocation.worksheet import METERED, Remainder, Row
from ramp.engine.core.amounts import FINE_ONE, Money, rounded
from ramp.engine.core.months import Month, month_of
from ramp.engine.recognition.schedule import Entry
from ramp.engine.sales.line import EVENTS
from ramp.engine.sales.rules import Activity, Release


class Mistimed(NamedTuple):
    month: Month
    what: str
    scheduled: Money
    released: Money


def mistimed(row: Row, entries: Sequence[Entry], activity: Activity, unit: Money) -> Iterator[Mistimed]:
    """Yield the months at whose end a line's schedule differs from what had been released.

    Months before the line's last amendment are left to the earlier versions.
    """
    if not row.on_release or row.cancelled or row.open_ended:
        return
    if row.remainder:
        yield from _mistimed_rest(row, row.remainder, entries, activity, unit)
        return
    measured, minimum = _released_by_month(row, activity)
    opening = activity.floors.get(row.line.line_id)
    scheduled = {month: (contractual, adjustment) for month, contractual, adjustment in entries}
    to_date, contractual, adjustment = Fraction(), 0, 0
    for month in sorted(measured.keys() | scheduled.keys()):
        more, more_adjustment = scheduled.get(month, (0, 0))
        to_date += measured.get(month, 0)
        contractual += more
        adjustment += more_adjustment
        if row.since and month < month_of(row.since):
            continue
        at_least = minimum if opening and month >= month_of(opening.day) else Fraction()
        share = min(max(to_date + row.uplift, at_least), Fraction(1))
        released = int(to_date) if row.kind == METERED else rounded(row.price * share, unit)
        if contractual != released:
            yield Mistimed(month, "contractual", contractual, released)
        elif not row.since:
            carve = rounded((row.allocated - row.price) * (Fraction(released, row.price) if row.price else share), unit)
            if adjustment != carve:
                yield Mistimed(month, "adjustment", adjustment, carve)


def _mistimed_rest(
    row: Row, rest: Remainder, entries: Sequence[Entry], activity: Activity, unit: Money
) -> Iterator[Mistimed]:
    """Check a line whose earlier revenue stands. Its later events must release the rest in proportion."""
    since, opening = row.since or date.min, activity.floors.get(row.line.line_id)
    if opening and opening.day >= since:
        return  # The opening position decides these months, and the balances are checked against that.
    shares: dict[Month, Fraction] = defaultdict(Fraction, {month_of(since): Fraction(rest.released == 1)})
    for event in activity.events.get(row.line.line_id, ()) if rest.released != 1 else ():
        if event.day >= since or rest.has_just_turned:
            by_amount = Fraction(event.amount, row.allocated) if event.amount and row.allocated else 0
            by_measure = _measure(row, event) / (1 - rest.released) if event.amount is None else 0
            shares[month_of(max(event.day, since))] += by_amount + by_measure
    for month in sorted(shares.keys() | {when for when, _, _ in entries if when >= month_of(since)}):
        share = min(sum(own for when, own in shares.items() if when <= month), 1)
        scheduled = sum(contractual + adjustment for when, contractual, adjustment in entries if when <= month)
        released = row.earned_before + rounded(Fraction(row.allocated * share), unit)
        if scheduled != released:
            yield Mistimed(month, "net", scheduled, released)


def _released_by_month(row: Row, activity: Activity) -> tuple[dict[Month, Fraction], Fraction]:
    """Return what each month released, and the share that counts as released from the opening on whatever is billed."""
    releases = (activity.events if row.recognition == EVENTS else activity.invoices).get(row.line.line_id, ())
    measured: dict[Month, Fraction] = {}
    for release in releases:
        if not release.concession:
            month = month_of(release.day)
            measured[month] = measured.get(month, Fraction()) + _measure(row, release)
    opening = activity.floors.get(row.line.line_id)
    if not opening:
        return measured, Fraction()
    opening_month = month_of(opening.day)
    if row.recognition == EVENTS:
        by_then = sum(size for month, size in measured.items() if month <= opening_month)
        brought_in, minimum = max(opening.least - by_then, Fraction()), Fraction()
    else:
        brought_in, minimum = Fraction(opening.billed, row.price or 1), opening.least
    measured[opening_month] = measured.get(opening_month, Fraction()) + brought_in
    return measured, minimum


def _measure(row: Row, release: Release) -> Fraction:
    """Return a release as a share of its line or, for a metered line, as an amount."""
    if row.kind == METERED:
        return Fraction(release.amount or 0)
    if release.percent is not None:
        return Fraction(release.percent, 100 * FINE_ONE)
    if release.quantity is not None:
        return Fraction(release.quantity, row.line.quantity) if row.line.quantity else Fraction()
    return Fraction(release.amount or 0, row.price) if row.price else Fraction()
