from django.db import models

from revenue.fields import WideScaledField


class Ssp(models.Model):
    """This is a row of the SSP list.

    A line keeps a copy of the row that it took, so a change here moves no contract.
    """

    product = models.CharField(max_length=255)
    currency = models.CharField(max_length=3, blank=True, help_text="Empty for a percentage in any currency.")
    from_date = models.DateField()
    value = WideScaledField(places=12)
    per = models.CharField(max_length=8, help_text="A month, a year, once, percent of list, or residual.")
    low = WideScaledField(places=12)
    high = WideScaledField(places=12)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.product} from {self.from_date}"
