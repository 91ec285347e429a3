"""Moving an installation from SQLite to PostgreSQL, keys and all."""

import sqlite3
from contextlib import closing
from pathlib import Path

from django.apps import apps
from django.contrib.auth.models import Group, Permission, User
from django.contrib.contenttypes.models import ContentType
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import Model

from ramp.services.errors import Refused
from ramp.store import bulk
from ramp.store.transactions import writing
from revenue.models import Contract, Event, Job, Period


def copy_from_sqlite(path: Path) -> int:
    """All of it or nothing. Returns the number of rows."""
    if connection.vendor != "postgresql":
        raise Refused("not_postgresql", "Set DATABASE_URL to the PostgreSQL database to copy into.")
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as source, writing(alone=True):
            source.execute("BEGIN")
            if any(model.objects.exists() for model in (User, Contract, Event, Job)):
                raise Refused("not_empty", "The PostgreSQL database is in use. Copy into a new, empty one.")
            if set(source.execute("SELECT app, name FROM django_migrations")) != set(
                MigrationRecorder(connection).applied_migrations()
            ):
                raise Refused("other_version", f"{path} is from another version. Run rampledger migrate on it first.")
            for made_by_migrate in (Group, Permission, ContentType):
                made_by_migrate.objects.all().delete()
            # Periods go last: once a month is closed, the database takes no more postings for it.
            models = sorted(apps.get_models(include_auto_created=True), key=lambda model: model is Period)
            return sum(_copy(source, model) for model in models)
    except sqlite3.Error as error:
        raise Refused("unreadable", f"{path} cannot be read as a Rampledger database: {error}.") from error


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
