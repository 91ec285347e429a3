"""Tokens gain a name and a scope, and the database allows a number only once among contracts and orders."""

from typing import Any

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

from revenue.guards import Guard, create_guards

TAKEN = "That number is taken by a contract or an order."
SQLITE_GUARDS = [
    Guard(table, action, f"{condition}EXISTS (SELECT 1 FROM {other} WHERE number = NEW.number)", TAKEN)
    for table, other in (("revenue_contract", "revenue_order"), ("revenue_order", "revenue_contract"))
    for action, condition in (("INSERT", ""), ("UPDATE", "NEW.number <> OLD.number AND "))
]
"""SQLite has one writer at a time, so looking in the other table is enough."""

ON_POSTGRESQL = [
    "CREATE TABLE revenue_taken_number (number varchar(255) PRIMARY KEY)",
    "INSERT INTO revenue_taken_number SELECT number FROM revenue_contract UNION SELECT number FROM revenue_order",
    """CREATE FUNCTION revenue_take_number() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF TG_OP <> 'INSERT' THEN
            DELETE FROM revenue_taken_number WHERE number = OLD.number
            AND NOT EXISTS (SELECT 1 FROM revenue_contract WHERE number = OLD.number)
            AND NOT EXISTS (SELECT 1 FROM revenue_order WHERE number = OLD.number);
        END IF;
        IF TG_OP <> 'DELETE' THEN
            INSERT INTO revenue_taken_number VALUES (NEW.number);
        END IF;
        RETURN NULL;
    END $$""",
    *(
        f"CREATE TRIGGER {table}_{name} AFTER {actions} ON {table} FOR EACH ROW {condition} EXECUTE FUNCTION revenue_take_number()"
        for table in ("revenue_contract", "revenue_order")
        for name, actions, condition in (
            ("takes_number", "INSERT OR DELETE", ""),
            ("changes_number", "UPDATE OF number", "WHEN (NEW.number <> OLD.number)"),
        )
    ),
]
"""Two writers cannot see each other's rows, so one unique index must hold the numbers of both tables."""


def allow_a_number_once(apps: Any, editor: Any) -> None:
    if editor.connection.vendor == "sqlite":
        create_guards(editor, SQLITE_GUARDS)
    else:
        for statement in ON_POSTGRESQL:
            editor.execute(statement)


class Migration(migrations.Migration):
    dependencies = [
        ("auth", "0012_alter_user_first_name_max_length"),
        ("knox", "0009_extend_authtoken_field"),
        ("revenue", "0019_hold_work"),
    ]

    operations = [
        migrations.CreateModel(
            name="Program",
            fields=[
                (
                    "user",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="program",
                        serialize=False,
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="TokenTerms",
            fields=[
                (
                    "token",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="terms",
                        serialize=False,
                        to=settings.KNOX_TOKEN_MODEL,
                    ),
                ),
                ("name", models.CharField(blank=True, max_length=255)),
                (
                    "scope",
                    models.CharField(
                        choices=[
                            ("full", "All that the role allows"),
                            ("write", "Write, but not release holds, accept items or close"),
                            ("read", "Read only"),
                        ],
                        default="full",
                        max_length=5,
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AlterField(
            model_name="event",
            name="action",
            field=models.CharField(
                choices=[
                    ("created", "Created"),
                    ("changed", "Changed"),
                    ("amended", "Amended"),
                    ("reallocated", "Allocated again"),
                    ("held", "Hold applied"),
                    ("released", "Hold released"),
                    ("deleted", "Deleted"),
                    ("policy_changed", "Policy changed"),
                    ("closed", "Months closed"),
                    ("delivered", "Events recorded"),
                    ("invoiced", "Invoices recorded"),
                    ("went_live", "Went live"),
                    ("joined", "Joined to another"),
                    ("restated", "Opening restated"),
                    ("tied_out", "Tied out"),
                    ("rates", "Rates recorded"),
                    ("entity", "Entity saved"),
                    ("accepted", "Item accepted"),
                    ("ssp", "SSP list changed"),
                    ("undone", "Change undone"),
                    ("events_deleted", "Events deleted"),
                    ("bills_deleted", "Invoices deleted"),
                    ("reopened", "Month reopened"),
                    ("adjusted", "Months adjusted"),
                    ("assigned", "Hold assigned"),
                    ("noted", "Note on a hold"),
                    ("hold_rule", "Hold rules changed"),
                    ("account", "Account made for a program"),
                ],
                max_length=14,
            ),
        ),
        migrations.RunPython(allow_a_number_once),
    ]
