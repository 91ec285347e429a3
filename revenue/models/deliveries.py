from django.db import models
from django.db.models import Q

from revenue.fields import ScaledField, WideScaledField
from revenue.models.contract import Contract, Line


class Delivery(models.Model):
    """This is an event that releases part of a line: a milestone, a delivery, usage or an expiry.

    Users call these events; `Event` is an entry of the history. The database keeps one fixed once its month closes.
    """

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="deliveries")
    line = models.ForeignKey(Line, models.PROTECT, related_name="deliveries", db_index=False)
    event_id = models.CharField(max_length=255)
    date = models.DateField()
    period = models.CharField(max_length=7, help_text="The month of its date, or the first open month if it was late.")
    percent = WideScaledField(places=12, null=True)
    quantity = WideScaledField(places=12, null=True)
    amount = ScaledField(null=True)

    class Meta:
        default_permissions = ()
        verbose_name = "event"
        constraints = [
            models.UniqueConstraint(fields=["line", "event_id"], name="event_id_unique_in_line"),
            models.CheckConstraint(
                condition=Q(percent__isnull=False, quantity__isnull=True, amount__isnull=True)
                | Q(percent__isnull=True, quantity__isnull=False, amount__isnull=True)
                | Q(percent__isnull=True, quantity__isnull=True, amount__isnull=False),
                name="event_has_one_measure",
            ),
        ]

    def __str__(self) -> str:
        return self.event_id
