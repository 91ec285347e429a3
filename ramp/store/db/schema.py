"""This module tells whether the database has every migration.

Each command asks, so the usual answer loads none of them.
"""

import pkgutil
from pathlib import Path

from django.apps import apps
from django.db import connection

from ramp.store.db.bulk import select
from revenue.models import Policy

_TABLE = "django_migrations"


def applied_migrations() -> set[tuple[str, str]]:
    """Return the app and name of each migration that the database has."""
    return set(select(f"SELECT app, name FROM {_TABLE}")) if _TABLE in connection.introspection.table_names() else set()


def is_migrated() -> bool:
    on_disk = {
        (app.label, module.name)
        for app in apps.get_app_configs()
        for module in pkgutil.iter_modules([str(Path(app.path, "migrations"))])
    }
    if on_disk <= applied_migrations():
        return True
    from django.db.migrations.executor import MigrationExecutor  # Only the graph knows what a squash stands for.

    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def is_current() -> bool:
    """Return whether the database is migrated and has no upgrade left to finish."""
    return is_migrated() and not Policy.current().upgrade_pending
