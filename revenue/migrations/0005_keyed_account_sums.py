"""Gives each entry of `Period.by_account` its keys, so that more can be added."""

from importlib import import_module
from typing import Any

from django.db import migrations, models

from revenue.guards import create_guards, drop_guards

GUARDS = import_module("revenue.migrations.0003_versions_and_balances").GUARDS
KEYS = ("currency", "account", "contractual_earned", "contractual_reversed", "adjustment_earned", "adjustment_reversed")


def add_keys(apps: Any, schema_editor: Any) -> None:
    periods = apps.get_model("revenue", "Period").objects
    drop_guards(schema_editor, GUARDS)
    for month, entries in list(periods.values_list("month", "by_account")):
        if entries:
            periods.filter(month=month).update(by_account=[dict(zip(KEYS, entry, strict=True)) for entry in entries])
    create_guards(schema_editor, GUARDS)


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0004_keep_stored_figures"),
    ]

    operations = [
        migrations.AddField(
            model_name="policy",
            name="line_account_names",
            field=models.TextField(
                blank=True,
                default="",
                help_text="The names of lines' own revenue accounts, which QuickBooks needs: 4100=Services; 4200=Licences.",
            ),
        ),
        migrations.RunPython(add_keys),
    ]
