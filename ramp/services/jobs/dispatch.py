"""Where chunks are worked: in this process, with helper processes beside it, or by Celery workers."""

import contextlib
import multiprocessing
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from django.conf import settings

from ramp.services.jobs import helper
from ramp.services.jobs.chunks import work_on

Waiting = Callable[[], list[int]]
"""Reports progress, and gives the ids of the chunks still to do: none once the job has ended."""

HELPERS_FROM_CHUNKS = 12
"""A helper takes about a second to start, so smaller jobs do without."""


class Stalled(Exception):
    pass


def work_here(waiting: Waiting, processes: int) -> None:
    ids = waiting()
    if processes > 1 and len(ids) >= HELPERS_FROM_CHUNKS:
        with contextlib.suppress(BrokenProcessPool):  # What a dead helper left undone is done below.
            _work_with_helpers(deque(ids), waiting, processes - 1)
    while ids := waiting():
        work_on(ids[0])


def _work_with_helpers(ids: deque[int], waiting: Waiting, helpers: int) -> None:
    with ProcessPoolExecutor(helpers, multiprocessing.get_context("spawn"), helper.start) as pool:
        handed_out: list[Future[None]] = []
        while ids and waiting():
            work_on(ids.popleft())
            handed_out = [future for future in handed_out if not future.done()]
            while len(ids) > 1 and len(handed_out) < 2 * helpers:
                handed_out.append(pool.submit(helper.work_on, ids.popleft()))


def work_by_celery(waiting: Waiting) -> None:
    """Send the chunks and watch. When nothing moves, a message may have died with a worker or broker: send again."""
    patience = settings.RAMPLEDGER_JOB_PATIENCE
    left, moved_at, sent_at, problem = 0, time.monotonic(), None, ""
    while ids := waiting():
        now = time.monotonic()
        if len(ids) != left:
            left, moved_at = len(ids), now
        if now - moved_at > patience:
            raise Stalled(problem or f"no worker finished a chunk in {patience} seconds. Start celery -A config worker")
        if sent_at is None or now - max(sent_at, moved_at) > patience / 6:
            problem = _send(ids)
            sent_at = None if problem else now
        time.sleep(0.2)


def _send(ids: list[int]) -> str:
    """What went wrong, if the broker cannot be reached."""
    from kombu.exceptions import OperationalError

    from config.celery import app, run_chunk

    try:
        with app.connection_for_write() as broker:
            broker.ensure_connection(max_retries=0, timeout=5)
            for chunk_id in ids:
                run_chunk.apply_async((chunk_id,), connection=broker, retry=False)
    except (OperationalError, OSError) as error:
        return f"the broker cannot be reached ({error})"
    return ""
