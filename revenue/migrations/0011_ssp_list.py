"""Adds the SSP list, and the row of it that a line keeps. No stored line has one."""

from importlib import import_module

from django.db import migrations, models

import revenue.fields
from revenue.guards import create_guards, drop_guards

EARLIER_GUARDS = import_module("revenue.migrations.0009_review").GUARDS
GUARDS = EARLIER_GUARDS


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0010_remembered_options"),
    ]

    operations = [
        migrations.RunPython(lambda apps, editor: drop_guards(editor, EARLIER_GUARDS)),
        migrations.CreateModel(
            name="Ssp",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("product", models.CharField(max_length=255)),
                (
                    "currency",
                    models.CharField(blank=True, help_text="Empty for a percentage in any currency.", max_length=3),
                ),
                ("from_date", models.DateField()),
                ("value", revenue.fields.WideScaledField(places=12)),
                ("per", models.CharField(help_text="A month, a year, once, or percent of list.", max_length=7)),
                ("low", revenue.fields.WideScaledField(places=12)),
                ("high", revenue.fields.WideScaledField(places=12)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="line",
            name="listed_ssp",
            field=models.CharField(blank=True, default="", max_length=255),
        ),
        migrations.AddField(
            model_name="policy",
            name="ssp_stamp",
            field=models.CharField(default="", editable=False, help_text="A digest of the SSP list.", max_length=64),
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
                ],
                max_length=22,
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
                ],
                max_length=10,
            ),
        ),
        migrations.RunPython(lambda apps, editor: create_guards(editor, GUARDS)),
    ]
