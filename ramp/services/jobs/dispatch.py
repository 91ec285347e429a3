"""This module chooses where chunks are worked: in this process, in helper processes beside it, or by Celery workers."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from datetime import timedelta

from django.conf import settings
from django.utils import timezone

from ramp.services.jobs import helper
from ramp.services.jobs.chunks import patiently, work_on
from ramp.services.jobs.processes import EVERY_CORE, SHARED_FROM_BATCHES, start_pool
from revenue.choices import JobStatus
from revenue.models import Chunk, Job

Waiting = Callable[[], list[int]]
"""This function reports progress, and returns the ids of the chunks still to do.

There are none once the job has ended.
"""

USUAL_PROCESSES = min(EVERY_CORE, 2)
HELPERS_FROM_BYTES = 6_000_000
HELPERS_FROM_CHUNKS = SHARED_FROM_BATCHES


class Stalled(Exception):
    pass


class LocalWorkers:
    """These workers are this process and, for a large job, up to `processes - 1` helpers."""

    def __init__(self, processes: int) -> None:
        self.helpers = processes - 1
        self.pool: ProcessPoolExecutor | None = None

    def start_helpers(self) -> None:
        if self.helpers and not self.pool:
            self.pool = start_pool(self.helpers)

    def close(self) -> None:
        if self.pool:
            self.pool.shutdown(cancel_futures=True)

    def work(self, waiting: Waiting) -> None:
        ids = deque(waiting())
        if len(ids) >= HELPERS_FROM_CHUNKS:
            self.start_helpers()
        if pool := self.pool:

            def keep_busy() -> None:
                with contextlib.suppress(BrokenProcessPool):  # What a dead helper left undone is done below.
                    for chunk_id in _taken_from(ids):
                        pool.submit(helper.work_on, chunk_id).result()

            with ThreadPoolExecutor(self.helpers) as threads:
                for _ in range(self.helpers):
                    threads.submit(keep_busy)
                try:
                    for chunk_id in _taken_from(ids):
                        work_on(chunk_id)
                        if not waiting():
                            break
                finally:
                    ids.clear()
        while left := waiting():
            work_on(left[0])


def _taken_from(ids: deque[int]) -> Iterator[int]:
    """Yield ids from a queue that several threads may take from at once."""
    with contextlib.suppress(IndexError):
        while True:
            yield ids.popleft()


def work_by_celery(waiting: Waiting) -> None:
    """Send the chunks and watch. When nothing moves, a message may have died with a worker or broker: send again.

    Any job's progress counts, since this one may be waiting its turn behind another.
    """
    patience = settings.RAMPLEDGER_JOB_PATIENCE
    done: set[int] = set()
    moved_at, sent_at, problem = time.monotonic(), None, ""
    while ids := waiting():
        now = time.monotonic()
        finished = patiently(_finished_chunks)
        if finished - done:
            moved_at = now
        done = finished
        if now - moved_at > patience:
            raise Stalled(problem or f"no worker finished a chunk in {patience} seconds. Start celery -A config worker")
        if sent_at is None or now - max(sent_at, moved_at) > patience / 6:
            problem = _send(ids)
            sent_at = None if problem else now
        time.sleep(0.2)


def _finished_chunks() -> set[int]:
    """Return the finished chunks of running jobs and, as negative numbers, the jobs that workers have just ended."""
    lately = timezone.now() - timedelta(seconds=settings.RAMPLEDGER_JOB_PATIENCE)
    ended = Job.objects.filter(status=JobStatus.DONE, chunk_count__gt=0, active_at__gt=lately)
    return {
        *Chunk.objects.filter(done=True).values_list("pk", flat=True),
        *(-pk for pk in ended.values_list("pk", flat=True)),
    }


def _send(ids: list[int]) -> str:
    """Send the chunks to Celery. Return what went wrong if the broker cannot be reached, or else an empty string."""
    from kombu.exceptions import OperationalError

    from config.celery import SENDING_TIMEOUTS, app, run_chunk

    broker = app.connection_for_write(transport_options=SENDING_TIMEOUTS)
    try:
        with broker:
            broker.ensure_connection(max_retries=0, timeout=5)
            for chunk_id in ids:
                run_chunk.apply_async((chunk_id,), connection=broker, retry=False)
    except (OperationalError, OSError, *broker.connection_errors, *broker.channel_errors) as error:
        return f"the broker cannot be reached ({error})"
    return ""
