"""Keeps what undoing needs, and the reading that an amendment assumed. No guarded table is rebuilt."""

import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0015_hold_variant"),
    ]

    operations = [
        migrations.CreateModel(
            name="BeforeImage",
            fields=[
                (
                    "contract",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="before_image",
                        serialize=False,
                        to="revenue.contract",
                    ),
                ),
                (
                    "at",
                    models.DateTimeField(help_text="When the change was made. Its history entry has the same time."),
                ),
                (
                    "import_id",
                    models.BigIntegerField(
                        help_text="The id of the import that made the change, if one did.", null=True
                    ),
                ),
                ("image", models.TextField(help_text="The lines, versions and orders, as JSON.")),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="amendment",
            name="assumed",
            field=models.JSONField(help_text="The other reading, if it had two and nobody was asked.", null=True),
        ),
        migrations.AddField(
            model_name="amendment",
            name="undoes",
            field=models.BigIntegerField(help_text="The id of the amendment that this one takes back.", null=True),
        ),
        migrations.AddField(
            model_name="event",
            name="import_id",
            field=models.BigIntegerField(help_text="The id of the import that made it, if one did.", null=True),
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
                    ("EVERGREEN_OVERLAP", "Month to month overlaps"),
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
                    ("go_live", "Going live"),
                    ("live_trial", "Go-live preview"),
                    ("undo", "Undoing an import"),
                    ("undo_trial", "Preview of undoing"),
                ],
                max_length=10,
            ),
        ),
        migrations.CreateModel(
            name="ImportedRecords",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("records", models.TextField(help_text="Each one's values before and after, as JSON.")),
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
                    "job",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name="+", to="revenue.job"
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "imported records",
                "default_permissions": (),
                "indexes": [models.Index(fields=["job", "contract"], name="imported_records_of_job")],
            },
        ),
    ]
