"""Working one chunk. Safe to do twice, at once, and from any process that has the database."""

import gc
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from django.db import IntegrityError, InterfaceError, OperationalError, connection
from django.utils import timezone

from ramp.services.close import CloseWork
from ramp.services.downloads import DownloadWork, ReconcileWork
from ramp.services.importing.job import ImportWork
from ramp.services.jobs.base import Counts, Work, add_counts
from ramp.services.opening.go_live_jobs import GoLiveWork
from ramp.services.reallocation import ReallocationWork
from ramp.services.setup.policy import TrialWork
from ramp.services.setup.ssp import ApplyingWork
from ramp.store.db.transactions import writing
from revenue.choices import JobKind, JobStatus
from revenue.models import Chunk, Job

KINDS: dict[str, type[Work]] = {
    JobKind.IMPORT: ImportWork,
    JobKind.PREVIEW: ImportWork,
    JobKind.REALLOCATE: ReallocationWork,
    JobKind.POLICY_TRIAL: TrialWork,
    JobKind.SSP: ApplyingWork,
    JobKind.SSP_TRIAL: ApplyingWork,
    JobKind.CLOSE: CloseWork,
    JobKind.GO_LIVE: GoLiveWork,
    JobKind.GO_LIVE_TRIAL: GoLiveWork,
    JobKind.DOWNLOAD: DownloadWork,
    JobKind.RECONCILE: ReconcileWork,
}
RETRY_SECONDS = 30

logger = logging.getLogger(__name__)
Result = TypeVar("Result")


def patiently(action: Callable[[], Result]) -> Result:
    """Outlast a database that is away for a moment, a deadlock, or another writer creating the same contract."""
    deadline, conflicts = time.monotonic() + RETRY_SECONDS, 0
    while True:
        try:
            return action()
        except IntegrityError:
            conflicts += 1
            if conflicts > 5:
                raise
        except (OperationalError, InterfaceError):
            if connection.in_atomic_block or time.monotonic() > deadline:
                raise
            connection.close()
            time.sleep(0.5)


def work_on(chunk_id: int) -> None:
    """A fault fails the job, which then says why."""
    try:
        patiently(lambda: _work_on(chunk_id))
    except Exception as error:
        logger.exception("Chunk %s failed", chunk_id)
        fail(Chunk.objects.values_list("job_id", flat=True).get(pk=chunk_id), describe_fault(error))


def _work_on(chunk_id: int) -> None:
    waiting = Chunk.objects.filter(pk=chunk_id, done=False, job__status=JobStatus.RUNNING)
    chunk = waiting.select_related("job__user").first()
    if chunk is None:
        return
    with no_cycle_search():
        work = KINDS[chunk.job.kind](chunk.job)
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
    """A chunk makes many small objects and no cycles; searching them for cycles takes a fifth of its time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def finish_if_done(job_id: int) -> None:
    chunks = Chunk.objects.filter(job_id=job_id)
    if chunks.filter(done=False).exists():
        return
    with writing():
        job = Job.objects.select_for_update().get(pk=job_id)
        if job.status != JobStatus.RUNNING or job.chunk_count != chunks.filter(done=True).count():
            return
        job.result = totals(job)
        KINDS[job.kind](job).finish()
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
    cause = str(error).strip().partition("\n")[0][:300] or type(error).__name__
    return f"The job stopped: {cause.rstrip('.')}. No contract is half stored: run it again."
