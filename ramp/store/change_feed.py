"""The feed of changes follows the history by its ids. This module says how far a reader may follow them.

On PostgreSQL a writer can take an id and commit after one that took a later id. A reader that had passed the earlier id
would miss it for good. So each writer first takes an advisory lock that names the last id given out, and readers stop
at the lowest such mark. SQLite has one writer at a time, and needs none of this.
"""

from django.db import connection
from django.db.models import Max

from ramp.store.db.bulk import select
from revenue.models import Event

_MARK = 0x524C << 48
"""A lock's key is this plus the id. No other lock of ours is in that range."""


def mark_history_write() -> None:
    """Call this in a transaction, before writing history. The first mark stands until the transaction ends."""
    if connection.vendor == "postgresql":
        select(
            f"SELECT pg_advisory_xact_lock_shared({_MARK} + last_value - (NOT is_called)::int), "
            "set_config('rampledger.marked', 'on', true) FROM revenue_event_id_seq "
            "WHERE current_setting('rampledger.marked', true) IS DISTINCT FROM 'on'"
        )


def settled_and_last_id() -> tuple[int, int]:
    """Return the id through which no entry can still appear, and the last id. Read the entries only afterwards."""
    last = Event.objects.aggregate(last=Max("pk"))["last"] or 0
    if connection.vendor != "postgresql":
        return last, last
    ((lowest,),) = select(
        f"SELECT MIN((classid::bigint << 32 | objid::bigint) - {_MARK}) FROM pg_locks "
        f"WHERE locktype = 'advisory' AND objsubid = 1 AND classid::bigint >> 16 = {_MARK >> 48} "
        "AND pid <> pg_backend_pid() AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    )
    return (last if lowest is None else min(last, lowest)), last
