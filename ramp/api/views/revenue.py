"""These routes serve the revenue report and the bridge."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from ramp.api.core.base import Resource, one_page
from ramp.api.serializers import bodies
from ramp.api.serializers.fields import amount
from ramp.api.serializers.ledger_responses import OnePageSerializer
from ramp.api.views.balances import RangeQuery
from ramp.engine.core.months import add_months
from ramp.engine.core.parsers import parse_currency
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.reports.revenue import bridge, by_group
from ramp.store.book import read_book
from ramp.store.report_scope import scope_from


class RevenueQuery(RangeQuery, bodies.RevenueLensQuery):
    by = serializers.ChoiceField(by_group.EVERY_GROUPING, default=by_group.CUSTOMER)
    search = serializers.CharField(required=False, max_length=500, help_text="Part of a name.")
    currency = bodies.Parsed(parse_currency, required=False)
    ordering = serializers.ChoiceField(by_group.ORDERS, default="name")


class EarnedSerializer(Serializer):
    name = serializers.CharField(help_text="Also given as `customer`, `product` or `contract`, whichever `by` is.")
    currency = serializers.CharField()
    revenue = amount()
    posted = amount()
    scheduled = amount()
    customer = serializers.CharField(required=False, allow_blank=True)
    product = serializers.CharField(required=False)
    contract = serializers.CharField(required=False)


class RevenuePageSerializer(OnePageSerializer):
    results = EarnedSerializer(many=True)
    totals = EarnedSerializer(many=True)
    notes = serializers.ListField(child=serializers.CharField())


class BridgeStepSerializer(Serializer):
    currency = serializers.CharField()
    cause = serializers.ChoiceField([bridge.BEFORE, *bridge.CAUSES, bridge.AFTER])
    title = serializers.CharField()
    amount = amount()


class BridgePageSerializer(OnePageSerializer):
    results = BridgeStepSerializer(many=True)
    notes = serializers.ListField(child=serializers.CharField())


class Revenue(Resource):
    @extend_schema(parameters=[RevenueQuery], responses=RevenuePageSerializer)
    def report(self, request: Request) -> Response:
        """Get posted and scheduled revenue for a range of months. The default is the open month."""
        given, book = self.query(RevenueQuery), read_book()
        lens = scope_from(given, book)
        last = given.get("to") or given.get("from") or book.open_month
        chosen = given["by"], given.get("search", ""), given.get("currency", ""), given["ordering"], lens
        groups = by_group.earned(by_group.Query(given.get("from", last), last, *chosen))
        rows = (row._asdict() | {given["by"]: row.name} for row in map(by_group.shown, groups))
        return Response(
            RevenuePageSerializer(
                one_page(
                    rows,
                    totals=by_group.totals(groups),
                    notes=estimate_notes(lens, book, last, given.get("from", last)),
                )
            ).data
        )

    @extend_schema(parameters=[bodies.SeenPeriodQuery], responses=BridgePageSerializer)
    def bridge(self, request: Request) -> Response:
        """Get the change from the month before to `period`, by cause. The default is the open month."""
        given, book = self.query(bodies.SeenPeriodQuery), read_book()
        month, lens = given.get("period") or book.open_month, scope_from(given, book)
        found, notes = bridge.bridge(month, lens), estimate_notes(lens, book, month, add_months(month, -1))
        rows = (step._asdict() | {"currency": currency} for currency, steps in found.items() for step in steps)
        return Response(BridgePageSerializer(one_page(rows, notes=notes)).data)
