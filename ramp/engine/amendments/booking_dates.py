"""When a deal was agreed. Exports often get a booking date wrong, so one counts only as these rules say."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from ramp.engine.amendments.treatments import feeds_a_figure
from ramp.engine.core.months import last_day, month_of
from ramp.engine.core.parsers import Invalid, parse_date
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.validation import InvalidInput, Problem, as_text
from ramp.engine.sales.versions import LineChange

SIGNED_WITHIN_DAYS = 92
"""A contract dated longer than this after its service began has the date of an export, not of a signature."""


class Reading(NamedTuple):
    """How the booking dates of some lines were read."""

    lines: list[SalesLine]
    """With the dates that are to be stored."""
    agreed: dict[str, date]
    """For each line id whose date counts as that of a change."""
    ignored: dict[str, str]
    """For each line id whose date does not count, why."""


class FirstAgreed(NamedTuple):
    line_ids: set[str]
    agreed_on: date | None
    booked_through: date | None
    """The latest of their dates, if all have one."""


def _in_the_future(day: date) -> str:
    return f"Its booking date, {day}, has not come yet and is ignored."


def read_first(lines: Sequence[SalesLine], named: Mapping[str, date], today: date) -> tuple[FirstAgreed, Reading]:
    """A first import may hold history. `named` has the effective date of each line that names one."""
    ignored = {
        ln.line_id: _in_the_future(ln.booking_date) for ln in lines if ln.booking_date and ln.booking_date > today
    }
    lines = [line._replace(booking_date=None) if line.line_id in ignored else line for line in lines]
    earliest = min(named.values()) if len(named) == len(lines) else None
    plain = [line for line in lines if named.get(line.line_id) == earliest]
    served = [line for line in plain if not (line.cancelled or line.shared)] or plain
    start = min(line.start_date for line in served)
    month = min(month_of(line.booking_date or start) for line in served if line.start_date == start)
    later = {
        line.line_id: day for line in lines if (day := line.booking_date) and day > start and month_of(day) > month
    }
    first = [line for line in plain if line.line_id not in later]
    days = [line.booking_date for line in first if line.booking_date]
    all_dated = len(days) == len(first)
    agreed_on = min(days) if all_dated else None
    if agreed_on and (agreed_on - start).days > SIGNED_WITHIN_DAYS:
        why = f"Its booking date is over {SIGNED_WITHIN_DAYS} days after its service began, so it has no agreed day."
        ignored |= dict.fromkeys((line.line_id for line in first), why)
        agreed_on = None
    elif days and not all_dated:
        why = "Another line that was first agreed has no booking date, so the contract has no agreed day."
        ignored |= {line.line_id: why for line in first if line.booking_date}
    agreement = FirstAgreed({line.line_id for line in first}, agreed_on, max(days) if all_dated else None)
    return agreement, Reading(lines, later, ignored)


def dates_count_after(booked_through: date | None, first_lines: Sequence[SalesLine]) -> date:
    """The dates of the lines first agreed or, if one of them has none, the first month of service."""
    start = min((line.start_date for line in first_lines), default=None)
    return booked_through or (last_day(month_of(start)) if start else date.min)


def read_later(
    stored: Sequence[SalesLine], lines: Sequence[SalesLine], after: date, today: date, rules: Rules
) -> Reading:
    """A date counts on a line that is added or changed, if it is later than the line's own and than `after`."""
    known, reading = {line.line_id: line for line in stored}, Reading([], {}, {})
    for line in lines:
        old, day = known.get(line.line_id), line.booking_date
        kept = old.booking_date if old else None
        if day is None or (old and (old == line or not feeds_a_figure(LineChange(line.line_id, old, line), rules))):
            day = kept
        elif day > today:
            reading.ignored[line.line_id], day = _in_the_future(day), kept
        elif day > max(after, kept or after):
            reading.agreed[line.line_id] = day
        elif day == kept:
            reading.ignored[line.line_id] = f"Its booking date is still {day}, so that is not the day of this change."
        else:
            earlier = "the one that it had" if kept and day <= kept else "the contract as first agreed"
            reading.ignored[line.line_id] = f"Its booking date, {day}, is no later than {earlier}, and is ignored."
            day = kept or day
        reading.lines.append(line if day == line.booking_date else line._replace(booking_date=day))
    return reading


def named_dates(rows: Sequence[Mapping[str, object]], lines: Sequence[SalesLine]) -> dict[str, date]:
    """The lines of a new contract may each name the date of the amendment that added them."""
    named = {}
    for index, (row, line) in enumerate(zip(rows, lines, strict=True)):
        try:
            if day := parse_date(as_text(row.get("amendment_effective_date"))):
                named[line.line_id] = day
        except Invalid as error:
            raise InvalidInput([Problem("amendment_effective_date", str(error), index)]) from None
    return named
