"""These routes read and store one order by its own number, with its own line ids."""

from typing import Any

from django.http import Http404
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from ramp.api.core.base import Resource, versioned
from ramp.api.schema import IF_MATCH, RAMP, example
from ramp.api.serializers import bodies, presenters, responses
from ramp.api.serializers.fields import Text, text_in
from ramp.engine.core.parsers import parse_text, quoted
from ramp.engine.sales.joined_orders import order_of
from ramp.engine.sales.validation import InvalidInput, Problem, parse_values
from ramp.reports.contracts.detail import ContractReport
from ramp.services.orders import put_order
from ramp.store.book import read_book
from ramp.store.contracts import ids_of, load_contracts
from ramp.store.db.transactions import snapshot
from revenue import choices
from revenue.models import Amendment, Hold

_NUMBER = OpenApiParameter("number", str, OpenApiParameter.PATH, description="The order's own number.")


class OrderSerializer(serializers.Serializer):
    number = serializers.CharField()
    contract = serializers.IntegerField(help_text="The id of the contract that it is, or is joined to.")
    parent_contract = Text(help_text="The number of that contract, if the order is joined to it.")
    customer = Text()
    currency = serializers.CharField()
    entity = Text()
    status = serializers.ChoiceField(choices.ContractStatus.choices, help_text="The contract's.")
    version = serializers.IntegerField(help_text="The contract's ETag, without its quotes.")
    lines = responses.LineSerializer(many=True, help_text="Its own, under its own ids.")
    holds = responses.HoldSerializer(many=True, help_text="The contract's open holds.")
    amendment = responses.AmendmentSerializer(allow_null=True, help_text="The contract's latest.")
    notes = serializers.ListField(child=serializers.CharField())


class OrderBodySerializer(bodies.ContractBodySerializer):
    ignored = bodies.ContractBodySerializer.ignored | {"contract"}
    number = text_in("If given, it must be the one in the address.")
    lines = bodies.NestedLineSerializer(many=True, help_text="All of the order's own lines.")
    parent_contract = text_in("Joins a new order to that contract.")


class Orders(Resource):
    nests_lines = True

    def _answer(self, number: str, status: int = 200, customer: str = "") -> Response:
        with snapshot():
            if (pk := ids_of([number]).get(number)) is None:
                raise Http404
            stored, book = load_contracts([pk])[pk], read_book()
            holds = list(Hold.objects.filter(contract_id=pk, status=choices.HoldStatus.OPEN).order_by("pk"))
            latest = Amendment.objects.filter(contract_id=pk).order_by("pk").last()
        data = presenters.contract(ContractReport.of(stored, book), holds, None, latest)
        orders = set(stored.orders)
        order = number if number in orders else ""
        lines = [_as_its_own(order, line) for line in data["lines"] if order_of(line["line_id"], orders) == order]
        if order and customer not in ("", stored.header.customer):
            data["notes"].append(f"The order is joined to {stored.header.number}, which keeps its own customer.")
        data |= {"number": number, "contract": pk, "parent_contract": order and stored.header.number, "lines": lines}
        return versioned(OrderSerializer(data).data, stored.version, status)

    @extend_schema(parameters=[_NUMBER], responses=OrderSerializer)
    def retrieve(self, request: Request, number: str) -> Response:
        """Get one order with its own lines, whether it is a contract or is joined to one."""
        return self._answer(_parsed(number))

    @extend_schema(
        request=OrderBodySerializer,
        responses=dict.fromkeys((200, 201), OrderSerializer),
        parameters=[_NUMBER, IF_MATCH],
        examples=example("A three-year ramp", {name: value for name, value in RAMP.items() if name != "number"}),
    )
    def update(self, request: Request, number: str) -> Response:
        """Create the order, or replace its lines. No other order's lines are touched."""
        number, values = _parsed(number), self.body(OrderBodySerializer)
        if (named := _parsed(values.get("number") or number)) != number:
            message = f"{quoted(named)} is not the order in the address, {quoted(number)}. Leave it out."
            raise InvalidInput([Problem("number", message)])
        is_new = put_order(number, values, by=self.by, version=self.version)
        return self._answer(number, 201 if is_new else 200, values.get("customer") or "")


def _parsed(number: str) -> str:
    return str(parse_values({"number": number}, {"number": parse_text})["number"])


def _as_its_own(order: str, line: dict[str, Any]) -> dict[str, Any]:
    names = (name for name in ("line_id", "ramp_deal_ref") if order and line[name])
    return line | {name: line[name].removeprefix(f"{order}/") for name in names}
