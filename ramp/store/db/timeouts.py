"""This module gives up on a PostgreSQL server that is frozen. Such a server does not run its own time-outs."""

import time
from collections.abc import Generator
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.db.backends.base.base import BaseDatabaseWrapper


def limit_waiting(connection: BaseDatabaseWrapper, **signal: Any) -> None:
    """Limit how long the connection waits for an answer.

    psycopg waits for every answer in `Connection.wait`, which wakes its generator several times a second.
    """
    if connection.vendor != "postgresql":
        return
    raw = connection.connection
    wait = raw.wait

    def bounded(steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        patience = settings.RAMPLEDGER_DATABASE_TIMEOUT
        heard_at = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                ready = yield wanted
                if ready:
                    heard_at = time.monotonic()
                elif time.monotonic() - heard_at > patience:
                    with suppress(raw.Error):
                        raw.pgconn.finish()
                    raise raw.OperationalError(f"the server gave no answer in {patience} seconds")
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value

    raw.wait = lambda steps, *more, **named: wait(bounded(steps), *more, **named)
