"""This module copies the whole database, to back up SQLite or to move from it to PostgreSQL."""

import sqlite3
from pathlib import Path

from django.apps import apps
from django.contrib.auth.models import Group, Permission
from django.contrib.contenttypes.models import ContentType
from django.db import connection
from django.db.models import Model

from ramp.store.db import bulk
from ramp.store.db.schema import applied_migrations
from revenue.models import Period


def back_up(path: Path) -> None:
    """Copy the SQLite database into an empty file."""
    with connection.cursor() as cursor:
        cursor.execute("VACUUM INTO %s", [str(path)])


def open_source(path: Path) -> sqlite3.Connection:
    """Open a SQLite file read-only, as it stands at this moment."""
    source = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
    source.execute("BEGIN")
    return source


def is_this_version(source: sqlite3.Connection) -> bool:
    theirs = source.execute("SELECT app, name FROM django_migrations")
    return set(theirs) == applied_migrations()


def copy_tables(source: sqlite3.Connection) -> int:
    """Copy every table into the configured database, and return the number of rows."""
    for made_by_migrate in (Group, Permission, ContentType):
        made_by_migrate.objects.all().delete()
    # Periods go last: once a month is closed, the database takes no more postings for it.
    models = sorted(apps.get_models(include_auto_created=True), key=lambda model: model is Period)
    return sum(_copy(source, model) for model in models)


def _copy(source: sqlite3.Connection, model: type[Model]) -> int:
    table, names = model._meta.db_table, [str(field.column) for field in model._meta.concrete_fields]
    rows = source.execute(f"SELECT {', '.join(map(connection.ops.quote_name, names))} FROM {table}")
    count = 0
    while batch := rows.fetchmany(20 if "payload" in names or "by_product" in names else 5000):
        bulk.insert(model, names, batch)
        count += len(batch)
    # History keeps the ids of deleted contracts, so a sequence goes on from the last id ever given.
    for (last,) in source.execute("SELECT seq FROM sqlite_sequence WHERE name = ? AND seq > 0", [table]):
        bulk.select("SELECT setval(pg_get_serial_sequence(%s, 'id'), %s)", [table, last])
    return count
