"""This module weighs the lines of a ramp. A weight says how much service a line stands for."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from ramp.engine.allocation.worksheet import Member, Row
from ramp.engine.core.amounts import FINE_ONE, FINE_PER_MONEY, Fine
from ramp.engine.core.months import term_in_months
from ramp.engine.core.proportions import Weight
from ramp.engine.sales.line import VOLUME
from ramp.engine.sales.rules import DAYS


class Stretch(NamedTuple):
    """A stretch is a run of days over which a group's quantity stays the same."""

    start: date
    after: date
    quantity: Fine
    reduced: Fine
    """Reduction lines take this much off the quantity. It is a positive number."""
    segments: int


def term_of(start: date, end: date, term_unit: str) -> Weight:
    """Return the term in the policy's unit, days or months, counting both dates."""
    if end < start:
        return 0
    return (end - start).days + 1 if term_unit == DAYS else term_in_months(start, end)


def weigh(group: Member, term_unit: str = DAYS, whole: bool = False) -> None:
    """Give each line of a group its weight: its term, or its term times its quantity, as a `Fine`.

    Only the unearned share of a line counts, unless `whole` is true. The group must have passed its checks.
    """
    by_volume = group.rows[0].method == VOLUME
    reductions = []
    for row in group.rows:
        line, quantity = row.line, row.line.quantity
        reduction = quantity is not None and quantity < 0
        if row.price < 0 and not reduction:
            continue
        weight: Weight
        if row.on_release:
            weight = quantity or row.price * FINE_PER_MONEY
        elif reduction and not by_volume:
            reductions.append(row)
            continue
        else:
            term = row.days if term_unit == DAYS else term_in_months(line.start_date, line.end_date or line.start_date)
            weight = (term or 0) * ((by_volume and quantity) or FINE_ONE)
        row.weight = weight if whole else weight * row.unearned_share
    if reductions:
        _weigh_reductions(reductions, group.rows, term_unit, None if whole else reductions[0].since)


def _weigh_reductions(reductions: list[Row], rows: Sequence[Row], term_unit: str, since: date | None) -> None:
    """Weigh reduction lines under Term.

    They cancel the days on which they leave no quantity, and share those days by their own quantities.
    """
    cancelled: dict[date, Weight] = {}
    so_far: Weight = 0
    for stretch in stretches(rows):
        cancelled[stretch.start] = so_far
        if stretch.reduced and not stretch.quantity:
            term = term_of(max(stretch.start, since or date.min), stretch.after - timedelta(1), term_unit)
            so_far += Fraction(term * stretch.segments * FINE_ONE, stretch.reduced)
        cancelled[stretch.after] = so_far
    for row in reductions:
        start, after = _span(row)
        row.weight = (cancelled[after] - cancelled[start]) * (row.line.quantity or 0)


def _span(row: Row) -> tuple[date, date]:
    line = row.line
    return line.start_date, line.end_date + timedelta(1) if line.end_date else date.max


def stretches(rows: Sequence[Row]) -> Iterator[Stretch]:
    """Yield the group's stretches in order. Discounts are left out, and a line with no quantity counts as 1."""
    added: Counter[date] = Counter()
    taken: Counter[date] = Counter()
    begun: Counter[date] = Counter()
    for row in rows:
        quantity = FINE_ONE if row.line.quantity is None else row.line.quantity
        for day, sign in zip(_span(row), (1, -1), strict=True):
            if quantity < 0:
                taken[day] -= sign * quantity
            elif row.price >= 0:
                added[day] += sign * quantity
                begun[day] += sign
    sold = reduced = segments = 0
    for start, after in pairwise(sorted(added.keys() | taken.keys())):
        sold, reduced, segments = sold + added[start], reduced + taken[start], segments + begun[start]
        yield Stretch(start, after, sold - reduced, reduced, segments)
