"""These routes list and record the costs of winning contracts."""

from collections.abc import Sequence
from typing import Any

from rest_framework import serializers

from ramp.api.serializers.fields import Text, Value, amount, amount_in, date_in, text_in
from ramp.api.views.activity import RecordBodySerializer, Records, RecordSerializer, creates
from ramp.files.columns.kinds import COSTS
from ramp.reports.costs import cost_rows
from ramp.reports.filtersets import CostFilters
from ramp.store.book import read_book
from ramp.store.contracts import load_headers
from ramp.store.costs import costs_by_contract
from revenue.models import Cost


class CostSerializer(RecordSerializer):
    cost_id = serializers.CharField()
    amount = amount("A clawback is negative.")
    payee = Text()
    start_date = serializers.DateField(allow_null=True)
    months = serializers.IntegerField(allow_null=True)
    claws_back = Text()
    written_off = serializers.DateField(allow_null=True)
    opening = serializers.BooleanField()
    first_day = serializers.DateField(help_text="Of the period that it was given.")
    last_day = serializers.DateField()
    expensed = serializers.BooleanField()
    why = serializers.CharField()


class CostBodySerializer(RecordBodySerializer):
    ignored = frozenset(CostSerializer._declared_fields)
    cost_id = text_in("Unique in its contract.", required=True)
    currency = text_in("If given, it must be the contract's functional currency, or its own if it has none.")
    amount = amount_in("A clawback is negative.", required=True)
    payee = text_in()
    start_date = date_in()
    months = Value({"type": "integer"}, required=False, allow_null=True, help_text="It can be changed after posting.")
    claws_back = text_in("The `cost_id` of the cost that this takes back.")
    written_off = date_in()
    opening = serializers.BooleanField(required=False, help_text="Bring in what is left of it, if its month is closed.")


@creates(
    *(CostBodySerializer, CostSerializer, "A commission"),
    {"contract": 1, "cost_id": "C-7", "date": "2024-01-01", "amount": "3600.00"},
)
class Costs(Records):
    """These are sales commissions and their clawbacks. `costs/rollforward/` has their roll-forward."""

    kind, body_serializer = COSTS, CostBodySerializer
    queryset = Cost.objects.only("contract_id", "date")
    serializer_class = CostSerializer
    filterset_class = CostFilters

    def present(self, page: Sequence[Any]) -> list[dict[str, Any]]:
        ids, book = {cost.contract_id for cost in page}, read_book()
        headers, shown = load_headers(ids), {}
        for contract_pk, costs in costs_by_contract(ids).items():
            for pk, row in cost_rows(headers[contract_pk].header.number, costs, book):
                shown[pk] = row._asdict() | {"id": pk, "contract": contract_pk, "contract_number": row.contract}
        return [shown[cost.pk] for cost in page]
