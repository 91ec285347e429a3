"""These routes list, add, apply and remove hold rules."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ramp.api.core.base import Resource
from ramp.api.schema import example
from ramp.api.serializers import presenters, responses
from ramp.api.serializers.fields import Input, Text, amount, amount_in, text_in
from ramp.reports.holds import contracts_to_hold
from ramp.services.jobs.runner import launch
from ramp.services.setup.hold_rules import add_hold_rule, remove_hold_rule, start_holding
from ramp.store.book import read_book
from ramp.store.db.transactions import snapshot
from ramp.store.hold_rules import stored_rules
from revenue import roles
from revenue.models import HoldRule


class HoldRuleSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField()
    min_price = amount(null=True)
    product = Text()
    customer = Text()
    entity = Text()
    needs_controller = serializers.BooleanField(help_text="Only a Controller can release its holds.")


class CountedHoldRuleSerializer(HoldRuleSerializer):
    would_hold = serializers.IntegerField(help_text="Applying the rule would hold this many stored contracts.")


class GivenHoldRuleSerializer(Input):
    name = text_in(required=True)
    min_price = amount_in()
    product = text_in()
    customer = text_in()
    entity = text_in()
    needs_controller = serializers.BooleanField(default=False)


class ApplyingHoldRuleSerializer(Input):
    count = serializers.IntegerField(
        required=False, help_text="The `would_hold` that you saw. If it differs, nothing is held."
    )


class HoldRules(Resource):
    queryset = HoldRule.objects.all()
    serializer_class = HoldRuleSerializer
    needs = roles.POLICY

    def list(self, request: Request) -> Response:
        return self.paged(self.get_queryset(), HoldRuleSerializer, iter)

    @extend_schema(responses=CountedHoldRuleSerializer)
    def retrieve(self, request: Request, pk: str) -> Response:
        with snapshot():
            rule = self.found(pk)
            rule.would_hold = len(contracts_to_hold(stored_rules()[rule.pk], read_book()))
        return Response(CountedHoldRuleSerializer(rule).data)

    @extend_schema(
        request=GivenHoldRuleSerializer,
        responses={201: CountedHoldRuleSerializer},
        examples=example("Large deals", {"name": "Over 250,000", "min_price": "250000", "needs_controller": True}),
    )
    def create(self, request: Request) -> Response:
        """Add a rule. It tests the contracts that are entered or changed from now on."""
        pk = add_hold_rule(self.body(GivenHoldRuleSerializer), by=self.by)
        return Response(self.retrieve(request, str(pk)).data, 201)

    @extend_schema(responses={202: responses.JobSerializer})
    def destroy(self, request: Request, pk: str) -> Response:
        """Remove a rule. The job clears its holds."""
        job = launch(remove_hold_rule(self.found(pk).pk, by=self.by))
        return Response(responses.JobSerializer(presenters.job(job)).data, 202)

    @extend_schema(request=ApplyingHoldRuleSerializer, responses={202: responses.JobSerializer})
    @action(detail=True, methods=["post"])
    def apply(self, request: Request, pk: str) -> Response:
        """Hold the stored contracts that meet the rule."""
        rule, values = self.found(pk), self.body(ApplyingHoldRuleSerializer)
        job = launch(start_holding(rule.pk, by=self.by, count=values.get("count")))
        return Response(responses.JobSerializer(presenters.job(job)).data, 202)
