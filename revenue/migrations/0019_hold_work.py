"""Holds gain owners and notes, and a Controller can set hold rules. No figure moves, and no hold is raised."""

from importlib import import_module
from typing import Any

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import revenue.fields
from revenue.guards import Guard, create_guards

NEW_GUARDS = [
    Guard("revenue_holdnote", "UPDATE", "", "A note cannot be changed."),
    Guard("revenue_holdnote", "DELETE", "", "A note cannot be deleted."),
]
GUARDS = [*import_module("revenue.migrations.0017_reopening_and_adjusting").GUARDS, *NEW_GUARDS]


def ask_for_todays_warnings(apps: Any, editor: Any) -> None:
    apps.get_model("revenue", "Policy").objects.update(warnings_pending=True)


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0018_residuals_and_midpoints"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="HoldRule",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=255, unique=True)),
                (
                    "min_price",
                    revenue.fields.ScaledField(
                        help_text="In the functional currency, if there is one.", null=True, places=4
                    ),
                ),
                ("product", models.CharField(blank=True, max_length=255)),
                ("customer", models.CharField(blank=True, max_length=255)),
                ("entity", models.CharField(blank=True, max_length=20)),
                (
                    "needs_controller",
                    models.BooleanField(default=False, help_text="Only a Controller can release its holds."),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="hold",
            name="owner",
            field=models.ForeignKey(
                help_text="Who is working on it.",
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="hold",
            name="released_price",
            field=revenue.fields.ScaledField(
                help_text="The contract's price when a rule's hold was released.", null=True, places=4
            ),
        ),
        migrations.AddField(
            model_name="policy",
            name="has_hold_rules",
            field=models.BooleanField(default=False, editable=False, help_text="Spares other books a query."),
        ),
        migrations.AddField(
            model_name="policy",
            name="warnings_pending",
            field=models.BooleanField(
                default=False, editable=False, help_text="An upgrade has changed the rules for warnings."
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
                ],
                max_length=14,
            ),
        ),
        migrations.AlterField(
            model_name="hold",
            name="code",
            field=models.CharField(
                choices=[
                    ("METHOD_MISMATCH", "Methods differ"),
                    ("ELIGIBILITY_MISMATCH", "Eligibility differs"),
                    ("SSP_MISSING", "SSP missing"),
                    ("SSP_TOTAL_ZERO", "SSP total is zero"),
                    ("QUANTITY_INVALID", "Quantity invalid"),
                    ("OPEN_ENDED", "No end date"),
                    ("UNSUPPORTED_CHARGE", "Usage in a ramp"),
                    ("NOTHING_TO_SPREAD_OVER", "Discounts only"),
                    ("NOT_PROSPECTIVE", "Cannot be prospective"),
                    ("RATE_MISMATCH", "Rates differ"),
                    ("MANUAL", "Manual hold"),
                    ("RULE", "Hold rule"),
                    ("SEGMENT_GAP", "Gap between segments"),
                    ("SEGMENT_OVERLAP", "Segments overlap"),
                    ("END_DATE_MISSING", "End date missing"),
                    ("POSSIBLE_RAMP", "Possible ramp"),
                    ("POSSIBLE_CANCELLATION", "Possible cancellation"),
                    ("NEGATIVE_REVENUE", "Negative revenue"),
                    ("POOLS_DIFFER", "Pools differ"),
                    ("EARNED_EARLY", "Earned early"),
                    ("OVERBILLED", "Overbilled"),
                    ("NOT_IN_SSP_LIST", "Not in the SSP list"),
                    ("EVERGREEN_OVERLAP", "Month to month overlaps"),
                    ("FREE_OR_METERED", "Free or metered"),
                ],
                max_length=22,
            ),
        ),
        migrations.CreateModel(
            name="HoldNote",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("text", models.TextField()),
                ("link", models.URLField(blank=True, help_text="Where the evidence is.", max_length=2000)),
                ("actor", models.CharField(max_length=150)),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "hold",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="notes", to="revenue.hold"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.RunPython(lambda apps, editor: create_guards(editor, NEW_GUARDS)),
        migrations.RunPython(ask_for_todays_warnings),
    ]
