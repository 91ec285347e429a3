"""This migration replaces three tables of cached figures with one. The figures are worked out again when needed."""

import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0022_costs"),
    ]

    operations = [
        migrations.CreateModel(
            name="CachedBlock",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("report", models.CharField(default="", max_length=20)),
                ("month", models.CharField(default="", max_length=7)),
                ("lens", models.CharField(default="", max_length=64)),
                ("block", models.IntegerField()),
                ("stamp", models.CharField(max_length=200)),
                ("kept_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("totals", models.JSONField()),
                ("open_month", models.JSONField(default=dict)),
                ("review", models.JSONField(default=list)),
                ("by_entity", models.JSONField(default=list)),
                ("by_product", models.JSONField(default=dict)),
                ("by_contract", models.JSONField(default=list)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.DeleteModel(
            name="BridgeBlock",
        ),
        migrations.DeleteModel(
            name="LensBlock",
        ),
        migrations.DeleteModel(
            name="WaterfallBlock",
        ),
        migrations.AddConstraint(
            model_name="cachedblock",
            constraint=models.UniqueConstraint(fields=("report", "month", "lens", "block"), name="block_cached_once"),
        ),
    ]
