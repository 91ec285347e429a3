"""What storing a contract's new lines would change. Nothing here touches the database, so previews use it too."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ramp.engine.allocation import Allocation, Figures, allocate
from ramp.engine.findings import Finding, fingerprints
from ramp.engine.inputs import PROSPECTIVE, RETROSPECTIVE, Basis, SalesLine
from ramp.engine.validation import InvalidInput, Problem, quoted
from ramp.store.book import Book
from ramp.store.contracts import Header, StoredContract, Summary
from revenue.choices import ContractStatus, HoldCode, HoldStatus
from revenue.models import Hold

CANCEL_INSTEAD = (
    "Cancel it instead: end it on the last day delivered, or set its quantity and price to 0 to reverse its revenue."
)
_ALLOCATED, _ON_HOLD, _RELEASED = ContractStatus.values


class PostedRevenue(InvalidInput):
    """A change that would orphan postings, or alter the journal of a closed month."""


class Draft(NamedTuple):
    """A contract as it should be: all of its lines, validated."""

    header: Header
    lines: list[SalesLine]
    treatment: str = ""


@dataclass(slots=True)
class HoldChanges:
    raised: list[tuple[Finding, str]] = field(default_factory=list)
    refreshed: list[tuple[Hold, Finding, str]] = field(default_factory=list)
    """Open holds whose check still fails, on other values."""
    ended: list[Hold] = field(default_factory=list)
    """Open holds that are cleared, and releases whose inputs no longer stand."""
    open_codes: set[str] = field(default_factory=set)
    blocked: bool = False
    released: bool = False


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
    amendment: Basis | None

    @property
    def lines_changed(self) -> bool:
        return self.before is None or set(self.before.inputs) != {line for line, _ in self.lines}

    @property
    def changed(self) -> bool:
        before = self.before
        return (
            before is None
            or (before.header, before.summary) != (self.header, self.summary)
            or bool(self.holds.raised or self.holds.refreshed or self.holds.ended or self.amendment)
            or {stored[1:] for stored in before.lines.values()} != set(self.lines)
        )


def revise(stored: StoredContract | None, draft: Draft, book: Book, before: StoredContract | None = None) -> Revision:
    before = before or stored
    basis, treatment = (before.basis, before.summary.treatment) if before else (None, "")
    amendment = None
    if before and before.posted:
        _protect_postings(before, draft)
        if _is_amendment(before, draft):
            posted = {line_id: (c, c + adjustment) for line_id, (c, adjustment) in before.posted.items()}
            amendment, treatment = Basis(book.first_open, posted), draft.treatment or book.treatment
            basis = amendment if treatment == PROSPECTIVE else None

    allocation = allocate(draft.lines, draft.header.currency, book.rules, basis)
    holds = _match_holds(allocation.findings, draft.lines, stored.holds if stored else [])
    as_sold = allocation.blocked and not holds.blocked
    figures = allocation.as_sold() if as_sold else allocation.figures
    lines = list(zip([row.line for row in allocation.sheet.rows], figures, strict=True))
    summary = _summarise(draft.header, allocation, figures, holds, as_sold, treatment)
    return Revision(stored, before, draft.header, allocation, lines, summary, holds, amendment)


def revise_as_stored(stored: StoredContract, book: Book) -> Revision:
    return revise(stored, Draft(stored.header, stored.inputs), book)


def _protect_postings(before: StoredContract, draft: Draft) -> None:
    kept = {line.line_id for line in draft.lines}
    problems = [
        Problem("lines", f"Line {quoted(line_id)} has postings, so it cannot be deleted or renamed. {CANCEL_INSTEAD}")
        for line_id in sorted(before.posted.keys() - kept)
    ]
    problems += [
        Problem(name, f"The contract has postings, so its {name} stays {getattr(before.header, name)}.")
        for name in ("number", "currency")
        if getattr(before.header, name) != getattr(draft.header, name)
    ]
    if problems:
        raise PostedRevenue(problems)


def _is_amendment(before: StoredContract, draft: Draft) -> bool:
    if {line.terms for line in before.inputs} != {line.terms for line in draft.lines}:
        return True
    return draft.treatment == RETROSPECTIVE and HoldCode.NOT_PROSPECTIVE in before.summary.hold_codes.split()


def _match_holds(findings: list[Finding], lines: list[SalesLine], in_force: list[Hold]) -> HoldChanges:
    changes = HoldChanges()
    if not findings and not in_force:
        return changes
    existing = {(hold.code, hold.subject): hold for hold in in_force if hold.code != HoldCode.MANUAL}
    if len(existing) < len(in_force):
        changes.open_codes.add(HoldCode.MANUAL.value)
    for finding, fingerprint in zip(findings, fingerprints(findings, lines), strict=True):
        hold = existing.pop((finding.code, finding.subject), None)
        if hold and hold.status == HoldStatus.RELEASED:
            if hold.fingerprint == fingerprint:
                changes.released = True
                continue
            changes.ended.append(hold)
            hold = None
        if hold is None:
            changes.raised.append((finding, fingerprint))
        elif hold.fingerprint != fingerprint:
            changes.refreshed.append((hold, finding, fingerprint))
        changes.open_codes.add(finding.code)
        changes.blocked |= finding.blocking
    changes.ended += existing.values()
    return changes


def _summarise(
    header: Header, allocation: Allocation, figures: list[Figures], holds: HoldChanges, as_sold: bool, treatment: str
) -> Summary:
    rows, groups = allocation.sheet.rows, allocation.sheet.groups
    lines = [row.line for row in rows]
    live = [row.line for row in rows if not row.cancelled] or lines
    start = live[0].start_date if live else None
    endless = any(f.open_ended for f in figures)
    end = None if endless else max([line.end_date or line.start_date for line in live], default=None)
    words = [header.number, header.customer, *sorted({line.ramp_deal_ref for line in lines})]
    return Summary(
        _ON_HOLD if holds.open_codes else _RELEASED if holds.released else _ALLOCATED,
        " ".join(sorted(holds.open_codes)),
        " ".join(sorted({warning.code for warning in allocation.warnings})),
        as_sold,
        treatment,
        " ".join(sorted({row.method for group in groups for row in group.rows})),
        len(rows),
        sum([row.price for row in rows]),
        None if holds.blocked else sum([f.carve for f in figures if f.carve and f.carve > 0]),
        start,
        end,
        (end - start).days + 1 if start and end else None,
        "\n".join(words + [line.line_id for line in lines]).casefold(),
    )
