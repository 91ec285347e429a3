"""A hold now stores which of its code's causes it has. Until now, only its message said so."""

from importlib import import_module
from typing import Any

from django.db import migrations, models

from revenue.guards import create_guards, drop_guards

GUARDS = import_module("revenue.migrations.0011_ssp_list").GUARDS


def name_variants(apps: Any, editor: Any) -> None:
    holds = apps.get_model("revenue", "Hold").objects.using(editor.connection.alias)
    holds.filter(code="METHOD_MISMATCH", message__endswith="events or billing.").update(variant="mixed_recognition")
    holds.filter(code="QUANTITY_INVALID", message__startswith="The reductions").update(variant="excess_reduction")


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0014_period_begun_at"),
    ]

    operations = [
        migrations.RunPython(lambda apps, editor: drop_guards(editor, GUARDS)),
        migrations.AlterField(
            model_name="contract",
            name="timeline",
            field=models.TextField(default="", editable=False, help_text="Its earlier versions, as JSON."),
        ),
        migrations.AlterField(
            model_name="conversion",
            name="figures",
            field=models.TextField(help_text="Its amounts, position and workings, as JSON."),
        ),
        migrations.AddField(
            model_name="hold",
            name="variant",
            field=models.CharField(
                blank=True, default="", help_text="Which cause, if the code has two.", max_length=30
            ),
        ),
        migrations.RunPython(lambda apps, editor: create_guards(editor, GUARDS)),
        migrations.RunPython(name_variants),
    ]
