from django.db import models
from django.utils import timezone

from revenue.fields import ScaledField


class Doubted(models.Model):
    """These fields say what an item of the review is about. Such a record outlives its contract."""

    period = models.CharField(max_length=7, db_index=True)
    code = models.CharField(max_length=22)
    contract_id = models.BigIntegerField(null=True)
    subject = models.TextField(blank=True)
    amount = ScaledField(null=True)

    class Meta:
        abstract = True


class ReviewItem(Doubted):
    """This is an item that a close found. Only reopening the month removes it."""

    number = models.CharField(max_length=255, blank=True)
    currency = models.CharField(max_length=3, blank=True)
    message = models.TextField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.message


class Acceptance(Doubted):
    """An acceptance is someone's word, given while `period` was open, that an item or a warning is in order.

    It never changes.
    """

    billing_due = models.CharField(max_length=7, blank=True, help_text="It lasts until then, whatever the amount.")
    comment = models.TextField()
    actor = models.CharField(max_length=150)
    at = models.DateTimeField(default=timezone.now)

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["code", "contract_id"], name="acceptance_of")]

    def __str__(self) -> str:
        return f"{self.code} accepted by {self.actor}"
