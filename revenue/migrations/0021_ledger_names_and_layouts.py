"""A tie-out keeps the ledger's names for the accounts, and the journal files gain settings. No figure moves."""

from importlib import import_module

from django.db import migrations, models

from revenue.guards import create_guards, drop_guards

OF_TIE_OUTS = [
    own for own in import_module("revenue.migrations.0019_hold_work").GUARDS if own.table == "revenue_tieout"
]


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0020_tokens_and_numbers"),
    ]

    operations = [
        migrations.RunPython(lambda apps, editor: drop_guards(editor, OF_TIE_OUTS)),
        migrations.AddField(
            model_name="policy",
            name="netsuite_date_order",
            field=models.CharField(
                choices=[("mdy", "Month first"), ("dmy", "Day first")],
                default="mdy",
                help_text="As the person who imports has it set there.",
                max_length=3,
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="xero_class_category",
            field=models.CharField(
                blank=True,
                default="Class",
                help_text="Your name for this tracking category. If it is empty, Xero's file leaves this dimension out.",
                max_length=255,
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="xero_department_category",
            field=models.CharField(
                blank=True,
                default="Department",
                help_text="Your name for this tracking category. If it is empty, Xero's file leaves this dimension out.",
                max_length=255,
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="xero_location_category",
            field=models.CharField(
                blank=True,
                default="Location",
                help_text="Your name for this tracking category. If it is empty, Xero's file leaves this dimension out.",
                max_length=255,
            ),
        ),
        migrations.AddField(
            model_name="tieout",
            name="names",
            field=models.JSONField(
                default=dict,
                help_text="For each account's setting: its code, the ledger's name, and whether that is confirmed.",
            ),
        ),
        migrations.RunPython(lambda apps, editor: create_guards(editor, OF_TIE_OUTS)),
    ]
