"""This module stores revisions.

It is the one place that writes contracts, lines, holds, amendments and their history.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from django.utils import timezone

from ramp.engine.allocation.findings import Finding
from ramp.engine.contracts.before_images import can_be_undone, encode_image
from ramp.engine.contracts.book import Book, recorded
from ramp.engine.contracts.changes import AmendmentRecord
from ramp.engine.contracts.drafts import Revision
from ramp.engine.contracts.hold_rules import NEEDS_CONTROLLER
from ramp.engine.contracts.holds import HoldChanges
from ramp.engine.contracts.openings import OpeningPosition
from ramp.engine.contracts.stored import ContractState, Header, StoredContract, Summary
from ramp.engine.core.amounts import Money
from ramp.engine.sales.rules import Rules
from ramp.reports.previews.effects import brought_in_notice, moved_by
from ramp.services.actors import Actor
from ramp.store.change_feed import mark_history_write
from ramp.store.contracts import LINE_COLUMNS, ids_of
from ramp.store.db import bulk
from ramp.store.revisions.before_images import delete_images, replace_images
from ramp.store.revisions.former import former_lines, former_outline
from ramp.store.revisions.history_diff import changes_of, changes_on_deletion
from ramp.store.revisions.joined_orders import move_records, remove
from ramp.store.revisions.openings import delete_openings, insert_openings, insert_restatements
from revenue.choices import Action, HoldStatus
from revenue.models import Amendment, Contract, Event, FormerLine, Hold, Line, Order
from revenue.models.ledger import FormerOutline

_CONTRACT = (
    *Header._fields,
    *Summary._fields,
    *ContractState._fields,
    *("version", "closed_through", "lines_changed_by_id"),
)
_EVENT = ("contract_number", "actor", "door", "action", "note", "changes", "policy", "import_id")
_HOLD_FINDING = ("message", "variant", "lines", "fingerprint")
_HOLD = ("contract_id", "contract_number", "code", "subject", *_HOLD_FINDING, "raised_at")
_NEW_HOLD = {"status": "open", "in_force": True, "ended_by": "", "reason": "", "comment": ""}

_CREATED = Action.CREATED.value
_encode = json.JSONEncoder(separators=(",", ":"), default=str, check_circular=False).encode


class _Pending(NamedTuple):
    """This is what is needed of a revision once its rows are made. Dropping the rest keeps a chunk's memory small."""

    pk: int | None
    number: str
    renamed: bool
    holds: HoldChanges
    amendment: AmendmentRecord | None
    opening: OpeningPosition | None
    file_digest: str
    contract_row: bulk.Row
    history_row: bulk.Row
    new_lines: list[bulk.Row]
    orders: Sequence[str]
    absorbed: Sequence[StoredContract]
    restated: Mapping[str, tuple[Money, Money]]
    before_image: str


class Writes:
    """This makes the rows for a batch of revisions ready before any lock is taken. `save` then stores them.

    An unchanged revision writes nothing, unless `action` names something that must be in the history anyway.
    """

    def __init__(
        self,
        revisions: Iterable[Revision],
        book: Book,
        by: Actor,
        note: str = "",
        action: str = "",
        import_id: int | None = None,
    ) -> None:
        self.import_id = import_id
        self.book, self.by, self.action, self.policy = book, by, action, _policy(book.rules)
        self.kept: list[_Pending] = []
        self.changed_lines: list[bulk.Row] = []
        self.deleted_lines: list[int] = []
        self.former_lines: list[FormerLine] = []
        self.former_outlines: list[FormerOutline] = []
        for revision in revisions:
            added = self._sort_lines(revision)
            if action or revision.changed or (revision.stored and revision.stored.version == 0):
                self.kept.append(self._pending(revision, book, note, action, added))
                if revision.before:
                    self.former_lines += former_lines(revision, book.last_closed)
                    self.former_outlines += former_outline(revision, book.last_closed)

    def _pending(self, revision: Revision, book: Book, note: str, action: str, added: list[bulk.Row]) -> _Pending:
        before, header, amendment, by = revision.before, revision.header, revision.amendment, self.by
        lines_changed = revision.lines_changed
        editor = by.user_id if lines_changed or not before else before.lines_changed_by
        version = before.version + 1 if before else 1
        if amendment and action != Action.UNDONE:
            text = _described(amendment, note)
        else:
            text = " ".join(filter(None, dict.fromkeys((revision.reason, note))))
        amendment = amendment and amendment._replace(moved=moved_by(revision, book))
        if revision.restated and action != Action.RESTATED:
            text = f"{text} {brought_in_notice(revision)}".strip()
        what, changes = action or _action(revision, lines_changed), _encode(changes_of(revision))
        return _Pending(
            revision.stored.pk if revision.stored else None,
            header.number,
            before is not None and before.header.number != header.number,
            revision.holds,
            amendment,
            revision.opening,
            revision.file_digest,
            (*header, *revision.summary, *revision.kept, version, book.closed_through, editor),
            (
                header.number,
                by.name,
                by.door,
                what,
                text,
                changes,
                self._recorded(revision.allocation.rules),
                self.import_id,
            ),
            added,
            revision.orders,
            revision.absorbed,
            revision.restated,
            encode_image(revision, book) if not action and can_be_undone(revision) else "",
        )

    def _recorded(self, rules: Rules) -> str:
        return self.policy if rules is self.book.rules else _policy(rules)

    def _sort_lines(self, revision: Revision) -> list[bulk.Row]:
        """Note the lines to update and to delete, and return the rows of those to add."""
        if revision.stored is None:
            return [line + figures for line, figures in revision.lines]
        left = dict(revision.stored.lines)
        added: list[bulk.Row] = []
        for line, figures in revision.lines:
            stored = left.pop(line.line_id, None)
            if stored is None:
                added.append(line + figures)
            elif (stored.line, stored.figures) != (line, figures):
                self.changed_lines.append((*line, *figures, stored.pk))
        self.deleted_lines += [stored.pk for stored in left.values()]
        return added

    def save(self) -> list[int]:
        """Store the rows, and return the ids of the contracts that changed. The caller must hold their locks."""
        now = timezone.now()
        by_id = self._save_contracts(now)
        delete_openings([pending.pk for pending in self.kept if pending.pk and pending.opening])
        self._save_lines(by_id)
        self._save_openings(by_id)
        self._save_orders(by_id)
        FormerLine.objects.bulk_create(self.former_lines, ignore_conflicts=True)
        FormerOutline.objects.bulk_create(self.former_outlines, ignore_conflicts=True)
        self._save_holds(by_id, now)
        self._save_images(by_id, now)
        Amendment.objects.bulk_create(
            Amendment(contract_id=pk, at=now, actor=self.by.name, **json.loads(_encode(pending.amendment._asdict())))
            for pk, pending in by_id.items()
            if pending.amendment
        )
        history_rows = [(pk, now, *pending.history_row) for pk, pending in by_id.items()]
        if history_rows:
            mark_history_write()
        bulk.insert(Event, ("contract_id", "at", *_EVENT), history_rows)
        return list(by_id)

    def _save_contracts(self, now: datetime) -> dict[int, _Pending]:
        """Update the stored contracts and insert the new ones. Return them all by id."""
        stored = [pending for pending in self.kept if pending.pk]
        new = [pending for pending in self.kept if not pending.pk]
        bulk.update(Contract, (*_CONTRACT, "updated_at"), [(*own.contract_row, now, own.pk) for own in stored])
        # A hold, an event or an invoice leaves the lines as their file gave them, so it keeps the file's digest.
        if self.action in ("", Action.RESTATED, Action.UNDONE):
            bulk.update(Contract, ("file_digest",), [(own.file_digest, own.pk) for own in stored])
        new_rows = [(*own.contract_row, own.file_digest, now, now) for own in new]
        bulk.insert(Contract, (*_CONTRACT, "file_digest", "updated_at", "created_at"), new_rows)
        new_ids = ids_of([own.number for own in new])
        return {pending.pk or new_ids[pending.number]: pending for pending in self.kept}

    def _save_lines(self, by_id: dict[int, _Pending]) -> None:
        bulk.delete(Line, self.deleted_lines)
        bulk.update(Line, LINE_COLUMNS, self.changed_lines)
        new_rows = ((pk, *line) for pk, pending in by_id.items() for line in pending.new_lines)
        bulk.insert(Line, ("contract_id", *LINE_COLUMNS), new_rows)

    def _save_openings(self, by_id: dict[int, _Pending]) -> None:
        insert_openings({pk: own.opening for pk, own in by_id.items() if own.opening and own.opening.lines})
        insert_restatements({pk: own.restated for pk, own in by_id.items() if own.restated}, self.book.first_open)

    def _save_images(self, by_id: dict[int, _Pending], now: datetime) -> None:
        """Keep what undoing each change needs. An undoing or a restatement leaves nothing to undo."""
        if self.action in (Action.UNDONE, Action.RESTATED):
            delete_images(by_id)
        else:
            replace_images({pk: own.before_image for pk, own in by_id.items() if own.before_image}, now, self.import_id)

    def _save_orders(self, by_id: dict[int, _Pending]) -> None:
        for pk, pending in by_id.items():
            for order in pending.absorbed:
                move_records(order, pk)
                remove(order)
                record_deletion(order, self.book, self.by, pending.number)
        bulk.insert(Order, ("contract_id", "number"), [(pk, number) for pk, p in by_id.items() for number in p.orders])

    def _save_holds(self, by_id: dict[int, _Pending], now: datetime) -> None:
        raised, refreshed, cleared, lapsed = [], [], [], []
        for pk, pending in by_id.items():
            holds, number = pending.holds, pending.number
            for finding, fingerprint in holds.raised:
                values = (pk, number, finding.code, finding.subject, *_finding_values(finding, fingerprint))
                raised.append((*values, now, self.by.name, finding.variant == NEEDS_CONTROLLER, *_NEW_HOLD.values()))
            for hold, finding, fingerprint in holds.refreshed:
                refreshed.append((*_finding_values(finding, fingerprint), hold.pk))
            for hold in holds.ended:
                if hold.status == HoldStatus.OPEN:
                    cleared.append((HoldStatus.CLEARED.value, False, now, self.by.name, hold.pk))
                else:
                    lapsed.append((False, hold.pk))
            if pending.renamed:
                Hold.objects.filter(contract_id=pk).update(contract_number=number)
        bulk.update(Hold, ("status", "in_force", "ended_at", "ended_by"), cleared)
        bulk.update(Hold, ("in_force",), lapsed)
        bulk.update(Hold, _HOLD_FINDING, refreshed)
        bulk.insert(Hold, (*_HOLD, "raised_by", "by_controller", *_NEW_HOLD), raised)


def _finding_values(finding: Finding, fingerprint: str) -> tuple[str, ...]:
    return finding.message, finding.variant, _encode(finding.lines), fingerprint


@lru_cache(maxsize=64)
def _policy(rules: Rules) -> str:
    return _encode(recorded(rules))


def _described(amendment: AmendmentRecord, note: str) -> str:
    treatment = amendment.treatment.title()
    if amendment.effective:
        treatment += f" from {amendment.effective}"
    if amendment.redone:
        treatment = f"Redone: {treatment}"
    return " ".join(filter(None, (f"{treatment}.", amendment.reason, note)))


def _action(revision: Revision, lines_changed: bool) -> str:
    before = revision.before
    if before is None or before.version == 0:
        return _CREATED
    if revision.amendment:
        return Action.AMENDED.value
    return (Action.CHANGED if lines_changed or before.header != revision.header else Action.REALLOCATED).value


def record(action: Action, by: Actor, book: Book, **values: Any) -> None:
    """Write a history entry for something other than a revision."""
    mark_history_write()
    Event.objects.create(action=action, actor=by.name, door=by.door, policy=book.recorded_policy, **values)


def record_deletion(stored: StoredContract, book: Book, by: Actor, joined_to: str = "", reason: str = "") -> None:
    record_deletions([stored], book, by, joined_to, reason)


def record_deletions(
    contracts: Sequence[StoredContract], book: Book, by: Actor, joined_to: str = "", reason: str = ""
) -> None:
    """End the holds of contracts that were deleted or joined to another, and write that in the history."""
    why = f"The contract was joined to {joined_to}." if joined_to else "The contract was deleted."
    holds = Hold.objects.filter(pk__in=bulk.among([hold.pk for stored in contracts for hold in stored.holds]))
    holds.filter(status=HoldStatus.OPEN).update(
        status=HoldStatus.CLEARED, ended_at=timezone.now(), ended_by=by.name, comment=why
    )
    holds.update(in_force=False)
    mark_history_write()
    Event.objects.bulk_create(
        Event(
            action=Action.JOINED if joined_to else Action.DELETED,
            actor=by.name,
            door=by.door,
            policy=book.recorded_policy,
            contract_id=stored.pk,
            contract_number=stored.header.number,
            changes=changes_on_deletion(stored),
            note=why if joined_to else reason,
        )
        for stored in contracts
    )
