"""Adds the kinds of job that take a large book live."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0012_identities"),
    ]

    operations = [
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
                ],
                max_length=10,
            ),
        ),
    ]
