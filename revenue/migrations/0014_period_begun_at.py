"""Keeps the moment at which each close took effect. A column that may be empty is added with no rebuild."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0013_go_live_jobs"),
    ]

    operations = [
        migrations.AddField(
            model_name="period",
            name="begun_at",
            field=models.DateTimeField(help_text="Empty for a close that an earlier release made.", null=True),
        ),
    ]
