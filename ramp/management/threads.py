"""The server has separate threads for reads, for writes and for the health check.

Writers wait for one another, and on SQLite for every long job. With one pool of threads they would fill it, and
requests that need no lock would queue behind them.
"""

from typing import Any

from waitress.task import ThreadedTaskDispatcher

from config.health import HEALTH_PATH

THREADS = {"reads": 10, "writes": 6, "health": 2}


class ThreadPools:
    """This takes the place of waitress's own dispatcher, and gives each request to one of three."""

    def __init__(self) -> None:
        self.pools = {name: ThreadedTaskDispatcher() for name in THREADS}

    def start(self) -> None:
        for name, pool in self.pools.items():
            pool.set_thread_count(THREADS[name])

    def add_task(self, channel: Any) -> None:
        """Queue the next request of a client's connection. One that is malformed has no path or method."""
        request = channel.requests[0]
        if getattr(request, "path", "") == HEALTH_PATH:
            name = "health"
        elif getattr(request, "command", "GET").upper() in ("GET", "HEAD", "OPTIONS"):
            name = "reads"
        else:
            name = "writes"
        self.pools[name].add_task(channel)

    def shutdown(self) -> None:
        for pool in self.pools.values():
            pool.shutdown()
