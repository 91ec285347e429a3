"""This is the Celery application, for `celery -A config worker`. A message carries only a chunk's id."""

import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")

SECONDS = 5
SENDING_TIMEOUTS = dict.fromkeys(("socket_timeout", "socket_connect_timeout", "read_timeout", "write_timeout"), SECONDS)
"""Redis reads the first two and RabbitMQ the others. Without them, a frozen broker holds a job for good."""

app = Celery("rampledger")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.conf.update(
    task_default_queue="rampledger",
    task_acks_late=True,
    task_reject_on_worker_lost=True,
    task_ignore_result=True,
    worker_prefetch_multiplier=1,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
)


@app.task(name="rampledger.run_chunk")
def run_chunk(chunk_id: int) -> None:
    from ramp.services.jobs.chunks import work_on

    work_on(chunk_id)
