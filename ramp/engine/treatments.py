"""What an amendment does to a contract's versions: which lines are corrected, which change from a date, and why."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from ramp.engine.amounts import Money
from ramp.engine.inputs import AUTOMATIC, CORRECTION, PROSPECTIVE, RETROSPECTIVE, Rules
from ramp.engine.line import SalesLine
from ramp.engine.months import month_of
from ramp.engine.resolving import what_bears
from ramp.engine.versions import LineChange, Version, change_from, changes_between, correct


class Decision(NamedTuple):
    line_id: str
    treatment: str
    effective: date | None
    why: str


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
) -> Amended:
    """The versions once `lines` replace those of the last. `first_open` is the first day of the first open month."""
    changes = changes_between(versions[-1].lines, lines)
    bearing = {change.line_id: _bearing(change, rules) for change in changes if feeds_a_figure(change, rules)}
    if treatment == RETROSPECTIVE:
        decisions = [Decision(line_id, treatment, None, "The contract starts again.") for line_id in bearing]
        return Amended([Version(None, lines)], decisions)
    if treatment == CORRECTION:
        decisions = [Decision(line_id, treatment, None, "The record was wrong.") for line_id in bearing]
    elif treatment == AUTOMATIC and not effective:
        decisions = _line_by_line(list(bearing.values()), first_open)
    else:
        day = effective or min([first_open, *filter(None, (_service_changes(c, first_open) for c in bearing.values()))])
        why = "The deal changed on the date named." if effective else "The deal changed."
        decisions = [Decision(line_id, PROSPECTIVE, day, why) for line_id in bearing]

    dates = {decision.line_id: decision.effective for decision in decisions}
    amended = correct(versions, [change for change in changes if not dates.get(change.line_id)], unit)
    for day in sorted(set(filter(None, dates.values()))):
        amended = change_from(amended, [change for change in changes if dates.get(change.line_id) == day], day, unit)
    return Amended(amended, decisions)


def feeds_a_figure(change: LineChange, rules: Rules) -> bool:
    bearing = _bearing(change, rules)
    return bearing.old != bearing.new


def _bearing(change: LineChange, rules: Rules) -> LineChange:
    return LineChange(change.line_id, *(line and what_bears(line, rules) for line in (change.old, change.new)))


def _line_by_line(changes: list[LineChange], first_open: date) -> list[Decision]:
    decisions = []
    groups: dict[str, list[tuple[LineChange, str]]] = {}
    for change in changes:
        line = change.new or change.old
        if line and (why := _why_the_deal_changed(change, first_open)):
            groups.setdefault(line.ramp_deal_ref, []).append((change, why))
        else:
            why = "It had started and has no new end date with a new price, so the record is taken to be wrong."
            decisions.append(Decision(change.line_id, CORRECTION, None, why))
    for group in groups.values():
        day = min(filter(None, (_service_changes(change, first_open) for change, _ in group)), default=first_open)
        only_more = all(change.old is None or _extended(change) for change, _ in group)
        if not only_more and month_of(day) > month_of(first_open):
            day = first_open
        decisions += [Decision(change.line_id, PROSPECTIVE, day, why) for change, why in group]
    return sorted(decisions, key=lambda decision: decision.line_id)


def _why_the_deal_changed(change: LineChange, first_open: date) -> str:
    """Empty where the change is taken for a correction."""
    _, old, new = change
    if old is None:
        return "The line is new."
    if _not_begun(change, first_open):
        return "The line starts in an open month."
    if new and old.end_date and new.end_date and old.end_date != new.end_date and old.price != new.price:
        the_rest = new._replace(end_date=old.end_date, ext_sell_price=old.price, ext_ssp_price=old.ext_ssp_price)
        return "The line has a new end date and a new price." if the_rest == old else ""
    return ""


def _not_begun(change: LineChange, first_open: date) -> bool:
    return all(line.start_date >= first_open for line in (change.old, change.new) if line)


def _extended(change: LineChange) -> bool:
    _, old, new = change
    return bool(old and new and old.end_date and new.end_date and new.end_date > old.end_date and new.price > old.price)


def _service_changes(change: LineChange, first_open: date) -> date | None:
    """The first day on which the service is not what it was, if the change shows one."""
    lines = [line for line in (change.old, change.new) if line]
    if change.old is None or (_not_begun(change, first_open) and not _extended(change)):
        return min(line.start_date for line in lines)
    ends = [line.end_date for line in lines if line.end_date]
    return min(ends) + timedelta(1) if ends and change.new and not change.new.cancelled else None


def ended_early(known: Mapping[str, date], changes: Sequence[LineChange]) -> dict[str, date]:
    """For each line that an amendment ended earlier at the same price, the end date that it had."""
    early = dict(known)
    for line_id, old, new in changes:
        former = early.pop(line_id, old and old.end_date)
        if old and new and former and new.end_date and new.end_date < former and old.price == new.price != 0:
            early[line_id] = former
    return early
