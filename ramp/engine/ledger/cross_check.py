"""What events and invoices have released, worked out a second way, so that `verify` can catch a wrong schedule.

It shares nothing with `patterns` or `runs` on purpose.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from ramp.engine.allocation.worksheet import METERED, Row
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
    """The months at whose end a line's schedule is not what had been released. Earlier versions answer for theirs."""
    if not row.on_release or row.cancelled or row.open_ended:
        return
    releases = (activity.events if row.recognition == EVENTS else activity.invoices).get(row.line.line_id, ())
    measured: dict[Month, Fraction] = {}
    for release in (release for release in releases if not release.concession):
        month = month_of(release.day)
        measured[month] = measured.get(month, Fraction()) + _measure(row, release)
    least, floor = Fraction(), activity.floors.get(row.line.line_id)
    if floor:
        opening = month_of(floor.day)
        if row.recognition == EVENTS:
            beside = max(floor.least - sum(size for month, size in measured.items() if month <= opening), Fraction())
        else:
            beside, least = Fraction(floor.billed, row.price or 1), floor.least
        measured[opening] = measured.get(opening, Fraction()) + beside
    scheduled = {month: (contractual, adjustment) for month, contractual, adjustment in entries}
    to_date, contractual, adjustment = Fraction(), 0, 0
    for month in sorted(measured.keys() | scheduled.keys()):
        more, more_adjustment = scheduled.get(month, (0, 0))
        to_date, contractual, adjustment = (
            to_date + measured.get(month, 0),
            contractual + more,
            adjustment + more_adjustment,
        )
        if row.since and month < month_of(row.since):
            continue
        at_least = least if floor and month >= month_of(floor.day) else Fraction()
        share = min(max(to_date + row.uplift, at_least), Fraction(1))
        released = int(to_date) if row.kind == METERED else rounded(row.price * share, unit)
        if contractual != released:
            yield Mistimed(month, "contractual", contractual, released)
        elif not row.since:
            carve = rounded((row.part - row.price) * (Fraction(released, row.price) if row.price else share), unit)
            if adjustment != carve:
                yield Mistimed(month, "adjustment", adjustment, carve)


def _measure(row: Row, release: Release) -> Fraction:
    """A share of the line or, for a metered one, an amount."""
    if row.kind == METERED:
        return Fraction(release.amount or 0)
    if release.percent is not None:
        return Fraction(release.percent, 100 * FINE_ONE)
    if release.quantity is not None:
        return Fraction(release.quantity, row.line.quantity) if row.line.quantity else Fraction()
    return Fraction(release.amount or 0, row.price) if row.price else Fraction()
