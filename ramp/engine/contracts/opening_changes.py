"""This module finds what a change to a contract does to its opening position."""

from collections.abc import Mapping
from typing import NamedTuple

from ramp.engine.amendments.replay import ReplayedVersion, replay
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Draft
from ramp.engine.contracts.holds import HoldChanges
from ramp.engine.contracts.openings import OpeningPosition, amounts_of, restatement, take_opening_position
from ramp.engine.contracts.stored import ContractState, StoredContract, add_amounts
from ramp.engine.contracts.timeline import Timeline
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month


class OpeningChange(NamedTuple):
    """This is what a change does to a contract's opening position."""

    state: ContractState
    posted: Mapping[str, tuple[Money, Money]]
    """This is each line's revenue to date, with the opening position as it will be."""
    position: OpeningPosition | None = None
    restated: Mapping[str, tuple[Money, Money]] = {}


def change_opening(
    unchanged: OpeningChange,
    before: StoredContract | None,
    draft: Draft,
    book: Book,
    timeline: Timeline,
    stages: list[ReplayedVersion],
    holds: HoldChanges,
    opening_through: Month,
) -> OpeningChange:
    """Take a new opening position, or restate a fixed one. One that is taken on hold is restated on release."""
    kept, is_held = unchanged.state, bool(holds.open_codes)
    if before and is_held and _waits_to_open(before, book):
        return unchanged._replace(state=kept._replace(opening_tied=False))
    if opening_through:
        position = _opening(stages, timeline, kept, book)
        kept = kept._replace(opening_taken=position.period, opening_provisional=is_held)
        return OpeningChange(kept, amounts_of(position), position)
    is_released = kept.opening_provisional and not is_held
    if not before or not (draft.restates or is_released):
        return unchanged
    line_ids = [line.line_id for line in timeline.versions[-1].lines] if is_released else draft.restates
    restated = restatement(_opening(stages, timeline, kept, book), before, stages[-1], line_ids)
    posted = dict(unchanged.posted)
    add_amounts(posted, restated)
    return OpeningChange(
        kept._replace(opening_provisional=kept.opening_provisional and is_held), posted, None, restated
    )


def _waits_to_open(contract: StoredContract, book: Book) -> bool:
    """Return whether an earlier release put off this contract's opening position until its hold is released."""
    return bool(book.last_closed and contract.kept.opening_through and not contract.kept.opening_taken)


def _opening(stages: list[ReplayedVersion], timeline: Timeline, kept: ContractState, book: Book) -> OpeningPosition:
    """Return the opening position by what had been agreed at its date. What was agreed since has none."""
    through = kept.opening_through
    stage, versions = stages[-1], timeline.past.as_of(through)
    if versions is not timeline.versions:
        sheet, rules = stage.allocation.sheet, stage.allocation.rules
        stage = replay(versions, sheet.currency, rules, stage.activity, horizon=stage.horizon, known=stages)[-1]
    taken = take_opening_position(stage, through, book)
    return taken._replace(lines={}) if kept.agreed_in > through else taken
