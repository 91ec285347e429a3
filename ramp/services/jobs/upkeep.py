"""What the server does between requests."""

import logging
import multiprocessing
import time

from django.db import Error, connection

from ramp.reports.blocks import stale_blocks
from ramp.services import uploads
from ramp.services.jobs import helper
from ramp.services.jobs.base import drop_old_payloads
from revenue.choices import JobStatus
from revenue.models import Job

PAUSE_SECONDS = 15
FEW_BLOCKS = 8
"""Starting a process for no more than this would save a page nothing."""

logger = logging.getLogger(__name__)


def keep_waterfall_ready() -> None:
    """After a large change, refresh the book waterfall in another process, which leaves pages their speed."""
    while True:
        try:
            drop_old_payloads()
            uploads.make_room()
            busy = any(not job.interrupted for job in Job.objects.filter(status=JobStatus.RUNNING))
            if not busy and len(stale_blocks()) > FEW_BLOCKS:
                process = multiprocessing.get_context("spawn").Process(target=helper.refresh_waterfall, daemon=True)
                process.start()
                process.join()
        except (Error, OSError) as error:
            logger.warning("Upkeep has to wait: %s", error)
        finally:
            connection.close()
        time.sleep(PAUSE_SECONDS)
