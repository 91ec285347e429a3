"""This module sees a job through, from planning to its end."""

import logging
import threading
import time
from collections.abc import Iterator
from functools import partial
from itertools import islice

from django.conf import settings
from django.db import connection, transaction
from django.utils import timezone

from ramp.engine.sales.validation import InvalidInput
from ramp.files.options import FileRefused
from ramp.files.scan import Progress
from ramp.services.actors import Actor
from ramp.services.errors import Refused
from ramp.services.jobs import dispatch
from ramp.services.jobs.base import work_class
from ramp.services.jobs.chunks import describe_fault, fail, finish_if_done, patiently
from ramp.services.jobs.processes import can_fork
from revenue.choices import JobStatus
from revenue.models import Chunk, Contract, Job

SMALL_FILE_BYTES = 200_000
SMALL_BOOK_CONTRACTS = 500

logger = logging.getLogger(__name__)


def run(job: Job, progress: Progress | None = None, processes: int = 1) -> Job:
    """Run the job, and return it once it is done or has failed."""
    report = _Reporter(job, progress)
    local = dispatch.LocalWorkers(1 if settings.CELERY_BROKER_URL else processes)
    try:
        if job.options.get("size", 0) >= dispatch.HELPERS_FROM_BYTES and "file" not in job.options and not can_fork():
            local.start_helpers()  # So that they are ready once the file is read.
        if job.chunk_count is None:
            _plan(job, report)
        if settings.CELERY_BROKER_URL:
            dispatch.work_by_celery(report.waiting)
        else:
            local.work(report.waiting)
        patiently(partial(finish_if_done, job.pk))
    except FileRefused as refusal:
        reading: dict[str, object] = {
            "headers": list(refusal.headers.items()),
            "option": refusal.option,
            "choices": refusal.choices,
        }
        reading |= {"guesses": refusal.guesses, "samples": refusal.samples}
        Job.objects.filter(pk=job.pk).update(reading=reading)
        fail(job.pk, str(refusal))
    except KeyboardInterrupt:
        fail(job.pk, "The job was stopped. No contract is half stored: run it again.")
        raise
    except Exception as error:
        if not isinstance(error, dispatch.Stalled | InvalidInput | Refused):
            logger.exception("Job %s failed", job.pk)
        fail(job.pk, describe_fault(error))
    finally:
        local.close()
    patiently(job.refresh_from_db)
    return job


def is_small_book() -> bool:
    return not Contract.objects.all()[SMALL_BOOK_CONTRACTS:].exists()


def launch(job: Job) -> Job:
    """Start a job for a web request. A small job is finished on return, and any other goes on in a thread."""
    size = job.options.get("size")
    small = size < SMALL_FILE_BYTES if size is not None else is_small_book()
    if small and not settings.CELERY_BROKER_URL:
        return run(job)
    transaction.on_commit(threading.Thread(target=_run_in_thread, args=(job.pk,), daemon=True).start)
    return job


def _run_in_thread(job_id: int) -> None:
    try:
        run(Job.objects.get(pk=job_id), processes=dispatch.USUAL_PROCESSES)
    finally:
        connection.close()


def reopen(job: Job, *, by: Actor) -> Job:
    """Make a failed or interrupted job ready to run on from where it stopped."""
    by.require(work_class(job.kind).permission)
    stopped = Job.objects.filter(pk=job.pk, status=job.status, active_at=job.active_at)
    if job.state != JobStatus.FAILED or not stopped.update(
        status=JobStatus.RUNNING, error="", active_at=timezone.now()
    ):
        raise Refused("job_not_stopped", "This job has not stopped, so there is nothing to resume.")
    job.refresh_from_db()
    return job


def percent_done(job: Job) -> int:
    """Return how far the job is. Reading a file counts as the first fifth."""
    if job.status == JobStatus.DONE:
        return 100
    if "file" in job.options or "percent" in job.reading:
        return job.reading.get("percent", 0)
    if not job.chunk_count:
        return job.reading.get("percent_read", 0) // 5
    return 20 + 79 * job.chunks.filter(done=True).count() // job.chunk_count


def _plan(job: Job, report: "_Reporter") -> None:
    patiently(job.chunks.all().delete)
    patiently(job.refusals.all().delete)
    payloads: Iterator[tuple[int, bytes]] = enumerate(work_class(job.kind)(job).plan(report))
    count = 0
    while chunks := [Chunk(job=job, position=n, payload=payload) for n, payload in islice(payloads, 8)]:
        patiently(partial(Chunk.objects.bulk_create, chunks, ignore_conflicts=True))
        count += len(chunks)
        report("Preparing", count, None)
    job.chunk_count = count
    patiently(partial(job.save, update_fields=["chunk_count", "reading"]))


class _Reporter:
    """This passes progress on, and keeps the job's sign of life fresh."""

    def __init__(self, job: Job, progress: Progress | None) -> None:
        self.job, self.progress = job, progress
        self.beat_at = time.monotonic()

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if self.progress:
            self.progress(stage, done, total)
        if time.monotonic() - self.beat_at > 1:
            reading = {"reading": {"percent_read": 100 * done // total}} if stage == "Reading" and total else {}
            patiently(partial(Job.objects.filter(pk=self.job.pk).update, active_at=timezone.now(), **reading))
            self.beat_at = time.monotonic()

    def waiting(self) -> list[int]:
        chunks = self.job.chunks.filter(done=False, job__status=JobStatus.RUNNING).order_by("position")
        ids = patiently(lambda: list(chunks.values_list("pk", flat=True)))
        self("Working", (self.job.chunk_count or 0) - len(ids), self.job.chunk_count)
        return ids
