"""This module has the warnings that `check --deploy` gives about the database."""

import sqlite3
from typing import Any

from django.core import checks
from django.db import connection


def has_wal_reset_fault(version: tuple[int, ...]) -> bool:
    """Return whether a version of SQLite has the fault that its manual calls the WAL-reset bug.

    It was mended in 3.51.3, and in 3.44.6 and 3.50.7 for those who stay on those branches.
    """
    is_mended = version >= (3, 51, 3) or (3, 50, 7) <= version < (3, 51) or (3, 44, 6) <= version < (3, 45)
    return not is_mended


def check_sqlite_version(**arguments: Any) -> list[checks.CheckMessage]:
    if connection.vendor != "sqlite" or not has_wal_reset_fault(sqlite3.sqlite_version_info):
        return []
    message = (
        f"SQLite {sqlite3.sqlite_version} has a rare fault that can damage a database when two connections write "
        "and checkpoint at the same instant."
    )
    hint = "Use SQLite 3.51.3 or later, or PostgreSQL. Until then, run backup and verify every day."
    return [checks.Warning(message, hint=hint, id="rampledger.W001")]
