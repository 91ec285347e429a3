"""This module starts helper processes beside this one, for work that is large enough to share."""

import multiprocessing
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice
from typing import TypeVar

from django.db import connection

from ramp.services.errors import Refused
from ramp.services.jobs import helper

EVERY_CORE = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
MOST_HELPERS_ON_WINDOWS = 61
"""Windows refuses a larger pool."""
SHARED_FROM_BATCHES = 12
"""A helper that is not forked takes about a second to start, so smaller work does without."""

Result = TypeVar("Result")


def can_fork() -> bool:
    """Return whether to fork, which starts at once. That is safe only on Linux, in a process with one thread."""
    return sys.platform == "linux" and threading.active_count() == 1


def start_pool(helpers: int) -> ProcessPoolExecutor | None:
    """Return a pool of helpers, or None inside a transaction, since helpers could not see what it has written."""
    if connection.in_atomic_block:
        return None
    if sys.platform == "win32":
        helpers = min(helpers, MOST_HELPERS_ON_WINDOWS)
    forks = can_fork()
    if forks:
        connection.close()  # A fork must not inherit an open connection.
    pool = ProcessPoolExecutor(helpers, multiprocessing.get_context("fork" if forks else "spawn"), helper.start)
    for _ in range(helpers):
        pool.submit(int)  # The pool starts a process only when it has something to do.
    return pool


class Helpers:
    """These work on batches of contracts. Each batch has a snapshot of its own, so the work must write nothing."""

    def __init__(self, pool: ProcessPoolExecutor | None, count: int) -> None:
        self.pool, self.count = pool, count

    def map(self, work: Callable[[list[int]], Result], batches: Sequence[list[int]]) -> Iterator[Result]:
        """Yield the results in order. Only a few wait to be read, so memory does not grow with the book."""
        if not (pool := self.pool):
            return (helper.in_snapshot(work, ids) for ids in batches)
        handed_out = (pool.submit(helper.in_snapshot, work, ids) for ids in batches)
        ahead = deque(islice(handed_out, 3 * self.count))

        def results() -> Iterator[Result]:
            try:
                while ahead:
                    ahead.extend(islice(handed_out, 1))
                    yield ahead.popleft().result()
            except BrokenProcessPool:
                message = "A helper process was stopped, and nothing was changed. Run this again with fewer processes."
                raise Refused("helper_stopped", message) from None

        return results()


@contextmanager
def helpers_for(batch_count: int, processes: int) -> Iterator[Helpers]:
    count = min(processes, batch_count)
    pool = start_pool(count) if processes > 1 and batch_count >= SHARED_FROM_BATCHES else None
    try:
        yield Helpers(pool, count)
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
