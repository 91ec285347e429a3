"""Whether a change to a stored contract is an amendment, and the versions that it leaves."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from ramp.engine.amounts import MINOR_UNIT, Money
from ramp.engine.inputs import AUTOMATIC, CORRECTION, PROSPECTIVE, RETROSPECTIVE, Rules
from ramp.engine.line import SalesLine
from ramp.engine.months import Month, first_day, month_of
from ramp.engine.treatments import Decision, amend, ended_early, feeds_a_figure
from ramp.engine.versions import LineChange, Version, changes_between, correct
from ramp.store.book import Book
from ramp.store.contracts import StoredContract
from ramp.store.timeline import Timeline, Undo
from revenue.choices import HoldCode, HoldStatus


class Intent(NamedTuple):
    """What a change says about itself."""

    treatment: str = ""
    effective: date | None = None
    reason: str = ""


class Made(NamedTuple):
    """An amendment, as `revenue.models.Amendment` keeps it."""

    month: Month
    posted: Mapping[str, tuple[Money, Money]]
    treatment: str
    effective: date | None
    reason: str
    decisions: Sequence[Decision]
    redone: bool


def is_earning(contract: StoredContract) -> bool:
    """Whether it has an opening position, or was in the book at the close of a month in or after which it started."""
    return bool(contract.posted) or was_closed_on(contract)


def was_closed_on(contract: StoredContract) -> bool:
    start, closed = contract.summary.start_date, contract.closed_through
    return bool(start and month_of(start) <= closed > contract.kept.entered_after)


def can_redo(contract: StoredContract, timeline: Timeline, book: Book) -> bool:
    """Until a month has closed on it. One that cannot be prospective has posted nothing, so it can always be redone."""
    return bool(timeline.undo and (timeline.undo.month >= book.first_open or _not_prospective(contract)))


def apply_change(
    before: StoredContract, lines: Sequence[SalesLine], intent: Intent, book: Book, rules: Rules, earning: bool
) -> tuple[Timeline, Made | None]:
    timeline, unit = before.timeline, MINOR_UNIT[before.header.currency]
    versions = [*timeline.versions[:-1], timeline.versions[-1]._replace(as_sold=before.summary.as_sold)]
    changes = changes_between(versions[-1].lines, lines)
    treatment, effective = _treatment(intent, book), intent.effective
    early = timeline.ended_early
    redone = False
    if any(feeds_a_figure(change, rules) for change in changes):
        if not (earning or effective or len(versions) > 1):
            return Timeline([Version(None, lines)]), None
        if not (earning or effective or intent.treatment):
            treatment = CORRECTION
        early = ended_early(early, changes)
    elif timeline.undo and _differs(intent, timeline.undo) and can_redo(before, timeline, book):
        versions, redone = list(timeline.undo.versions), True
        effective = effective or (timeline.undo.effective if treatment == PROSPECTIVE else None)
    elif not (intent.treatment in (CORRECTION, RETROSPECTIVE) and _not_prospective(before)):
        return timeline._replace(versions=correct(timeline.versions, changes, unit)), None

    if treatment in (CORRECTION, RETROSPECTIVE):
        effective = None
    amended, decisions = amend(versions, lines, treatment, effective, first_day(book.open_month), rules, unit)
    if treatment == CORRECTION and intent.treatment and (at_fault := _not_prospective(before)):
        amended = _never_earned(amended, at_fault, unit)
    posted = {line_id: (amount, amount + adjustment) for line_id, (amount, adjustment) in before.posted.items()}
    made = Made(book.open_month, posted, treatment, effective, intent.reason, decisions, redone)
    return Timeline(amended, Undo(book.first_open, treatment, effective, versions), early), made


def _treatment(intent: Intent, book: Book) -> str:
    """A named date means that the deal changed. As the policy's value, retrospective means a correction."""
    if intent.effective and intent.treatment in ("", AUTOMATIC):
        return PROSPECTIVE
    return intent.treatment or (CORRECTION if book.treatment == RETROSPECTIVE else book.treatment)


def _differs(intent: Intent, undo: Undo) -> bool:
    if intent.effective and intent.treatment in ("", AUTOMATIC, PROSPECTIVE):
        return intent.effective != undo.effective
    return intent.treatment not in ("", undo.treatment)


def asks_to_redo(contract: StoredContract, intent: Intent) -> bool:
    """Whether the intent is not how the contract's latest amendment was treated."""
    undo = contract.timeline.undo or Undo("", contract.summary.treatment, None, ())
    return bool(undo.treatment) and _differs(intent, undo)


def _not_prospective(contract: StoredContract) -> list[str]:
    """The ids of the lines for which it is held as not prospective."""
    holds = (h for h in contract.holds if h.code == HoldCode.NOT_PROSPECTIVE and h.status == HoldStatus.OPEN)
    return [line_id for hold in holds for line_id, _ in hold.lines]


def _never_earned(versions: list[Version], line_ids: list[str], unit: Money) -> list[Version]:
    """Cancel these lines in every version, whichever amendment cancelled them, and let go of any basis."""
    now = {line.line_id: line for line in versions[-1].lines}
    gone = {line_id for line_id in line_ids if line_id not in now or now[line_id].cancelled}
    cleared = []
    for version in versions:
        changes = [LineChange(ln.line_id, ln, now.get(ln.line_id)) for ln in version.lines if ln.line_id in gone]
        cleared += correct([version], changes, unit)
    return [cleared[0]._replace(effective=None, basis=None), *cleared[1:]]
