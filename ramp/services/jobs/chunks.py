"""This module works one chunk of a job.

That is safe to do twice, at once, and from any process that has the database.
"""

import gc
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from django.db import IntegrityError, InterfaceError, OperationalError, connection
from django.utils import timezone

from ramp.engine.sales.validation import InvalidInput
from ramp.services.errors import Refused
from ramp.services.jobs.base import Counts, add_counts, work_class
from ramp.store.db.faults import DISK_IS_FULL, is_disk_full
from ramp.store.db.transactions import writing
from revenue.choices import JobStatus
from revenue.models import Chunk, Job

RETRY_SECONDS = 30

logger = logging.getLogger(__name__)
Result = TypeVar("Result")


def patiently(action: Callable[[], Result]) -> Result:
    """Run the action again if the database is away for a moment, deadlocks, or has the contract from another writer."""
    deadline, conflicts = time.monotonic() + RETRY_SECONDS, 0
    while True:
        try:
            return action()
        except IntegrityError:
            conflicts += 1
            if conflicts > 5:
                raise
        except (OperationalError, InterfaceError) as error:
            if connection.in_atomic_block or is_disk_full(error) or time.monotonic() > deadline:
                raise
            connection.close()
            time.sleep(0.5)


def work_on(chunk_id: int) -> None:
    """Work a chunk. Any fault fails the job, which then says why."""
    try:
        patiently(lambda: _work_on(chunk_id))
    except Exception as error:
        if not isinstance(error, InvalidInput | Refused):
            logger.exception("Chunk %s failed", chunk_id)
        fail(Chunk.objects.values_list("job_id", flat=True).get(pk=chunk_id), describe_fault(error))


def _work_on(chunk_id: int) -> None:
    waiting = Chunk.objects.filter(pk=chunk_id, done=False, job__status=JobStatus.RUNNING)
    chunk = waiting.select_related("job__user").first()
    if chunk is None:
        return
    with no_cycle_search():
        work = work_class(chunk.job.kind)(chunk.job)
        commit = work.prepare(bytes(chunk.payload))
        with writing():
            if Chunk.objects.filter(pk=chunk_id, done=False).update(done=True, payload=b""):
                Chunk.objects.filter(pk=chunk_id).update(result=commit())
                Job.objects.filter(pk=chunk.job_id).update(active_at=timezone.now())
        try:
            work.after_commit()
        except Exception:
            logger.exception("Chunk %s is done, and left the reports' caches as they were", chunk_id)
        del commit, work
    finish_if_done(chunk.job_id)


@contextmanager
def no_cycle_search() -> Iterator[None]:
    """Pause the garbage collector.

    A chunk makes many objects and no cycles, and searching takes a fifth of its time.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def finish_if_done(job_id: int) -> None:
    chunks = Chunk.objects.filter(job_id=job_id)
    if chunks.filter(done=False).exists():
        return
    kind = Job.objects.values_list("kind", flat=True).get(pk=job_id)
    with writing(alone=work_class(kind).finishes_alone):
        job = Job.objects.select_for_update().get(pk=job_id)
        if job.status != JobStatus.RUNNING or job.chunk_count != chunks.filter(done=True).count():
            return
        job.result = totals(job)
        work_class(job.kind)(job).finish()
        job.status, job.active_at = JobStatus.DONE, timezone.now()
        job.save()
        chunks.delete()


def totals(job: Job) -> Counts:
    counts: Counts = {}
    for result in job.chunks.filter(done=True).order_by("position").values_list("result", flat=True):
        add_counts(counts, result)
    return counts


def fail(job_id: int, message: str) -> None:
    Job.objects.filter(pk=job_id, status=JobStatus.RUNNING).update(status=JobStatus.FAILED, error=message)


def describe_fault(error: BaseException) -> str:
    if isinstance(error, InvalidInput):
        return " ".join(problem.message for problem in error.problems)
    if isinstance(error, Refused):
        return str(error)
    if is_disk_full(error):
        return DISK_IS_FULL
    cause = str(error).strip().partition("\n")[0][:300] or type(error).__name__
    return f"The job stopped: {cause.rstrip('.')}. No contract is half stored: run it again."
