"""This route accepts items of the review. `review/` lists them."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from ramp.api.core.base import Resource
from ramp.api.schema import example
from ramp.api.serializers import bodies
from ramp.api.serializers.fields import Input, Value, text_in
from ramp.engine.core.parsers import MAX_COMMENT, parse_text
from ramp.engine.sales.validation import parse_values
from ramp.services.review import AT_ONCE, accept
from revenue import roles


class AcceptSerializer(Input):
    items = serializers.ListField(
        child=serializers.CharField(), required=False, max_length=AT_ONCE, help_text="The `key` of each."
    )
    contract = text_in("A number. All of its items and warnings are accepted.")
    comment = Value({"type": "string", "minLength": 1, "maxLength": MAX_COMMENT})
    billing_due = bodies.month(required=False)


class AcceptedSerializer(serializers.Serializer):
    accepted = serializers.IntegerField()


class Accept(Resource):
    needs = roles.RELEASE

    @extend_schema(
        request=AcceptSerializer,
        responses={200: AcceptedSerializer},
        examples=example("A contract's items", {"contract": "RC-1", "comment": "Agreed to the order form."}),
    )
    def create(self, request: Request) -> Response:
        """Accept items of the open month's review, all of them or none."""
        values = self.body(AcceptSerializer)
        contract = parse_values(values, {"contract": parse_text})["contract"]
        due = values.get("billing_due") or ""
        count = accept(
            values.get("items", ()), by=self.by, comment=values["comment"], contract=contract, billing_due=due
        )
        return Response({"accepted": count})
