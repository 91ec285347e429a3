from django.db import models

from revenue.fields import ScaledField
from revenue.models.contract import Contract, Line


class Cost(models.Model):
    """This is a cost of winning a contract, such as a commission. If it is negative, it claws another back."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="costs", db_index=False)
    line = models.ForeignKey(Line, models.PROTECT, null=True, related_name="costs")
    cost_id = models.CharField(max_length=255)
    date = models.DateField()
    amount = ScaledField()
    currency = models.CharField(max_length=3)
    payee = models.CharField(max_length=255, blank=True)
    start_date = models.DateField(null=True)
    months = models.IntegerField(null=True)
    claws_back = models.CharField(max_length=255, blank=True)
    written_off = models.DateField(null=True)
    period = models.CharField(max_length=7, help_text="The month of its date, or the first open month if it was late.")
    opening = models.BooleanField(default=False, help_text="What was left of it was brought in, and is in no journal.")

    first_day = models.DateField(null=True, help_text="Of its period. A clawback takes that of its original.")
    last_day = models.DateField(null=True)
    why = models.TextField(blank=True)
    expensed = models.BooleanField(default=False)
    later_ends = models.TextField(blank=True, help_text="Each change of its last day since it was posted.")
    write_off_in = models.CharField(max_length=7, blank=True)

    pattern = models.CharField(max_length=40, db_default="", help_text="How the policy spread it at its first close.")
    converted_in = models.CharField(max_length=7, db_default="")
    converted_to = models.CharField(max_length=3, db_default="")
    rate = models.CharField(
        max_length=80, db_default="", help_text="If the book began to convert later, as a fraction."
    )

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["contract", "cost_id"], name="cost_id_unique_in_contract")]

    def __str__(self) -> str:
        return self.cost_id


class CostMonth(models.Model):
    """This is what a close did with one cost, and what it left. The database keeps it as it keeps a balance."""

    period = models.CharField(max_length=7)
    cost = models.ForeignKey(Cost, models.PROTECT, related_name="closed_months")
    contract = models.ForeignKey(Contract, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+")
    customer = models.CharField(max_length=255, blank=True)
    entity = models.CharField(max_length=20, blank=True)
    currency = models.CharField(max_length=3)
    department = models.CharField(max_length=255, blank=True)
    line_class = models.CharField(max_length=255, blank=True)
    location = models.CharField(max_length=255, blank=True)
    opening = ScaledField()
    brought_in = ScaledField()
    capitalised = ScaledField()
    amortised = ScaledField()
    written_off = ScaledField()
    closing = ScaledField()
    non_current = ScaledField()
    expensed = ScaledField()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["period", "contract", "cost"], name="cost_once_per_month")]

    def __str__(self) -> str:
        return f"Cost {self.cost_id} in {self.period}"
