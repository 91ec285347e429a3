"""These functions run in a helper process.

The module is imported before Django is set up, so it imports models late.
"""

import gc
import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from typing import TypeVar

import django
from django.apps import apps
from django.utils.module_loading import import_string

from config.garbage import COLLECT_AFTER
from ramp.job_kinds import WORK_CLASSES

Result = TypeVar("Result")


def start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    gc.set_threshold(COLLECT_AFTER)
    if not apps.ready:
        django.setup()
    importlib.import_module("ramp.services.jobs.chunks")
    for path in WORK_CLASSES.values():  # A helper loads these while it waits for its first chunk.
        import_string(path)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def work_on(chunk_id: int) -> None:
    from ramp.services.jobs import chunks

    chunks.work_on(chunk_id)


def in_snapshot(work: Callable[[list[int]], Result], ids: list[int]) -> Result:
    from ramp.store.db.transactions import snapshot

    with snapshot():
        return work(ids)


def refresh_waterfall() -> None:
    start()
    from ramp.reports.cache_warming import warm_all

    warm_all()
