"""Adds the costs of winning contracts, and what each close keeps of them. No figure moves."""

from importlib import import_module

import django.db.models.deletion
from django.db import migrations, models

import revenue.fields
from revenue.guards import Guard, create_guards

NO_PERMIT = import_module("revenue.migrations.0017_reopening_and_adjusting").NO_PERMIT
MONTH_IS_CLOSED = "EXISTS (SELECT 1 FROM revenue_period WHERE month = NEW.period AND status = 'closed')"
IS_POSTED = "EXISTS (SELECT 1 FROM revenue_costmonth WHERE cost_id = OLD.id)"
NEW_GUARDS = [
    Guard("revenue_costmonth", "INSERT", f"{MONTH_IS_CLOSED} AND {NO_PERMIT}", "A closed month takes no more costs."),
    Guard("revenue_costmonth", "UPDATE", "", "What a close kept of a cost cannot be changed."),
    Guard("revenue_costmonth", "DELETE", NO_PERMIT, "What a close kept of a cost cannot be deleted."),
    Guard(
        "revenue_cost",
        "UPDATE",
        f"(NEW.amount <> OLD.amount OR NEW.date <> OLD.date OR NEW.currency <> OLD.currency) AND {IS_POSTED}",
        "The amount and date of a posted cost cannot be changed.",
    ),
]


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0021_ledger_names_and_layouts"),
    ]

    operations = [
        migrations.AddField(
            model_name="policy",
            name="cost_amortisation_account",
            field=models.CharField(
                default="6110", help_text="Debited as a cost is amortised or written off.", max_length=255
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="cost_amortisation_account_name",
            field=models.CharField(
                default="Amortisation of commissions", help_text="The account's name in your ledger.", max_length=255
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="cost_expense_account",
            field=models.CharField(
                default="6100",
                help_text="Where payroll booked the cost. Credited as it is capitalised.",
                max_length=255,
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="cost_expense_account_name",
            field=models.CharField(
                default="Commissions", help_text="The account's name in your ledger.", max_length=255
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="cost_months",
            field=models.IntegerField(
                blank=True,
                help_text="How long a commission that gives no months is amortised. Empty: until the last day of service. Costs that are already recorded keep their periods.",
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="deferred_cost_account",
            field=models.CharField(
                default="1450", help_text="The asset. Debited as a cost is capitalised.", max_length=255
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="deferred_cost_account_name",
            field=models.CharField(
                default="Deferred commissions", help_text="The account's name in your ledger.", max_length=255
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="expense_short_costs",
            field=models.BooleanField(
                default=False,
                help_text="When on, a new cost whose period is twelve months or less is left as an expense.",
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
                    ("costs", "Costs recorded"),
                    ("costs_deleted", "Costs deleted"),
                ],
                max_length=14,
            ),
        ),
        migrations.CreateModel(
            name="Cost",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("cost_id", models.CharField(max_length=255)),
                ("date", models.DateField()),
                ("amount", revenue.fields.ScaledField(places=4)),
                ("currency", models.CharField(max_length=3)),
                ("payee", models.CharField(blank=True, max_length=255)),
                ("start_date", models.DateField(null=True)),
                ("months", models.IntegerField(null=True)),
                ("claws_back", models.CharField(blank=True, max_length=255)),
                ("written_off", models.DateField(null=True)),
                (
                    "period",
                    models.CharField(
                        help_text="The month of its date, or the first open month if it was late.", max_length=7
                    ),
                ),
                (
                    "opening",
                    models.BooleanField(
                        default=False, help_text="What was left of it was brought in, and is in no journal."
                    ),
                ),
                (
                    "first_day",
                    models.DateField(help_text="Of its period. A clawback takes that of its original.", null=True),
                ),
                ("last_day", models.DateField(null=True)),
                ("why", models.TextField(blank=True)),
                ("expensed", models.BooleanField(default=False)),
                (
                    "later_ends",
                    models.TextField(blank=True, help_text="Each change of its last day since it was posted."),
                ),
                ("write_off_in", models.CharField(blank=True, max_length=7)),
                (
                    "pattern",
                    models.CharField(
                        db_default="", help_text="How the policy spread it at its first close.", max_length=40
                    ),
                ),
                ("converted_in", models.CharField(db_default="", max_length=7)),
                ("converted_to", models.CharField(db_default="", max_length=3)),
                (
                    "rate",
                    models.CharField(
                        db_default="", help_text="If the book began to convert later, as a fraction.", max_length=80
                    ),
                ),
                (
                    "contract",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="costs",
                        to="revenue.contract",
                    ),
                ),
                (
                    "line",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="costs", to="revenue.line"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="CostMonth",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("period", models.CharField(max_length=7)),
                ("customer", models.CharField(blank=True, max_length=255)),
                ("entity", models.CharField(blank=True, max_length=20)),
                ("currency", models.CharField(max_length=3)),
                ("department", models.CharField(blank=True, max_length=255)),
                ("line_class", models.CharField(blank=True, max_length=255)),
                ("location", models.CharField(blank=True, max_length=255)),
                ("opening", revenue.fields.ScaledField(places=4)),
                ("brought_in", revenue.fields.ScaledField(places=4)),
                ("capitalised", revenue.fields.ScaledField(places=4)),
                ("amortised", revenue.fields.ScaledField(places=4)),
                ("written_off", revenue.fields.ScaledField(places=4)),
                ("closing", revenue.fields.ScaledField(places=4)),
                ("non_current", revenue.fields.ScaledField(places=4)),
                ("expensed", revenue.fields.ScaledField(places=4)),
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
                (
                    "cost",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="closed_months", to="revenue.cost"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddConstraint(
            model_name="cost",
            constraint=models.UniqueConstraint(fields=("contract", "cost_id"), name="cost_id_unique_in_contract"),
        ),
        migrations.AddConstraint(
            model_name="costmonth",
            constraint=models.UniqueConstraint(fields=("period", "contract", "cost"), name="cost_once_per_month"),
        ),
        migrations.RunPython(lambda apps, editor: create_guards(editor, NEW_GUARDS)),
    ]
