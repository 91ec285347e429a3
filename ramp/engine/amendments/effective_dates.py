"""This module chooses the effective date of a change to a deal, when the change names none."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from ramp.engine.core.months import month_of
from ramp.engine.sales.versions import LineChange


class Now(NamedTuple):
    """This is when a change was made: the day on which it was agreed, or else the first day of the first open month."""

    day: date
    is_agreed: bool = False

    def has_reached(self, day: date) -> bool:
        return day <= self.day if self.is_agreed else month_of(day) <= month_of(self.day)

    @property
    def why(self) -> str:
        return "It counts from the day agreed." if self.is_agreed else "It counts from the first open month."


class Group(NamedTuple):
    """A group is changes that take one effective date."""

    effective: date
    changes: list[LineChange]
    why: str = ""
    """This explains the date, if it is neither the one named nor the day on which the service changes."""


def date_together(changes: Sequence[LineChange], now: Now, named: date | None) -> list[Group]:
    day = named or min([now.day, *_days_of_change(changes, now)])
    return [Group(day, list(changes), now.why if day == now.day and not named else "")] if changes else []


def date_automatically(changes: Sequence[LineChange], now: Now, sold: Collection[str]) -> list[Group]:
    """Choose a date for each ramp, and one for the lines in no ramp. New shared lines go with the `sold` lines."""
    by_ref: dict[str, list[LineChange]] = {}
    groups, shared, apart = [], [], []
    for change in changes:
        line = change.new or change.old
        if line is None or line.shared:
            shared.append(change)
        elif line.evergreen and change.old is None:
            groups.append(Group(line.start_date, [change]))
        elif line.evergreen or (not line.ramp_deal_ref and _keeps_its_dates(change) and not is_not_begun(change, now)):
            apart.append(change)
        else:
            by_ref.setdefault(line.ramp_deal_ref, []).append(change)
    if apart:
        groups.append(Group(now.day, apart, now.why))
    for same in by_ref.values():
        day = min(_days_of_change(same, now), default=None)
        only_more = all(change.old is None or _is_extended(change) for change in same)
        groups.append(
            Group(day, same) if day and (only_more or now.has_reached(day)) else Group(now.day, same, now.why)
        )
    return _with_shared(groups, shared, now, sold)


def _with_shared(groups: list[Group], shared: list[LineChange], now: Now, sold: Collection[str]) -> list[Group]:
    """Add the shared lines' changes to the groups, because a shared line has no date of its own."""
    if sold and (new := [change for change in shared if change.old is None]):
        beside = [group for group in groups if any(change.line_id in sold for change in group.changes)]
        together = [change for group in beside for change in group.changes] + new
        why = "A shared line and the lines that it is sold with take one date."
        groups = [g for g in groups if g not in beside] + [Group(min(g.effective for g in beside), together, why)]
        shared = [change for change in shared if change.old is not None]
    if shared and not groups:
        return [Group(now.day, shared, now.why)]
    if shared:
        min(groups, key=lambda group: group.effective).changes.extend(shared)
    return groups


def is_not_begun(change: LineChange, now: Now) -> bool:
    return all(line.start_date >= now.day for line in (change.old, change.new) if line)


def lengthened_or_cut(change: LineChange) -> bool:
    """Return whether the line has a new end date and a new price, with at most its SSP changed besides."""
    _, old, new = change
    if not (old and new and old.end_date and new.end_date and old.end_date != new.end_date and old.price != new.price):
        return False
    return new._replace(end_date=old.end_date, ext_sell_price=old.price, ext_ssp_price=old.ext_ssp_price) == old


def _is_extended(change: LineChange) -> bool:
    _, old, new = change
    longer = old and new and old.end_date and new.end_date and new.end_date > old.end_date and new.price > old.price
    return bool(longer) and lengthened_or_cut(change)


def _keeps_its_dates(change: LineChange) -> bool:
    _, old, new = change
    return old is not None and (new is None or (old.start_date, old.end_date) == (new.start_date, new.end_date))


def _days_of_change(changes: Sequence[LineChange], now: Now) -> list[date]:
    """Return the first day on which each line's service differs from before, for the changes that show one."""
    days = []
    for change in changes:
        lines = [line for line in (change.old, change.new) if line]
        ends = [line.end_date for line in lines if line.end_date]
        if lines[-1].shared:
            continue
        if change.old is None or (is_not_begun(change, now) and not _is_extended(change)):
            days.append(min(line.start_date for line in lines))
        elif ends and change.new and not change.new.cancelled:
            days.append(min(ends) + timedelta(1))
    return days
