"""An SSP row can be a residual, and the policy says what a price outside its range takes."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0017_reopening_and_adjusting"),
    ]

    operations = [
        migrations.AddField(
            model_name="policy",
            name="ssp_out_of_range",
            field=models.CharField(
                choices=[("bound", "The nearer bound"), ("midpoint", "The row's own SSP")],
                default="bound",
                help_text="The SSP of a line whose price is outside its range in the SSP list. Stored lines keep theirs.",
                max_length=8,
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
                    ("FREE_OR_METERED", "Free or metered"),
                ],
                max_length=22,
            ),
        ),
        migrations.AlterField(
            model_name="ssp",
            name="per",
            field=models.CharField(help_text="A month, a year, once, percent of list, or residual.", max_length=8),
        ),
    ]
