from django.db import models

from revenue.choices import RateKind
from revenue.fields import WideScaledField
from revenue.models.contract import Contract


class Entity(models.Model):
    """An entity is a company with a ledger of its own. All entities share the policy, the rates and the close."""

    code = models.CharField(max_length=20, unique=True)
    name = models.CharField(max_length=255)
    functional_currency = models.CharField(max_length=3)
    ledger_id = models.CharField(max_length=255, blank=True, help_text="What its ledger calls it.")

    class Meta:
        default_permissions = ()
        verbose_name_plural = "entities"

    def __str__(self) -> str:
        return self.code


class Rate(models.Model):
    """A rate is the units of one currency for one of another.

    Once a close has used it, the database lets it change only by a correction that is counted.
    """

    source = models.CharField(max_length=3)
    target = models.CharField(max_length=3)
    kind = models.CharField(max_length=7, choices=RateKind)
    date = models.DateField(help_text="For a month's average or closing rate, its first day.")
    rate = WideScaledField(places=12)
    origin = models.CharField(max_length=255, blank=True, help_text="The file or person that it came from.")
    used = models.BooleanField(default=False)
    corrections = models.IntegerField(default=0, db_default=0, help_text="How often it changed after a close used it.")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["source", "target", "kind", "date"], name="rate_once_per_day")]

    def __str__(self) -> str:
        return f"{self.source} to {self.target} on {self.date}"


class Conversion(models.Model):
    """This is a foreign contract's month in its functional currency.

    Only reopening or adjusting the month replaces it.
    """

    period = models.CharField(max_length=7)
    contract = models.ForeignKey(Contract, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+")
    starts = models.BooleanField(help_text="It is the position that converting starts from, in the month after.")
    figures = models.TextField(help_text="Its amounts, position and workings, as JSON.")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["contract", "period"], name="conversion_once_per_month")]

    def __str__(self) -> str:
        return f"Conversion of contract {self.contract_id} in {self.period}"
