"""This module decides whether a change to a contract is an amendment, and finds the versions that it leaves.

`begin_contract` starts a new contract, and `change_contract` changes one that is stored.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from operator import attrgetter
from typing import NamedTuple

from ramp.engine.amendments.booking_dates import FirstAgreed, Reading, dates_count_after, read_first, read_later
from ramp.engine.amendments.corrected_prices import tested_again
from ramp.engine.amendments.cut_off import (
    Change,
    Past,
    Settled,
    Waiting,
    by_day_agreed,
    enter,
    scheduled,
    waiting_again,
)
from ramp.engine.amendments.treatments import Decision, ended_early, feeds_a_figure
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.holds import HOLD_OPEN
from ramp.engine.contracts.intent import NO_TERMS, Intent, Terms, ignores_dates, treatment_for
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.contracts.timeline import Timeline, Undo
from ramp.engine.core.amounts import MINOR_UNIT, Money
from ramp.engine.core.months import Month, month_of
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import AUTOMATIC, CORRECTION, PROSPECTIVE, RETROSPECTIVE, Rules
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.engine.sales.versions import LineChange, Version, changes_between, correct


class AmendmentRecord(NamedTuple):
    """This is an amendment, with the fields that the model `Amendment` stores."""

    month: Month
    posted: Mapping[str, tuple[Money, Money]]
    treatment: str
    effective: date | None
    reason: str
    decisions: Sequence[Decision]
    redone: bool
    waits_until: Month = ""
    moved: Mapping[Month, Money] = {}
    assumed: Mapping[str, object] | None = None
    """If the change had two readings and nobody was asked, this is the `Question` as a mapping."""
    undoes: int | None = None
    """This is the id of the amendment that this one takes back."""


def is_earning(contract: StoredContract) -> bool:
    """Return whether the contract has postings or an opening position, or `was_closed_on` is true of it."""
    return bool(contract.posted) or was_closed_on(contract)


def was_closed_on(contract: StoredContract) -> bool:
    """Return whether the contract was in the book at the close of its first month, or of a later one."""
    start, closed = contract.summary.start_date, contract.closed_through
    return bool(start and max(month_of(start), contract.kept.agreed_in) <= closed > contract.kept.entered_after)


def can_redo(contract: StoredContract, timeline: Timeline, book: Book) -> bool:
    """Return whether the latest amendment can be treated in another way, which it can until a month closes on it.

    An amendment that is held as not prospective has posted nothing, so it can always be redone.
    """
    return bool(timeline.undo and (timeline.undo.month >= book.first_open or _not_prospective(contract)))


class NewContract(NamedTuple):
    """This is a new contract, as its first lines are read. `ignored` says why a line's booking date does not count."""

    timeline: Timeline
    agreement: FirstAgreed | None = None
    amendment: AmendmentRecord | None = None
    ignored: Mapping[str, str] = {}


def begin_contract(lines: Sequence[SalesLine], intent: Intent, terms: Terms, book: Book, unit: Money) -> NewContract:
    """Start a contract from its first lines.

    Lines that were agreed later than the first, or that name an effective date, come in as amendments.
    """
    if terms.booked:
        lines = [line._replace(booking_date=line.booking_date or terms.booked) for line in lines]
    if not (terms.named or any(line.booking_date for line in lines)):
        return NewContract(Timeline([Version(None, lines)]))
    agreement, reading = read_first(lines, terms.named, book.today)
    if intent.treatment in (CORRECTION, RETROSPECTIVE):
        return NewContract(Timeline([Version(None, reading.lines)]))
    first = [Version(None, [line for line in reading.lines if line.line_id in agreement.line_ids])]
    later = {line.line_id: line for line in reading.lines if line.line_id not in agreement.line_ids}
    if not later:
        return NewContract(Timeline(first), agreement, None, reading.ignored)
    treatment = treatment_for(Intent(intent.treatment), book)
    changes = scheduled(by_day_agreed(later, reading.agreed, terms.named, treatment, history=True), Past(first), "")
    past, made = enter(
        Past(first), changes, in_force=book.last_closed, open_month=book.open_month, rules=book.rules, unit=unit
    )
    amendment = _amendment(made, reading.ignored, Intent(treatment, None, intent.reason), book)
    undo = Undo(_undo_month(amendment, book), treatment, None, first)
    return NewContract(
        Timeline(past.versions, undo, {}, past.waiting, terms.named, past.settled),
        agreement,
        amendment,
        reading.ignored,
    )


class Situation(NamedTuple):
    """This is where a stored contract stands when a change reaches it."""

    contract: StoredContract
    book: Book
    rules: Rules
    """These are the book's rules, with any settings that the contract kept through a change of policy."""
    is_earning: bool
    """The contract has earned revenue that a close has seen, so a change may have to leave that standing."""
    last_month_in_force: Month
    """A change that was agreed after this month waits for its own month."""


@dataclass(frozen=True)
class _Plan:
    """A plan is an amendment that is decided on but not yet entered: its changes, and how they are treated."""

    past: Past
    reading: Reading
    changes: Sequence[LineChange]
    terms: Terms
    treatment: str
    effective: date | None
    ended_early: Mapping[str, date]
    redone: bool = False


def change_contract(
    situation: Situation, lines: Sequence[SalesLine], intent: Intent, terms: Terms = NO_TERMS
) -> tuple[Timeline, AmendmentRecord | None]:
    """Return the contract's timeline once these lines replace its own, and the amendment if the change is one."""
    contract, book = situation.contract, situation.book
    timeline = contract.timeline
    last_version = timeline.versions[-1]._replace(as_sold=contract.summary.as_sold)
    past = _in_the_open_month(timeline.past, situation)._replace(versions=[*timeline.versions[:-1], last_version])
    reading = _read(situation, past, lines, terms)
    changes = changes_between(last_version.lines, reading.lines)
    plan = _Plan(past, reading, changes, terms, treatment_for(intent, book), intent.effective, timeline.ended_early)

    if any(feeds_a_figure(change, situation.rules) for change in changes):
        takes_effect = situation.is_earning or _gives_a_date(plan, intent)
        if not takes_effect and len(past.versions) == 1 and not past.waiting:
            replaced = [Version(None, reading.lines)]  # Nothing is earned yet, so the lines are simply replaced.
            unit = MINOR_UNIT[contract.header.currency]
            return Timeline(tested_again(replaced, changes, situation.rules, unit)), None
        plan = _plan_new_change(plan, intent, takes_effect)
    elif (
        timeline.undo
        and (terms.answered or not changes)
        and _is_redo(intent, terms, timeline.undo)
        and can_redo(contract, timeline, book)
    ):
        plan = _plan_redo(plan, situation, intent, timeline.undo, timeline)
    elif not (terms.may_redo and ignores_dates(intent) and _not_prospective(contract)):
        return _described_again(timeline, changes, MINOR_UNIT[contract.header.currency]), None

    if plan.treatment != CORRECTION:
        _refuse_turning_evergreen(plan.changes, lines)
    return _enter_amendment(plan, situation, intent, timeline.named)


def _in_the_open_month(past: Past, situation: Situation) -> Past:
    """Return the past as the first open month knows it. That differs only after a month is reopened."""
    contract = situation.contract
    in_force = max(situation.book.first_open, contract.kept.agreed_in)
    return waiting_again(past, in_force, situation.rules, MINOR_UNIT[contract.header.currency])


def _is_redo(intent: Intent, terms: Terms, undo: Undo) -> bool:
    """Return whether a change that moves no line asks for the latest amendment to be made again."""
    return terms.may_redo and (terms.answered or _asks_otherwise(intent, terms.booked, undo))


def _gives_a_date(plan: _Plan, intent: Intent) -> bool:
    """Return whether the change says when it takes effect or when it was agreed."""
    return bool(intent.effective or plan.terms.named or (plan.reading.agreed and not ignores_dates(intent)))


def _plan_new_change(plan: _Plan, intent: Intent, takes_effect: bool) -> _Plan:
    """Plan a change that moves figures. If it has no date to take effect from and names no treatment, it corrects."""
    if not (takes_effect or intent.treatment):
        plan = replace(plan, treatment=CORRECTION)
    if not plan.terms.keeps_price:
        plan = replace(plan, ended_early=ended_early(plan.ended_early, plan.changes))
    return plan


def _plan_redo(plan: _Plan, situation: Situation, intent: Intent, undo: Undo, timeline: Timeline) -> _Plan:
    """Plan the latest amendment again, from the versions before it. What the intent leaves unsaid stays as it was."""
    past = _in_the_open_month(Past(undo.versions, undo.waiting, timeline.settled.first(undo.settled_count)), situation)
    treatment = plan.treatment if intent.treatment or intent.effective else undo.treatment
    # A date that came from the day agreed does not outlive a new day agreed.
    has_new_day = plan.terms.booked not in (None, undo.booked)
    is_outdated = has_new_day and (undo.movable or undo.effective == undo.booked)
    effective = intent.effective or (undo.effective if treatment == PROSPECTIVE and not is_outdated else None)
    terms = Terms(
        booked=plan.terms.booked or undo.booked,
        named=plan.terms.named if effective or undo.effective else timeline.named,
        movable=undo.movable and not intent.effective,
    )
    reading = _read(situation, past, plan.reading.lines, terms, overrule=terms.booked is not None)
    changes = changes_between(past.versions[-1].lines, reading.lines)
    return _Plan(past, reading, changes, terms, treatment, effective, plan.ended_early, redone=True)


def _enter_amendment(
    plan: _Plan, situation: Situation, intent: Intent, named_before: Mapping[str, date]
) -> tuple[Timeline, AmendmentRecord]:
    """Enter the planned changes into the contract's versions, each in the month in which it was agreed."""
    contract, book, past = situation.contract, situation.book, plan.past
    effective = None if plan.treatment in (CORRECTION, RETROSPECTIVE) else plan.effective
    in_force = max(situation.last_month_in_force, contract.kept.agreed_in)

    # A person who names a correction says that the lines held as not prospective should never have earned anything.
    names_a_correction = plan.treatment == CORRECTION and intent.treatment and plan.terms.may_redo
    never_earned = tuple(_not_prospective(contract)) if names_a_correction else ()
    new_lines = {change.line_id: change.new for change in plan.changes}
    new_lines |= {line.line_id: line for line in plan.reading.lines if line.line_id in never_earned}

    agreed, named = ({}, {}) if ignores_dates(intent) else (plan.reading.agreed, plan.terms.named)
    steps = by_day_agreed(new_lines, agreed, named, plan.treatment, effective)
    steps = [step._replace(never_earned=never_earned, movable=plan.terms.movable) for step in steps]
    after, entered = enter(
        past,
        scheduled(steps, past, in_force),
        in_force=in_force,
        open_month=book.open_month,
        rules=situation.rules,
        unit=MINOR_UNIT[contract.header.currency],
    )

    posted = {line_id: (amount, amount + adjustment) for line_id, (amount, adjustment) in contract.posted.items()}
    amendment = _amendment(entered, plan.reading.ignored, Intent(plan.treatment, effective, intent.reason), book)
    amendment = amendment._replace(posted=posted, redone=plan.redone)
    still_waiting = [waiting for waiting in past.waiting if waiting.change.month > in_force]
    undo = Undo(
        _undo_month(amendment, book),
        plan.treatment,
        effective,
        past.versions,
        still_waiting,
        plan.terms.booked,
        plan.terms.movable,
        len(past.settled_through(in_force).changes),
    )
    still_named = {line_id: day for line_id, day in named_before.items() if line_id not in new_lines}
    named = {**still_named, **plan.terms.named}
    return Timeline(after.versions, undo, plan.ended_early, after.waiting, named, after.settled), amendment


def _read(
    situation: Situation, past: Past, lines: Sequence[SalesLine], terms: Terms, overrule: bool = False
) -> Reading:
    """Read when each changed line was agreed. With `overrule`, the day that a person gave replaces the lines' own."""
    stored, rules = past.versions[-1].lines, situation.rules
    after = dates_count_after(situation.contract.kept.booked_through, past.versions[0].lines)
    reading = read_later(stored, lines, after, situation.book.today, rules)
    if not terms.booked:
        return reading
    changed = {change.line_id for change in changes_between(stored, reading.lines) if feeds_a_figure(change, rules)}
    agreed = dict.fromkeys(changed, terms.booked) | ({} if overrule else reading.agreed)
    return Reading(
        [ln._replace(booking_date=agreed.get(ln.line_id, ln.booking_date)) for ln in reading.lines], agreed, {}
    )


def _amendment(
    made: Sequence[tuple[Change, list[Decision]]], ignored: Mapping[str, str], intent: Intent, book: Book
) -> AmendmentRecord:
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
    return AmendmentRecord(min(months), {}, *intent, decisions, False, max(months))


def _undo_month(amendment: AmendmentRecord, book: Book) -> Month:
    return amendment.month if book.first_open or any(d.agreed for d in amendment.decisions) else ""


def _described_again(timeline: Timeline, changes: Sequence[LineChange], unit: Money) -> Timeline:
    """Apply changes that feed no figure. They hold for every version, and for every change that is kept."""
    new = {change.line_id: change for change in changes}

    def renamed(line: SalesLine | None) -> SalesLine | None:
        if line is None or line.line_id not in new:
            return line
        return correct([Version(None, [line])], [new[line.line_id]], unit)[0].lines[0]

    def with_new_names(change: Change) -> Change:
        return change._replace(lines={line_id: renamed(line) for line_id, line in change.lines.items()})

    waiting = [Waiting(with_new_names(change), correct(before, changes, unit)) for change, before in timeline.waiting]
    settled = timeline.settled
    if settled.changes:
        settled = Settled(correct(settled.before, changes, unit), list(map(with_new_names, settled.changes)))
    return timeline._replace(versions=correct(timeline.versions, changes, unit), waiting=waiting, settled=settled)


def _refuse_turning_evergreen(changes: Sequence[LineChange], lines: Sequence[SalesLine]) -> None:
    turned = {line_id for line_id, old, new in changes if old and new and old.evergreen != new.evergreen}
    message = (
        "A line cannot become evergreen, or stop being so, in place. End it and add another line. "
        "If the record was always wrong, name the treatment correction."
    )
    if turned:
        raise InvalidInput(Problem("recognition", message, n) for n, line in enumerate(lines) if line.line_id in turned)


def _asks_otherwise(intent: Intent, booked: date | None, undo: Undo) -> bool:
    """Return whether a treatment or a date is asked for that the latest amendment did not have."""
    if booked not in (None, undo.booked):
        return True
    if intent.effective and intent.treatment in ("", AUTOMATIC, PROSPECTIVE):
        return intent.effective != undo.effective
    return intent.treatment not in ("", undo.treatment)


def asks_to_redo(contract: StoredContract, intent: Intent, booked: date | None = None) -> bool:
    """Return whether the intent differs from how the contract's latest amendment was treated."""
    undo = contract.timeline.undo or Undo("", contract.summary.treatment, None, ())
    return bool(undo.treatment) and _asks_otherwise(intent, booked, undo)


def _not_prospective(contract: StoredContract) -> list[str]:
    """Return the ids of the lines for which the contract is held as not prospective."""
    holds = (hold for hold in contract.holds if hold.code == "NOT_PROSPECTIVE" and hold.status == HOLD_OPEN)
    return [line_id for hold in holds for line_id, _ in hold.lines]
