"""These routes list and record entities and exchange rates."""

from typing import Any

from django.db import transaction
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from ramp.api.core.base import Resource
from ramp.api.schema import example
from ramp.api.serializers.fields import Input, Text, amount, amount_in, choice_in, date_in, text_in
from ramp.engine.sales.validation import InvalidInput
from ramp.files.lists.base import given_rows
from ramp.reports.filtersets import RateFilters
from ramp.services.setup.entities import save_entity
from ramp.services.setup.rates import RATE_PARSERS, record_rates
from revenue import roles
from revenue.choices import RateKind
from revenue.models import Entity, Rate


class EntitySerializer(Serializer):
    id = serializers.IntegerField()
    code = serializers.CharField()
    name = serializers.CharField()
    functional_currency = serializers.CharField()
    ledger_id = Text()


class EntityBodySerializer(Input):
    ignored = frozenset({"id"})
    code = text_in(required=True)
    name = text_in()
    functional_currency = text_in("It is fixed once a close has used it.")
    ledger_id = text_in()


class RateSerializer(Serializer):
    id = serializers.IntegerField()
    date = serializers.DateField()
    rate = amount("Units of `to` for one of `from`.")
    kind = serializers.ChoiceField(RateKind.choices)
    origin = Text()
    used = serializers.BooleanField(help_text="By a close, so correcting it needs a reason.")

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {
            "from": serializers.CharField(source="source"),
            "to": serializers.CharField(source="target"),
        }


class GivenRateSerializer(Input):
    ignored = frozenset(RateSerializer._declared_fields)
    date = date_in(required=True)
    rate = amount_in(required=True)
    kind = choice_in(RateKind, "By default, daily.")
    units = amount_in("The rate is for this many units of `from`. By default, 1.")

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {"from": text_in(required=True), "to": text_in(required=True)}


class RatesBodySerializer(Input):
    rates = GivenRateSerializer(many=True)
    reason = text_in("Why rates that a close has used are corrected.")
    dry_run = serializers.BooleanField(default=False, help_text="Report what would happen, and store nothing.")


class RatesRecordedSerializer(Serializer):
    counts = serializers.DictField(child=serializers.IntegerField())
    notes = serializers.ListField(child=serializers.CharField())


class Entities(Resource):
    queryset = Entity.objects.all()
    serializer_class = EntitySerializer
    needs = roles.POLICY

    def list(self, request: Request) -> Response:
        return self.paged(self.get_queryset(), EntitySerializer, lambda page: page)

    @extend_schema(
        request=EntityBodySerializer,
        responses=dict.fromkeys((201, 200), EntitySerializer),
        examples=example("A subsidiary", {"code": "UK", "name": "Example Ltd", "functional_currency": "GBP"}),
    )
    def create(self, request: Request) -> Response:
        """Add an entity, or change the one with this code."""
        entity, is_new = save_entity(self.body(EntityBodySerializer), by=self.by)
        return Response(EntitySerializer(entity).data, 201 if is_new else 200)


class Rates(Resource):
    queryset = Rate.objects.all()
    serializer_class = RateSerializer
    filterset_class = RateFilters
    ordering_fields = ("id", "date")
    needs = roles.IMPORT
    nests_lines = "rates"

    def list(self, request: Request) -> Response:
        return self.paged(
            self.get_queryset(),
            RateSerializer,
            lambda page: (vars(own) | {"rate": own.rate.normalize()} for own in page),
        )

    @extend_schema(
        request=RatesBodySerializer,
        responses={200: RatesRecordedSerializer},
        examples=example(
            "A day's rate", {"rates": [{"date": "2024-01-02", "from": "EUR", "to": "USD", "rate": "1.0956"}]}
        ),
    )
    def create(self, request: Request) -> Response:
        """Record rates, all of them or none. One rate may be sent by itself, in place of the list."""
        is_one = isinstance(request.data, dict) and "rate" in request.data
        values: dict[str, Any] = (
            {"rates": [self.body(GivenRateSerializer)], "dry_run": False} if is_one else self.body(RatesBodySerializer)
        )
        with transaction.atomic():
            rows, reason = given_rows(values["rates"], RATE_PARSERS), values.get("reason") or ""
            result = record_rates(rows, by=self.by, dry_run=values["dry_run"], reason=reason)
            if result.problems:
                raise InvalidInput(result.problems)
        return Response(RatesRecordedSerializer(result).data)
