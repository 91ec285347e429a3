from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ramp.api.core.base import Resource, one_page, versioned
from ramp.api.schema import IF_MATCH, example
from ramp.api.serializers import bodies, presenters, responses
from ramp.api.serializers.fields import Input, Text, Value, text_in
from ramp.api.views.contracts import tried
from ramp.api.views.lines import existing_contract
from ramp.engine.core.parsers import MAX_COMMENT, parse_text
from ramp.engine.sales.validation import parse_values
from ramp.reports.filtersets import HoldFilters
from ramp.reports.previews.compare import after_release
from ramp.services.hold_work import add_note, assign_holds
from ramp.services.holds import apply_holds, refuse_if_ended, release_holds
from ramp.store.book import read_book
from ramp.store.db.transactions import snapshot
from ramp.store.ledger.unposted import load_for_preview
from revenue import roles
from revenue.choices import HoldCode
from revenue.models import Hold


class NoteSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    text = serializers.CharField()
    link = Text(help_text="Where the evidence is.")
    by = serializers.CharField(source="actor")
    at = serializers.DateTimeField()


class NotesSerializer(serializers.Serializer):
    next = serializers.CharField(allow_null=True)
    previous = serializers.CharField(allow_null=True)
    results = NoteSerializer(many=True)


class GivenNoteSerializer(Input):
    text = Value({"type": "string", "minLength": 1, "maxLength": MAX_COMMENT})
    link = text_in("A web address.")


class OwnerSerializer(Input):
    owner = text_in("A user name. Leave it empty to give the hold to nobody.")


class Holds(Resource):
    """A hold's ETag is its contract's."""

    queryset = Hold.objects.all()
    serializer_class = responses.HoldSerializer
    filterset_class = HoldFilters
    ordering_fields = ("id", "raised_at", "code", "contract_number")
    needs = roles.HOLD

    def get_queryset(self) -> QuerySet[Hold]:
        return Hold.objects.select_related(*(("owner",) if self.action == "list" else ("owner", "contract")))

    def _answer(self, pk: int | str, status: int = 200) -> Response:
        hold = self.found(pk)
        data = responses.HoldSerializer(presenters.hold(hold)).data
        return versioned(data, hold.contract.version if hold.contract else 0, status)

    def _versions(self, contract_id: int) -> dict[int, int] | None:
        return None if self.version is None else {contract_id: self.version}

    def list(self, request: Request) -> Response:
        """List holds of every status. `status=open` gives the queue."""
        return self.paged(self.get_queryset(), responses.HoldSerializer, lambda page: map(presenters.hold, page))

    def retrieve(self, request: Request, pk: str) -> Response:
        return self._answer(pk)

    @extend_schema(
        request=bodies.ManualHoldSerializer,
        responses=dict.fromkeys((201, 200), responses.HoldSerializer),
        parameters=[IF_MATCH],
        examples=example("A manual hold", {"contract": 1, "comment": "Waiting for the signed order form."}),
    )
    def create(self, request: Request) -> Response:
        """Apply a manual hold. While one with the same comment is open, that one is the answer, with 200."""
        values = self.body(bodies.ManualHoldSerializer)
        pk, comment = existing_contract(values["contract"]), values["comment"]
        created = apply_holds([pk], by=self.by, comment=comment, versions=self._versions(pk))
        same = Hold.objects.filter(contract_id=pk, code=HoldCode.MANUAL, message=comment.strip())
        return self._answer(created[0].pk, 201) if created else self._answer(same.latest("pk").pk)

    @extend_schema(responses=responses.TriedContractSerializer)
    @action(detail=True)
    def preview(self, request: Request, pk: str) -> Response:
        """See the contract as it would be once this hold is released, and the effect on the open month."""
        with snapshot():
            hold = self.found(pk)
            refuse_if_ended([hold.pk])
            book = read_book()
            stored = load_for_preview([hold.contract_id], book)[hold.contract_id]
        return tried(after_release(stored, [hold.pk], book), book)

    @extend_schema(
        request=bodies.ReleaseSerializer,
        parameters=[IF_MATCH],
        examples=example("A release", {"reason": "reviewed", "comment": "The order form has arrived."}),
    )
    @action(detail=True, methods=["post"], needs=roles.RELEASE)
    def release(self, request: Request, pk: str) -> Response:
        """Release an open hold. Releasing the last blocking one accepts the contract as sold, with no carves."""
        hold, values = self.found(pk), self.body(bodies.ReleaseSerializer)
        release_holds([hold], by=self.by, versions=self._versions(hold.contract_id), **values)
        return self._answer(pk)

    @extend_schema(methods=["GET"], responses=NotesSerializer)
    @extend_schema(
        methods=["POST"],
        request=GivenNoteSerializer,
        responses={201: NoteSerializer},
        examples=example("A note", {"text": "Asked sales for the order form.", "link": "https://example.com/42"}),
    )
    @action(detail=True, methods=["get", "post"])
    def notes(self, request: Request, pk: str) -> Response:
        """List a hold's notes, or add one. A note is never changed or deleted."""
        hold = self.found(pk)
        if request.method == "POST":
            return Response(NoteSerializer(add_note(hold, self.body(GivenNoteSerializer), by=self.by)).data, 201)
        return Response(NotesSerializer(one_page(hold.notes.order_by("pk"))).data)

    @extend_schema(request=OwnerSerializer, examples=example("To nobody", {"owner": ""}))
    @action(detail=True, methods=["post"])
    def assign(self, request: Request, pk: str) -> Response:
        """Say who is working on an open hold."""
        hold, values = self.found(pk), parse_values(self.body(OwnerSerializer), {"owner": parse_text})
        assign_holds([hold.pk], values["owner"], by=self.by)
        return self._answer(pk)
