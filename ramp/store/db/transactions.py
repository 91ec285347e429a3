"""This module takes locks and snapshots, on both databases.

SQLite has one writer at a time, as every transaction is immediate. On PostgreSQL each writer shares a lock on
the book, which a close or a policy change takes alone, and then locks its contracts.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum, auto
from typing import Any

from django.db import OperationalError, connection, transaction

from ramp.store.db.faults import is_disk_full, is_locked

_BOOK_LOCK = 0x52414D50
_BRIEF_WAIT_MS = 30


@contextmanager
def writing(*, alone: bool = False) -> Iterator[None]:
    with transaction.atomic():
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute(f"SELECT pg_advisory_xact_lock{'' if alone else '_shared'}(%s)", [_BOOK_LOCK])
        yield


@contextmanager
def snapshot() -> Iterator[None]:
    """Let the reads inside all see the same moment, without holding up any writer."""
    ours: Any = connection
    outer, ours.in_snapshot = getattr(ours, "in_snapshot", False), True
    try:
        with _read_only():
            yield
    finally:
        ours.in_snapshot = outer


class Attempt(Enum):
    WRITTEN = auto()
    BUSY = auto()
    """SQLite has another writer, so a later attempt may succeed."""
    IMPOSSIBLE = auto()
    """The disk is full, or the attempt was made inside a snapshot."""


def try_to_write(write: Callable[[], object]) -> Attempt:
    """Write something that may be left unwritten, such as a cache. It does not wait for another writer."""
    if getattr(connection, "in_snapshot", False):
        return Attempt.IMPOSSIBLE
    try:
        with _waiting_briefly(), transaction.atomic():
            write()
    except OperationalError as error:
        if is_locked(error):
            return Attempt.BUSY
        if is_disk_full(error):
            return Attempt.IMPOSSIBLE
        raise
    return Attempt.WRITTEN


@contextmanager
def _waiting_briefly() -> Iterator[None]:
    if connection.vendor != "sqlite":
        yield
        return
    with connection.cursor() as cursor:
        (usual,) = cursor.execute("PRAGMA busy_timeout").fetchone()
        cursor.execute(f"PRAGMA busy_timeout = {_BRIEF_WAIT_MS}")
        try:
            yield
        finally:
            cursor.execute(f"PRAGMA busy_timeout = {usual}")


@contextmanager
def _read_only() -> Iterator[None]:
    if connection.in_atomic_block:
        yield
    elif connection.vendor == "postgresql":
        with transaction.atomic():
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield
    else:
        sqlite: Any = connection
        sqlite.ensure_connection()
        usual, sqlite.transaction_mode = sqlite.transaction_mode, "DEFERRED"
        try:
            with transaction.atomic():
                yield
        finally:
            sqlite.transaction_mode = usual
