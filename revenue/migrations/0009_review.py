"""Adds the review. Months that have closed have none, and earlier amendments have no amount."""

from importlib import import_module

import django.utils.timezone
from django.db import migrations, models

import revenue.fields
from revenue.guards import Guard, create_guards, drop_guards

EARLIER_GUARDS = import_module("revenue.migrations.0008_currencies_and_entities").GUARDS
GUARDS = [
    *EARLIER_GUARDS,
    Guard("revenue_reviewitem", "UPDATE", "", "A review that a close kept cannot be changed."),
    Guard("revenue_reviewitem", "DELETE", "", "A review that a close kept cannot be deleted."),
    Guard("revenue_acceptance", "UPDATE", "", "An acceptance cannot be changed."),
    Guard("revenue_acceptance", "DELETE", "", "An acceptance cannot be deleted."),
]


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0008_currencies_and_entities"),
    ]

    operations = [
        migrations.RunPython(lambda apps, editor: drop_guards(editor, EARLIER_GUARDS)),
        migrations.CreateModel(
            name="ReviewItem",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("period", models.CharField(db_index=True, max_length=7)),
                ("code", models.CharField(max_length=22)),
                ("contract_id", models.BigIntegerField(null=True)),
                ("subject", models.TextField(blank=True)),
                ("amount", revenue.fields.ScaledField(null=True, places=4)),
                ("number", models.CharField(blank=True, max_length=255)),
                ("currency", models.CharField(blank=True, max_length=3)),
                ("message", models.TextField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="amendment",
            name="moved",
            field=models.JSONField(
                help_text="For each month that first counts it, revenue after less before.", null=True
            ),
        ),
        migrations.AddField(
            model_name="period",
            name="review_threshold",
            field=revenue.fields.ScaledField(help_text="Empty for a close that kept no review.", null=True, places=4),
        ),
        migrations.AddField(
            model_name="policy",
            name="review_before_close",
            field=models.BooleanField(default=False, help_text="When on, open items of the review stop a close."),
        ),
        migrations.AddField(
            model_name="policy",
            name="review_threshold",
            field=revenue.fields.ScaledField(
                default=100,
                help_text="The review leaves out items under this, in the functional currency if there is one.",
                places=4,
            ),
        ),
        migrations.AddField(
            model_name="waterfallblock",
            name="review",
            field=models.JSONField(default=list),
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
                ],
                max_length=14,
            ),
        ),
        migrations.AlterField(
            model_name="policy",
            name="second_person_release",
            field=models.BooleanField(
                default=False,
                help_text="When on, whoever last changed a contract's lines cannot release its holds or accept its items.",
            ),
        ),
        migrations.CreateModel(
            name="Acceptance",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("period", models.CharField(db_index=True, max_length=7)),
                ("code", models.CharField(max_length=22)),
                ("contract_id", models.BigIntegerField(null=True)),
                ("subject", models.TextField(blank=True)),
                ("amount", revenue.fields.ScaledField(null=True, places=4)),
                (
                    "billing_due",
                    models.CharField(blank=True, help_text="It lasts until then, whatever the amount.", max_length=7),
                ),
                ("comment", models.TextField()),
                ("actor", models.CharField(max_length=150)),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
            ],
            options={
                "default_permissions": (),
                "indexes": [models.Index(fields=["code", "contract_id"], name="acceptance_of")],
            },
        ),
        migrations.RunPython(lambda apps, editor: create_guards(editor, GUARDS)),
    ]
