"""This model keeps figures that reports have worked out. Any of its rows may be deleted at any time."""

from django.db import models
from django.utils import timezone


class CachedBlock(models.Model):
    """This has one report's figures for a block of contracts. It is used only while its `stamp` matches them."""

    report = models.CharField(max_length=20, default="")
    month = models.CharField(max_length=7, default="")
    lens = models.CharField(max_length=64, default="")
    """This is a digest of whatever else was asked for, such as a currency. It is empty for the plain report."""
    block = models.IntegerField()
    stamp = models.CharField(max_length=200)
    kept_at = models.DateTimeField(default=timezone.now)
    totals = models.JSONField()
    open_month = models.JSONField(default=dict)
    review = models.JSONField(default=list)
    by_entity = models.JSONField(default=list)
    by_product = models.JSONField(default=dict)
    by_contract = models.JSONField(default=list)

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["report", "month", "lens", "block"], name="block_cached_once")]

    def __str__(self) -> str:
        return f"Block {self.block} of the {self.report}"
