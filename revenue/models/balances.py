from django.db import models

from revenue.fields import ScaledField
from revenue.models.contract import Contract, Line


class Opening(models.Model):
    """An opening position is the revenue that a line earned before the book took it over. It is in no journal."""

    line = models.OneToOneField(Line, models.PROTECT, related_name="opening")
    through = models.CharField(max_length=7, help_text="The last month that it covers.")
    period = models.CharField(max_length=7, help_text="The month that brings it in, and fixes it by closing.")
    contractual = ScaledField()
    adjustment = ScaledField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Opening position of line {self.line_id}"


class Restatement(models.Model):
    """A restatement changes an opening position that a close had fixed.

    It is brought in, and is in no revenue journal.
    """

    line = models.ForeignKey(Line, models.PROTECT, related_name="restatements")
    period = models.CharField(max_length=7, help_text="The month that brings it in.")
    contractual = ScaledField()
    adjustment = ScaledField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Restatement of line {self.line_id} in {self.period}"


class Balance(models.Model):
    """This is a contract as it stood at one close. Amounts are to date, so any range of months is the difference of
    two.

    Only reopening or adjusting the month replaces it, and it outlives its contract.
    """

    period = models.CharField(max_length=7)
    contract = models.ForeignKey(Contract, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+")
    number = models.CharField(max_length=255)
    customer = models.CharField(max_length=255, blank=True)
    currency = models.CharField(max_length=3)
    billed = ScaledField()
    revenue = ScaledField()
    carve = ScaledField()
    catch_up = ScaledField()
    opening_billed = ScaledField()
    opening_revenue = ScaledField()
    non_current = ScaledField(null=True, help_text="Of the liability or the asset, whichever it has.")
    within_12_months = ScaledField(null=True, help_text="Like the rest, empty for a close that did not keep it.")
    months_13_to_24 = ScaledField(null=True)
    beyond_24_months = ScaledField(null=True)
    undated = ScaledField(null=True)
    held = ScaledField(null=True)
    entity = models.CharField(max_length=20, blank=True, default="")
    dimensions = models.TextField(blank=True, default="", help_text="Those of its first line, with tabs between.")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["period", "contract"], name="balance_once_per_month")]

    def __str__(self) -> str:
        return f"{self.number} at {self.period}"
