"""These routes list and record events and invoice lines."""

from collections.abc import Sequence
from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import serializers
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from ramp.api.core.base import Resource
from ramp.api.schema import IF_MATCH, example
from ramp.api.serializers import bodies
from ramp.api.serializers.fields import Input, Text, Value, amount, amount_in, date_in, text_in
from ramp.api.views.lines import existing_contract
from ramp.engine.core.parsers import Invalid, parse_text, quoted
from ramp.files.columns.kinds import EVENTS, INVOICES
from ramp.reports.contracts.activity import records_by_key
from ramp.reports.filtersets import DeliveryFilters, InvoiceFilters
from ramp.services.activity import delete_one, record_one
from ramp.store.contracts import ids_of
from ramp.store.db.transactions import snapshot
from revenue.models import Delivery, Invoice


class RecordSerializer(Serializer):
    id = serializers.IntegerField()
    contract = serializers.IntegerField(help_text="The contract's id.")
    contract_number = serializers.CharField()
    currency = serializers.CharField()
    line_id = Text()
    date = serializers.DateField()
    period = serializers.CharField(help_text="The month that it counts in, and that fixes it by closing.")


class DeliverySerializer(RecordSerializer):
    event_id = serializers.CharField()
    percent = amount(null=True)
    quantity = amount(null=True)
    amount = amount(null=True)


class InvoiceSerializer(RecordSerializer):
    invoice_line_id = serializers.CharField()
    invoice_number = Text()
    exchange_rate = amount(null=True)
    functional_amount = amount(null=True)
    amount = amount("Before tax. A credit is negative.")
    opening = serializers.BooleanField()
    concession = serializers.BooleanField()


class RecordBodySerializer(Input):
    ignored = frozenset(RecordSerializer._declared_fields)

    contract = Value(
        {"oneOf": [{"type": "integer"}, {"type": "string"}]},
        required=False,
        help_text="The contract's id or, as a string, its number.",
    )
    contract_number = text_in("In place of `contract`.")
    line_id = text_in()
    charge_number = text_in("With `charge_segment`, in place of `line_id`.")
    charge_segment = text_in()
    currency = text_in("If given, it must be the contract's.")
    date = date_in(required=True)


class DeliveryBodySerializer(RecordBodySerializer):
    event_id = text_in("Unique in its line.", required=True)
    percent = amount_in("Give one of percent, quantity and amount. A negative one takes back.")
    quantity = amount_in()
    amount = amount_in()


class InvoiceBodySerializer(RecordBodySerializer):
    invoice_line_id = text_in("Unique in its contract. If absent: the invoice number and the line.")
    invoice_number = text_in()
    amount = amount_in("Before tax. A credit is negative.", required=True)
    opening = serializers.BooleanField(required=False, help_text="Bring it in, if its month is closed.")
    exchange_rate = amount_in("Units of the functional currency for one of the contract's.")
    functional_amount = amount_in("What billing posted. It comes before the rate.")
    concession = Value(
        {"oneOf": [{"type": "boolean"}, {"type": "string", "enum": ["Y", "N"]}]},
        required=False,
        allow_null=True,
        help_text="A credit that also lowers the contract's price and revenue.",
    )


class Records(Resource):
    kind: str
    body_serializer: type[Serializer]
    ordering_fields = ("id", "date")

    def _answer(self, pk: int | str, status: int = 200) -> Response:
        with snapshot():
            (record,) = self.present([self.found(pk)])
        return Response(self.get_serializer(record).data, status)

    def _contract(self, values: dict[str, Any]) -> tuple[int, str]:
        """Return the contract's id, and the number that it was named by."""
        named, is_text = values.get("contract"), isinstance(dict(self.request.data).get("contract"), str)
        try:
            number = parse_text((named if is_text else None) or values.get("contract_number") or "")
        except Invalid as error:
            raise ValidationError({"contract": [str(error)]}) from None
        if (is_text or not named) and (pk := ids_of([number]).get(number)):
            return pk, number
        if named and named.isascii() and named.isdigit() and len(named) < 18:
            return existing_contract(int(named)), ""
        message = f"There is no contract {quoted(number or named or '')}. Give its id or its number."
        raise ValidationError({"contract": [message]})

    def present(self, page: Sequence[Any]) -> list[dict[str, Any]]:
        return records_by_key(self.kind, [record.pk for record in page])

    def list(self, request: Request) -> Response:
        return self.paged(self.get_queryset(), self.get_serializer_class(), self.present)  # type: ignore[arg-type]

    def create(self, request: Request) -> Response:
        """Record it. An id that is known answers 200, and changes the record until its month has closed."""
        values = self.body(self.body_serializer)
        contract_pk, number = self._contract(values)
        pk, created = record_one(self.kind, contract_pk, values, by=self.by, version=self.version, number=number)
        return self._answer(pk, 201 if created else 200)

    def retrieve(self, request: Request, pk: str) -> Response:
        return self._answer(pk)

    @extend_schema(parameters=[IF_MATCH, bodies.ReasonQuery])
    def destroy(self, request: Request, pk: str) -> Response:
        """Delete it, until its month has closed."""
        reason, record = self.body(bodies.ReasonQuery).get("reason", ""), self.found(pk)
        delete_one(self.kind, record.contract_id, record.pk, by=self.by, version=self.version, reason=reason)
        return Response(status=204)


def creates(body: type[Serializer], answer: type[Serializer], name: str, value: dict[str, object]) -> Any:
    responses = dict.fromkeys((201, 200), answer)
    return extend_schema_view(
        create=extend_schema(request=body, responses=responses, parameters=[IF_MATCH], examples=example(name, value))
    )


@creates(
    *(DeliveryBodySerializer, DeliverySerializer, "A milestone"),
    {"contract": 1, "line_id": "SETUP", "event_id": "pilot", "date": "2024-02-20", "percent": "25"},
)
class Events(Records):
    """Events are milestones, deliveries and usage. Each releases part of a line that is earned by events."""

    kind, body_serializer = EVENTS, DeliveryBodySerializer
    queryset = Delivery.objects.only("contract_id", "date")
    serializer_class = DeliverySerializer
    filterset_class = DeliveryFilters


@creates(
    *(InvoiceBodySerializer, InvoiceSerializer, "An invoice line"),
    {"contract": 1, "invoice_line_id": "INV-7.1", "date": "2024-01-01", "amount": "8000.00"},
)
class Invoices(Records):
    """These are invoice lines and credit lines."""

    kind, body_serializer = INVOICES, InvoiceBodySerializer
    queryset = Invoice.objects.only("contract_id", "date")
    serializer_class = InvoiceSerializer
    filterset_class = InvoiceFilters
