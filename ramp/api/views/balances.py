"""These routes give balances and disclosures, and go live."""

from collections.abc import Iterator, Sequence
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer

from ramp.api.core.base import Resource, one_page
from ramp.api.serializers import bodies, responses
from ramp.api.serializers.fields import Input, Text, amount
from ramp.api.serializers.ledger_responses import OnePageSerializer, StartingSerializer
from ramp.reports.disclosures import balances
from ramp.reports.disclosures.roll_forward import roll_forward
from ramp.reports.disclosures.scoped_sums import ScopedSums
from ramp.reports.filtersets import BalanceFilters
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.services.jobs.processes import EVERY_CORE
from ramp.services.opening.go_live import go_live, try_go_live
from ramp.store.book import read_book
from ramp.store.db.transactions import snapshot
from ramp.store.report_scope import scope_from
from revenue import roles
from revenue.models import Balance


class BalanceSerializer(Serializer):
    """Amounts are to date. Liabilities and assets are null for a month that closed while the book had no invoices."""

    period = serializers.CharField()
    contract = serializers.CharField(help_text="The contract's number.")
    customer = Text()
    currency = serializers.CharField()
    billed = amount()
    revenue = amount()
    contract_liability = amount(null=True)
    contract_asset = amount(null=True)
    non_current_liability = amount(null=True)
    non_current_asset = amount(null=True)
    carve = amount()
    entity = Text()


class RollForwardSerializer(Serializer):
    currency = serializers.CharField()
    opening_balance = amount("Above 0, a liability.")
    brought_in = amount()
    billed = amount()
    revenue = amount()
    closing_balance = amount()
    closing_liability = amount(null=True)
    closing_asset = amount(null=True)
    revenue_from_opening_liability = amount()
    catch_up = amount()
    opening_liability = amount(null=True)
    opening_asset = amount(null=True)
    billed_in_advance = amount(null=True)
    billed_from_asset = amount(null=True)
    revenue_from_liability = amount(null=True)
    revenue_unbilled = amount(null=True)
    exchange_gain = amount()
    translation = amount()


class ObligationsSerializer(Serializer):
    period = serializers.CharField()
    currency = serializers.CharField()
    within_12_months = amount()
    months_13_to_24 = amount()
    beyond_24_months = amount()
    undated = amount()
    held = amount()


class _NotedSerializer(OnePageSerializer):
    notes = serializers.ListField(child=serializers.CharField())


class RollForwardPageSerializer(_NotedSerializer):
    results = RollForwardSerializer(many=True)


class ObligationsPageSerializer(_NotedSerializer):
    results = ObligationsSerializer(many=True)


class RangeQuery(bodies.LensQuery):
    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {"from": bodies.month(required=False), "to": bodies.month(required=False)}


class GoLiveBodySerializer(Input):
    period = bodies.month(help_text="The first month that is booked.")
    dry_run = serializers.BooleanField(default=False, help_text="List the opening positions, and change nothing.")


class OpeningTotalSerializer(Serializer):
    currency = serializers.CharField()
    opening_revenue = amount()
    opening_billed = amount()
    catch_up = amount()


class GoLiveSerializer(Serializer):
    month = serializers.CharField()
    contracts = serializers.IntegerField(help_text="Those with an opening position.")
    held = serializers.IntegerField(help_text="Theirs are settled when they are released.")
    totals = OpeningTotalSerializer(many=True)
    differences = responses.OpeningDifferenceSerializer(many=True)
    notes = serializers.ListField(child=serializers.CharField())
    starting = StartingSerializer(many=True)


class Balances(Resource):
    queryset = Balance.objects.only("period", "contract_id", "number")
    serializer_class = BalanceSerializer
    filterset_class = BalanceFilters
    ordering_fields = ("id", "number")

    def list(self, request: Request) -> Response:
        """List each contract's balance at the end of a closed month: `period`, or else the last."""
        if not (month := request.query_params.get("period", "")) and not balances.closed_periods().exists():
            return Response(one_page([]))
        self.filter_queryset(self.get_queryset())
        period, lens = balances.closed_period(month), scope_from(request.query_params, read_book())

        def present(page: Sequence[Balance]) -> Iterator[balances.BalanceRow]:
            rows = {
                row.pk: row for row in ScopedSums(lens).of_contracts(period, [record.contract_id for record in page])
            }
            return (balances.balance_seen(period, rows[record.contract_id]) for record in page)

        return self.paged(self.get_queryset().filter(period=period.month), BalanceSerializer, present)


class Disclosures(Resource):
    @extend_schema(parameters=[RangeQuery], responses=RollForwardPageSerializer)
    def roll_forward(self, request: Request) -> Response:
        """Roll a range of closed months forward: opening balance + brought in + billed − revenue = closing balance."""
        query, book = self.query(RangeQuery), read_book()
        lens = scope_from(query, book)
        with snapshot():
            first, last = balances.closed_range(query.get("from", ""), query.get("to", ""))
            data = one_page(
                roll_forward(first, last, lens),
                notes=balances.notes_on(last) + estimate_notes(lens, book, last.month),
            )
        return Response(RollForwardPageSerializer(data).data)

    @extend_schema(parameters=[bodies.SeenPeriodQuery], responses=ObligationsPageSerializer)
    def remaining(self, request: Request) -> Response:
        """Get the remaining performance obligations, as they stood at a close."""
        query, book = self.query(bodies.SeenPeriodQuery), read_book()
        period, lens = balances.closed_period(query.get("period", "")), scope_from(query, book)
        notes = balances.notes_on(period, remaining=True) + estimate_notes(lens, book, period.month)
        data = one_page(balances.remaining(period, lens), notes=notes)
        return Response(ObligationsPageSerializer(data).data)


class GoLive(Resource):
    needs = roles.CLOSE

    @extend_schema(request=GoLiveBodySerializer, responses={200: GoLiveSerializer})
    def create(self, request: Request) -> Response:
        """Name the first month that is booked, while none is closed. Revenue before it is the opening position."""
        values = self.body(GoLiveBodySerializer)
        month = values["period"]
        result = (
            try_go_live(month, EVERY_CORE) if values["dry_run"] else go_live(month, by=self.by, processes=EVERY_CORE)
        )
        return Response(GoLiveSerializer(result).data)
