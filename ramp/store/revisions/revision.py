"""What storing a contract's new lines would change. Nothing here touches the database, so previews use it too."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

from ramp.engine.allocation.figures import Allocation, Figures
from ramp.engine.allocation.warnings import add_ons, earned_early, holding, overbilled
from ramp.engine.allocation.worksheet import SHARED
from ramp.engine.amendments.replay import Stage, replay
from ramp.engine.core.amounts import MINOR_UNIT, Money
from ramp.engine.core.months import Month
from ramp.engine.core.parsers import quoted
from ramp.engine.sales.joined_orders import as_line_of
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import NO_ACTIVITY, Activity
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.engine.sales.versions import Version
from ramp.store.book import Book
from ramp.store.contracts import Header, Kept, StoredContract, StoredLine, Summary, add_amounts
from ramp.store.holds import HoldChanges, match_holds, needs_every_ssp
from ramp.store.ledger.unposted import floored, horizon_of
from ramp.store.revisions.amendments import (
    NO_TERMS,
    Intent,
    Made,
    Terms,
    apply_change,
    begin,
    is_earning,
    was_closed_on,
)
from ramp.store.revisions.joined_orders import activity_with
from ramp.store.revisions.openings import Taken, amounts_of, is_unfixed, opening_to_take, restatement, take
from ramp.store.ssp_list import as_applied, as_entered
from ramp.store.versions_json import Timeline, encode
from revenue.choices import ContractStatus

CANCEL_INSTEAD = (
    "Cancel it instead: end it on the last day delivered and prorate its price to match, "
    "or set its quantity and price to 0 to reverse its revenue."
)
_ALLOCATED, _ON_HOLD, _RELEASED = ContractStatus.values


class PostedRevenue(InvalidInput):
    """A change that would orphan postings, events or invoices, or alter the journal of a closed month."""


class Draft(NamedTuple):
    """A contract as it should be: all of its lines, validated."""

    header: Header
    lines: list[SalesLine]
    treatment: str = ""
    effective: date | None = None
    reason: str = ""
    opening: bool = False
    """Its revenue through the last closed month is brought in, not caught up."""
    terms: Terms = NO_TERMS
    orders: Sequence[str] = ()
    """The numbers of the orders that join it by this change."""
    absorbed: Sequence[StoredContract] = ()
    """Those of them that are stored as contracts of their own."""
    restates: Collection[str] = ()
    """The lines whose fixed opening positions become their `recognised_to_date`."""
    entity: str | None = None
    """Its code, if the change names one."""
    applies_list: bool = False
    """Every line looks in the SSP list again."""

    @property
    def intent(self) -> Intent:
        return Intent(self.treatment, self.effective, self.reason)


class Record(NamedTuple):
    """An event or invoice line that changed, in words for the history."""

    line_id: str | None
    name: str
    before: str | None
    after: str | None


@dataclass(slots=True)
class Revision:
    stored: StoredContract | None
    """What is in the tables now."""
    before: StoredContract | None
    """What history compares with: differs from `stored` once the ORM has written part of the change."""
    header: Header
    allocation: Allocation
    lines: list[tuple[SalesLine, Figures]]
    summary: Summary
    holds: HoldChanges
    amendment: Made | None
    stages: Sequence[Stage] = ()
    versions: Sequence[Version] = ()
    kept: Kept = field(default_factory=Kept)
    opening: Taken | None = None
    records: Sequence[Record] = ()
    file_digest: str = ""
    """Of the file's rows, if importing them again would change nothing."""
    ignored_dates: Mapping[str, str] = field(default_factory=dict)
    """For each of a new contract's lines whose booking date does not count, why."""
    orders: Sequence[str] = ()
    absorbed: Sequence[StoredContract] = ()
    """Like the orders, as in its `Draft`."""
    restated: Mapping[str, tuple[Money, Money]] = field(default_factory=dict)
    """For each line id, the contractual and adjustment revenue that its fixed opening position gains."""
    reason: str = ""

    @property
    def lines_changed(self) -> bool:
        return self.before is None or set(self.before.inputs) != {line for line, _ in self.lines}

    @property
    def changed(self) -> bool:
        before = self.before
        return (
            before is None
            or (before.header, before.kept) != (self.header, self.kept)
            or bool(self.amendment or self.records or self.orders or self.restated)
            or (self.opening is not None and amounts_of(self.opening) != before.openings)
            or self.figures_changed
        )

    @property
    def figures_changed(self) -> bool:
        """Or its lines or holds."""
        before = self.before
        return (
            before is None
            or before.summary != self.summary
            or bool(self.holds.raised or self.holds.refreshed or self.holds.ended)
            or {(stored.line, stored.figures) for stored in before.lines.values()} != set(self.lines)
        )

    def outcome(self, book: Book) -> StoredContract:
        """The contract as it would be stored, though without its keys or holds."""
        contract = self.before or StoredContract(0, 0, "", None, self.header, self.summary)
        lines = {line.line_id: StoredLine(0, line, figures) for line, figures in self.lines}
        contract = replace(contract, header=self.header, summary=self.summary, kept=self.kept, lines=lines)
        contract.closed_through = book.closed_through
        if self.stages:
            contract.activity = self.stages[-1].activity
        if self.opening:
            contract.posted = contract.openings = amounts_of(self.opening)
        elif self.restated:
            contract.posted, contract.openings = dict(contract.posted), dict(contract.openings)
            add_amounts(contract.posted, self.restated)
            add_amounts(contract.openings, self.restated)
        return contract


def revise(stored: StoredContract | None, draft: Draft, book: Book, before: StoredContract | None = None) -> Revision:
    before = before or stored
    currency, in_force = draft.header.currency, stored.holds if stored else []
    if (listed := _with_listed_ssps(before, draft, book)) is not draft.lines:
        draft = draft._replace(lines=listed)
    if any(order.openings for order in draft.absorbed):
        draft = draft._replace(opening=True)
    opening_through = opening_to_take(before, draft.lines, draft.opening, book)
    timeline, kept, amendment, ignored = _follow(before, draft, book, opening_through)
    rules, activity = book.rules_keeping(kept.kept_rules), before.activity if before else NO_ACTIVITY
    if draft.absorbed:
        activity = activity_with(activity, draft.absorbed)

    if draft.entity not in (None, kept.entity):
        kept = _in_entity(kept, draft.entity or "", book)
    if opening_through or draft.restates:
        kept = kept._replace(opening_through=opening_through or kept.opening_through, opening_tied=True)
    activity = floored(activity, timeline.versions, currency, rules, kept)
    inputs = list(timeline.versions[-1].lines)
    every_ssp = needs_every_ssp(in_force, inputs, currency, rules)
    stages = replay(timeline.versions, currency, rules, activity, every_ssp=every_ssp, horizon=horizon_of(kept, book))
    allocation = stages[-1].allocation
    _warn_of_its_past(allocation, timeline, activity)
    holds = match_holds(allocation.findings, inputs, in_force)

    opening, restated, posted = None, {}, dict(before.posted) if before else {}
    if before and holds.open_codes and _waits_to_open(before, book):
        kept = kept._replace(opening_tied=False)
    elif opening_through:
        opening = _opening(stages, timeline, kept, book)
        kept = kept._replace(opening_taken=opening.period, opening_provisional=bool(holds.open_codes))
        posted = amounts_of(opening)
    elif before and (draft.restates or (kept.opening_provisional and not holds.open_codes)):
        released = kept.opening_provisional and not holds.open_codes
        line_ids = [line.line_id for line in inputs] if released else draft.restates
        restated = restatement(_opening(stages, timeline, kept, book), before, stages[-1], line_ids)
        kept = kept._replace(opening_provisional=kept.opening_provisional and not released)
        add_amounts(posted, restated)

    as_sold = allocation.blocked and not holds.blocked
    figures = allocation.as_sold() if as_sold else allocation.figures
    for index, row in enumerate(() if holds.blocked else allocation.sheet.rows):
        if row.days is None or row.line.recognition:
            undated = stages[-1].undated(row, sum(posted.get(row.line.line_id, ())))
            figures[index] = figures[index]._replace(undated=undated)
    treatment = amendment.treatment if amendment else before.summary.treatment if before else ""
    return Revision(
        stored=stored,
        before=before,
        header=draft.header,
        allocation=allocation,
        lines=list(zip([row.line for row in allocation.sheet.rows], figures, strict=True)),
        summary=_summarise(draft.header, stages[-1], figures, holds, treatment),
        holds=holds,
        amendment=amendment,
        stages=stages,
        versions=timeline.versions,
        kept=kept,
        opening=opening,
        ignored_dates=ignored,
        orders=draft.orders,
        absorbed=draft.absorbed,
        restated=restated,
        reason=draft.reason,
    )


def _with_listed_ssps(before: StoredContract | None, draft: Draft, book: Book) -> list[SalesLine]:
    rules, currency = book.rules_keeping(before.kept.kept_rules if before else ""), draft.header.currency
    if before and draft.applies_list:
        return as_applied(before.timeline.versions, book.ssp_list, currency, rules)
    stored = {line.line_id: line for line in before.inputs} if before and before.version else {}
    if before and stored and before.header.currency != currency:  # A row is never converted.
        draft, stored = draft._replace(lines=[line._replace(listed_ssp="") for line in draft.lines]), {}
    for order in draft.absorbed:
        stored |= {(own := as_line_of(order.header.number, line)).line_id: own for line in order.inputs}
    return as_entered(draft.lines, stored, book.ssp_list, currency, rules, draft.terms.booked)


def _in_entity(kept: Kept, entity: str, book: Book) -> Kept:
    if entity and entity not in book.functional:
        known = f"Use one of: {', '.join(book.entities)}" if book.entities else "The book has none: add it first"
        raise InvalidInput([Problem("entity", f"{quoted(entity)} is not an entity. {known}.")])
    if kept.ledger_from:
        owner = f"entity {kept.entity}" if kept.entity else "the book itself"
        message = f"The contract has been in the ledger of {owner} since {kept.ledger_from}, and stays there."
        raise InvalidInput([Problem("entity", f"{message} To move it, end it and enter a new one.")])
    return kept._replace(entity=entity)


def _waits_to_open(contract: StoredContract, book: Book) -> bool:
    """An earlier release gave a contract that was on hold no opening position until its release."""
    return bool(book.last_closed and contract.kept.opening_through and not contract.kept.opening_taken)


def _opening(stages: list[Stage], timeline: Timeline, kept: Kept, book: Book) -> Taken:
    """What was agreed since has no opening position."""
    through = kept.opening_through
    stage, versions = stages[-1], timeline.past.as_of(through)
    if versions is not timeline.versions:
        sheet, rules = stage.allocation.sheet, stage.allocation.rules
        stage = replay(versions, sheet.currency, rules, stage.activity, horizon=stage.horizon, known=stages)[-1]
    taken = take(stage, through, book)
    return taken._replace(lines={}) if kept.agreed_in > through else taken


def revise_as_stored(stored: StoredContract, book: Book, before: StoredContract | None = None) -> Revision:
    """`before` is the contract as it is today, where `stored` has other events or invoices."""
    revision = revise(stored, Draft(stored.header, stored.inputs), book)
    revision.before = before or stored
    return revision


def _follow(
    before: StoredContract | None, draft: Draft, book: Book, opening_through: Month
) -> tuple[Timeline, Kept, Made | None, Mapping[str, str]]:
    """The versions that the draft leaves; the amendment that it is, if any; and the first dates that do not count."""
    if before is None or before.version == 0 or not (before.lines or before.kept.timeline or before.activity.invoices):
        timeline, agreement, amendment, ignored = begin(
            draft.lines, draft.intent, draft.terms, book, MINOR_UNIT[draft.header.currency]
        )
        kept = before.kept if before and before.version else Kept(entered_after=book.closed_through)
        if agreement:
            kept = _keeping(
                timeline, kept._replace(agreed_on=agreement.agreed_on, booked_through=agreement.booked_through)
            )
        return timeline, kept, amendment, ignored
    restating = bool(opening_through) and (draft.opening or is_unfixed(before, book))
    _protect_records(before, draft, restating)
    rules = book.rules_keeping(before.kept.kept_rules)
    earning = (bool(book.last_closed) and was_closed_on(before)) if restating else is_earning(before)
    # An opening position leaves out the first open month's changes too, so those must stay apart until it is fixed.
    in_force = opening_through or (book.closed_through if book.going_live else book.first_open)
    timeline, amendment = apply_change(before, draft.lines, draft.intent, book, rules, earning, draft.terms, in_force)
    if amendment or (before.kept.timeline and set(before.inputs) != set(timeline.versions[-1].lines)):
        return timeline, _keeping(timeline, before.kept), amendment, {}
    return timeline, before.kept, None, {}


def _keeping(timeline: Timeline, kept: Kept) -> Kept:
    waits_until = max([kept.agreed_in, *(waiting.change.month for waiting in timeline.waiting)])
    return kept._replace(timeline=encode(timeline), waits_until=waits_until)


def _warn_of_its_past(allocation: Allocation, timeline: Timeline, activity: Activity) -> None:
    if len(timeline.versions) > 1 and (ordinary := add_ons(allocation.sheet, timeline.versions)):
        allocation.warnings[:] = [
            warning
            for warning in allocation.warnings
            if warning.code != "SEGMENT_OVERLAP" or ordinary.isdisjoint(line_id for line_id, _ in warning.lines)
        ]
    allocation.warnings.extend(earned_early(allocation.sheet, timeline.ended_early))
    allocation.warnings.extend(overbilled(allocation.sheet, activity))
    allocation.findings.extend(holding(allocation.warnings, allocation.rules))


def records_of(contract: StoredContract, unfixed_opening: bool = False) -> dict[str, str]:
    """For each line id that must stay, what it has. Invoices that name no line are under the empty id."""
    return {
        **dict.fromkeys(contract.activity.invoices, "invoices"),
        **dict.fromkeys(contract.activity.events, "events"),
        **dict.fromkeys(() if unfixed_opening else contract.posted, "postings"),
    }


def _protect_records(before: StoredContract, draft: Draft, restating: bool) -> None:
    records = records_of(before, restating)
    if not records:
        return
    kept = {"", *(line.line_id for line in draft.lines)}
    problems = [
        Problem("lines", f"Line {quoted(line_id)} has {what}, so it cannot be deleted or renamed. {CANCEL_INSTEAD}")
        for line_id, what in sorted(records.items())
        if line_id not in kept
    ]
    problems += [
        Problem(name, f"The contract has {max(records.values())}, so its {name} stays {getattr(before.header, name)}.")
        for name in ("number", "currency")
        if getattr(before.header, name) != getattr(draft.header, name)
    ]
    if problems:
        raise PostedRevenue(problems)


def _summarise(header: Header, stage: Stage, figures: list[Figures], holds: HoldChanges, treatment: str) -> Summary:
    allocation = stage.allocation
    rows, groups = allocation.sheet.rows, allocation.sheet.groups
    lines = [row.line for row in rows]
    live = [row.line for row in rows if not row.cancelled and row.kind != SHARED] or lines
    start = live[0].start_date if live else None
    endless = any(f.open_ended for f in figures) or any(ln.end_date is None and ln.evergreen for ln in live)
    end = None if endless else max([line.end_date or line.start_date for line in live], default=None)
    words = [header.number, header.customer, *sorted({line.ramp_deal_ref for line in lines})]
    words += sorted({line.product for line in lines})
    conceded = stage.activity.conceded if stage.activity.invoices else 0
    return Summary(
        status=_ON_HOLD if holds.open_codes else _RELEASED if holds.released else _ALLOCATED,
        hold_codes=" ".join(sorted(holds.open_codes)),
        warnings=" ".join(sorted({warning.code for warning in allocation.warnings})),
        as_sold=allocation.blocked and not holds.blocked,
        treatment=treatment,
        method=" ".join(sorted({row.method for group in groups for row in group.rows})),
        line_count=len(rows),
        total_price=sum([row.price for row in rows]) + conceded,
        carve_moved=None if holds.blocked else sum([f.carve for f in figures if f.carve and f.carve > 0]),
        start_date=start,
        end_date=end,
        term_days=(end - start).days + 1 if start and end else None,
        search_text="\n".join(words + [line.line_id for line in lines]).casefold(),
        undated=sum([f.undated for f in figures if f.undated]),
        conceded=conceded,
        has_dimensions=any(line.department or line.line_class or line.location for line in lines),
    )
