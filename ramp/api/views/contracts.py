from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ramp.api.core.base import Resource, versioned
from ramp.api.schema import IF_MATCH, RAMP, example
from ramp.api.serializers import bodies, presenters, responses
from ramp.api.serializers.ledger_responses import LineMonthSerializer
from ramp.api.views import tie_out
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Revision
from ramp.engine.contracts.hold_rules import NEEDS_CONTROLLER
from ramp.engine.contracts.revision import revise
from ramp.engine.ledger.review_items import some_of
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.contracts.detail import ContractReport
from ramp.reports.contracts.history import latest_change_in_words
from ramp.reports.filtersets import ContractFilters, EventFilters, NumberFilter
from ramp.reports.monthly import line_waterfall
from ramp.reports.previews.effects import effect_of, effect_of_undoing
from ramp.reports.ssp import remarks_on_the_latest_renaming
from ramp.services.contracts import (
    Values,
    create_contract,
    delete_contract,
    make_draft,
    orders_not_mentioned,
    parent_in,
    refuse_parent,
    try_update,
    update_contract,
)
from ramp.services.joining import add_order, find_parent, join_contract, try_join
from ramp.services.opening.restating import remove_duplicate
from ramp.services.setup.policy import clean_settings
from ramp.services.undoing import notes_on_undoing, required_reason, try_undo, undo_change
from ramp.store.book import read_book, rules_of
from ramp.store.contracts import hold_records, load_contracts, load_headers
from ramp.store.db.transactions import snapshot
from ramp.store.ledger.unposted import load_for_preview
from revenue import roles
from revenue.models import Amendment, Contract, Event, Hold, Line, Policy

_WRITE: dict[str, Any] = {"request": bodies.ContractBodySerializer, "parameters": [IF_MATCH]}


def _as_tried(revision: Revision) -> dict[str, object]:
    changes, number = revision.holds, revision.header.number
    in_force = hold_records(revision.stored) if revision.stored else []
    standing = [hold for hold in in_force if hold not in changes.ended]
    holds = standing + [
        Hold(contract_number=number, by_controller=finding.variant == NEEDS_CONTROLLER, **finding._asdict())
        for finding, _ in changes.raised
    ]
    return presenters.contract(ContractReport(revision), holds, None, revision.amendment)


def tried(revision: Revision, book: Book) -> Response:
    return Response(
        responses.TriedContractSerializer(_as_tried(revision) | {"effect": effect_of([revision], book)}).data
    )


class ContractsByOwnNumber(ContractFilters):
    """A program that looked up a joined order's number would take its parent for it, and overwrite the wrong lines."""

    number = filters.CharFilter(label="The contract's own number")
    order = NumberFilter("id", label="The number of the contract, or of an order that is joined to it")


class Contracts(Resource):
    queryset = Contract.objects.only("number", "customer", "status", "total_price", "created_at", "updated_at")
    serializer_class = responses.ContractSerializer
    filterset_class = ContractsByOwnNumber
    ordering_fields = ("id", "number", "customer", "status", "total_price", "created_at", "updated_at")
    nests_lines = True

    def _answer(self, pk: int | str, status: int = 200, replaced_by: Values | None = None) -> Response:
        with snapshot():
            record = self.found(pk)
            stored, book = load_contracts([record.pk])[record.pk], read_book()
            holds = list(Hold.objects.filter(contract_id=pk).order_by("pk"))
            latest = Amendment.objects.filter(contract_id=pk).order_by("pk").last()
            notes = remarks_on_the_latest_renaming(stored)
        if kept := orders_not_mentioned(stored, replaced_by or {}):
            notes.append(
                f"The lines of the joined {'order' if len(kept) == 1 else 'orders'} {some_of(kept)} were kept, as the "
                "request names none of them. To change those, use orders/{number}/."
            )
        data = presenters.contract(ContractReport.of(stored, book), holds, record.updated_at, latest, notes)
        return versioned(responses.ContractSerializer(data).data, stored.version, status)

    @extend_schema(responses=responses.ContractSummarySerializer(many=True))
    def list(self, request: Request) -> Response:
        """List contracts, without their lines."""

        def present(page: Sequence[Contract]) -> Iterator[dict[str, object]]:
            stored = load_headers([record.pk for record in page])
            for record in page:
                yield presenters.summary(
                    stored[record.pk].header, stored[record.pk].summary, stored[record.pk], record.updated_at
                )

        return self.paged(self.get_queryset(), responses.ContractSummarySerializer, present)

    @extend_schema(
        request=bodies.ContractBodySerializer,
        responses=dict.fromkeys((201, 200), responses.ContractSerializer),
        examples=example("A three-year ramp", RAMP),
    )
    def create(self, request: Request) -> Response:
        """Store and allocate a contract, whole or not at all. The same contract again answers 200 with the first."""
        values = self.body(bodies.ContractBodySerializer)
        pk, created = (add_order if parent_in(values) else create_contract)(values, by=self.by)
        return self._answer(pk, 201 if created else 200)

    def retrieve(self, request: Request, pk: str) -> Response:
        """Get a contract with its figures, ramp groups, checks and holds."""
        return self._answer(pk)

    @extend_schema(**_WRITE, examples=example("A three-year ramp", RAMP))
    def update(self, request: Request, pk: str) -> Response:
        """Replace a contract. Lines are matched by `line_id`, and those missing from `lines` are deleted.

        A joined order keeps its lines if the request names none of them.
        """
        values, merge = self.body(bodies.ContractBodySerializer), request.method == "PATCH"
        update_contract(int(pk), values, by=self.by, version=self.version, merge=merge, keep_orders=not merge)
        return self._answer(pk, replaced_by=None if merge else values)

    @extend_schema(
        request=bodies.TriedChangeSerializer,
        parameters=[IF_MATCH],
        examples=example("A new price", {"lines": [{"line_id": "C-1.2", "ext_sell_price": "19000"}]}),
    )
    def partial_update(self, request: Request, pk: str) -> Response:
        """Change some values. Lines are matched by `line_id` or added; whatever is not mentioned stays."""
        return self.update(request, pk)

    @extend_schema(parameters=[IF_MATCH, bodies.ReasonQuery])
    def destroy(self, request: Request, pk: str) -> Response:
        """Delete a contract that has no postings. Its history and holds are kept."""
        delete_contract(
            int(pk), by=self.by, version=self.version, reason=self.body(bodies.ReasonQuery).get("reason", "")
        )
        return Response(status=204)

    @extend_schema(request=bodies.AllocateSerializer, parameters=[IF_MATCH])
    @action(detail=True, methods=["post"])
    def allocate(self, request: Request, pk: str) -> Response:
        """Allocate again, which every write already does; or redo the latest amendment."""
        update_contract(int(pk), self.body(bodies.AllocateSerializer), by=self.by, version=self.version)
        return self._answer(pk)

    @extend_schema(
        request=bodies.JoinSerializer,
        responses=responses.JoinedContractSerializer,
        parameters=[IF_MATCH],
        examples=example("A replacement", {"parent_contract": "RC-1", "reason": "Early renewal"}),
    )
    @action(detail=True, methods=["post"])
    def join(self, request: Request, pk: str) -> Response:
        """Make it an order of another contract, until it has been through a close. The answer is that contract."""
        order_pk, values = self.found(pk).pk, self.body(bodies.JoinSerializer)
        if not values["dry_run"]:
            return self._answer(join_contract(order_pk, values, by=self.by, version=self.version))
        with snapshot():
            book, parent_pk = read_book(), find_parent(values)
            stored = load_for_preview([order_pk, parent_pk], book)
        return tried(try_join(stored[order_pk], stored[parent_pk], values, book), book)

    @extend_schema(
        request=bodies.UndoSerializer,
        responses=responses.UndoneSerializer,
        parameters=[IF_MATCH],
        examples=example("A slip", {"reason": "Entered on the wrong contract"}),
    )
    @action(detail=True, methods=["post"])
    def undo(self, request: Request, pk: str) -> Response:
        """Take back the latest change: an edit, an amendment, a redo, a join or the SSP list."""
        contract_pk, values = self.found(pk).pk, self.body(bodies.UndoSerializer)
        reason = required_reason(values["reason"])
        with snapshot():
            book = read_book()
            contract = load_for_preview([contract_pk], book)[contract_pk]
            undoing, change = try_undo(contract, reason, book), latest_change_in_words(contract_pk)
        if not values["dry_run"]:
            version = contract.version if self.version is None else self.version
            undo_change(contract_pk, by=self.by, reason=reason, version=version)
        data = {"undone": change, "notes": notes_on_undoing(undoing), "effect": effect_of_undoing(undoing, book)}
        return Response(responses.UndoneSerializer(data).data)

    @extend_schema(request=tie_out.ReasonSerializer, responses=tie_out.RestatedSerializer, parameters=[IF_MATCH])
    @action(detail=True, methods=["post"], needs=roles.CLOSE)
    def remove_duplicate(self, request: Request, pk: str) -> Response:
        """Cancel it, restate its opening position to 0 and credit its opening invoices."""
        contract, values = self.found(pk), self.body(tie_out.ReasonSerializer)
        removed = remove_duplicate(contract.pk, by=self.by, reason=values["reason"], version=self.version)
        return Response(tie_out.RestatedSerializer(removed).data)

    @extend_schema(request=bodies.TriedChangeSerializer, responses=responses.TriedContractSerializer)
    @action(detail=True, methods=["post"], needs=roles.READ)
    def preview(self, request: Request, pk: str) -> Response:
        """See what a PATCH with this body would give, and its effect on the open month. Nothing is stored."""
        values = self.body(bodies.TriedChangeSerializer)
        with snapshot():
            book = read_book()
            stored = load_for_preview([self.found(pk).pk], book)[int(pk)]
        return tried(try_update(stored, values, book, merge=True), book)

    @extend_schema(responses=responses.AmendmentSerializer(many=True))
    @action(detail=True, filterset_class=None, ordering_fields=("id",))
    def amendments(self, request: Request, pk: str) -> Response:
        """List each amendment with its treatment, dates, reason and author."""
        contract = self.found(pk)
        made = Amendment.objects.filter(contract=contract).defer("posted")
        present = partial(presenters.amendment, currency=contract.currency)
        return self.paged(made, responses.AmendmentSerializer, lambda page: map(present, page))

    @extend_schema(responses=LineMonthSerializer(many=True))
    @action(detail=True, filterset_class=None, ordering_fields=("start_date",))
    def waterfall(self, request: Request, pk: str) -> Response:
        """List revenue by line and month.

        `page_size` counts lines. Each line's undated revenue is on the line itself.
        """

        def present(page: Sequence[Line]) -> Iterator[dict[str, object]]:
            found = {due.line_pk: rows for due, rows in line_waterfall.stored_rows([int(pk)])}
            return (dict(zip(line_waterfall.COLUMNS, row, strict=True)) for line in page for row in found[line.pk])

        lines = Line.objects.filter(contract=self.found(pk)).only("start_date")
        return self.paged(lines, LineMonthSerializer, present)

    @extend_schema(responses=responses.EventSerializer(many=True))
    @action(detail=True, filterset_class=None, ordering_fields=("id",))
    def history(self, request: Request, pk: str) -> Response:
        """List who changed what and when, with the values before and after."""
        events = Event.objects.filter(contract=self.found(pk))
        return self.paged(events, responses.EventSerializer, lambda page: map(presenters.event, page))


class History(Resource):
    queryset = Event.objects.all()
    serializer_class = responses.EventSerializer
    filterset_class = EventFilters

    def list(self, request: Request) -> Response:
        """List the whole book's history, with deleted contracts, policy changes and closes."""
        return self.paged(self.get_queryset(), responses.EventSerializer, lambda page: map(presenters.event, page))


class Preview(Resource):
    needs = roles.READ
    nests_lines = True

    @extend_schema(
        request=bodies.PreviewSerializer,
        responses={200: responses.UnsavedContractSerializer},
        examples=example("A quote in one pool", RAMP | {"policy": {"relative_pool": "whole_contract"}}),
    )
    def create(self, request: Request) -> Response:
        """Allocate a quote. The answer is that of a create, and nothing is stored."""
        values = self.body(bodies.PreviewSerializer)
        refuse_parent(values)
        try:
            book = replace(read_book(), rules=rules_of(clean_settings(values.get("policy", {}), Policy.current())))
        except InvalidInput as error:
            raise InvalidInput(p._replace(field=f"policy.{p.field}") for p in error.problems) from None
        revision = revise(None, make_draft(values | {"number": values.get("number") or "preview"}, book), book)
        return Response(responses.ContractSerializer(_as_tried(revision)).data)
