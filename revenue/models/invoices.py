from django.db import models

from revenue.fields import ScaledField, WideScaledField
from revenue.models.contract import Contract, Line


class Invoice(models.Model):
    """This is a line of an invoice, or of a credit if its amount is negative. It is fixed once its month closes."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="invoices", db_index=False)
    line = models.ForeignKey(Line, models.PROTECT, null=True, related_name="invoices")
    invoice_line_id = models.CharField(max_length=255)
    invoice_number = models.CharField(max_length=255, blank=True)
    date = models.DateField()
    period = models.CharField(max_length=7, help_text="The month of its date, or the first open month if it was late.")
    amount = ScaledField(help_text="Before tax.")
    opening = models.BooleanField(default=False, help_text="It was brought in, and is not that month's billing.")
    concession = models.BooleanField(default=False, help_text="A credit that also lowers the price and revenue.")
    exchange_rate = WideScaledField(places=12, null=True)
    functional_amount = ScaledField(null=True)

    class Meta:
        default_permissions = ()
        verbose_name = "invoice line"
        constraints = [models.UniqueConstraint(fields=["contract", "invoice_line_id"], name="invoice_line_id_unique")]

    def __str__(self) -> str:
        return self.invoice_line_id
