"""An early ending and the deal that replaces it often come in different files. This module gives them one date."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from ramp.engine.allocation.build import lay_out
from ramp.engine.allocation.endings import ending_early
from ramp.engine.allocation.worksheet import MemberKey
from ramp.engine.core.amounts import Money
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.versions import Dated, Version, change_from, changes_between

REPLACED_WITHIN_DAYS = 92


class DatedChange(NamedTuple):
    """This is a dated change, with the members that it ended and started."""

    position: int
    """This is the index of the change's version."""
    dated: Dated
    endings: dict[MemberKey, date]
    starts: list[tuple[MemberKey, date]]
    """These are the member and start date of each line that the change added."""


def pair_replacements(
    versions: list[Version], fresh: Collection[Dated], rules: Rules, unit: Money
) -> tuple[list[Version], dict[str, date]]:
    """Return the versions, and the new date of each line that moved. `fresh` are the changes just made."""
    moved: dict[str, date] = {}
    while move := next(_moves(versions, fresh, rules), None):
        late, day = move
        versions = _brought_forward(versions, late, day, unit)
        moved |= dict.fromkeys(late.dated.line_ids, day)
    return versions, moved


def _moves(versions: Sequence[Version], fresh: Collection[Dated], rules: Rules) -> Iterator[tuple[DatedChange, date]]:
    if not any(dated.ends_early for version in versions for dated in version.dated):
        return
    made = list(dated_changes(versions, rules))
    for ending in (change for change in made if change.endings):
        for addition in made:
            early, late = sorted((ending, addition), key=lambda change: change.position)
            can_move = early.position < late.position and not late.dated.fixed
            if can_move and _replaces(addition, ending, fresh) and (day := versions[early.position].effective):
                yield late, day


def _replaces(addition: DatedChange, ending: DatedChange, fresh: Collection[Dated]) -> bool:
    if addition.dated.month == ending.dated.month:
        in_time = addition.dated in fresh or ending.dated in fresh
    else:
        in_time = ending.dated in fresh and addition.position > ending.position
    return in_time and starts_near_the_ending(addition, ending)


def starts_near_the_ending(addition: DatedChange, ending: DatedChange) -> bool:
    """Return whether a line that one change adds starts within 92 days of another member's early end."""
    return any(
        key != ended and abs((start - last_day).days) <= REPLACED_WITHIN_DAYS
        for ended, last_day in ending.endings.items()
        for key, start in addition.starts
    )


def dated_changes(versions: Sequence[Version], rules: Rules) -> Iterator[DatedChange]:
    """Yield each dated change in the versions, with what it ended and started."""
    for position, version in enumerate(versions):
        if position and version.dated:
            old, new = (lay_out(own.lines, "", rules) for own in (versions[position - 1], version))
            known, ended = {row.line.line_id for row in old.rows}, ending_early(old, new)
            for dated in version.dated:
                ids = set(dated.line_ids)
                keys = {row.key for row in (*old.rows, *new.rows) if row.line.line_id in ids and dated.ends_early}
                added = (row for row in new.rows if row.is_member and row.line.line_id in ids - known)
                starts = [(row.key, row.line.start_date) for row in added]
                yield DatedChange(position, dated, {key: ended[key] for key in keys & ended.keys()}, starts)


def _brought_forward(versions: list[Version], late: DatedChange, day: date, unit: Money) -> list[Version]:
    position, version = late.position, versions[late.position]
    changes = [
        c for c in changes_between(versions[position - 1].lines, version.lines) if c.line_id in late.dated.line_ids
    ]
    emptied = version._replace(dated=tuple(dated for dated in version.dated if dated != late.dated))
    versions = [*versions[:position], emptied, *versions[position + 1 :]]
    versions = change_from(versions, changes, day, unit, late.dated, until=version.effective or date.max)
    if not emptied.dated and not changes_between(versions[position - 1].lines, emptied.lines):
        del versions[position]
    return versions
