"""This module finds what changed between an import's preview and its confirmation, so that none of it is
overwritten.
"""

from collections.abc import Collection

from django.db.models import Max, QuerySet

from ramp.engine.core.parsers import quoted
from ramp.files.columns.kinds import COSTS, EVENTS, INVOICES, LINES
from ramp.store.book import read_book
from ramp.store.db.bulk import among
from revenue.choices import Action, JobKind
from revenue.models import Event, Job

_CHANGES_THAT_MATTER = {
    LINES: (Action.CREATED, Action.CHANGED, Action.AMENDED, Action.RESTATED, Action.UNDONE),
    EVENTS: (Action.DELIVERED, Action.EVENTS_DELETED),
    INVOICES: (Action.INVOICED, Action.INVOICES_DELETED),
    COSTS: (Action.COSTS, Action.COSTS_DELETED),
}


def last_history_id() -> int:
    return Event.objects.aggregate(last=Max("pk"))["last"] or 0


def state_of_the_book() -> str:
    """Return a value that changes when a month closes, or the policy or the SSP list changes."""
    book = read_book()
    return f"{book.closed_through} {book.policy_version} {book.ssp_stamp}"


def changed_since_preview(job: Job, contract_ids: Collection[int]) -> dict[str, str]:
    """Return, by number, why each contract that someone has changed or deleted since the job's preview is held back."""
    actions = _CHANGES_THAT_MATTER[job.options["read"].get("kind", LINES)]
    changed = _why_held_back(job, Event.objects.filter(contract_id__in=among(contract_ids), action__in=actions))
    return {**job.reading.get("deleted_since_preview", {}), **changed}


def deleted_since_preview(job: Job) -> dict[str, str]:
    return _why_held_back(job, Event.objects.filter(action=Action.DELETED))


def _why_held_back(job: Job, events: QuerySet[Event]) -> dict[str, str]:
    since = job.options.get("last_history_id")
    if job.kind != JobKind.IMPORT or since is None:
        return {}
    later = events.filter(pk__gt=since).order_by("pk").values_list("contract_number", "actor", "import_id")
    advice = "so it is held back. Check that change, and then upload it again."
    return {
        number: f"{actor} changed {quoted(number)} after the preview, {advice}"
        for number, actor, import_id in later
        if import_id != job.pk
    }
