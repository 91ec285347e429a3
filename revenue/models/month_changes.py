"""These models record each reopening or adjustment of a closed month. The database refuses to change their rows.

Each such change gives the month a new revision, and the other records here go by month and revision.
"""

from django.core.serializers.json import DjangoJSONEncoder
from django.db import models
from django.utils import timezone

from revenue.choices import MonthChangeKind
from revenue.fields import ScaledField
from revenue.models.ledger import Period


class MonthChange(models.Model):
    """This says who reopened or adjusted a month and why, and keeps the month's own record as it was before."""

    month = models.CharField(max_length=7)
    revision = models.IntegerField(help_text="It is 1 for the month's first change.")
    kind = models.CharField(max_length=8, choices=MonthChangeKind)
    reason = models.TextField()
    actor = models.CharField(max_length=150)
    at = models.DateTimeField(default=timezone.now)
    closed_as = models.JSONField(encoder=DjangoJSONEncoder, help_text="The fields of its period, before the change.")
    opening_rates = models.JSONField(default=dict, help_text="Those that valued what it brought in. They stay.")
    carve_brought_in = models.JSONField(default=list, help_text="By ledger, what its opening entries have moved.")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["month", "revision"], name="month_change_once_per_revision")]

    def __str__(self) -> str:
        return f"{self.month} {self.kind} by {self.actor}"

    @property
    def period_before(self) -> Period:
        """Return the month as it stood before this change. The instance is for reading, and is never saved."""
        fields = [field for field in Period._meta.concrete_fields if field.name in self.closed_as]
        return Period(**{field.name: field.to_python(self.closed_as[field.name]) for field in fields})


class ContractChange(models.Model):
    """This is what one change of a month did to one contract."""

    period = models.CharField(max_length=7)
    revision = models.IntegerField()
    contract_id = models.BigIntegerField()
    number = models.CharField(max_length=255)
    currency = models.CharField(max_length=3, help_text="Its own or, if only its conversion moved, the functional one.")
    revenue_before = ScaledField()
    revenue_after = ScaledField()
    balance_before = ScaledField(help_text="Billing less revenue, at the month's end.")
    balance_after = ScaledField()

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["period", "revision", "contract_id"], name="contract_change_once")
        ]

    def __str__(self) -> str:
        return f"Change {self.revision} of {self.number} in {self.period}"


class EntryPart(models.Model):
    """This is one contract's part of a journal entry that has been given out.

    A journal is normally worked out from the postings. Before a change reaches a contract, its part of the month's
    first entry is stored here under revision 0. Its part of each adjusting entry follows, under that revision.
    """

    period = models.CharField(max_length=7)
    is_converted = models.BooleanField(help_text="It is of the journal in functional currencies, if the month has any.")
    contract_id = models.BigIntegerField()
    revision = models.IntegerField()
    section = models.IntegerField(
        help_text="Its place in the entry: revenue, exchange gains, balance entries and so on."
    )
    entity = models.CharField(max_length=20, blank=True)
    currency = models.CharField(max_length=3)
    number = models.CharField(max_length=255)
    sources = models.TextField(help_text="Each line's description and legs, as JSON.")

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(
                fields=["period", "is_converted", "contract_id", "revision", "section", "entity", "currency"],
                name="entry_part_once",
            )
        ]
        indexes = [models.Index(fields=["period", "revision"], name="entry_part_revision")]

    def __str__(self) -> str:
        return f"Part of {self.number} in entry {self.revision} of {self.period}"


class ReplacedRow(models.Model):
    """This is a balance, conversion, description or item of the review that a change of its month replaced."""

    period = models.CharField(max_length=7)
    revision = models.IntegerField()
    model = models.CharField(max_length=20)
    contract_id = models.BigIntegerField(null=True)
    values = models.JSONField()

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["period", "revision", "contract_id"], name="replaced_row_of")]

    def __str__(self) -> str:
        return f"Replaced {self.model} of {self.period}"


class ChangePermit(models.Model):
    """While this table has a row, the database lets the records of closed months be replaced.

    A reopening or an adjustment adds the row and removes it in one transaction, so nothing else ever sees it.
    """

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return "Permit to change closed months"
