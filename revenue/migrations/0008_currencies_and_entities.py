"""Adds entities, rates, conversions and dimensions. A book converts nothing until it has a functional currency."""

from importlib import import_module

import django.db.models.deletion
from django.db import migrations, models

import revenue.fields
from revenue.guards import Guard, create_guards, drop_guards

EARLIER_GUARDS = import_module("revenue.migrations.0007_tie_outs_and_restatements").GUARDS
GUARDS = [
    *EARLIER_GUARDS,
    Guard("revenue_conversion", "UPDATE", "", "A conversion cannot be changed."),
    Guard("revenue_conversion", "DELETE", "", "A conversion cannot be deleted."),
    Guard("revenue_rate", "UPDATE", "OLD.used", "A rate that a close has used cannot be changed."),
    Guard("revenue_rate", "DELETE", "OLD.used", "A rate that a close has used cannot be deleted."),
]


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0007_tie_outs_and_restatements"),
    ]

    operations = [
        migrations.RunPython(lambda apps, editor: drop_guards(editor, EARLIER_GUARDS)),
        migrations.CreateModel(
            name="Entity",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(max_length=20, unique=True)),
                ("name", models.CharField(max_length=255)),
                ("functional_currency", models.CharField(max_length=3)),
                ("ledger_id", models.CharField(blank=True, help_text="What its ledger calls it.", max_length=255)),
            ],
            options={
                "verbose_name_plural": "entities",
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="balance",
            name="dimensions",
            field=models.TextField(blank=True, default="", help_text="Those of its first line, with tabs between."),
        ),
        migrations.AddField(
            model_name="balance",
            name="entity",
            field=models.CharField(blank=True, default="", max_length=20),
        ),
        migrations.AddField(
            model_name="contract",
            name="entity",
            field=models.CharField(
                default="", editable=False, help_text="Its code; empty for the book itself.", max_length=20
            ),
        ),
        migrations.AddField(
            model_name="contract",
            name="has_dimensions",
            field=models.BooleanField(default=False, editable=False),
        ),
        migrations.AddField(
            model_name="contract",
            name="ledger_from",
            field=models.CharField(
                default="",
                editable=False,
                help_text="The first month closed under its entity, or converted.",
                max_length=7,
            ),
        ),
        migrations.AddField(
            model_name="formerline",
            name="department",
            field=models.CharField(blank=True, default="", max_length=255),
        ),
        migrations.AddField(
            model_name="formerline",
            name="line_class",
            field=models.CharField(blank=True, default="", max_length=255),
        ),
        migrations.AddField(
            model_name="formerline",
            name="location",
            field=models.CharField(blank=True, default="", max_length=255),
        ),
        migrations.AddField(
            model_name="invoice",
            name="exchange_rate",
            field=revenue.fields.WideScaledField(null=True, places=12),
        ),
        migrations.AddField(
            model_name="invoice",
            name="functional_amount",
            field=revenue.fields.ScaledField(null=True, places=4),
        ),
        migrations.AddField(
            model_name="line",
            name="department",
            field=models.CharField(blank=True, default="", max_length=255),
        ),
        migrations.AddField(
            model_name="line",
            name="line_class",
            field=models.CharField(blank=True, default="", max_length=255),
        ),
        migrations.AddField(
            model_name="line",
            name="location",
            field=models.CharField(blank=True, default="", max_length=255),
        ),
        migrations.AddField(
            model_name="period",
            name="by_ledger",
            field=models.JSONField(
                help_text="Its sums for each entity and currency, if it has `functional`.", null=True
            ),
        ),
        migrations.AddField(
            model_name="period",
            name="functional",
            field=models.JSONField(default=dict, help_text="Each entity's functional currency, and the book's own."),
        ),
        migrations.AddField(
            model_name="period",
            name="has_dimensions",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="period",
            name="rates",
            field=models.JSONField(default=dict, help_text="Those that it was closed with."),
        ),
        migrations.AddField(
            model_name="period",
            name="remeasure_assets",
            field=models.BooleanField(default=True),
        ),
        migrations.AddField(
            model_name="policy",
            name="exchange_account",
            field=models.CharField(
                default="7900", help_text="Credited with exchange gains, and debited with losses.", max_length=255
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="exchange_account_name",
            field=models.CharField(
                default="Exchange gains and losses", help_text="The account's name in your ledger.", max_length=255
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="functional_currency",
            field=models.CharField(
                blank=True,
                default="",
                help_text="That of your ledger. Contracts of no entity are converted to it from the next close. It is fixed once a close has used it.",
                max_length=3,
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="rates_version",
            field=models.IntegerField(default=0, editable=False),
        ),
        migrations.AddField(
            model_name="policy",
            name="remeasure_assets",
            field=models.BooleanField(
                default=True, help_text="When on, each close values contract assets at its closing rate."
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="reporting_currency",
            field=models.CharField(
                blank=True,
                default="",
                help_text="For totals across entities. Empty: the functional currency.",
                max_length=3,
            ),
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
                ],
                max_length=14,
            ),
        ),
        migrations.CreateModel(
            name="LensBlock",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("block", models.IntegerField()),
                ("lens", models.CharField(max_length=64)),
                ("stamp", models.CharField(max_length=200)),
                ("totals", models.JSONField()),
                ("by_product", models.JSONField(default=dict)),
                ("by_contract", models.JSONField(default=list)),
            ],
            options={
                "default_permissions": (),
                "constraints": [models.UniqueConstraint(fields=("lens", "block"), name="lens_block_once")],
            },
        ),
        migrations.CreateModel(
            name="Rate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("source", models.CharField(max_length=3)),
                ("target", models.CharField(max_length=3)),
                (
                    "kind",
                    models.CharField(
                        choices=[("daily", "Daily"), ("average", "Average"), ("closing", "Closing")], max_length=7
                    ),
                ),
                ("date", models.DateField(help_text="For a month's average or closing rate, its first day.")),
                ("rate", revenue.fields.WideScaledField(places=12)),
                (
                    "origin",
                    models.CharField(blank=True, help_text="The file or person that it came from.", max_length=255),
                ),
                ("used", models.BooleanField(default=False)),
            ],
            options={
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(fields=("source", "target", "kind", "date"), name="rate_once_per_day")
                ],
            },
        ),
        migrations.CreateModel(
            name="Conversion",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("period", models.CharField(max_length=7)),
                (
                    "starts",
                    models.BooleanField(
                        help_text="It is the position that converting starts from, in the month after."
                    ),
                ),
                (
                    "figures",
                    models.TextField(help_text="Its amounts, position and workings; see ramp.store.conversions."),
                ),
                (
                    "contract",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="revenue.contract",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(fields=("contract", "period"), name="conversion_once_per_month")
                ],
            },
        ),
        migrations.RunPython(lambda apps, editor: create_guards(editor, GUARDS)),
    ]
