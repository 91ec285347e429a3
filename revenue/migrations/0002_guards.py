"""Triggers that keep postings, history and closed months as they are.

On SQLite a later migration that rebuilds one of these tables drops its triggers, and must create them again.
"""

from typing import Any

from django.db import migrations

CLOSED = "EXISTS (SELECT 1 FROM revenue_period WHERE month = NEW.period AND status = 'closed')"
GUARDS = [
    ("revenue_posting", "UPDATE", "", "A posting cannot be changed."),
    ("revenue_posting", "DELETE", "", "A posting cannot be deleted."),
    ("revenue_posting", "INSERT", CLOSED, "A closed month takes no more postings."),
    ("revenue_event", "UPDATE", "", "History cannot be changed."),
    ("revenue_event", "DELETE", "", "History cannot be deleted."),
    ("revenue_amendment", "UPDATE", "", "An amendment cannot be changed."),
    ("revenue_amendment", "DELETE", "", "An amendment cannot be deleted."),
    ("revenue_hold", "DELETE", "", "A hold cannot be deleted."),
    ("revenue_period", "UPDATE", "OLD.status = 'closed'", "A closed month cannot be changed."),
    ("revenue_period", "DELETE", "", "A month cannot be opened again."),
]


def create_guards(apps: Any, schema_editor: Any) -> None:
    sqlite = schema_editor.connection.vendor == "sqlite"
    guards = GUARDS if sqlite else GUARDS + [(t, "TRUNCATE", "", m) for t, action, _, m in GUARDS if action == "DELETE"]
    for table, action, condition, message in guards:
        name = f"{table}_no_{action.lower()}"
        trigger = f"CREATE TRIGGER {name} BEFORE {action} ON {table} FOR EACH {'STATEMENT' if action == 'TRUNCATE' else 'ROW'}"
        if sqlite:
            schema_editor.execute(f"{trigger} WHEN {condition or 1} BEGIN SELECT RAISE(ABORT, '{message}'); END")
        else:
            schema_editor.execute(
                f"CREATE OR REPLACE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN IF {condition or 'true'} "
                f"THEN RAISE integrity_constraint_violation USING MESSAGE = '{message}'; END IF; RETURN NEW; END $$"
            )
            schema_editor.execute(f"{trigger} EXECUTE FUNCTION {name}()")


def drop_guards(apps: Any, schema_editor: Any) -> None:
    for table, action, _, _ in GUARDS:
        if schema_editor.connection.vendor == "sqlite":
            schema_editor.execute(f"DROP TRIGGER IF EXISTS {table}_no_{action.lower()}")
        else:
            schema_editor.execute(f"DROP FUNCTION IF EXISTS {table}_no_{action.lower()}, {table}_no_truncate CASCADE")


class Migration(migrations.Migration):
    dependencies = [("revenue", "0001_initial")]
    operations = [migrations.RunPython(create_guards, drop_guards)]
