from collections.abc import Iterator
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from ramp.api import answers, bodies, presenting
from ramp.api.base import Resource, versioned
from ramp.api.schema import IF_MATCH, example, ramp_line
from ramp.engine.inputs import SalesLine
from ramp.reports.filtersets import LineFilters
from ramp.services.contracts import delete_line, save_line
from ramp.store.bulk import id_list
from ramp.store.contracts import load_headers, load_lines
from ramp.store.transactions import snapshot
from revenue.models import Contract, Line

_WRITE: dict[str, Any] = {"request": bodies.LineChangeSerializer, "parameters": [IF_MATCH]}


def existing_contract(pk: int) -> int:
    if not Contract.objects.filter(pk=pk).exists():
        raise ValidationError({"contract": [f"There is no contract with the id {pk}. Find it at contracts/?number=."]})
    return pk


def _present(page: Any) -> Iterator[dict[str, Any]]:
    contracts = load_headers({record.contract_id for record in page})
    stored = {line.pk: line for _, line in load_lines(f"id IN ({id_list(record.pk for record in page)})")}
    for record in page:
        owner = contracts[record.contract_id]
        yield presenting.line(stored[record.pk], owner) | {"version": owner.version}


class Lines(Resource):
    """Each write allocates the line's contract. A line's ETag is its contract's."""

    queryset = Line.objects.only("contract_id", "line_id", "start_date", "ext_sell_price")
    serializer_class = answers.LineSerializer
    filterset_class = LineFilters
    ordering_fields = ("id", "line_id", "start_date", "ext_sell_price")

    def _answer(self, pk: Any, status: int = 200) -> Response:
        with snapshot():
            line = next(_present([self.found(pk)]))
        return versioned(answers.LineSerializer(line).data, line["version"], status)

    def list(self, request: Request) -> Response:
        """Lines with their figures."""
        return self.paged(self.get_queryset(), answers.LineSerializer, _present)

    @extend_schema(
        request=bodies.NewLineSerializer,
        responses=dict.fromkeys((201, 200), answers.LineSerializer),
        parameters=[IF_MATCH],
        examples=example("A fourth year", {"contract": 1, **ramp_line(2022, 40, "44000.00", "40000.00")}),
    )
    def create(self, request: Request) -> Response:
        """Add a line and allocate its contract. The same line again answers 200 with the first."""
        values = self.body(bodies.NewLineSerializer)
        pk, created = save_line(existing_contract(values["contract"]), None, values, by=self.by, version=self.version)
        return self._answer(pk, 201 if created else 200)

    def retrieve(self, request: Request, pk: str) -> Response:
        return self._answer(pk)

    @extend_schema(**_WRITE)
    def update(self, request: Request, pk: str) -> Response:
        line, values = self.found(pk), self.body(bodies.LineChangeSerializer)
        if str(dict(request.data).get("contract", line.contract_id)) != str(line.contract_id):
            raise ValidationError({"contract": ["A line stays in its contract. Delete it, and add it to the other."]})
        if request.method == "PUT":
            values = dict.fromkeys(SalesLine._fields) | {"line_id": line.line_id} | values
        save_line(line.contract_id, line.pk, values, by=self.by, version=self.version)
        return self._answer(pk)

    @extend_schema(**_WRITE, examples=example("Cancel a line", {"quantity": "0", "ext_sell_price": "0"}))
    def partial_update(self, request: Request, pk: str) -> Response:
        return self.update(request, pk)

    @extend_schema(parameters=[IF_MATCH, bodies.TreatmentQuery])
    def destroy(self, request: Request, pk: str) -> Response:
        """Delete a line that has no postings, and allocate its contract."""
        line = self.found(pk)
        delete_line(line.contract_id, line.pk, by=self.by, version=self.version, **self.query(bodies.TreatmentQuery))
        return Response(status=204)
