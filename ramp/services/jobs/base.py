"""What each kind of job provides, and how one is created."""

import json
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from ramp.files.scan import Progress
from ramp.reports.previews.effects import add_effects
from ramp.services.actors import Actor
from ramp.services.jobs.uploads import KEPT_SECONDS
from ramp.store.contracts import batches
from revenue.choices import JobKind, JobStatus
from revenue.models import Chunk, Contract, Job

Counts = dict[str, Any]
"""Numbers, which add up over chunks; lists of examples; more counts; and effects, whose names start so."""

EXAMPLES = 50


class Work:
    permission: str

    def __init__(self, job: Job) -> None:
        self.job = job
        self.by = Actor(job.actor, job.door, job.user)

    def plan(self, progress: Progress) -> Iterator[bytes]:
        """The payload of each chunk."""
        raise NotImplementedError

    def prepare(self, payload: bytes) -> Callable[[], Counts]:
        """Do what needs no lock, and return the rest. That runs in the transaction that marks the chunk done."""
        raise NotImplementedError

    def after_commit(self) -> None:
        """Whatever the chunk that was prepared makes cheap, and the job can do without."""

    def finish(self) -> None:
        """Runs once every chunk is done, in the transaction that marks the job done."""


def create_job(kind: JobKind, title: str, options: dict[str, Any], by: Actor) -> Job:
    drop_old_payloads()
    return Job.objects.create(kind=kind, title=title[:255], options=options, actor=by.name, user=by.user, door=by.door)


def drop_old_payloads() -> None:
    """A job that stopped over a week ago lets go of its chunks. If it is resumed, it starts again from the top."""
    stopped = Job.objects.exclude(status=JobStatus.DONE).filter(
        active_at__lt=timezone.now() - timedelta(seconds=KEPT_SECONDS)
    )
    if ids := list(stopped.filter(Exists(Chunk.objects.filter(job=OuterRef("pk")))).values_list("pk", flat=True)):
        with transaction.atomic():
            Job.objects.filter(pk__in=ids).update(chunk_count=None)
            Chunk.objects.filter(job_id__in=ids).delete()


def id_payloads(contracts: QuerySet[Contract]) -> Iterator[bytes]:
    return (json.dumps(ids).encode() for ids in batches(contracts.order_by("pk")))


def add_counts(total: Counts, more: Counts) -> None:
    for name, value in more.items():
        if name.startswith("effect"):
            add_effects(total.setdefault(name, {}), value)
        elif isinstance(value, dict):
            add_counts(total.setdefault(name, {}), value)
        elif isinstance(value, list):
            total[name] = (total.get(name, []) + value)[:EXAMPLES]
        else:
            total[name] = total.get(name, 0) + value
