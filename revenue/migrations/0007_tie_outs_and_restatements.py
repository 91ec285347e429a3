"""Adds tie-outs, opening entries and restatements. No stored figure moves, and no book gets an entry unasked."""

from importlib import import_module

import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import revenue.fields
from revenue.guards import Guard, create_guards, drop_guards

EARLIER_GUARDS = import_module("revenue.migrations.0003_versions_and_balances").GUARDS
FIXED = "EXISTS (SELECT 1 FROM revenue_period WHERE month >= OLD.period)"
TOO_LATE = "EXISTS (SELECT 1 FROM revenue_period WHERE month >= NEW.period)"
GUARDS = [
    *EARLIER_GUARDS,
    *(
        Guard(f"revenue_{table}", action, condition, f"{what} of a closed month cannot be {done}.")
        for table, what in (("restatement", "A restatement"), ("tieout", "A tie-out"))
        for action, condition, done in (
            ("INSERT", TOO_LATE, "added"),
            ("UPDATE", f"{FIXED} OR {TOO_LATE}", "changed"),
            ("DELETE", FIXED, "deleted"),
        )
    ),
]


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0006_agreed_dates_and_orders"),
    ]

    operations = [
        migrations.RunPython(lambda apps, editor: drop_guards(editor, EARLIER_GUARDS)),
        migrations.CreateModel(
            name="TieOut",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("period", models.CharField(help_text="The month that was open.", max_length=7)),
                ("entity", models.CharField(blank=True, max_length=40)),
                ("currency", models.CharField(max_length=3)),
                ("ledger", models.JSONField(help_text="For each account's setting, the ledger's balance, scaled.")),
                ("ours", models.JSONField()),
                (
                    "known",
                    models.JSONField(
                        help_text="For each known reason for a difference in contract liability, its amount."
                    ),
                ),
                ("posted", models.BooleanField(default=False)),
                ("difference_account", models.CharField(blank=True, max_length=255)),
                (
                    "difference",
                    revenue.fields.ScaledField(
                        default=0, help_text="What is debited to contract liability against that account.", places=4
                    ),
                ),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("actor", models.CharField(max_length=150)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="contract",
            name="opening_provisional",
            field=models.BooleanField(
                default=False,
                editable=False,
                help_text="It was on hold when it opened, and has not been released since.",
            ),
        ),
        migrations.AddField(
            model_name="contract",
            name="opening_tied",
            field=models.BooleanField(
                default=False,
                editable=False,
                help_text="Its opening position gets an opening entry and sets floors. One from an earlier release does not.",
            ),
        ),
        migrations.AddField(
            model_name="period",
            name="movements",
            field=models.JSONField(help_text="For each currency, how liabilities and assets moved.", null=True),
        ),
        migrations.AddField(
            model_name="period",
            name="moves_accounts",
            field=models.BooleanField(default=False, help_text="Its journal moves balances to changed codes."),
        ),
        migrations.AddField(
            model_name="period",
            name="opening_entry",
            field=models.JSONField(help_text="Its legs. Empty for a close that an earlier release made.", null=True),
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
                ],
                max_length=14,
            ),
        ),
        migrations.CreateModel(
            name="Restatement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("period", models.CharField(help_text="The month that brings it in.", max_length=7)),
                ("contractual", revenue.fields.ScaledField(places=4)),
                ("adjustment", revenue.fields.ScaledField(places=4)),
                (
                    "line",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="restatements", to="revenue.line"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.RunPython(lambda apps, editor: create_guards(editor, GUARDS)),
    ]
