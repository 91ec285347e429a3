"""Stores revisions: the one place where contracts, lines, holds, amendments and their history are written."""

import json
from collections.abc import Iterable
from typing import Any

from django.utils import timezone

from ramp.services.actors import Actor
from ramp.store import bulk
from ramp.store.book import Book
from ramp.store.changes import changes_of
from ramp.store.contracts import LINE_COLUMNS, Header, Summary, ids_of
from ramp.store.revision import Revision
from revenue.choices import Action, HoldStatus
from revenue.models import Amendment, Contract, Event, Hold, Line

_CONTRACT = (*Header._fields, *Summary._fields, "version", "closed_through", "lines_changed_by_id")
_EVENT = ("contract_number", "actor", "door", "action", "note", "changes", "policy")
_HOLD = ("contract_id", "contract_number", "code", "subject", "message", "lines", "fingerprint", "raised_at")
_HOLD_DEFAULTS = {"status": "open", "in_force": True, "ended_by": "", "reason": "", "comment": ""}

_encode = json.JSONEncoder(separators=(",", ":"), default=str, check_circular=False).encode


class Writes:
    """The rows for a batch of revisions, made ready before any lock is taken. `save` stores them.

    An unchanged revision writes nothing, unless `action` names something that must be in the history anyway.
    """

    def __init__(self, revisions: Iterable[Revision], book: Book, by: Actor, note: str = "", action: str = "") -> None:
        self.by = by
        self.revisions: list[Revision] = []
        self.contracts: list[tuple[Any, ...]] = []
        self.events: list[tuple[Any, ...]] = []
        self.new_line_counts: list[int] = []
        self.changed_lines: list[tuple[Any, ...]] = []
        self.deleted_lines: list[int] = []
        new_lines: list[tuple[Any, ...]] = []
        policy = _encode(book.recorded_policy)
        for revision in revisions:
            added = self._sort_lines(revision)
            if not (action or revision.changed or (revision.stored and revision.stored.version == 0)):
                continue
            self.revisions.append(revision)
            new_lines += added
            self.new_line_counts.append(len(added))
            before, lines_changed = revision.before, revision.lines_changed
            editor = by.user_id if lines_changed or not before else before.lines_changed_by
            version = before.version + 1 if before else 1
            self.contracts.append((*revision.header, *revision.summary, version, book.closed_through, editor))
            what = action or _action(revision, lines_changed)
            text = f"{revision.summary.treatment.title()}. {note}".strip() if revision.amendment else note
            self.events.append(
                (revision.header.number, by.name, by.door, what, text, _encode(changes_of(revision)), policy)
            )
        self.new_lines = bulk.prepare(Line, LINE_COLUMNS, new_lines)

    def _sort_lines(self, revision: Revision) -> list[tuple[Any, ...]]:
        """Note the lines to update and delete, and return those to add."""
        if revision.stored is None:
            return [line + figures for line, figures in revision.lines]
        left = dict(revision.stored.lines)
        added = []
        for line, figures in revision.lines:
            stored = left.pop(line.line_id, None)
            if stored is None:
                added.append(line + figures)
            elif stored[1:] != (line, figures):
                self.changed_lines.append((*line, *figures, stored.pk))
        self.deleted_lines += [stored.pk for stored in left.values()]
        return added

    def save(self) -> list[int]:
        """Call with the contracts locked. Returns the ids of those that changed."""
        now = timezone.now()
        pairs = list(zip(self.revisions, self.contracts, strict=True))
        bulk.update(Contract, (*_CONTRACT, "updated_at"), [(*row, now, r.stored.pk) for r, row in pairs if r.stored])
        new: list[tuple[Any, ...]] = [(*row, now, now) for revision, row in pairs if not revision.stored]
        bulk.insert(Contract, (*_CONTRACT, "updated_at", "created_at"), new)
        new_ids = ids_of([row[0] for row in new])
        ids = [r.stored.pk if r.stored else new_ids[r.header.number] for r in self.revisions]

        bulk.delete(Line, self.deleted_lines)
        bulk.update(Line, LINE_COLUMNS, self.changed_lines)
        owners = [pk for pk, count in zip(ids, self.new_line_counts, strict=True) for _ in range(count)]
        bulk.insert_columns(Line, ("contract_id", *LINE_COLUMNS), [owners, *self.new_lines])

        self._save_holds(ids, now)
        Amendment.objects.bulk_create(
            Amendment(
                contract_id=pk,
                treatment=revision.summary.treatment,
                month=revision.amendment.month,
                posted=revision.amendment.posted,
                at=now,
                actor=self.by.name,
            )
            for pk, revision in zip(ids, self.revisions, strict=True)
            if revision.amendment
        )
        events = [(pk, now, *event) for pk, event in zip(ids, self.events, strict=True)]
        bulk.insert(Event, ("contract_id", "at", *_EVENT), events)
        return ids

    def _save_holds(self, ids: list[int], now: Any) -> None:
        raised, refreshed, cleared, lapsed = [], [], [], []
        for pk, revision in zip(ids, self.revisions, strict=True):
            holds, number = revision.holds, revision.header.number
            for f, fingerprint in holds.raised:
                values = (pk, number, f.code, f.subject, f.message, _encode(f.lines), fingerprint, now, self.by.name)
                raised.append((*values, *_HOLD_DEFAULTS.values()))
            for hold, f, fingerprint in holds.refreshed:
                refreshed.append((f.message, _encode(f.lines), fingerprint, hold.pk))
            for hold in holds.ended:
                if hold.status == HoldStatus.OPEN:
                    cleared.append((HoldStatus.CLEARED.value, False, now, self.by.name, hold.pk))
                else:
                    lapsed.append((False, hold.pk))
            if revision.before and revision.before.header.number != number:
                Hold.objects.filter(contract_id=pk).update(contract_number=number)
        bulk.update(Hold, ("status", "in_force", "ended_at", "ended_by"), cleared)
        bulk.update(Hold, ("in_force",), lapsed)
        bulk.update(Hold, ("message", "lines", "fingerprint"), refreshed)
        bulk.insert(Hold, (*_HOLD, "raised_by", *_HOLD_DEFAULTS), raised)


def _action(revision: Revision, lines_changed: bool) -> str:
    before = revision.before
    if before is None or before.version == 0:
        return Action.CREATED.value
    if revision.amendment:
        return Action.AMENDED.value
    return (Action.CHANGED if lines_changed or before.header != revision.header else Action.REALLOCATED).value


def record(action: Action, by: Actor, book: Book, **values: Any) -> None:
    """A history entry for something other than a revision."""
    Event.objects.create(action=action, actor=by.name, door=by.door, policy=book.recorded_policy, **values)
