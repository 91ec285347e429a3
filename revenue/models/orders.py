from django.db import models

from revenue.models.contract import Contract


class Order(models.Model):
    """An order is another number of a contract, which was joined to it. Its lines' ids there start with `NUMBER/`."""

    number = models.CharField(max_length=255)
    contract = models.ForeignKey(Contract, models.CASCADE, related_name="orders")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["number"], name="order_number_unique")]

    def __str__(self) -> str:
        return self.number
