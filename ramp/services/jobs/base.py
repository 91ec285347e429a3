"""This module says what each kind of job must provide, and creates jobs."""

import json
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any, cast

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone
from django.utils.module_loading import import_string

from ramp.files.scan import Progress
from ramp.job_kinds import WORK_CLASSES
from ramp.reports.previews.effects import add_effects
from ramp.services.actors import Actor
from ramp.services.jobs.uploads import KEPT_SECONDS
from ramp.store.contracts import batches
from revenue.choices import ApplyTo, JobKind, JobStatus
from revenue.models import Chunk, Contract, Job

Counts = dict[str, Any]
"""A job's result holds numbers, lists of examples, effects and further counts. Those of its chunks are added up."""

EFFECTS = frozenset({"effect", *(f"effect_{choice}" for choice in ApplyTo.values)})
"""A result holds effects under these names. A trial of a policy has one for each way of applying it."""
EXAMPLES = 50


class Work:
    """Each kind of job is a subclass of this, and is named in `ramp.job_kinds`."""

    permission: str
    finishes_alone = False
    """If this is true, no other write runs while the job finishes."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.by = Actor(job.actor, job.door, job.user)

    def plan(self, progress: Progress) -> Iterator[bytes]:
        """Yield the payload of each chunk."""
        raise NotImplementedError

    def prepare(self, payload: bytes) -> Callable[[], Counts]:
        """Do what needs no lock, and return the rest. That runs in the transaction that marks the chunk done."""
        raise NotImplementedError

    def after_commit(self) -> None:
        """Do anything that the finished chunk makes cheap, and that the job can do without."""

    def finish(self) -> None:
        """Finish the job once every chunk is done, in the transaction that marks the job done."""


def work_class(kind: str) -> type[Work]:
    """Return the class that does this kind of job."""
    return cast(type[Work], import_string(WORK_CLASSES[kind]))


def create_job(kind: JobKind, title: str, options: dict[str, Any], by: Actor) -> Job:
    drop_old_payloads()
    return Job.objects.create(kind=kind, title=title[:255], options=options, actor=by.name, user=by.user, door=by.door)


def drop_old_payloads() -> None:
    """Delete the chunks of jobs that stopped over a week ago. If such a job is resumed, it starts from the top."""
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
        if name in EFFECTS:
            add_effects(total.setdefault(name, {}), value)
        elif isinstance(value, dict):
            add_counts(total.setdefault(name, {}), value)
        elif isinstance(value, list):
            total[name] = (total.get(name, []) + value)[:EXAMPLES]
        else:
            total[name] = total.get(name, 0) + value
