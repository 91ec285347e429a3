from typing import Any

from django.conf import settings
from django.db import models
from django.db.models import F, Q
from django.utils import timezone

from revenue.choices import ChargeType, ContractStatus, Flag, Method, Recognition, Treatment
from revenue.edits import editing
from revenue.fields import ScaledField, WideScaledField


class AllocatingQuerySet(models.QuerySet):
    def delete(self) -> tuple[int, dict[str, int]]:
        with editing(set(self.values_list("pk" if self.model is Contract else "contract_id", flat=True))):
            return super().delete()

    delete.queryset_only = True  # type: ignore[attr-defined]


class AllocatedModel(models.Model):
    """The `editable` fields of such a record are inputs, and its other fields follow from allocation."""

    class Meta:
        abstract = True

    def save(self, **kwargs: Any) -> None:
        """Write the inputs alone, so that an instance read earlier cannot put back old figures."""
        fields = [field for field in self._meta.concrete_fields if not field.primary_key]
        if not self._state.adding and self.pk and kwargs.get("update_fields") is None:
            kwargs["update_fields"] = [field.name for field in fields if field.editable]
        with editing(self.contract_ids(), self):
            super().save(**kwargs)
        self.refresh_from_db(fields=[field.name for field in fields if not field.editable])

    def delete(self, *args: Any, **kwargs: Any) -> tuple[int, dict[str, int]]:
        with editing(self.contract_ids()):
            return super().delete(*args, **kwargs)

    def contract_ids(self) -> set[int]:
        """Return the ids of the stored contracts that a write to this record changes."""
        raise NotImplementedError


class Contract(AllocatedModel):
    """A revenue contract is the lines that are allocated together, in one currency."""

    number = models.CharField(max_length=255)
    customer = models.CharField(max_length=255, blank=True)
    currency = models.CharField(max_length=3)

    status = models.CharField(max_length=9, choices=ContractStatus, default=ContractStatus.ALLOCATED, editable=False)
    hold_codes = models.TextField(editable=False, default="", help_text="Of open holds, sorted, space-separated.")
    warnings = models.TextField(editable=False, default="")
    as_sold = models.BooleanField(editable=False, default=False, help_text="Stands on a released blocking hold.")
    treatment = models.CharField(
        max_length=13, choices=Treatment, editable=False, default="", help_text="Of the latest amendment."
    )
    method = models.CharField(max_length=11, editable=False, default="", help_text="Those of its ramp groups.")
    line_count = models.IntegerField(editable=False, default=0)
    total_price = ScaledField(editable=False, default=0)
    carve_moved = ScaledField(editable=False, null=True, default=0, help_text="The sum of the positive carves.")
    start_date = models.DateField(editable=False, null=True)
    end_date = models.DateField(editable=False, null=True)
    term_days = models.IntegerField(editable=False, null=True)
    search_text = models.TextField(editable=False, default="", help_text="Lets a search skip the lines table.")
    undated = ScaledField(editable=False, default=0, help_text="Net revenue that no month has yet.")

    timeline = models.TextField(editable=False, default="", help_text="Its earlier versions, as JSON.")
    kept_rules = models.TextField(editable=False, default="", help_text="Settings kept from before a policy change.")
    entered_after = models.CharField(max_length=7, editable=False, default="", help_text="The last closed month then.")
    opening_through = models.CharField(
        max_length=7, editable=False, default="", help_text="Revenue through this month is its opening position."
    )
    opening_taken = models.CharField(
        max_length=7, editable=False, default="", help_text="The month that brings it in; empty while it is held."
    )
    source_versions = models.TextField(editable=False, default="", help_text="Each line's subscription version.")
    conceded = ScaledField(editable=False, default=0, help_text="Its concessions, which are part of its price.")
    agreed_on = models.DateField(editable=False, null=True, help_text="No month before this day's counts it.")
    booked_through = models.DateField(
        editable=False, null=True, help_text="The latest booking date of its first lines, if all of them had one."
    )
    waits_until = models.CharField(
        max_length=7, editable=False, default="", help_text="The last month that it, or a change to it, waits for."
    )
    opening_tied = models.BooleanField(
        editable=False,
        default=False,
        help_text="Its opening position gets an opening entry and sets floors. One from an earlier release does not.",
    )
    opening_provisional = models.BooleanField(
        editable=False, default=False, help_text="It was on hold when it opened, and has not been released since."
    )
    entity = models.CharField(
        max_length=20, editable=False, default="", help_text="Its code; empty for the book itself."
    )
    ledger_from = models.CharField(
        max_length=7, editable=False, default="", help_text="The first month closed under its entity, or converted."
    )
    has_dimensions = models.BooleanField(editable=False, default=False)
    file_digest = models.TextField(
        editable=False, default="", help_text="Of the rows last imported, if nothing has changed it since."
    )

    version = models.IntegerField(editable=False, default=0, help_text="Rises with each change; detects stale writes.")
    closed_through = models.CharField(max_length=7, editable=False, default="", help_text="Its last closed month.")
    lines_changed_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.SET_NULL, null=True, editable=False, related_name="+", db_index=False
    )
    created_at = models.DateTimeField(editable=False, default=timezone.now)
    updated_at = models.DateTimeField(editable=False, default=timezone.now)

    objects = AllocatingQuerySet.as_manager()

    class Meta:
        default_permissions = ("view", "change")
        permissions = [("import_lines", "Can import files")]
        constraints = [
            models.UniqueConstraint(fields=["number"], name="contract_number_unique"),
            models.CheckConstraint(condition=Q(status__in=ContractStatus.values), name="contract_status_known"),
        ]
        # Few, because each index in no order of its own slows a bulk import more than it speeds a list.
        indexes = [
            models.Index(fields=[name], name=f"contract_{name}") for name in ("status", "total_price", "updated_at")
        ]

    def __str__(self) -> str:
        return self.number

    def contract_ids(self) -> set[int]:
        return {self.pk} if self.pk else set()


class Line(AllocatedModel):
    """This is a sales line with its allocated figures. The figures are empty while a blocking hold is open."""

    contract = models.ForeignKey(Contract, models.CASCADE, related_name="lines", db_index=False)
    line_id = models.CharField(max_length=255)
    charge_number = models.CharField(max_length=255, blank=True)
    charge_segment = models.CharField(max_length=255, blank=True)
    product = models.CharField(max_length=255, blank=True)
    start_date = models.DateField()
    end_date = models.DateField(null=True, blank=True)
    quantity = WideScaledField(places=12, null=True, blank=True)
    ext_sell_price = ScaledField()
    allocatable_ext_price = ScaledField(null=True, blank=True)
    ext_ssp_price = WideScaledField(places=12, null=True, blank=True)
    ext_list_price = WideScaledField(places=12, null=True, blank=True)
    ramp_deal_ref = models.CharField(max_length=255, blank=True)
    avg_pricing_method = models.CharField(max_length=6, choices=Method, blank=True)
    cv_eligible_flag = models.CharField(max_length=1, choices=Flag, blank=True)
    charge_type = models.CharField(max_length=9, choices=ChargeType, blank=True)
    recognition = models.CharField(max_length=9, choices=Recognition, blank=True, default="")
    revenue_account = models.CharField(max_length=255, blank=True, default="")
    recognised_to_date = ScaledField(null=True, blank=True)
    booking_date = models.DateField(null=True, blank=True)
    department = models.CharField(max_length=255, blank=True, default="")
    line_class = models.CharField(max_length=255, blank=True, default="")
    location = models.CharField(max_length=255, blank=True, default="")

    listed_ssp = models.CharField(max_length=255, blank=True, default="")

    term_days = models.IntegerField(null=True, editable=False)
    open_ended = models.BooleanField(
        default=False, editable=False, help_text="It lacks an end date, and so has no schedule."
    )
    effective_ssp = WideScaledField(places=12, null=True, editable=False)
    relative_alloc_pct = ScaledField(places=8, null=True, editable=False)
    relative_net_revenue = ScaledField(null=True, editable=False)
    ramp_alloc_pct = ScaledField(places=8, null=True, editable=False)
    net_revenue = ScaledField(null=True, editable=False)
    relative_carve = ScaledField(null=True, editable=False)
    ramp_carve = ScaledField(null=True, editable=False)
    carve = ScaledField(null=True, editable=False)
    per_day_rate = WideScaledField(places=9, null=True, editable=False)
    per_unit_per_day_rate = WideScaledField(places=9, null=True, editable=False)
    undated = ScaledField(null=True, editable=False)

    objects = AllocatingQuerySet.as_manager()

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["contract", "line_id"], name="line_id_unique_in_contract"),
            models.CheckConstraint(condition=Q(end_date__gte=F("start_date")), name="line_ends_after_start"),
            models.CheckConstraint(
                condition=Q(quantity__gte=0)
                | Q(allocatable_ext_price__isnull=True, ext_sell_price__lte=0)
                | Q(allocatable_ext_price__isnull=False, allocatable_ext_price__lte=0),
                name="line_reduction_has_no_price",
            ),
        ]

    def __str__(self) -> str:
        return self.line_id

    @classmethod
    def choices_of(cls, name: str) -> list[tuple[str, str]]:
        """Return the values that a column takes, with their labels. The list is empty if it takes any value."""
        return list(getattr(cls._meta.get_field(name), "choices", None) or ())

    def contract_ids(self) -> set[int]:
        before = Line.objects.filter(pk=self.pk).values_list("contract_id", flat=True) if self.pk else ()
        return {pk for pk in (self.contract_id, *before) if pk}
