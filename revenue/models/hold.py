from django.conf import settings
from django.db import models
from django.db.models import Q
from django.utils import timezone

from revenue.choices import HOLD_CAUSES, HoldStatus, ReleaseReason
from revenue.fields import ScaledField
from revenue.models.contract import Contract


class Hold(models.Model):
    """A hold keeps a whole contract from posting revenue, until corrected data clears it or a person releases it.

    Holds are never deleted, and outlive their contract.
    """

    contract = models.ForeignKey(Contract, models.SET_NULL, null=True, related_name="holds")
    contract_number = models.CharField(max_length=255)
    code = models.CharField(max_length=22, choices=HOLD_CAUSES)
    subject = models.CharField(max_length=255, blank=True, help_text="The ramp reference or pool at fault.")
    message = models.TextField()
    variant = models.CharField(max_length=30, blank=True, default="", help_text="Which cause, if the code has two.")
    lines = models.JSONField(default=list, help_text="The id and value of each line at fault.")
    fingerprint = models.CharField(max_length=64, help_text="Stands for the inputs that a release accepts.")
    status = models.CharField(max_length=8, choices=HoldStatus, default=HoldStatus.OPEN)
    in_force = models.BooleanField(default=True, help_text="Open, or released and the inputs are still the same.")
    raised_at = models.DateTimeField(default=timezone.now)
    raised_by = models.CharField(max_length=150)
    ended_at = models.DateTimeField(null=True)
    ended_by = models.CharField(max_length=150, blank=True)
    reason = models.CharField(max_length=17, choices=ReleaseReason, blank=True)
    comment = models.TextField(blank=True)
    by_controller = models.BooleanField(default=False, help_text="A Controller applied it, so only one can release it.")
    owner = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+", help_text="Who is working on it."
    )
    released_price = ScaledField(null=True, help_text="The contract's price when a rule's hold was released.")

    class Meta:
        default_permissions = ()
        permissions = [("apply_hold", "Can apply a manual hold"), ("release_hold", "Can release a hold")]
        indexes = [
            models.Index(fields=["status", "raised_at"], name="hold_queue"),
            models.Index(fields=["raised_at"], name="hold_raised_at"),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["contract", "code", "subject"],
                condition=Q(status="open") & ~Q(code="MANUAL"),
                name="hold_open_once",
            ),
            models.UniqueConstraint(
                fields=["contract", "fingerprint"], condition=Q(status="open"), name="hold_same_open_once"
            ),
            models.CheckConstraint(
                condition=~Q(status="released") | (~Q(reason="") & ~Q(comment="")), name="hold_release_explained"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.get_code_display()} on {self.contract_number}"


class HoldNote(models.Model):
    """This is what someone found or did about a hold. The database keeps it from being changed or deleted."""

    hold = models.ForeignKey(Hold, models.PROTECT, related_name="notes")
    text = models.TextField()
    link = models.URLField(max_length=2000, blank=True, help_text="Where the evidence is.")
    actor = models.CharField(max_length=150)
    at = models.DateTimeField(default=timezone.now)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Note by {self.actor}"


class HoldRule(models.Model):
    """A rule holds each contract that meets all of its conditions, so that a person reads it before it posts."""

    name = models.CharField(max_length=255, unique=True)
    min_price = ScaledField(null=True, help_text="In the functional currency, if there is one.")
    product = models.CharField(max_length=255, blank=True)
    customer = models.CharField(max_length=255, blank=True)
    entity = models.CharField(max_length=20, blank=True)
    needs_controller = models.BooleanField(default=False, help_text="Only a Controller can release its holds.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.name
