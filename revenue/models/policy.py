from django.db import models
from django.db.models import Q

from revenue.choices import Fallback, Method, Pool, Treatment
from revenue.fields import WideScaledField


class Policy(models.Model):
    """The installation's accounting policy: one row, changed through `ramp.services.policy`."""

    ramp_allocation_enabled = models.BooleanField(
        default=True, help_text="When off, ramp references are ignored and every line is an ordinary line."
    )
    average_pricing_method = models.CharField(
        max_length=6,
        choices=Method,
        default=Method.VOLUME,
        help_text="For ramp lines that name no method. Term spreads revenue by days; Volume by days times quantity.",
    )
    rate_tolerance = WideScaledField(
        places=12,
        default=1,
        help_text="How far the rates in a ramp group may differ before the contract is held, in minor units "
        "(cents, yen). It may be fractional, or 0.",
    )
    relative_pool = models.CharField(
        max_length=14,
        choices=Pool,
        default=Pool.RAMP_LINES,
        help_text="Whether ramp lines and other eligible lines share their price in two pools, or all in one.",
    )
    ssp_fallback = models.CharField(
        max_length=10,
        choices=Fallback,
        default=Fallback.NONE,
        help_text="What stands in for a missing SSP. With a fallback, a line with no eligibility flag is eligible.",
    )
    amendment_treatment = models.CharField(
        max_length=13,
        choices=Treatment,
        default=Treatment.RETROSPECTIVE,
        help_text="For a change to a contract with postings, unless the change names its own. Retrospective "
        "allocates from scratch and catches up; prospective leaves posted revenue standing.",
    )
    default_currency = models.CharField(max_length=3, default="USD", help_text="For input that names no currency.")
    second_person_release = models.BooleanField(
        default=False, help_text="When on, whoever last changed a contract's lines cannot release its holds."
    )
    contract_liability_account = models.CharField(
        max_length=255, default="2400", help_text="Debited with contractual revenue."
    )
    revenue_account = models.CharField(max_length=255, default="4000", help_text="Credited with contractual revenue.")
    adjustment_liability_account = models.CharField(
        max_length=255, default="2410", help_text="Debited with adjustment revenue, which is the carve."
    )
    adjustment_revenue_account = models.CharField(
        max_length=255, default="4010", help_text="Credited with adjustment revenue."
    )

    version = models.IntegerField(default=1, editable=False)
    reallocation_pending = models.BooleanField(
        default=False, editable=False, help_text="Contracts are still being allocated again after a change."
    )

    class Meta:
        default_permissions = ("change",)
        verbose_name_plural = "policy"
        constraints = [models.CheckConstraint(condition=Q(pk=1), name="policy_single_row")]

    def __str__(self) -> str:
        return "Policy"

    @classmethod
    def current(cls) -> "Policy":
        return cls.objects.filter(pk=1).first() or cls(pk=1)

    @classmethod
    def setting_names(cls) -> list[str]:
        return [field.name for field in cls._meta.concrete_fields if field.editable and not field.primary_key]

    @property
    def accounts(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in self.setting_names() if name.endswith("_account")}
