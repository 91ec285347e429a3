"""Whether a change to a stored contract is an amendment, and the versions that it leaves."""

from collections.abc import Mapping, Sequence
from datetime import date
from operator import attrgetter
from typing import NamedTuple

from django.utils import timezone

from ramp.engine.amendments.booking_dates import FirstAgreed, Reading, dates_count_after, read_first, read_later
from ramp.engine.amendments.cut_off import Change, Past, Waiting, by_day_agreed, enter, scheduled
from ramp.engine.amendments.treatments import Decision, ended_early, feeds_a_figure
from ramp.engine.core.amounts import MINOR_UNIT, Money
from ramp.engine.core.months import Month, month_of
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import AUTOMATIC, CORRECTION, PROSPECTIVE, RETROSPECTIVE, Rules
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.engine.sales.versions import LineChange, Version, changes_between, correct
from ramp.store.book import Book
from ramp.store.contracts import StoredContract
from ramp.store.versions_json import Timeline, Undo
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
    waits_until: Month = ""
    moved: Mapping[Month, Money] = {}


class Terms(NamedTuple):
    """What else a change says, beside its `Intent`."""

    booked: date | None = None
    """The day on which a person says that it was agreed. It counts for each changed line whose own date does not."""
    named: Mapping[str, date] = {}
    """The effective dates of single lines, where the change has several."""
    keeps_price: bool = False
    """Lines that end earlier are meant to keep their price, which therefore needs no warning."""


NO_TERMS = Terms()


def is_earning(contract: StoredContract) -> bool:
    """Whether it has an opening position, or was in the book at the close of a month in or after which it started."""
    return bool(contract.posted) or was_closed_on(contract)


def was_closed_on(contract: StoredContract) -> bool:
    start, closed = contract.summary.start_date, contract.closed_through
    return bool(start and max(month_of(start), contract.kept.agreed_in) <= closed > contract.kept.entered_after)


def can_redo(contract: StoredContract, timeline: Timeline, book: Book) -> bool:
    """Until a month has closed on it. One that cannot be prospective has posted nothing, so it can always be redone."""
    return bool(timeline.undo and (timeline.undo.month >= book.first_open or _not_prospective(contract)))


class Begun(NamedTuple):
    """A new contract, as its first lines are read."""

    timeline: Timeline
    agreement: FirstAgreed | None = None
    amendment: Made | None = None
    ignored: Mapping[str, str] = {}


def begin(lines: Sequence[SalesLine], intent: Intent, terms: Terms, book: Book, unit: Money) -> Begun:
    """Lines that were agreed later than the first, or that name an effective date, come as amendments."""
    if terms.booked:
        lines = [line._replace(booking_date=line.booking_date or terms.booked) for line in lines]
    if not (terms.named or any(line.booking_date for line in lines)):
        return Begun(Timeline([Version(None, lines)]))
    agreement, reading = read_first(lines, terms.named, timezone.localdate())
    if intent.treatment in (CORRECTION, RETROSPECTIVE):
        return Begun(Timeline([Version(None, reading.lines)]))
    first = [Version(None, [line for line in reading.lines if line.line_id in agreement.line_ids])]
    later = {line.line_id: line for line in reading.lines if line.line_id not in agreement.line_ids}
    if not later:
        return Begun(Timeline(first), agreement, None, reading.ignored)
    treatment = _treatment(Intent(intent.treatment), book)
    changes = scheduled(by_day_agreed(later, reading.agreed, terms.named, treatment, history=True), Past(first), "")
    past, made = enter(
        Past(first), changes, in_force=book.last_closed, open_month=book.open_month, rules=book.rules, unit=unit
    )
    amendment = _amendment(made, reading.ignored, Intent(treatment, None, intent.reason), book)
    undo = Undo(_undo_month(amendment, book), treatment, None, first)
    return Begun(Timeline(past.versions, undo, {}, past.waiting, terms.named), agreement, amendment, reading.ignored)


def apply_change(
    before: StoredContract,
    lines: Sequence[SalesLine],
    intent: Intent,
    book: Book,
    rules: Rules,
    earning: bool,
    terms: Terms = NO_TERMS,
    in_force: Month | None = None,
) -> tuple[Timeline, Made | None]:
    """What is agreed after the month `in_force` waits. By default that is the first open month."""
    timeline, unit = before.timeline, MINOR_UNIT[before.header.currency]
    in_force = max(book.first_open if in_force is None else in_force, before.kept.agreed_in)
    past = timeline.past._replace(
        versions=[*timeline.versions[:-1], timeline.versions[-1]._replace(as_sold=before.summary.as_sold)]
    )
    treatment, effective, undo = _treatment(intent, book), intent.effective, timeline.undo
    reading = _read(before, past, lines, terms, rules)
    changes = changes_between(past.versions[-1].lines, reading.lines)
    early, at_fault, redone = timeline.ended_early, _not_prospective(before), False
    if any(feeds_a_figure(change, rules) for change in changes):
        takes_effect = earning or effective or terms.named or (reading.agreed and not _ignores_dates(intent))
        if not (takes_effect or len(past.versions) > 1 or past.waiting):
            return Timeline([Version(None, reading.lines)]), None
        if not (takes_effect or intent.treatment):
            treatment = CORRECTION
        early = early if terms.keeps_price else ended_early(early, changes)
    elif (
        undo
        and (_differs(intent, undo) or terms.booked not in (None, undo.booked))
        and can_redo(before, timeline, book)
    ):
        past, redone = Past(undo.versions, undo.waiting), True
        treatment = treatment if intent.treatment or effective else undo.treatment
        effective = effective or (undo.effective if treatment == PROSPECTIVE else None)
        terms = Terms(terms.booked or undo.booked, terms.named if effective or undo.effective else timeline.named)
        reading = _read(before, past, reading.lines, terms, rules, overrule=terms.booked is not None)
        changes = changes_between(past.versions[-1].lines, reading.lines)
    elif not (_ignores_dates(intent) and at_fault):
        return _described_again(timeline, changes, unit), None
    if treatment in (CORRECTION, RETROSPECTIVE):
        effective = None
    if treatment != CORRECTION:
        _refuse_turning_evergreen(changes, lines)

    values = {change.line_id: change.new for change in changes}
    never_earned = tuple(at_fault) if treatment == CORRECTION and intent.treatment else ()
    values |= {line.line_id: line for line in reading.lines if line.line_id in never_earned}
    treated, agreed = Intent(treatment, effective, intent.reason), {} if _ignores_dates(intent) else reading.agreed
    steps = [
        step._replace(never_earned=never_earned)
        for step in by_day_agreed(values, agreed, {} if _ignores_dates(intent) else terms.named, treatment, effective)
    ]
    after, made = enter(
        past, scheduled(steps, past, in_force), in_force=in_force, open_month=book.open_month, rules=rules, unit=unit
    )
    posted = {line_id: (amount, amount + adjustment) for line_id, (amount, adjustment) in before.posted.items()}
    amendment = _amendment(made, reading.ignored, treated, book)._replace(posted=posted, redone=redone)
    waiting = [waiting for waiting in past.waiting if waiting.change.month > in_force]
    undo = Undo(_undo_month(amendment, book), treatment, effective, past.versions, waiting, terms.booked)
    named = {line_id: day for line_id, day in timeline.named.items() if line_id not in values} | dict(terms.named)
    return Timeline(after.versions, undo, early, after.waiting, named), amendment


def _ignores_dates(intent: Intent) -> bool:
    return intent.treatment in (CORRECTION, RETROSPECTIVE)


def _read(
    before: StoredContract, past: Past, lines: Sequence[SalesLine], terms: Terms, rules: Rules, overrule: bool = False
) -> Reading:
    """With `overrule`, the day that a person gave takes the place of the lines' own."""
    stored, after = past.versions[-1].lines, dates_count_after(before.kept.booked_through, past.versions[0].lines)
    reading = read_later(stored, lines, after, timezone.localdate(), rules)
    if not terms.booked:
        return reading
    changed = {change.line_id for change in changes_between(stored, reading.lines) if feeds_a_figure(change, rules)}
    agreed = dict.fromkeys(changed, terms.booked) | ({} if overrule else reading.agreed)
    return Reading(
        [ln._replace(booking_date=agreed.get(ln.line_id, ln.booking_date)) for ln in reading.lines], agreed, {}
    )


def _amendment(
    made: Sequence[tuple[Change, list[Decision]]], ignored: Mapping[str, str], intent: Intent, book: Book
) -> Made:
    decisions, months = [], []
    for change, own in made:
        month = max(change.month, book.first_open) or book.open_month
        months.append(month)
        for decision in own:
            why = [decision.why, ignored.get(decision.line_id, "")]
            if change.agreed:
                why.append(f"Agreed on {change.agreed}.")
            if book.first_open and month > book.first_open:
                why.append(f"It waits for {month}.")
            decisions.append(decision._replace(why=" ".join(filter(None, why)), period=month))
    decisions.sort(key=attrgetter("line_id"))
    return Made(min(months), {}, *intent, decisions, False, max(months))


def _undo_month(amendment: Made, book: Book) -> Month:
    return amendment.month if book.first_open or any(d.agreed for d in amendment.decisions) else ""


def _described_again(timeline: Timeline, changes: Sequence[LineChange], unit: Money) -> Timeline:
    """Values that feed no figure hold for every version, and for every change that waits."""
    new = {change.line_id: change for change in changes}

    def renamed(line: SalesLine | None) -> SalesLine | None:
        if line is None or line.line_id not in new:
            return line
        return correct([Version(None, [line])], [new[line.line_id]], unit)[0].lines[0]

    waiting = [
        Waiting(
            change._replace(lines={i: renamed(line) for i, line in change.lines.items()}),
            correct(before, changes, unit),
        )
        for change, before in timeline.waiting
    ]
    return timeline._replace(versions=correct(timeline.versions, changes, unit), waiting=waiting)


def _refuse_turning_evergreen(changes: Sequence[LineChange], lines: Sequence[SalesLine]) -> None:
    turned = {line_id for line_id, old, new in changes if old and new and old.evergreen != new.evergreen}
    message = (
        "A line cannot become evergreen, or stop being so, in place. End it and add another line. "
        "If the record was always wrong, name the treatment correction."
    )
    if turned:
        raise InvalidInput(Problem("recognition", message, n) for n, line in enumerate(lines) if line.line_id in turned)


def _treatment(intent: Intent, book: Book) -> str:
    """A named date means that the deal changed. As the policy's value, retrospective means a correction."""
    if intent.effective and intent.treatment in ("", AUTOMATIC):
        return PROSPECTIVE
    return intent.treatment or (CORRECTION if book.treatment == RETROSPECTIVE else book.treatment)


def _differs(intent: Intent, undo: Undo) -> bool:
    if intent.effective and intent.treatment in ("", AUTOMATIC, PROSPECTIVE):
        return intent.effective != undo.effective
    return intent.treatment not in ("", undo.treatment)


def asks_to_redo(contract: StoredContract, intent: Intent, booked: date | None = None) -> bool:
    """Whether the intent is not how the contract's latest amendment was treated."""
    undo = contract.timeline.undo or Undo("", contract.summary.treatment, None, ())
    return bool(undo.treatment) and (_differs(intent, undo) or booked not in (None, undo.booked))


def _not_prospective(contract: StoredContract) -> list[str]:
    """The ids of the lines for which it is held as not prospective."""
    holds = (h for h in contract.holds if h.code == HoldCode.NOT_PROSPECTIVE and h.status == HoldStatus.OPEN)
    return [line_id for hold in holds for line_id, _ in hold.lines]
