"""Lets a remembered mapping keep the other choices that were made with it."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("revenue", "0009_review"),
    ]

    operations = [
        migrations.AddField(
            model_name="savedmapping",
            name="options",
            field=models.JSONField(default=dict, help_text="The other choices that hold for every such file."),
        ),
    ]
