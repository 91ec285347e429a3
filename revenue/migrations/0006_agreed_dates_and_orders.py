"""Adds booking dates, changes that wait, concessions and joined orders. No stored figure moves."""

from importlib import import_module

import django.db.models.deletion
from django.db import migrations, models

import revenue.fields
from revenue.guards import create_guards, drop_guards

GUARDS = import_module("revenue.migrations.0003_versions_and_balances").GUARDS


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0005_keyed_account_sums"),
    ]

    operations = [
        migrations.RunPython(lambda apps, editor: drop_guards(editor, GUARDS)),
        migrations.AddField(
            model_name="amendment",
            name="waits_until",
            field=models.CharField(default="", help_text="The last month that part of it waits for.", max_length=7),
        ),
        migrations.AddField(
            model_name="contract",
            name="agreed_on",
            field=models.DateField(editable=False, help_text="No month before this day's counts it.", null=True),
        ),
        migrations.AddField(
            model_name="contract",
            name="booked_through",
            field=models.DateField(
                editable=False,
                help_text="The latest booking date of its first lines, if all of them had one.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="contract",
            name="conceded",
            field=revenue.fields.ScaledField(
                default=0, editable=False, help_text="Its concessions, which are part of its price.", places=4
            ),
        ),
        migrations.AddField(
            model_name="contract",
            name="waits_until",
            field=models.CharField(
                default="",
                editable=False,
                help_text="The last month that it, or a change to it, waits for.",
                max_length=7,
            ),
        ),
        migrations.AddField(
            model_name="invoice",
            name="concession",
            field=models.BooleanField(default=False, help_text="A credit that also lowers the price and revenue."),
        ),
        migrations.AddField(
            model_name="line",
            name="booking_date",
            field=models.DateField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="policy",
            name="part_months",
            field=models.CharField(
                choices=[("days", "By its days"), ("share", "As a share of the month")],
                default="days",
                help_text="How a line in equal months earns a part month. By its days, as in Zuora, a ramp that steps in the middle of a 31-day month earns about 2% more in that month than in the others. As a share, it earns the same.",
                max_length=5,
            ),
        ),
        migrations.AlterField(
            model_name="amendment",
            name="month",
            field=models.CharField(
                help_text="The first month that counts it: the open one, unless it waits.", max_length=7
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
                ],
                max_length=14,
            ),
        ),
        migrations.AlterField(
            model_name="line",
            name="charge_type",
            field=models.CharField(
                blank=True,
                choices=[
                    ("recurring", "Recurring"),
                    ("one_time", "One-time"),
                    ("usage", "Usage"),
                    ("fee", "Fee"),
                    ("discount", "Discount"),
                    ("variable", "Variable"),
                ],
                max_length=9,
            ),
        ),
        migrations.AlterField(
            model_name="line",
            name="open_ended",
            field=models.BooleanField(
                default=False, editable=False, help_text="It lacks an end date, and so has no schedule."
            ),
        ),
        migrations.AlterField(
            model_name="line",
            name="recognition",
            field=models.CharField(
                blank=True,
                choices=[
                    ("daily", "By days"),
                    ("monthly", "In equal months"),
                    ("immediate", "At once"),
                    ("events", "As delivered"),
                    ("billing", "As billed"),
                    ("evergreen", "Month to month"),
                ],
                default="",
                max_length=9,
            ),
        ),
        migrations.CreateModel(
            name="Order",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.CharField(max_length=255)),
                (
                    "contract",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="orders", to="revenue.contract"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
                "constraints": [models.UniqueConstraint(fields=("number",), name="order_number_unique")],
            },
        ),
        migrations.RunPython(lambda apps, editor: create_guards(editor, GUARDS)),
    ]
