"""This module makes a change wait for the month in which it was agreed.

A month posts what it would if every change agreed after it had been entered only once it had closed. So such a change
is kept with the versions that stood before it, and is made again whenever something is entered ahead of it.

Once its month is open, the change is settled. Settled changes are kept too, because a Controller may later reopen or
adjust an earlier month, and they must then wait again.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from ramp.engine.amendments.treatments import Decision, amend
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month, add_months, first_day, month_of
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import CORRECTION, PROSPECTIVE, Rules
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.engine.sales.versions import LineChange, Version, cancelled, correct

MAX_CHANGES = 200
"""One file or request may change a contract this often. Each change is a version, and all are replayed."""


class Change(NamedTuple):
    """This is one change to a contract, as it was entered."""

    lines: Mapping[str, SalesLine | None]
    """These are the new values by line id. None deletes the line."""
    treatment: str
    effective: date | None = None
    agreed: date | None = None
    month: Month = ""
    """The change waits for this month. It is empty if the change does not wait."""
    never_earned: tuple[str, ...] = ()
    """These lines are cancelled in every version, whichever amendment cancelled them."""
    movable: bool = False
    """The effective date was worked out and not named by a person."""
    made_in: Month = ""
    """This month was the first open one when the change was settled. It dates the change if nothing else does."""
    was_as_sold: bool = False
    """The contract stood as sold when the change was settled."""


class Waiting(NamedTuple):
    """This is a change that waits for a later month, with the versions that stood before it."""

    change: Change
    before: Sequence[Version]


class Settled(NamedTuple):
    """These changes no longer wait. They are in the order made, from the first that had a day agreed."""

    before: Sequence[Version] = ()
    """These versions stood before the first of the changes."""
    changes: Sequence[Change] = ()

    def plus(self, change: Change, before: Sequence[Version], made_in: Month) -> "Settled":
        """Add a change that was made to these versions. Nothing is kept until a change has a day agreed."""
        if not (self.changes or change.month):
            return self
        change = change._replace(made_in=max(change.made_in, made_in), was_as_sold=before[-1].as_sold)
        return Settled(self.before if self.changes else before, [*self.changes, change])

    def first(self, count: int) -> "Settled":
        return Settled(self.before, self.changes[:count]) if count else Settled()


class Past(NamedTuple):
    """This is a contract's versions, with the changes among them that wait for a later month."""

    versions: Sequence[Version]
    """These versions have every change made, even those that wait."""
    waiting: Sequence[Waiting] = ()
    """These are in order of month, and then of entry."""
    settled: Settled = Settled()

    @property
    def changes(self) -> list[Change]:
        """Return the settled changes, and then those that wait."""
        return [*self.settled.changes, *(waiting.change for waiting in self.waiting)]

    def settled_through(self, month: Month) -> Settled:
        """Return the settled changes, with those that waited for this month or an earlier one."""
        settled = self.settled
        for change, before in self.waiting:
            if change.month <= month:
                settled = settled.plus(change, before, change.month)
        return settled

    def as_of(self, month: Month) -> Sequence[Version]:
        """Return the versions that the close of a month counts."""
        return next((waiting.before for waiting in self.waiting if waiting.change.month > month), self.versions)

    def first_months(self) -> dict[str, Month]:
        """Return the month that each line waits for, if a waiting change adds it."""
        months: dict[str, Month] = {}
        for change, before in self.waiting:
            months |= dict.fromkeys(change.lines.keys() - {line.line_id for line in before[-1].lines}, change.month)
        return months


def by_day_agreed(
    values: Mapping[str, SalesLine | None],
    agreed: Mapping[str, date],
    named: Mapping[str, date],
    treatment: str,
    effective: date | None = None,
    history: bool = False,
) -> list[Change]:
    """Return one change for each day agreed. Unless this is `history`, undated lines go with the earliest."""
    earliest = None if history else min(agreed.values(), default=None)
    groups: dict[tuple[date | None, date | None], dict[str, SalesLine | None]] = {} if values else {(None, None): {}}
    for line_id, line in values.items():
        groups.setdefault((agreed.get(line_id, earliest), named.get(line_id) or effective), {})[line_id] = line
    if len(groups) > MAX_CHANGES:
        message = (
            f"The lines have {len(groups):,} different dates of change, and the limit is {MAX_CHANGES}. Split them."
        )
        raise InvalidInput([Problem("booking_date", message)])
    return [
        Change(groups[day, dated], PROSPECTIVE if dated else treatment, dated, day)
        for day, dated in sorted(groups, key=lambda key: (key[0] or date.min, key[1] or date.min))
    ]


def scheduled(changes: Sequence[Change], past: Past, in_force: Month) -> list[Change]:
    """Give each change the month that it waits for. A change to a line that is waiting waits with it."""
    waits = {line_id: w.change.month for w in past.waiting if w.change.month > in_force for line_id in w.change.lines}
    parts = []
    for change in changes:
        own = month_of(change.agreed) if change.agreed else ""
        by_month: dict[Month, dict[str, SalesLine | None]] = {} if change.lines else {own: {}}
        for line_id, line in change.lines.items():
            by_month.setdefault(max(own, waits.get(line_id, "")), {})[line_id] = line
        parts += [change._replace(lines=lines, month=month) for month, lines in sorted(by_month.items())]
    return parts


def enter(
    past: Past, changes: Sequence[Change], *, in_force: Month, open_month: Month, rules: Rules, unit: Money
) -> tuple[Past, list[tuple[Change, list[Decision]]]]:
    """Make the changes in order of month, and return the new past and the decisions.

    Months through `in_force` do not wait.
    """
    earlier = [waiting.change for waiting in past.waiting if waiting.change.month > in_force]
    versions, waiting, made = past.as_of(in_force), list[Waiting](), []
    settled = past.settled_through(in_force)
    queue = [(change, False) for change in earlier] + [(change, True) for change in changes]
    for change, is_new in sorted(queue, key=lambda entry: max(entry[0].month, in_force)):
        waits = change.month > in_force
        if waits:
            change = _without_deletions(change, Past(versions, waiting).as_of(add_months(change.month, -1)))
            waiting.append(Waiting(change, versions))
        if change.was_as_sold:
            versions = [*versions[:-1], versions[-1]._replace(as_sold=True)]
        made_in = max(change.month if waits else "", change.made_in) or open_month
        if not waits:
            settled = settled.plus(change, versions, made_in)
        lines = [line for line in ({ln.line_id: ln for ln in versions[-1].lines} | dict(change.lines)).values() if line]
        first_open = first_day(made_in)
        versions, decisions = amend(
            versions, lines, change.treatment, change.effective, first_open, rules, unit, change.agreed, change.movable
        )
        if change.never_earned and change.treatment == CORRECTION:
            versions = _never_earned(versions, change.never_earned, unit)
        if is_new:
            made.append((change, decisions))
    return Past(versions, waiting, settled), made


def waiting_again(past: Past, in_force: Month, rules: Rules, unit: Money) -> Past:
    """Make the settled changes that were agreed after this month wait again, as they would have if it had stayed open.

    Each keeps the treatment and the dates that it was given. The contract's own versions stay as they are.
    """
    if all(change.month <= in_force for change in past.settled.changes):
        return past
    queue: list[Waiting] = []
    for change in past.changes:
        queue += [Waiting(part, ()) for part in scheduled([change], Past((), queue), in_force)]
    changes = [waiting.change for waiting in queue]
    again, _ = enter(Past(past.settled.before), changes, in_force=in_force, open_month=in_force, rules=rules, unit=unit)
    return again._replace(versions=past.versions)


def _without_deletions(change: Change, until_then: Sequence[Version]) -> Change:
    """Cancel each line that the change would delete, if earlier months may still post to it."""
    known = {line.line_id: line for line in until_then[-1].lines}
    lines = {i: cancelled(known[i]) if line is None and i in known else line for i, line in change.lines.items()}
    return change._replace(lines=lines)


def _never_earned(versions: Sequence[Version], line_ids: Sequence[str], unit: Money) -> list[Version]:
    """Cancel these lines in every version, and drop any basis that was stored before contracts had versions."""
    now = {line.line_id: line for line in versions[-1].lines}
    gone = {line_id for line_id in line_ids if line_id not in now or now[line_id].cancelled}
    cleared = []
    for version in versions:
        changes = [LineChange(ln.line_id, ln, now.get(ln.line_id)) for ln in version.lines if ln.line_id in gone]
        cleared += correct([version], changes, unit)
    return [cleared[0]._replace(effective=None, basis=None), *cleared[1:]]
