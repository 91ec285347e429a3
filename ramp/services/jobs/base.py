"""What each kind of job provides, and how one is created."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from django.db.models import QuerySet

from ramp.files.scan import Progress
from ramp.services.actors import Actor
from ramp.store.contracts import batches
from revenue.choices import JobKind
from revenue.models import Contract, Job

Counts = dict[str, Any]
"""Numbers, which add up over chunks, and lists of examples."""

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

    def finish(self) -> None:
        """Runs once every chunk is done, in the transaction that marks the job done."""


def create_job(kind: JobKind, title: str, options: dict[str, Any], by: Actor) -> Job:
    return Job.objects.create(kind=kind, title=title[:255], options=options, actor=by.name, user=by.user, door=by.door)


def id_payloads(contracts: QuerySet[Contract]) -> Iterator[bytes]:
    return (json.dumps(ids).encode() for ids in batches(contracts.order_by("pk")))


def add_counts(total: Counts, more: Counts) -> None:
    for name, value in more.items():
        total[name] = (
            (total.get(name, []) + value)[:EXAMPLES] if isinstance(value, list) else total.get(name, 0) + value
        )
