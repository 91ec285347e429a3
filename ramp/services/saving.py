"""Stores revisions: the one place where contracts, lines, holds, amendments and their history are written."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from django.utils import timezone

from ramp.engine.inputs import Basis
from ramp.services.actors import Actor
from ramp.store import bulk
from ramp.store.book import Book
from ramp.store.changes import changes_of
from ramp.store.contracts import LINE_COLUMNS, Header, Summary, ids_of
from ramp.store.revision import HoldChanges, Revision
from revenue.choices import Action, HoldStatus
from revenue.models import Amendment, Contract, Event, Hold, Line

_CONTRACT = (*Header._fields, *Summary._fields, "version", "closed_through", "lines_changed_by_id")
_EVENT = ("contract_number", "actor", "door", "action", "note", "changes", "policy")
_HOLD = ("contract_id", "contract_number", "code", "subject", "message", "lines", "fingerprint", "raised_at")
_HOLD_DEFAULTS = {"status": "open", "in_force": True, "ended_by": "", "reason": "", "comment": ""}

_encode = json.JSONEncoder(separators=(",", ":"), default=str, check_circular=False).encode


class _Kept(NamedTuple):
    """What is needed of a revision once its rows are made. Letting go of the rest keeps a chunk's memory small."""

    pk: int | None
    number: str
    renamed: bool
    holds: HoldChanges
    amendment: Basis | None
    treatment: str
    new_lines: list[tuple[Any, ...]]


class Writes:
    """The rows for a batch of revisions, made ready before any lock is taken. `save` stores them.

    An unchanged revision writes nothing, unless `action` names something that must be in the history anyway.
    """

    def __init__(self, revisions: Iterable[Revision], book: Book, by: Actor, note: str = "", action: str = "") -> None:
        self.by = by
        self.kept: list[_Kept] = []
        self.contracts: list[tuple[Any, ...]] = []
        self.events: list[tuple[Any, ...]] = []
        self.changed_lines: list[tuple[Any, ...]] = []
        self.deleted_lines: list[int] = []
        policy = _encode(book.recorded_policy)
        for revision in revisions:
            added = self._sort_lines(revision)
            stored, before, header, summary = revision.stored, revision.before, revision.header, revision.summary
            if not (action or revision.changed or (stored and stored.version == 0)):
                continue
            renamed = before is not None and before.header.number != header.number
            pk = stored.pk if stored else None
            self.kept.append(
                _Kept(pk, header.number, renamed, revision.holds, revision.amendment, summary.treatment, added)
            )
            lines_changed = revision.lines_changed
            editor = by.user_id if lines_changed or not before else before.lines_changed_by
            self.contracts.append((*header, *summary, before.version + 1 if before else 1, book.closed_through, editor))
            what = action or _action(revision, lines_changed)
            text = f"{summary.treatment.title()}. {note}".strip() if revision.amendment else note
            self.events.append((header.number, by.name, by.door, what, text, _encode(changes_of(revision)), policy))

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
        pairs = list(zip(self.kept, self.contracts, strict=True))
        bulk.update(Contract, (*_CONTRACT, "updated_at"), [(*row, now, kept.pk) for kept, row in pairs if kept.pk])
        new = [(*row, now, now) for kept, row in pairs if not kept.pk]
        bulk.insert(Contract, (*_CONTRACT, "updated_at", "created_at"), new)
        new_ids = ids_of([kept.number for kept in self.kept if not kept.pk])
        ids = [kept.pk or new_ids[kept.number] for kept in self.kept]

        bulk.delete(Line, self.deleted_lines)
        bulk.update(Line, LINE_COLUMNS, self.changed_lines)
        lines = ((pk, *line) for pk, kept in zip(ids, self.kept, strict=True) for line in kept.new_lines)
        bulk.insert(Line, ("contract_id", *LINE_COLUMNS), lines)

        self._save_holds(ids, now)
        Amendment.objects.bulk_create(
            Amendment(
                contract_id=pk,
                treatment=kept.treatment,
                month=basis.month,
                posted=basis.posted,
                at=now,
                actor=self.by.name,
            )
            for pk, kept in zip(ids, self.kept, strict=True)
            if (basis := kept.amendment)
        )
        events = [(pk, now, *event) for pk, event in zip(ids, self.events, strict=True)]
        bulk.insert(Event, ("contract_id", "at", *_EVENT), events)
        return ids

    def _save_holds(self, ids: list[int], now: Any) -> None:
        raised, refreshed, cleared, lapsed = [], [], [], []
        for pk, kept in zip(ids, self.kept, strict=True):
            holds, number = kept.holds, kept.number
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
            if kept.renamed:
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
