"""These routes serve the policy, the periods, the journal and the book's waterfall."""

from collections.abc import Iterator, Sequence
from typing import Any, cast

from django.db.models import Exists, OuterRef, Q
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ramp.api.core.base import Resource, one_page, versioned
from ramp.api.core.pagination import KeysetPagination
from ramp.api.schema import IF_MATCH, example
from ramp.api.serializers import bodies, presenters, responses
from ramp.api.serializers.ledger_responses import (
    BookWaterfallSerializer,
    ClosePreviewSerializer,
    CloseSerializer,
    JournalEntriesSerializer,
    JournalEntrySerializer,
    JournalSummarySerializer,
    PeriodSerializer,
)
from ramp.engine.sales.line import inside_name
from ramp.files.writers.tables import Table
from ramp.reports.disclosures.balances import closed_period
from ramp.reports.downloads import Download
from ramp.reports.filtersets import PeriodFilters, PostingFilters
from ramp.reports.journal import journal_entries
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.reports.previews import effects
from ramp.reports.revenue.book_waterfall import Selection, book_waterfall, waterfall_table
from ramp.services.close import start_close
from ramp.services.close_preview import ClosePreview
from ramp.services.jobs.runner import launch
from ramp.services.setup.policy import change_policy, try_policy_on_book
from ramp.store.book import read_book, settings_of
from ramp.store.db.transactions import snapshot
from ramp.store.report_scope import scope_from
from revenue import roles
from revenue.choices import ApplyTo, JobStatus, PeriodStatus
from revenue.models import Contract, Period, Policy, Posting
from revenue.models.month_changes import MonthChange


class PolicyResource(Resource):
    serializer_class = bodies.PolicySerializer
    needs = roles.POLICY

    def retrieve(self, request: Request) -> Response:
        """Get the accounting policy."""
        policy = Policy.current()
        return versioned(bodies.PolicySerializer(vars(policy) | settings_of(policy)).data, policy.version)

    @extend_schema(
        request=bodies.PolicyChangeSerializer,
        parameters=[IF_MATCH],
        examples=example("A wider tolerance", {"rate_tolerance": "2"}),
    )
    def partial_update(self, request: Request) -> Response:
        """Change some settings, and allocate the book again. `reallocation_pending` is true until that is done."""
        values = self.body(bodies.PolicyChangeSerializer)
        apply_to, reason = values.pop("apply_to", ""), values.pop("reason", "")
        if job := change_policy(values, by=self.by, version=self.version, apply_to=apply_to, reason=reason):
            launch(job)
        return self.retrieve(request)

    @extend_schema(request=bodies.PolicyChangeSerializer, responses=responses.PolicyEffectSerializer)
    def preview(self, request: Request) -> Response:
        """See what a change would do to the open month, applied to contracts with no postings and to all."""
        counts, month = try_policy_on_book(self.body(bodies.PolicyChangeSerializer)), read_book().open_month
        data = {choice: effects.shown(counts.get(f"effect_{choice}", {}), month) for choice in ApplyTo.values}
        return Response(responses.PolicyEffectSerializer(data).data)

    @extend_schema(request=bodies.PolicyChangeSerializer, parameters=[IF_MATCH])
    def update(self, request: Request) -> Response:
        """Do the same as PATCH: a setting that is left out stays as it is."""
        return self.partial_update(request)


def _advice(preview: ClosePreview) -> dict[str, object]:
    return {"notes": preview.notes, "warnings": presenters.warning_counts(preview.warnings)}


class Periods(Resource):
    queryset = Period.objects.all()
    serializer_class = PeriodSerializer
    filterset_class = PeriodFilters
    ordering_fields = ("month",)
    needs = roles.CLOSE

    def list(self, request: Request) -> Response:
        """List the months that are closed or closing. Every later month is open."""

        def present(page: Sequence[Period]) -> Iterator[dict[str, object]]:
            return (vars(p) | {"period": p.month, "totals": journal_entries.period_totals(p)} for p in page)

        return self.paged(self.get_queryset(), PeriodSerializer, present)

    @extend_schema(
        request=bodies.CloseBodySerializer,
        responses=dict.fromkeys((201, 202, 200), CloseSerializer),
        examples=example("January", {"period": "2024-01"}),
    )
    def create(self, request: Request) -> Response:
        """Close months: 201 once closed, 202 while a large book is posting, 200 if closed already."""
        through = self.body(bodies.CloseBodySerializer)["period"]
        preview = ClosePreview(through)
        advice = _advice(preview)
        job = start_close(through, by=self.by)
        closing = job is not None and launch(job).status != JobStatus.DONE
        status = PeriodStatus.CLOSING if closing else PeriodStatus.CLOSED
        data = {"months": preview.months if job else [], "status": status, "job": job and job.pk} | advice
        return Response(CloseSerializer(data).data, 202 if closing else 201 if job else 200)

    @extend_schema(parameters=[bodies.CloseBodySerializer], responses=ClosePreviewSerializer)
    @action(detail=False)
    def preview(self, request: Request) -> Response:
        """See what closing would post, how much of it is catch-up, and which held contracts it leaves out."""
        preview = ClosePreview(self.query(bodies.CloseBodySerializer)["period"])
        data = _advice(preview) | {
            "months": preview.months,
            "totals": preview.totals,
            "held_count": preview.held_count,
            "missing_rates": preview.missing_rates,
            "starting": preview.starting,
            "waiting_count": preview.waiting_count,
            "waiting": preview.waiting,
            "held_contracts": preview.held.values_list("number", flat=True)[:1000],
        }
        return Response(ClosePreviewSerializer(data).data)


class JournalPagination(KeysetPagination):
    def get_paginated_response_schema(self, schema: dict[str, object]) -> dict[str, object]:
        described: Any = super().get_paginated_response_schema(schema)
        closed = {"type": "boolean", "nullable": True, "description": "Whether the month has closed, if one is named."}
        more = {"closed": closed, "notes": {"type": "array", "items": {"type": "string"}}}
        return {**described, "properties": described["properties"] | more, "required": [*described["required"], *more]}


class Journal(Resource):
    queryset = Posting.objects.filter(
        Q(period__in=journal_entries.closed_periods().values("month"))
        | Q(period__in=MonthChange.objects.values("month")),
        revision=0,
    )
    serializer_class = JournalEntrySerializer
    filterset_class = PostingFilters
    pagination_class = JournalPagination

    def list(self, request: Request) -> Response:
        """List the revenue in each month's entries. Adjusting entries come after the rest, on the last page.

        `page_size` counts postings, of two or four rows each, so every page balances.
        """

        def present(postings: Any) -> Iterator[dict[str, object]]:
            yield from journal_entries.entries_of(postings)
            if MonthChange.objects.exists() and cast(KeysetPagination, self.paginator).next is None:
                yield from (row._asdict() for row in self._adjusting_rows())

        with snapshot():
            postings, query = self.get_queryset().only("pk"), request.query_params
            page = self.paged(postings, JournalEntrySerializer, lambda own: presenters.with_ids(present(own)))
            page.data |= presenters.month_status(query.get("period") or query.get("period_to") or "")
        return page

    def _adjusting_rows(self) -> Iterator[journal_entries.JournalRow]:
        """Return the adjusting entries' rows for the months and contracts that the filters choose."""
        chosen = self.filter_queryset(Posting.objects.all())
        months = set(
            MonthChange.objects.filter(Exists(chosen.filter(period=OuterRef("month")))).values_list("month", flat=True)
        )
        periods = [period for period in journal_entries.periods_with_entries() if period.month in months]
        return journal_entries.adjusting_posting_rows(
            periods, Contract.objects.filter(pk__in=chosen.values("line__contract_id"))
        )

    @extend_schema(parameters=[bodies.JournalQuery], responses=JournalSummarySerializer)
    @action(detail=False)
    def summary(self, request: Request) -> Response:
        """List debits and credits, summed by month, account and currency."""
        query = self.query(bodies.JournalQuery)
        table = Download("journal", summary=True, basis=query.pop("in", ""), **query).table()
        with snapshot():
            rows = presenters.with_ids(_as_records(table))
            month = read_book().first_open if query["draft"] else query.get("period", "")
            data = one_page(rows, **presenters.month_status("" if query["opening"] else month))
        return Response(JournalSummarySerializer(data).data)

    @extend_schema(parameters=[bodies.CloseBodySerializer], responses=JournalEntriesSerializer)
    @action(detail=False)
    def balance_entries(self, request: Request) -> Response:
        """List a closed month's entries for contract assets and non-current parts, and the reversal of the last
        month's.
        """
        period = closed_period(self.query(bodies.CloseBodySerializer)["period"])
        with snapshot():
            found = (row._asdict() for row in journal_entries.balance_rows(period, Contract.objects.all()))
            rows = one_page(presenters.with_ids(found), **presenters.month_status(period.month))
        return Response(JournalEntriesSerializer(rows).data)


class Waterfall(Resource):
    @extend_schema(parameters=[bodies.WaterfallQuery], responses=BookWaterfallSerializer)
    def retrieve(self, request: Request) -> Response:
        """Get the book's revenue by period and currency, with posted, scheduled and held revenue apart."""
        query = self.query(bodies.WaterfallQuery)
        lens, chosen = (
            scope_from(query, book := read_book()),
            (query.get(name, "") for name in ("customer", "product", "currency")),
        )
        waterfalls = book_waterfall(Selection(*chosen, lens=lens), query["grain"])  # type: ignore[misc]
        data = one_page(_as_records(waterfall_table(waterfalls))) | {
            "remaining": waterfalls,
            "notes": estimate_notes(lens, book),
        }
        return Response(BookWaterfallSerializer(data).data)


def _as_records(table: Table) -> Iterator[dict[str, object]]:
    return (dict(zip(map(inside_name, table.columns), row, strict=True)) for row in table.rows)
