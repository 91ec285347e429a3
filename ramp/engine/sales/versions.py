"""A contract is a sequence of dated versions. This module defines them, and carries a change into them."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from ramp.engine.core.amounts import Money, divide
from ramp.engine.core.months import Month
from ramp.engine.sales.line import PRICES, SalesLine
from ramp.engine.sales.rules import Basis


class Dated(NamedTuple):
    """These lines' changes took one effective date together. The version of that date keeps this record."""

    line_ids: tuple[str, ...]
    month: Month
    """The changes were agreed in this month. If they have no agreed day, it is the month that was first open."""
    fixed: bool = False
    """If this is true, the date was named or did not come from the automatic rules, so nothing moves it."""
    ends_early: bool = False
    sold_with: tuple[str, ...] = ()
    """The new shared lines among the changes were sold with these lines."""
    keeps_what_was_released: bool = False
    """Used units keep their price, and a line that turns to events keeps what it earned. Earlier releases caught up."""
    adds_only: tuple[str, ...] = ()
    """If the amendment did nothing but add lines, these are all of them, whichever date each took."""


class Version(NamedTuple):
    """A version is the contract's lines as they stand from a date. The first has no date, unless it has a basis."""

    effective: date | None
    lines: Sequence[SalesLine]
    as_sold: bool = False
    """This is true if the version's blocking holds were released. For the last version, the holds themselves decide."""
    basis: Basis | None = None
    dated: tuple[Dated, ...] = ()
    earlier_release: bool = False
    """If this is true, the version keeps the figures that it was stored with: it replaces and completes nothing."""


class LineChange(NamedTuple):
    """This is one line before and after a change. An added line has no `old`, and a deleted line has no `new`."""

    line_id: str
    old: SalesLine | None
    new: SalesLine | None


def cancelled(line: SalesLine) -> SalesLine:
    allocatable = None if line.allocatable_ext_price is None else 0
    return line._replace(quantity=0, ext_sell_price=0, allocatable_ext_price=allocatable)


def changes_between(old: Sequence[SalesLine], new: Sequence[SalesLine]) -> list[LineChange]:
    was, now = ({line.line_id: line for line in lines} for lines in (old, new))
    changes = (LineChange(line_id, was.get(line_id), now.get(line_id)) for line_id in sorted(was.keys() | now.keys()))
    return [change for change in changes if change.old != change.new]


def correct(versions: Sequence[Version], changes: Sequence[LineChange], unit: Money) -> list[Version]:
    """Carry changes into every version. A new line goes only into the versions in force on or after its start."""
    ends = [version.effective or date.min for version in versions[1:]] + [date.max]
    return [
        _carry(version, [c for c in changes if c.old or (c.new and c.new.start_date < end)], unit)
        for version, end in zip(versions, ends, strict=True)
    ]


def change_from(
    versions: Sequence[Version],
    changes: Sequence[LineChange],
    day: date,
    unit: Money,
    dated: Dated | None = None,
    until: date = date.max,
) -> list[Version]:
    """Start a version on a day, unless there is one, and carry the changes into it and every later one."""
    day = max(day, versions[0].effective or date.min)  # What came before a basis is not known.
    earlier = [version for version in versions if (version.effective or date.min) < day]
    later = list(versions[len(earlier) :])
    if not later or later[0].effective != day:
        later.insert(0, Version(day, earlier[-1].lines, earlier[-1].as_sold))
    later[0] = later[0]._replace(dated=(*later[0].dated, dated) if dated else later[0].dated, earlier_release=False)
    return earlier + [
        _carry(version, changes, unit) if (version.effective or day) < until else version for version in later
    ]


def _carry(version: Version, changes: Sequence[LineChange], unit: Money) -> Version:
    if not changes:
        return version
    lines = {line.line_id: line for line in version.lines}
    for line_id, old, new in changes:
        if new is None:
            lines.pop(line_id, None)
        elif old is None:
            lines[line_id] = new
        elif line_id in lines:
            lines[line_id] = _carried(lines[line_id], old, new, unit)
    return version._replace(lines=list(lines.values()))


def _carried(there: SalesLine, old: SalesLine, new: SalesLine, unit: Money) -> SalesLine:
    if there == old or old.evergreen != new.evergreen:
        return new
    changed = [name for name in SalesLine._fields if getattr(old, name) != getattr(new, name)]
    values: dict[str, Any] = {
        name: getattr(new, name) for name in changed if getattr(there, name) == getattr(old, name)
    }
    cancels = new.cancelled and not old.cancelled
    # An end date that moves alone says nothing of the price, and a rate for a month does not go by the term.
    prorated = there.end_date == old.end_date != new.end_date and old.price != new.price and not new.evergreen
    if cancels or prorated:
        values |= {name: getattr(new, name) for name in ((*PRICES, "quantity") if cancels else PRICES)}
    elif there.end_date != old.end_date == new.end_date:
        values |= _scaled(there, old, new, [name for name in changed if name in PRICES], unit)
    carried = there._replace(**values)
    return new if (carried.end_date or date.max) < carried.start_date else carried


def _scaled(there: SalesLine, old: SalesLine, new: SalesLine, names: list[str], unit: Money) -> Mapping[str, int]:
    """Return the amounts for a version in which the line has another term.

    They change in proportion to the correction. An amount that was blank goes by the days.
    """
    scaled = {}
    for name in names:
        own, was, now = (getattr(line, name) for line in (there, old, new))
        step = unit if PRICES[name] == 1 else 1
        if own is not None and was and now is not None:
            scaled[name] = divide(own * now * (1 if was > 0 else -1), abs(was) * step) * step
        elif now and own == was and there.end_date and new.end_date:
            scaled[name] = divide(now * _days(there), _days(new) * step) * step
    return scaled


def _days(line: SalesLine) -> int:
    return ((line.end_date or line.start_date) - line.start_date).days + 1
