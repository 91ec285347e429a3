"""The server does this work between requests."""

import logging
import multiprocessing
import time
from typing import NamedTuple

from django.db import Error, connection

from ramp.reports.cache_warming import blocks_to_warm
from ramp.reports.monthly.totals import book_cache_key
from ramp.services.jobs import helper, uploads
from ramp.services.jobs.base import drop_old_payloads
from ramp.store.book import read_book
from revenue.choices import JobStatus
from revenue.models import Job

PAUSE_SECONDS = 15
FEW_BLOCKS = 8
"""Starting a process for no more than this many blocks would save a page no time."""

logger = logging.getLogger(__name__)


class Backlog(NamedTuple):
    blocks: int
    book_stamp: str
    rates_version: int


def keep_waterfall_ready() -> None:
    tried = None
    while True:
        try:
            drop_old_payloads()
            uploads.make_room()
            tried = warm_if_behind(tried)
        except (Error, OSError) as error:
            logger.warning("Upkeep has to wait: %s", error)
        finally:
            connection.close()
        time.sleep(PAUSE_SECONDS)


def warm_if_behind(tried: Backlog | None) -> Backlog | None:
    """Fill the reports' caches in another process after a large change, so that pages stay fast.

    Returns the last backlog that was tried. One that stayed as it was, as for want of rates, is not tried again.
    """
    busy = any(not job.interrupted for job in Job.objects.filter(status=JobStatus.RUNNING))
    if busy or (blocks := blocks_to_warm()) <= FEW_BLOCKS:
        return tried
    backlog = Backlog(blocks, book_cache_key(), read_book().rates_version)
    if backlog != tried:
        _warm_in_a_helper()
    return backlog


def _warm_in_a_helper() -> None:
    process = multiprocessing.get_context("spawn").Process(target=helper.refresh_waterfall, daemon=True)
    process.start()
    process.join()
