"""This module moves an installation from SQLite to PostgreSQL, and keeps every primary key."""

import sqlite3
from contextlib import closing
from pathlib import Path

from django.contrib.auth.models import User
from django.db import connection

from ramp.services.errors import Refused
from ramp.store.db.copy_database import copy_tables, is_this_version, open_source
from ramp.store.db.transactions import writing
from revenue.models import Contract, Event, Job


def copy_from_sqlite(path: Path) -> int:
    """Copy all of the database or none of it, and return the number of rows."""
    if connection.vendor != "postgresql":
        raise Refused("not_postgresql", "Set DATABASE_URL to the PostgreSQL database to copy into.")
    try:
        with closing(open_source(path)) as source, writing(alone=True):
            if any(model.objects.exists() for model in (User, Contract, Event, Job)):
                raise Refused("not_empty", "The PostgreSQL database is in use. Copy into a new, empty one.")
            if not is_this_version(source):
                raise Refused("other_version", f"{path} is from another version. Run rampledger migrate on it first.")
            return copy_tables(source)
    except sqlite3.Error as error:
        raise Refused("unreadable", f"{path} cannot be read as a Rampledger database: {error}.") from error
