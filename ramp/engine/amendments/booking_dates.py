"""This module reads when a deal was agreed.

Exports often get a booking date wrong, so it counts only as set out here.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from ramp.engine.amendments.treatments import feeds_a_figure
from ramp.engine.core.months import Month, last_day, month_of
from ramp.engine.core.parsers import Invalid, parse_date
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.validation import InvalidInput, Problem, as_text
from ramp.engine.sales.versions import LineChange

SIGNED_WITHIN_DAYS = 92
"""A booking date that is more than this many days after service began is that of an export, not of a signature."""


class Reading(NamedTuple):
    """A reading says how the booking dates of some lines were understood."""

    lines: list[SalesLine]
    """These lines have the dates that are to be stored."""
    agreed: dict[str, date]
    """This has the day for each line id whose date counts as the day of a change."""
    ignored: dict[str, str]
    """This has the reason for each line id whose date does not count."""


class FirstAgreed(NamedTuple):
    """These are the lines that made up the deal when it was first agreed, and the day on which that was."""

    line_ids: set[str]
    agreed_on: date | None
    booked_through: date | None
    """This is the latest of their booking dates, if all of them have one."""


def _in_the_future(day: date) -> str:
    return f"Its booking date, {day}, has not come yet and is ignored."


def read_first(lines: Sequence[SalesLine], named: Mapping[str, date], today: date) -> tuple[FirstAgreed, Reading]:
    """Tell a new contract's original lines from those that were added later, as a first import may hold history.

    `named` has the effective date of each line that names one.
    """
    ignored = {
        line.line_id: _in_the_future(line.booking_date)
        for line in lines
        if line.booking_date and line.booking_date > today
    }
    lines = [line._replace(booking_date=None) if line.line_id in ignored else line for line in lines]
    # A line that names an effective date is an amendment. If every line names one, the earliest are the original deal.
    earliest = min(named.values()) if len(named) == len(lines) else None
    candidates = [line for line in lines if named.get(line.line_id) == earliest]
    start, first_month = _beginning(candidates)
    later = {
        line.line_id: day
        for line in lines
        if (day := line.booking_date) and day > start and month_of(day) > first_month
    }
    agreement, not_counted = _first_agreement([line for line in candidates if line.line_id not in later], start)
    return agreement, Reading(lines, later, ignored | not_counted)


def _beginning(lines: Sequence[SalesLine]) -> tuple[date, Month]:
    """Return the first day of service, and the earliest month in which a line that starts on it was booked."""
    served = [line for line in lines if not (line.cancelled or line.shared)] or lines
    start = min(line.start_date for line in served)
    return start, min(month_of(line.booking_date or start) for line in served if line.start_date == start)


def _first_agreement(lines: Sequence[SalesLine], start: date) -> tuple[FirstAgreed, dict[str, str]]:
    """Return when the original lines were agreed. If their dates do not tell, also return why for each dated line."""
    line_ids = {line.line_id for line in lines}
    days = {line.line_id: line.booking_date for line in lines if line.booking_date}
    if len(days) < len(lines):
        why = "Another line that was first agreed has no booking date, so the contract has no agreed day."
        return FirstAgreed(line_ids, None, None), dict.fromkeys(days, why)
    earliest, latest = min(days.values()), max(days.values())
    if (earliest - start).days > SIGNED_WITHIN_DAYS:
        why = f"Its booking date is over {SIGNED_WITHIN_DAYS} days after its service began, so it has no agreed day."
        return FirstAgreed(line_ids, None, latest), dict.fromkeys(days, why)
    return FirstAgreed(line_ids, earliest, latest), {}


def dates_count_after(booked_through: date | None, first_lines: Sequence[SalesLine]) -> date:
    """Return the day after which a booking date can be that of a change.

    That is the last date of the original lines or, if one of them has none, the end of the first month of service.
    """
    start = min((line.start_date for line in first_lines), default=None)
    return booked_through or (last_day(month_of(start)) if start else date.min)


def read_later(
    stored: Sequence[SalesLine], lines: Sequence[SalesLine], after: date, today: date, rules: Rules
) -> Reading:
    """Read the dates of a change. A date counts on an added or changed line, if it is after its old one and `after`."""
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
    """Return the effective date that each line of a new contract names for the amendment that added it."""
    named = {}
    for index, (row, line) in enumerate(zip(rows, lines, strict=True)):
        try:
            if day := parse_date(as_text(row.get("amendment_effective_date"))):
                named[line.line_id] = day
        except Invalid as error:
            raise InvalidInput([Problem("amendment_effective_date", str(error), index)]) from None
    return named
