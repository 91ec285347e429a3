"""The admin and the API share these filters for their lists."""

from datetime import datetime
from typing import Any

import django_filters as filters
from django import forms
from django.core.validators import MaxValueValidator, RegexValidator
from django.db.models import Exists, OuterRef, Q, QuerySet

from ramp.engine.allocation.findings import CAUSES, find_cause
from ramp.engine.core.months import MONTH_PATTERN
from ramp.engine.core.parsers import Invalid, parse_currency
from ramp.reports.dashboard import AGES, aged
from ramp.store.contracts import ids_of
from ramp.store.report_scope import BASES
from revenue.choices import (
    HOLD_CAUSES,
    Action,
    ContractStatus,
    Door,
    HoldStatus,
    JobKind,
    JobStatus,
    Method,
    PeriodStatus,
    RateKind,
    WarningCode,
)
from revenue.models import Balance, Contract, Cost, Delivery, Event, Hold, Invoice, Job, Line, Period, Posting, Rate

FEW = 500
NOBODY = "(none)"
_IS_MONTH = RegexValidator(MONTH_PATTERN, "Write a month like 2024-01.")


class CurrencyField(forms.CharField):
    def to_python(self, value: Any) -> str:
        try:
            return parse_currency(value or "")
        except Invalid as error:
            # The filter library formats a message with %, so the user's text goes in as a parameter.
            raise forms.ValidationError("%(text)s", code="invalid", params={"text": str(error)}) from None


class CurrencyFilter(filters.CharFilter):
    field_class = CurrencyField


class IdFilter(filters.NumberFilter):
    field_class = forms.IntegerField

    def get_max_validator(self) -> MaxValueValidator:
        return MaxValueValidator(2**63 - 1)


class NumberFilter(filters.CharFilter):
    """This filters by a contract's own number, or that of an order joined to it. Its field holds the contract's id."""

    def filter(self, queryset: QuerySet[Any], value: str) -> QuerySet[Any]:
        return queryset.filter(**{f"{self.field_name}__in": ids_of([value]).values()}) if value else queryset


class MomentField(filters.fields.IsoDateTimeField):
    def to_python(self, value: object) -> datetime | None:
        moment = super().to_python(value)
        if moment and not 1900 <= moment.year <= 2199:
            raise forms.ValidationError("Give a time in the years 1900 to 2199.", code="invalid")
        return moment


class MomentFilter(filters.IsoDateTimeFilter):
    field_class = MomentField


def _day(field: str, lookup: str, label: str) -> filters.DateFilter:
    return filters.DateFilter(field, lookup, label=label, input_formats=["%Y-%m-%d"])


def _choice(choices: Any, label: str, field: str | None = None, lookup: str = "exact") -> filters.ChoiceFilter:
    pairs = choices if isinstance(choices, list) else choices.choices
    return filters.ChoiceFilter(field, lookup, choices=pairs, label=label, empty_label="Any")


class Searchable(filters.FilterSet):
    """These filters have a search, in which every word must be found in one of the `searched` fields."""

    searched: tuple[str, ...] = ()
    search = filters.CharFilter(method="find", label="Search", max_length=500)

    def other_matches(self, word: str) -> Q:
        """Return a condition for the records that a word finds although no searched field has it."""
        return Q()

    def find(self, queryset: QuerySet[Any], name: str, value: str) -> QuerySet[Any]:
        for word in value.split()[:10]:
            either = self.other_matches(word)
            for lookup in self.searched:
                either |= Q(**{lookup: word.casefold() if "search_text" in lookup else word})
            queryset = queryset.filter(either)
        # A list reads its rows twice, to count and to show them. A search that finds few need scan only once.
        few = list(queryset.order_by().values_list("pk", flat=True)[:FEW])
        return queryset.filter(pk__in=few) if len(few) < FEW else queryset


class Dated(filters.FilterSet):
    start_from = _day("start_date", "gte", "Starts from")
    start_to = _day("start_date", "lte", "Starts by")
    end_from = _day("end_date", "gte", "Ends from")
    end_to = _day("end_date", "lte", "Ends by")


class ContractFilters(Searchable, Dated):
    searched = ("search_text__has_word",)
    number = NumberFilter("id", label="Number")
    customer = filters.CharFilter(lookup_expr="is_folded")
    status = _choice(ContractStatus, "Status")
    hold_code = _choice(HOLD_CAUSES, "Hold cause", "hold_codes", "contains")
    warning = _choice(WarningCode, "Warning", "warnings", "contains")
    currency = CurrencyFilter(label="Currency")
    method = _choice(Method, "Method", "method", "contains")
    ramp_deal_ref = filters.CharFilter(method="with_ramp", label="Ramp reference")
    changed_since = MomentFilter("updated_at", "gte")
    entity = filters.CharFilter(method="of_entity", label="Entity")
    waits_after = filters.CharFilter("waits_until", "gt", label="Waits for a month after", validators=[_IS_MONTH])

    class Meta:
        model = Contract
        fields = ()

    def of_entity(self, queryset: QuerySet[Contract], name: str, value: str) -> QuerySet[Contract]:
        return queryset.filter(entity="" if value == NOBODY else value)

    def with_ramp(self, queryset: QuerySet[Contract], name: str, value: str) -> QuerySet[Contract]:
        lines = Line.objects.filter(contract=OuterRef("pk"), ramp_deal_ref=value)
        return queryset.filter(Exists(lines), search_text__contains=value.casefold())


class OfContract(Searchable):
    contract = IdFilter("contract_id", label="Contract id", min_value=0)
    number = NumberFilter("contract_id", label="Contract number")
    customer = filters.CharFilter("contract__customer", "is_folded", label="Customer")
    currency = CurrencyFilter("contract__currency", label="Currency")


class LineFilters(OfContract, Dated):
    searched = tuple(
        f"{name}__has_folded"
        for name in ("line_id", "product", "ramp_deal_ref", "contract__number", "contract__customer")
    )
    line_id = filters.CharFilter()
    ramp_deal_ref = filters.CharFilter()
    status = _choice(ContractStatus, "Contract status", "contract__status")
    hold_code = _choice(HOLD_CAUSES, "Hold cause", "contract__hold_codes", "contains")
    method = _choice(Method, "The method that the line names", "avg_pricing_method")
    changed_since = MomentFilter("contract__updated_at", "gte")

    class Meta:
        model = Line
        fields = ()

    def find(self, queryset: QuerySet[Any], name: str, value: str) -> QuerySet[Any]:
        """Search the contracts' own text first. It has all of their lines' names, and is far less to read."""
        contracts = Contract.objects.all()
        for word in value.split()[:10]:
            contracts = contracts.filter(search_text__has_word=word.casefold())
        few = list(contracts.values_list("pk", flat=True)[:FEW])
        return super().find(queryset.filter(contract_id__in=few) if len(few) < FEW else queryset, name, value)


class HoldFilters(OfContract):
    searched = ("contract__search_text__has_word", "contract_number__has_folded", "message__has_folded")
    status = _choice(HoldStatus, "Status")
    code = _choice(HOLD_CAUSES, "Cause")
    recovery_code = filters.CharFilter(method="with_recovery_code", label="Zuora's recovery code")
    owner = filters.CharFilter(method="owned_by", label="Owner: a user name, or (none)")
    ramp_deal_ref = filters.CharFilter("subject")
    age = filters.ChoiceFilter(
        choices=[(age, title) for age, (title, _, _) in AGES.items()], method="of_age", label="Age", empty_label="Any"
    )
    raised_from = _day("raised_at", "date__gte", "Raised from")
    raised_to = _day("raised_at", "date__lte", "Raised by")
    changed_since = MomentFilter(method="moved_since")

    class Meta:
        model = Hold
        fields = ()

    def other_matches(self, word: str) -> Q:
        """Find holds by our code or by Zuora's recovery code."""
        codes = [code for code, _ in HOLD_CAUSES if word.upper() in (code, find_cause(code).zuora_code)]
        return Q(code__in=codes) if codes else Q()

    def with_recovery_code(self, queryset: QuerySet[Hold], name: str, value: str) -> QuerySet[Hold]:
        return queryset.filter(code__in=[code for code, cause in CAUSES.items() if cause.zuora_code == value.upper()])

    def owned_by(self, queryset: QuerySet[Hold], name: str, value: str) -> QuerySet[Hold]:
        return queryset.filter(owner=None) if value == NOBODY else queryset.filter(owner__username=value)

    def of_age(self, queryset: QuerySet[Hold], name: str, value: str) -> QuerySet[Hold]:
        return queryset.filter(aged(value))

    def moved_since(self, queryset: QuerySet[Hold], name: str, value: datetime) -> QuerySet[Hold]:
        return queryset.filter(Q(raised_at__gte=value) | Q(ended_at__gte=value))


class EventFilters(Searchable):
    searched = ("contract_number__has_folded", "actor__has_folded", "note__has_folded")
    contract = IdFilter("contract_id", label="Contract id", min_value=0)
    action = filters.ChoiceFilter(choices=Action.choices, method="did", label="What", empty_label="Any")
    door = _choice(Door, "Through")
    day_from = _day("at", "date__gte", "From")
    day_to = _day("at", "date__lte", "To")
    changed_since = MomentFilter("at", "gte")

    class Meta:
        model = Event
        fields = ()

    def did(self, queryset: QuerySet[Event], name: str, value: str) -> QuerySet[Event]:
        """Filter by action. A hold that a check raises is part of another entry, which `held` finds too."""
        raised = Q(changes__holds__icontains='"raised"]') if value == Action.HELD else Q()
        return queryset.filter(Q(action=value) | raised)


class JobFilters(Searchable):
    searched = ("title__has_folded", "actor__has_folded")
    kind = _choice(JobKind, "Kind")
    status = filters.ChoiceFilter(choices=JobStatus.choices, method="in_state", label="Status", empty_label="Any")
    changed_since = MomentFilter("active_at", "gte")

    class Meta:
        model = Job
        fields = ()

    def in_state(self, queryset: QuerySet[Job], name: str, value: str) -> QuerySet[Job]:
        interrupted = [job.pk for job in queryset.filter(status=JobStatus.RUNNING) if job.interrupted]
        matching = queryset.filter(status=value)
        return (
            matching | queryset.filter(pk__in=interrupted)
            if value == JobStatus.FAILED
            else matching.exclude(pk__in=interrupted)
        )


def _month(field: str, lookup: str = "exact") -> filters.CharFilter:
    return filters.CharFilter(field, lookup, validators=[_IS_MONTH])


class PeriodFilters(filters.FilterSet):
    status = _choice(PeriodStatus, "Status")
    period_from = _month("month", "gte")
    period_to = _month("month", "lte")

    class Meta:
        model = Period
        fields = ()


class ActivityFilters(OfContract):
    line_id = filters.CharFilter("line__line_id")
    period = _month("period")
    date_from = _day("date", "gte", "Dated from")
    date_to = _day("date", "lte", "Dated to")


class DeliveryFilters(ActivityFilters):
    searched = ("contract__search_text__has_word", "event_id__has_folded")

    class Meta:
        model = Delivery
        fields = ()


class InvoiceFilters(ActivityFilters):
    searched = ("contract__search_text__has_word", "invoice_number__has_folded", "invoice_line_id__has_folded")
    invoice_number = filters.CharFilter()

    class Meta:
        model = Invoice
        fields = ()


class CostFilters(ActivityFilters):
    searched = ("contract__search_text__has_word", "cost_id__has_folded", "payee__has_folded")

    class Meta:
        model = Cost
        fields = ()


class BalanceFilters(filters.FilterSet):
    period = _month("period")
    contract = IdFilter("contract_id", label="Contract id", min_value=0)
    number = filters.CharFilter(label="Contract number")
    customer = filters.CharFilter(lookup_expr="is_folded")
    currency = CurrencyFilter(label="The contract's currency")
    entity = filters.CharFilter()
    vars()["in"] = filters.ChoiceFilter(
        choices=[(name, name) for name in BASES], method="unchanged", label="The currency to show"
    )

    class Meta:
        model = Balance
        fields = ()

    def unchanged(self, queryset: QuerySet[Balance], name: str, value: str) -> QuerySet[Balance]:
        return queryset


class PostingFilters(filters.FilterSet):
    period = _month("period")
    period_from = _month("period", "gte")
    period_to = _month("period", "lte")
    contract = IdFilter("line__contract_id", label="Contract id", min_value=0)
    number = NumberFilter("line__contract_id", label="Contract number")
    customer = filters.CharFilter("line__contract__customer", "is_folded", label="Customer")
    currency = CurrencyFilter("line__contract__currency", label="Currency")

    class Meta:
        model = Posting
        fields = ()


class RateFilters(filters.FilterSet):
    kind = _choice(RateKind, "Kind")
    source = CurrencyFilter(label="From")
    target = CurrencyFilter(label="To")
    date_from = _day("date", "gte", "Dated from")
    date_to = _day("date", "lte", "Dated to")

    class Meta:
        model = Rate
        fields = ()
