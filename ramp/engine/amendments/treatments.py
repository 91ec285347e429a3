"""This module decides what an amendment does: which lines are corrected, which change from a date, and why."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from ramp.engine.allocation.build import lay_out
from ramp.engine.allocation.defaults import what_bears
from ramp.engine.allocation.endings import ending_early
from ramp.engine.amendments.corrected_prices import tested_again, with_tests_as_they_stand
from ramp.engine.amendments.effective_dates import (
    Group,
    Now,
    date_automatically,
    date_together,
    is_not_begun,
    lengthened_or_cut,
)
from ramp.engine.amendments.replacements import pair_replacements
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month, month_of
from ramp.engine.sales.line import VARIABLE, SalesLine
from ramp.engine.sales.rules import AUTOMATIC, CORRECTION, PROSPECTIVE, RETROSPECTIVE, Rules
from ramp.engine.sales.versions import Dated, LineChange, Version, change_from, changes_between, correct

ENDING, ESTIMATE = "early_ending", "estimate"


class Decision(NamedTuple):
    """A decision says how the change to one line is treated, and gives the reason in words."""

    line_id: str
    treatment: str
    effective: date | None
    why: str
    agreed: date | None = None
    period: Month = ""
    """This is the first month whose close counts the change."""
    kind: str = ""
    """This says whether the change ends a member early or changes an estimate. Otherwise it is empty."""


class Amended(NamedTuple):
    versions: list[Version]
    decisions: list[Decision]


def amend(
    versions: Sequence[Version],
    lines: Sequence[SalesLine],
    treatment: str,
    effective: date | None,
    first_open: date,
    rules: Rules,
    unit: Money,
    agreed: date | None = None,
    movable: bool = False,
) -> Amended:
    """Return the contract's versions once `lines` replace those of its last version.

    `first_open` is the first day of the first open month. A `movable` effective date was not named by a person.
    """
    if treatment not in (CORRECTION, RETROSPECTIVE):
        lines = with_tests_as_they_stand(lines, versions[-1].lines)
    changes = changes_between(versions[-1].lines, lines)
    bearing = [_bearing(change, rules) for change in changes if feeds_a_figure(change, rules)]
    if treatment == RETROSPECTIVE:
        decisions = [Decision(c.line_id, treatment, None, "The contract starts again.", agreed) for c in bearing]
        return Amended(tested_again([Version(None, lines)], changes, rules, unit), decisions)

    now = Now(agreed or first_open, is_agreed=agreed is not None)
    automatic = treatment == AUTOMATIC and not effective
    deal = _changes_to_the_deal(
        changes, bearing, _reasons(bearing, treatment, None if movable else effective, now), versions[-1], rules
    )
    if automatic:
        groups = date_automatically(deal.prospective, now, deal.sold)
    else:
        groups = date_together(deal.prospective, now, effective)

    # Corrections go into every version. Each group of prospective changes then starts a version on its date.
    prospective_ids = {change.line_id for change in deal.prospective}
    corrected_ids = [change.line_id for change in bearing if change.line_id not in prospective_ids]
    amended = correct(versions, [change for change in changes if change.line_id not in prospective_ids], unit)
    changes_by_id = {change.line_id: change for change in changes}
    records = []
    for group in sorted(groups, key=lambda group: group.effective):
        record = _record_of(group, deal, now, is_fixed=not (automatic or movable))
        records.append(record)
        amended = change_from(
            amended, list(map(changes_by_id.__getitem__, record.line_ids)), group.effective, unit, record
        )
    mistakes = set(corrected_ids) - deal.estimates
    amended = tested_again(amended, list(map(changes_by_id.__getitem__, mistakes)), rules, unit)
    moved: Mapping[str, date] = {}
    if automatic or effective:
        amended, moved = pair_replacements(amended, records, rules, unit)

    decisions = [_corrected(line_id, line_id in deal.estimates, automatic) for line_id in corrected_ids]
    decisions += _prospective(groups, deal.reasons, moved, deal.ending)
    return Amended(amended, sorted(decision._replace(agreed=agreed) for decision in decisions))


class _DealChanges(NamedTuple):
    """These are the changes that alter the deal itself, as opposed to correcting its record."""

    reasons: Mapping[str, str]
    """For each line id, this says why its change is taken as a change to the deal."""
    ending: set[str]
    """The changes to these lines end a member early."""
    sold: tuple[str, ...]
    """These priced lines are newly sold."""
    estimates: set[str]
    """These lines change an estimate, which is caught up at once."""
    prospective: list[LineChange]
    adds_only: tuple[str, ...]
    """If no line is changed or corrected, these are the lines that are added."""


def _reasons(bearing: Sequence[LineChange], treatment: str, effective: date | None, now: Now) -> dict[str, str]:
    """Return why each change alters the deal. A change that is taken for a correction is left out."""
    if treatment == CORRECTION:
        return {}
    if treatment == AUTOMATIC and not effective:
        return {change.line_id: why for change in bearing if (why := _why_the_deal_changed(change, now))}
    why = "The deal changed on the date named." if effective else "The deal changed."
    return {change.line_id: why for change in bearing}


def _changes_to_the_deal(
    changes: Sequence[LineChange],
    bearing: Sequence[LineChange],
    reasons: Mapping[str, str],
    last: Version,
    rules: Rules,
) -> _DealChanges:
    ending = _ending_early(last.lines, [change for change in changes if change.line_id in reasons], rules)
    to_the_deal = [change for change in bearing if change.line_id in reasons]
    sold = () if ending else tuple(change.line_id for change in to_the_deal if _is_sale(change))
    estimates = {change.line_id for change in bearing if _is_estimate(change, sold)}
    prospective = [change for change in to_the_deal if change.line_id not in estimates]
    adds_only = sold if len(sold) == len(bearing) else ()
    return _DealChanges(reasons, ending, sold, estimates, prospective, adds_only)


def _record_of(group: Group, deal: _DealChanges, now: Now, is_fixed: bool) -> Dated:
    """Return what a version remembers about this group of changes, so that a later amendment can pair with it."""
    line_ids = tuple(change.line_id for change in group.changes)
    has_shared_line = any(change.new and change.new.shared for change in group.changes)
    ends_early = not deal.ending.isdisjoint(line_ids)
    sold_with = deal.sold if has_shared_line else ()
    return Dated(line_ids, month_of(now.day), is_fixed, ends_early, sold_with, True, deal.adds_only)


def _corrected(line_id: str, is_estimate: bool, automatic: bool) -> Decision:
    if is_estimate:
        return Decision(
            line_id, CORRECTION, None, "It is a change of estimate, which is caught up at once.", kind=ESTIMATE
        )
    why = "It had started and has no new end date with a new price, so the record is taken to be wrong."
    return Decision(line_id, CORRECTION, None, why if automatic else "The record was wrong.")


def _prospective(
    groups: Sequence[Group], reasons: Mapping[str, str], moved: Mapping[str, date], ending: set[str]
) -> list[Decision]:
    """Return a decision for each prospective change. `moved` may also have lines of earlier amendments."""
    dates = {change.line_id: (group.effective, group.why) for group in groups for change in group.changes}
    dates |= {line_id: (day, "An early ending and its replacement take one date.") for line_id, day in moved.items()}
    return [
        Decision(
            line_id,
            PROSPECTIVE,
            day,
            f"{reasons.get(line_id, '')} {why}".strip(),
            kind=ENDING if line_id in ending else "",
        )
        for line_id, (day, why) in dates.items()
    ]


def feeds_a_figure(change: LineChange, rules: Rules) -> bool:
    bearing = _bearing(change, rules)
    return bearing.old != bearing.new


def _bearing(change: LineChange, rules: Rules) -> LineChange:
    return LineChange(change.line_id, *(line and what_bears(line, rules) for line in (change.old, change.new)))


def _why_the_deal_changed(change: LineChange, now: Now) -> str:
    """Return the reason in words, or an empty string if the change is taken for a correction."""
    old = change.old
    if old is None:
        return "The line is new."
    if now.is_agreed:
        return "The change has a day on which it was agreed."
    if is_not_begun(change, now):
        return "The line starts in an open month."
    if old.evergreen:
        return "The line runs month to month."
    return "The line has a new end date and a new price." if lengthened_or_cut(change) else ""


def _ending_early(lines: Sequence[SalesLine], changes: Sequence[LineChange], rules: Rules) -> set[str]:
    """Return the ids of the changed lines whose members these changes end early."""
    if all(change.old is None and change.new and (change.new.quantity or 0) >= 0 for change in changes):
        return set()
    changed = {change.line_id: change.new for change in changes}
    after = [line for line in ({line.line_id: line for line in lines} | changed).values() if line]
    old, new = lay_out(lines, "", rules), lay_out(after, "", rules)
    ended = ending_early(old, new)
    return {row.line.line_id for row in (*old.rows, *new.rows) if row.key in ended and row.line.line_id in changed}


def _is_sale(change: LineChange) -> bool:
    """Return whether the change adds a priced line. A shared line that is added beside it is sold with it."""
    _, old, new = change
    return old is None and new is not None and new.price > 0 and not (new.shared or new.evergreen)


def _is_estimate(change: LineChange, sold: Sequence[str]) -> bool:
    is_variable = all(line.charge_type == VARIABLE for line in (change.old, change.new) if line)
    return is_variable and not (change.old is None and sold)


def ended_early(known: Mapping[str, date], changes: Sequence[LineChange]) -> dict[str, date]:
    """Return the former end date of each line that an amendment ended earlier at the same price."""
    early = dict(known)
    for line_id, old, new in changes:
        former = early.pop(line_id, old and old.end_date)
        if not (old and new) or new.shared or new.evergreen:
            continue
        if former and new.end_date and new.end_date < former and old.price == new.price != 0:
            early[line_id] = former
    return early
