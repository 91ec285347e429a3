"""This module recognises a full disk, and tidies up after a statement that SQLite refused."""

import errno
import gc
from collections.abc import Callable
from typing import Any

from django.db import OperationalError
from django.db.backends.base.base import BaseDatabaseWrapper

DISK_IS_FULL = "The disk is full, so this could not be finished. Nothing is half stored. Free some space and try again."
_FULL_DISK_CODES = ("SQLITE_FULL", "SQLITE_IOERR_SHMSIZE", "53100")
"""The first two are SQLite's, for the database and for the index of its log. The last is PostgreSQL's."""


def is_disk_full(error: BaseException | None) -> bool:
    """Return whether the error, or one that led to it, came from a full disk."""
    if error is None:
        return False
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return True
    code = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None)
    return code in _FULL_DISK_CODES or is_disk_full(error.__cause__ or error.__context__)


def connect_alone_if_disk_is_full(connection: BaseDatabaseWrapper) -> bool:
    """Connect to the database, and return whether this process has to have it to itself.

    The first to open a SQLite database makes a small file that its connections share. A full disk has no room for
    that, and then a connection can still read if it locks the others out.
    """
    try:
        connection.ensure_connection()
    except OperationalError as error:
        if connection.vendor != "sqlite" or not is_disk_full(error):
            raise
    else:
        return False
    gc.collect()  # Django does not close the connection that it failed to set up.
    options = connection.settings_dict["OPTIONS"]
    options["init_command"] = f"PRAGMA locking_mode=EXCLUSIVE; {options['init_command']}"
    return True


def is_locked(error: BaseException) -> bool:
    """Return whether SQLite refused a write because another connection is writing."""
    return isinstance(error, OperationalError) and "locked" in str(error)


def close_failed_cursors(connection: BaseDatabaseWrapper, **signal: Any) -> None:
    """Make a connection to SQLite close each cursor whose statement fails, on the thread that ran it.

    Django's error keeps the cursor in a reference cycle, which any thread's garbage collector may free later. Freeing
    an open cursor waits for its connection. If that connection is itself waiting for a lock that the collecting thread
    holds, the whole server stands still until the wait times out.
    """
    if connection.vendor == "sqlite" and _close_on_failure not in connection.execute_wrappers:
        connection.execute_wrappers.insert(0, _close_on_failure)


def _close_on_failure(execute: Callable[..., Any], sql: str, params: Any, many: bool, context: dict[str, Any]) -> Any:
    try:
        return execute(sql, params, many, context)
    except OperationalError:
        context["cursor"].close()
        raise
