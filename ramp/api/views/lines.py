from collections.abc import Iterator, Sequence
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from ramp.api.core.base import Resource, versioned
from ramp.api.schema import IF_MATCH, example, ramp_line
from ramp.api.serializers import bodies, presenters, responses
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.sales.line import FIRST_COLUMNS
from ramp.reports.filtersets import LineFilters
from ramp.services.contracts import delete_line, make_intent, save_line
from ramp.store.book import read_book
from ramp.store.contracts import lines_by_key, load_contracts, load_headers
from ramp.store.db.transactions import snapshot
from revenue.models import Amendment, Contract, Line

_WRITE: dict[str, Any] = {
    "request": bodies.LineChangeSerializer,
    "responses": responses.WrittenLineSerializer,
    "parameters": [IF_MATCH],
}


def existing_contract(pk: int) -> int:
    if not Contract.objects.filter(pk=pk).exists():
        raise ValidationError({"contract": [f"There is no contract with the id {pk}. Find it at contracts/?number=."]})
    return pk


def _present(page: Sequence[Line]) -> Iterator[dict[str, Any]]:
    contracts = load_headers({record.contract_id for record in page})
    stored = lines_by_key([record.pk for record in page])
    for record in page:
        owner = contracts[record.contract_id]
        yield presenters.line(stored[record.pk], owner) | {"version": owner.version}


class Lines(Resource):
    """Each write allocates the line's contract. A line's ETag is its contract's."""

    queryset = Line.objects.only("contract_id", "line_id", "start_date", "ext_sell_price")
    serializer_class = responses.LineSerializer
    filterset_class = LineFilters
    ordering_fields = ("id", "line_id", "start_date", "ext_sell_price")

    def _write(self, contract_pk: int, line_pk: int | None, values: dict[str, Any]) -> Response:
        amendments = Amendment.objects.filter(contract_id=contract_pk).order_by("pk")
        earlier = amendments.count()
        pk, changed = save_line(contract_pk, line_pk, values, by=self.by, version=self.version)
        with snapshot():
            line = next(_present([self.found(str(pk))]))
            if made := amendments[earlier:].first():
                line["amendment"] = presenters.amendment(made, line["currency"])
            if warnings := revise_as_stored(
                load_contracts([contract_pk])[contract_pk], read_book()
            ).allocation.warnings:
                line["warning_details"] = warnings
        return versioned(
            responses.WrittenLineSerializer(line).data, line["version"], 201 if changed and not line_pk else 200
        )

    def list(self, request: Request) -> Response:
        """List lines with their figures."""
        return self.paged(self.get_queryset(), responses.LineSerializer, _present)

    @extend_schema(
        request=bodies.NewLineSerializer,
        responses=dict.fromkeys((201, 200), responses.WrittenLineSerializer),
        parameters=[IF_MATCH],
        examples=example("A fourth year", {"contract": 1, **ramp_line(2022, 40, "44000.00", "40000.00")}),
    )
    def create(self, request: Request) -> Response:
        """Add a line and allocate its contract. The same line again answers 200 with the first."""
        values = self.body(bodies.NewLineSerializer)
        return self._write(existing_contract(values["contract"]), None, values)

    def retrieve(self, request: Request, pk: str) -> Response:
        with snapshot():
            line = next(_present([self.found(pk)]))
        return versioned(responses.LineSerializer(line).data, line["version"])

    @extend_schema(**_WRITE)
    def update(self, request: Request, pk: str) -> Response:
        line, values = self.found(pk), self.body(bodies.LineChangeSerializer)
        if str(dict(request.data).get("contract", line.contract_id)) != str(line.contract_id):
            raise ValidationError({"contract": ["A line stays in its contract. Delete it, and add it to the other."]})
        if request.method == "PUT":
            values = dict.fromkeys(FIRST_COLUMNS) | {"line_id": line.line_id} | values
        return self._write(line.contract_id, line.pk, values)

    @extend_schema(**_WRITE, examples=example("Cancel a line", {"quantity": "0", "ext_sell_price": "0"}))
    def partial_update(self, request: Request, pk: str) -> Response:
        return self.update(request, pk)

    @extend_schema(parameters=[IF_MATCH, bodies.TreatmentQuery])
    def destroy(self, request: Request, pk: str) -> Response:
        """Delete a line that has no postings, and allocate its contract."""
        line, values = self.found(pk), self.body(bodies.TreatmentQuery)
        said: dict[str, Any] = make_intent(values)._asdict() | {"booked": values.get("booked")}
        delete_line(line.contract_id, line.pk, by=self.by, version=self.version, **said)
        return Response(status=204)
