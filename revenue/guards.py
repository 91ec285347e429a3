"""This module makes and drops the triggers that keep records as they are. Migrations call it, each with its own list.

On SQLite a migration that rebuilds a table loses its triggers, and fails on those that mention it. So one that
changes a guarded table drops every guard first, and makes them again last.
"""

from collections.abc import Iterable
from typing import NamedTuple

from django.db.backends.base.schema import BaseDatabaseSchemaEditor


class Guard(NamedTuple):
    table: str
    action: str
    condition: str
    message: str

    @property
    def name(self) -> str:
        return f"{self.table}_no_{self.action.lower()}"


def create_guards(editor: BaseDatabaseSchemaEditor, guards: Iterable[Guard]) -> None:
    for guard in guards:
        if editor.connection.vendor == "sqlite":
            editor.execute(
                f"CREATE TRIGGER {guard.name} BEFORE {guard.action} ON {guard.table} FOR EACH ROW "
                f"WHEN {guard.condition or 1} BEGIN SELECT RAISE(ABORT, '{guard.message}'); END"
            )
            continue
        _create_on_postgresql(editor, guard)
        if guard.action == "DELETE":
            _create_on_postgresql(editor, guard._replace(action="TRUNCATE", condition=""))


def _create_on_postgresql(editor: BaseDatabaseSchemaEditor, guard: Guard) -> None:
    editor.execute(
        f"CREATE OR REPLACE FUNCTION {guard.name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
        f"IF {guard.condition or 'true'} THEN RAISE integrity_constraint_violation USING MESSAGE = '{guard.message}'; "
        f"END IF; RETURN {'OLD' if guard.action == 'DELETE' else 'NEW'}; END $$"
    )
    editor.execute(
        f"CREATE TRIGGER {guard.name} BEFORE {guard.action} ON {guard.table} "
        f"FOR EACH {'STATEMENT' if guard.action == 'TRUNCATE' else 'ROW'} EXECUTE FUNCTION {guard.name}()"
    )


def drop_guards(editor: BaseDatabaseSchemaEditor, guards: Iterable[Guard]) -> None:
    for guard in guards:
        if editor.connection.vendor == "sqlite":
            editor.execute(f"DROP TRIGGER IF EXISTS {guard.name}")
        else:
            truncate = f", {guard.table}_no_truncate" if guard.action == "DELETE" else ""
            editor.execute(f"DROP FUNCTION IF EXISTS {guard.name}{truncate} CASCADE")
