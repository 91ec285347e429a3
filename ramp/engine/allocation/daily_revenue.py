"""This module gives a line's revenue to the day. An amendment needs that, to keep what was earned before its date."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple, cast

from ramp.engine.allocation.worksheet import METERED, SHARED, Remainder, Row
from ramp.engine.core.amounts import Money, divide, rounded
from ramp.engine.core.months import first_day, last_day, month_of
from ramp.engine.recognition.patterns import ON_RELEASE, Shares, metered_events, released, share_before
from ramp.engine.recognition.schedule import Entry, over_time
from ramp.engine.sales.line import EVENTS, IMMEDIATE
from ramp.engine.sales.rules import DAYS, Activity


class RevenueSpan(NamedTuple):
    """A span is revenue that is earned from `start` through `end`, evenly within each of its months."""

    start: date
    end: date
    entries: list[Entry]


def on_day(day: date, contractual: Money, adjustment: Money) -> RevenueSpan:
    """Return a span of revenue that is all earned on one day."""
    return RevenueSpan(day, day, [(month_of(day), contractual, adjustment)])


def runs_of(row: Row, activity: Activity, unit: Money, rounding: str, part_months: str = DAYS) -> list[RevenueSpan]:
    """Return the spans in which the row earns what it was allocated, from its `since` on."""
    runs = _by_its_pattern(row, activity, unit, rounding, part_months)
    if row.kind != SHARED or row.transfer != -row.price:  # As sold, a shared line keeps its price.
        return runs
    # Whatever its price does, its carve undoes.
    runs = [run._replace(entries=[(month, amount, -amount) for month, amount, _ in run.entries]) for run in runs]
    return [*runs, on_day(row.since, 0, -row.earned_before)] if row.since and row.earned_before else runs


def _by_its_pattern(row: Row, activity: Activity, unit: Money, rounding: str, part_months: str) -> list[RevenueSpan]:
    line, since = row.line, row.since or date.min
    price = row.price - row.contractual
    carve = row.allocated - price
    if row.open_ended:
        return []
    if row.kind == METERED:
        return _metered(row, activity)
    if row.remainder and not row.cancelled:
        return _the_rest_as_released(row, activity, unit)
    if row.on_release and not row.cancelled:
        return _as_released(row, activity, unit)
    if row.at_once or not row.days_left or row.cancelled:
        return [on_day(row.since or line.start_date, price, carve)]
    start = max(line.start_date, since)
    end = start if row.recognition == IMMEDIATE else line.end_date or start
    return [RevenueSpan(start, end, over_time(row.recognition, start, end, price, carve, unit, rounding, part_months))]


def _metered(row: Row, activity: Activity) -> list[RevenueSpan]:
    events = metered_events(row.line.line_id, activity)
    runs = [on_day(max(event.day, row.since or date.min), event.amount or 0, 0) for event in events]
    return [on_day(row.since, -row.contractual, row.contractual - row.earned_before), *runs] if row.since else runs


def _as_released(row: Row, activity: Activity, unit: Money) -> list[RevenueSpan]:
    """Return the spans of a line that is earned by events or billing.

    To date, its contractual revenue is its price times the share released. The carve keeps step with that.
    """
    shares, since = released(row.recognition, row.line, activity, row.uplift), row.since or date.min
    before = share_before(shares, since)
    price_left, adjusted = row.price - row.contractual, row.earned_before - row.contractual
    carve_left = row.allocated - price_left
    caught_up = rounded(row.price * before, unit) == row.contractual

    def adjustment_to_date(share: Fraction, contractual: Money) -> Money:
        if before == 1:
            return rounded((adjusted + carve_left) * share, unit)
        if price_left and caught_up:
            return adjusted + rounded(Fraction(carve_left * (contractual - row.contractual), price_left), unit)
        return adjusted + rounded(carve_left * (share - before) / (1 - before), unit)

    steps = ([(since, before)] if row.since else []) + [(day, share) for day, share in shares if day >= since]
    runs, contractual_so_far, adjustment_so_far = [], row.contractual, adjusted
    for day, share in steps:
        contractual = rounded(row.price * share, unit)
        adjustment = adjustment_to_date(share, contractual)
        runs.append(on_day(day, contractual - contractual_so_far, adjustment - adjustment_so_far))
        contractual_so_far, adjustment_so_far = contractual, adjustment
    return runs


def shares_of_the_rest(row: Row, activity: Activity) -> Shares:
    """Return the share of its rest that a line's events have released through each day, from its `since` on.

    An event's amount earns that amount. The shares may be below 0 or above 1.
    """
    line, since, rest = row.line, row.since or date.min, cast(Remainder, row.remainder)
    if rest.released == 1:
        return [(since, Fraction(1))]
    events = activity.events.get(line.line_id, ())
    measured = activity._replace(events={line.line_id: [event for event in events if event.amount is None]})
    steps: dict[date, Fraction] = defaultdict(Fraction)
    for (_, earlier), (day, share) in pairwise([(date.min, Fraction()), *ON_RELEASE[EVENTS](line, measured)]):
        steps[day] += (share - earlier) / (1 - rest.released)
    for event in events:
        if event.amount and row.allocated:
            steps[event.day] += Fraction(event.amount, row.allocated)
    days = sorted(day for day in steps if day >= since or rest.has_just_turned)
    return list(zip((max(day, since) for day in days), accumulate(steps[day] for day in days), strict=True))


def _the_rest_as_released(row: Row, activity: Activity, unit: Money) -> list[RevenueSpan]:
    """Return the spans of a line whose earlier revenue stands. Its events release the rest of its price and carve."""
    runs, contractual_so_far, net_so_far = [], 0, 0
    for day, share in shares_of_the_rest(row, activity):
        contractual = rounded((row.price - row.contractual) * min(share, Fraction(1)), unit)
        net = rounded(row.allocated * min(share, Fraction(1)), unit)
        more = contractual - contractual_so_far
        runs.append(on_day(day, more, net - net_so_far - more))
        contractual_so_far, net_so_far = contractual, net
    return runs


def before(runs: Iterable[RevenueSpan], day: date, unit: Money) -> list[RevenueSpan]:
    """Return what was earned before a day. In that day's month, both amounts are taken by days and rounded."""
    kept, month = [], month_of(day)
    for run in runs:
        if run.end < day:
            kept.append(run)
        elif run.start < day:
            entries = [(when, amount, carve) for when, amount, carve in run.entries if when < month]
            _, contractual, adjustment = run.entries[len(entries)]
            start, end = max(run.start, first_day(month)), min(run.end, last_day(month))
            gone, days = (day - start).days, ((end - start).days + 1) * unit
            entries.append((month, divide(contractual * gone, days) * unit, divide(adjustment * gone, days) * unit))
            kept.append(RevenueSpan(run.start, date.fromordinal(day.toordinal() - 1), entries))
    return kept


def in_a_whole_month(runs: list[RevenueSpan]) -> Money | None:
    """Return the net revenue of the first whole month in the latest span that has one."""
    for run in reversed(runs):
        for month, contractual, adjustment in run.entries:
            if run.start <= first_day(month) and last_day(month) <= run.end:
                return contractual + adjustment
    return None


def by_month(runs: list[RevenueSpan]) -> list[Entry]:
    """Add the spans up into one entry for each month."""
    if len(runs) == 1:
        return runs[0].entries
    months: dict[str, tuple[Money, Money]] = {}
    for run in runs:
        for month, contractual, adjustment in run.entries:
            contractual_so_far, adjustment_so_far = months.get(month, (0, 0))
            months[month] = contractual_so_far + contractual, adjustment_so_far + adjustment
    return [(month, *months[month]) for month in sorted(months)]


def earned(runs: Iterable[RevenueSpan]) -> tuple[Money, Money]:
    """Return the spans' contractual revenue and their net revenue."""
    entries = [entry for run in runs for entry in run.entries]
    contractual = sum([amount for _, amount, _ in entries])
    return contractual, contractual + sum([amount for _, _, amount in entries])
