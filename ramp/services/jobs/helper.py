"""What runs in a helper process. It is imported before Django is set up, so it imports no model at the top."""

import gc
import importlib
import multiprocessing
import os
import signal
import threading

import django

from config.cli import COLLECT_AFTER


def start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    django.setup()
    gc.set_threshold(COLLECT_AFTER)
    importlib.import_module("ramp.services.jobs.chunks")


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def work_on(chunk_id: int) -> None:
    from ramp.services.jobs import chunks

    chunks.work_on(chunk_id)


def verify(ids: list[int]) -> list[str]:
    from ramp.reports.verification import batch_faults
    from ramp.services.jobs.chunks import no_cycle_search
    from ramp.store.transactions import snapshot

    with snapshot(), no_cycle_search():
        return batch_faults(ids)


def refresh_waterfall() -> None:
    start()
    from ramp.reports.blocks import refresh_blocks
    from ramp.reports.bridge import bridge
    from ramp.store.book import read_book

    refresh_blocks(backwards=True)
    bridge(read_book().open_month)
