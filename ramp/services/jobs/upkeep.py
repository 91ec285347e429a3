"""What the server does between requests."""

import logging
import multiprocessing
import time

from django.db import Error, connection

from ramp.reports.blocks import stale_blocks
from ramp.services.jobs import helper
from revenue.choices import JobStatus
from revenue.models import Job

PAUSE_SECONDS = 15
FEW_BLOCKS = 8
"""A page works out this many by itself in about a second."""

logger = logging.getLogger(__name__)


def keep_waterfall_ready() -> None:
    """After a large change, refresh the book waterfall in another process, which leaves pages their speed."""
    while True:
        try:
            busy = any(not job.interrupted for job in Job.objects.filter(status=JobStatus.RUNNING))
            if not busy and len(stale_blocks()) > FEW_BLOCKS:
                process = multiprocessing.get_context("spawn").Process(target=helper.refresh_waterfall, daemon=True)
                process.start()
                process.join()
        except Error as error:
            logger.warning("The database cannot be used: %s", error)
        finally:
            connection.close()
        time.sleep(PAUSE_SECONDS)
