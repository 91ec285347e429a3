"""Lets a Controller reopen or adjust a closed month. No stored figure moves, and no posting can be changed."""

from importlib import import_module
from typing import Any

import django.core.serializers.json
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import revenue.fields
from revenue.guards import Guard, create_guards, drop_guards

EARLIER_GUARDS = import_module("revenue.migrations.0011_ssp_list").GUARDS
NO_PERMIT = "NOT EXISTS (SELECT 1 FROM revenue_changepermit)"
PERMITTED = {
    "revenue_posting_no_insert",
    "revenue_period_no_update",
    "revenue_period_no_delete",
    "revenue_delivery_no_update",
    "revenue_invoice_no_update",
    "revenue_balance_no_delete",
    "revenue_conversion_no_delete",
    "revenue_formerline_no_delete",
    "revenue_reviewitem_no_delete",
}


def loosened(guard: Guard) -> Guard:
    if guard.name == "revenue_rate_no_update":
        return guard._replace(condition="OLD.used AND NEW.corrections <= OLD.corrections")
    if guard.name in PERMITTED:
        return guard._replace(condition=f"({guard.condition}) AND {NO_PERMIT}" if guard.condition else NO_PERMIT)
    return guard


GUARDS = [
    *map(loosened, EARLIER_GUARDS),
    Guard("revenue_formeroutline", "UPDATE", "", "A former outline cannot be changed."),
    Guard("revenue_formeroutline", "DELETE", NO_PERMIT, "A former outline cannot be deleted."),
    *(
        Guard(f"revenue_{table}", action, "", f"{what} cannot be {done}.")
        for table, what in (
            ("monthchange", "The record of a changed month"),
            ("contractchange", "The record of a changed month"),
            ("replacedrow", "The record of a changed month"),
            ("entrypart", "An entry that has been given out"),
        )
        for action, done in (("UPDATE", "changed"), ("DELETE", "deleted"))
    ),
]


def keep_recognition(apps: Any, editor: Any) -> None:
    """Give former lines the recognition that reports have shown for them until now, which is the line's own."""
    editor.execute(
        "UPDATE revenue_formerline SET recognition = "
        "(SELECT l.recognition FROM revenue_line l WHERE l.id = revenue_formerline.line_id)"
    )


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0016_undoing_and_questions"),
    ]

    operations = [
        migrations.RunPython(lambda apps, editor: drop_guards(editor, EARLIER_GUARDS)),
        migrations.CreateModel(
            name="ChangePermit",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="ContractChange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("period", models.CharField(max_length=7)),
                ("revision", models.IntegerField()),
                ("contract_id", models.BigIntegerField()),
                ("number", models.CharField(max_length=255)),
                (
                    "currency",
                    models.CharField(
                        help_text="Its own or, if only its conversion moved, the functional one.", max_length=3
                    ),
                ),
                ("revenue_before", revenue.fields.ScaledField(places=4)),
                ("revenue_after", revenue.fields.ScaledField(places=4)),
                (
                    "balance_before",
                    revenue.fields.ScaledField(help_text="Billing less revenue, at the month's end.", places=4),
                ),
                ("balance_after", revenue.fields.ScaledField(places=4)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="EntryPart",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("period", models.CharField(max_length=7)),
                (
                    "is_converted",
                    models.BooleanField(
                        help_text="It is of the journal in functional currencies, if the month has any."
                    ),
                ),
                ("contract_id", models.BigIntegerField()),
                ("revision", models.IntegerField()),
                (
                    "section",
                    models.IntegerField(
                        help_text="Its place in the entry: revenue, exchange gains, balance entries and so on."
                    ),
                ),
                ("entity", models.CharField(blank=True, max_length=20)),
                ("currency", models.CharField(max_length=3)),
                ("number", models.CharField(max_length=255)),
                ("sources", models.TextField(help_text="Each line's description and legs, as JSON.")),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="FormerOutline",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("through", models.CharField(max_length=7)),
                ("outline", models.TextField(help_text="The dates, as JSON.")),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="MonthChange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", models.CharField(max_length=7)),
                ("revision", models.IntegerField(help_text="It is 1 for the month's first change.")),
                ("kind", models.CharField(choices=[("reopened", "Reopened"), ("adjusted", "Adjusted")], max_length=8)),
                ("reason", models.TextField()),
                ("actor", models.CharField(max_length=150)),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "closed_as",
                    models.JSONField(
                        encoder=django.core.serializers.json.DjangoJSONEncoder,
                        help_text="The fields of its period, before the change.",
                    ),
                ),
                (
                    "opening_rates",
                    models.JSONField(default=dict, help_text="Those that valued what it brought in. They stay."),
                ),
                (
                    "carve_brought_in",
                    models.JSONField(default=list, help_text="By ledger, what its opening entries have moved."),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="ReplacedRow",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("period", models.CharField(max_length=7)),
                ("revision", models.IntegerField()),
                ("model", models.CharField(max_length=20)),
                ("contract_id", models.BigIntegerField(null=True)),
                ("values", models.JSONField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.RemoveConstraint(
            model_name="posting",
            name="posting_once_per_line_and_month",
        ),
        migrations.AddField(
            model_name="formerline",
            name="recognition",
            field=models.CharField(blank=True, default="", max_length=9),
        ),
        migrations.AddField(
            model_name="period",
            name="default_recognition",
            field=models.CharField(
                default="",
                help_text="The policy's at the close. Empty for one that an earlier release made.",
                max_length=9,
            ),
        ),
        migrations.AddField(
            model_name="period",
            name="revision",
            field=models.IntegerField(default=0, help_text="How often it has been reopened or adjusted."),
        ),
        migrations.AddField(
            model_name="policy",
            name="locked_through",
            field=models.CharField(
                blank=True,
                default="",
                help_text="Months through this one, such as 2025-12, can be neither reopened nor adjusted. Only a superuser or the command line can move it back.",
                max_length=7,
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="reopened_through",
            field=models.CharField(
                default="", editable=False, help_text="The latest month that was ever reopened.", max_length=7
            ),
        ),
        migrations.AddField(
            model_name="posting",
            name="revision",
            field=models.IntegerField(
                db_default=0, default=0, help_text="That of the month. It is 0 at the first close."
            ),
        ),
        migrations.AddField(
            model_name="posting",
            name="takes_back",
            field=models.BooleanField(db_default=False, default=False, help_text="It reverses an earlier posting."),
        ),
        migrations.AddField(
            model_name="rate",
            name="corrections",
            field=models.IntegerField(db_default=0, default=0, help_text="How often it changed after a close used it."),
        ),
        migrations.AddField(
            model_name="tieout",
            name="out_of_date",
            field=models.BooleanField(default=False, help_text="Our figures had changed by the time its month closed."),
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
                ],
                max_length=14,
            ),
        ),
        migrations.AlterField(
            model_name="job",
            name="kind",
            field=models.CharField(
                choices=[
                    ("import", "Import"),
                    ("preview", "Import preview"),
                    ("reallocate", "Re-allocation"),
                    ("trial", "Policy preview"),
                    ("close", "Close"),
                    ("download", "Download"),
                    ("reconcile", "Reconciliation"),
                    ("ssp", "Applying the SSP list"),
                    ("ssp_trial", "SSP list preview"),
                    ("go_live", "Going live"),
                    ("live_trial", "Go-live preview"),
                    ("undo", "Undoing an import"),
                    ("undo_trial", "Preview of undoing"),
                    ("reopen", "Reopening"),
                    ("open_trial", "Preview of reopening"),
                    ("adjust", "Adjusting"),
                    ("adj_trial", "Preview of adjusting"),
                ],
                max_length=10,
            ),
        ),
        migrations.AddConstraint(
            model_name="posting",
            constraint=models.UniqueConstraint(
                fields=("line", "period", "revision", "takes_back"), name="posting_once_per_line_and_month"
            ),
        ),
        migrations.AddConstraint(
            model_name="contractchange",
            constraint=models.UniqueConstraint(
                fields=("period", "revision", "contract_id"), name="contract_change_once"
            ),
        ),
        migrations.AddIndex(
            model_name="entrypart",
            index=models.Index(fields=["period", "revision"], name="entry_part_revision"),
        ),
        migrations.AddConstraint(
            model_name="entrypart",
            constraint=models.UniqueConstraint(
                fields=("period", "is_converted", "contract_id", "revision", "section", "entity", "currency"),
                name="entry_part_once",
            ),
        ),
        migrations.AddField(
            model_name="formeroutline",
            name="contract",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="revenue.contract",
            ),
        ),
        migrations.AddConstraint(
            model_name="monthchange",
            constraint=models.UniqueConstraint(fields=("month", "revision"), name="month_change_once_per_revision"),
        ),
        migrations.AddIndex(
            model_name="replacedrow",
            index=models.Index(fields=["period", "revision", "contract_id"], name="replaced_row_of"),
        ),
        migrations.AddConstraint(
            model_name="formeroutline",
            constraint=models.UniqueConstraint(fields=("contract", "through"), name="former_outline_once_per_month"),
        ),
        migrations.RunPython(keep_recognition),
        migrations.RunPython(lambda apps, editor: create_guards(editor, GUARDS)),
    ]
