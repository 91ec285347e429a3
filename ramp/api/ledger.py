"""Policy, periods, the journal and the book waterfall."""

from collections.abc import Iterator
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from ramp.api import answers, bodies
from ramp.api.base import Resource, versioned
from ramp.api.schema import IF_MATCH, example
from ramp.files.tables import Table
from ramp.reports import journal
from ramp.reports.book_waterfall import Selection, book_waterfall, close_preview, waterfall_table
from ramp.reports.filtersets import PeriodFilters, PostingFilters
from ramp.services.close import months_to_close, start_close
from ramp.services.jobs.runner import launch
from ramp.services.policy import change_policy
from ramp.store.book import settings_of
from revenue import roles
from revenue.choices import ContractStatus, JobStatus, PeriodStatus
from revenue.models import Contract, Period, Policy, Posting


class PolicyResource(Resource):
    serializer_class = bodies.PolicySerializer
    needs = roles.POLICY

    def retrieve(self, request: Request) -> Response:
        """The accounting policy."""
        policy = Policy.current()
        return versioned(bodies.PolicySerializer(vars(policy) | settings_of(policy)).data, policy.version)

    @extend_schema(
        request=bodies.PolicyChangeSerializer,
        parameters=[IF_MATCH],
        examples=example("A wider tolerance", {"rate_tolerance": "2"}),
    )
    def partial_update(self, request: Request) -> Response:
        """Change some settings, and allocate the book again. `reallocation_pending` is true until that is done."""
        if job := change_policy(self.body(bodies.PolicyChangeSerializer), by=self.by, version=self.version):
            launch(job)
        return self.retrieve(request)

    @extend_schema(request=bodies.PolicyChangeSerializer, parameters=[IF_MATCH])
    def update(self, request: Request) -> Response:
        """The same as PATCH: a setting that is left out stays as it is."""
        return self.partial_update(request)


class Periods(Resource):
    queryset = Period.objects.all()
    serializer_class = answers.PeriodSerializer
    filterset_class = PeriodFilters
    ordering_fields = ("month",)
    needs = roles.CLOSE

    def list(self, request: Request) -> Response:
        """Months that are closed or closing. Every later month is open."""

        def present(page: Any) -> Iterator[dict[str, Any]]:
            return (vars(p) | {"period": p.month, "totals": journal.period_totals(p)} for p in page)

        return self.paged(self.get_queryset(), answers.PeriodSerializer, present)

    @extend_schema(
        request=bodies.CloseBodySerializer,
        responses=dict.fromkeys((201, 202, 200), answers.CloseSerializer),
        examples=example("January", {"period": "2024-01"}),
    )
    def create(self, request: Request) -> Response:
        """Close months for good: 201 once closed, 202 while a large book is posting, 200 if closed already."""
        through = self.body(bodies.CloseBodySerializer)["period"]
        months, job = months_to_close(through), start_close(through, by=self.by)
        closing = job is not None and launch(job).status != JobStatus.DONE
        status = PeriodStatus.CLOSING if closing else PeriodStatus.CLOSED
        data = {"months": months if job else [], "status": status, "job": job and job.pk}
        return Response(answers.CloseSerializer(data).data, 202 if closing else 201 if job else 200)

    @extend_schema(parameters=[bodies.CloseBodySerializer], responses=answers.ClosePreviewSerializer)
    @action(detail=False)
    def preview(self, request: Request) -> Response:
        """What closing would post, how much of it is catch-up, and which held contracts it leaves out."""
        through = self.query(bodies.CloseBodySerializer)["period"]
        held = Contract.objects.filter(status=ContractStatus.ON_HOLD).order_by("number")
        data = {
            "months": months_to_close(through),
            "totals": close_preview(through),
            "held_count": held.count(),
            "held_contracts": held.values_list("number", flat=True)[:1000],
        }
        return Response(answers.ClosePreviewSerializer(data).data)


class Journal(Resource):
    queryset = Posting.objects.filter(period__in=journal.closed_periods().values("month"))
    serializer_class = answers.JournalEntrySerializer
    filterset_class = PostingFilters

    def list(self, request: Request) -> Response:
        """Entries of closed months. `page_size` counts postings, of two or four entries each: every page balances."""
        return self.paged(self.get_queryset().only("pk"), answers.JournalEntrySerializer, journal.entries_of)

    @extend_schema(parameters=[bodies.PeriodQuery], responses=answers.JournalSummarySerializer)
    @action(detail=False)
    def summary(self, request: Request) -> Response:
        """Debits and credits summed by month, account and currency."""
        table = journal.summary_table(None, self.query(bodies.PeriodQuery).get("period", ""))
        return Response(answers.JournalSummarySerializer(_one_page(table)).data)


class Waterfall(Resource):
    @extend_schema(parameters=[bodies.WaterfallQuery], responses=answers.BookWaterfallSerializer)
    def retrieve(self, request: Request) -> Response:
        """The book's revenue by period and currency, with posted, scheduled and held revenue apart."""
        query = self.query(bodies.WaterfallQuery)
        grain = query.pop("grain")
        waterfalls = book_waterfall(Selection(**query), grain)
        data = _one_page(waterfall_table(waterfalls)) | {"remaining": waterfalls}
        return Response(answers.BookWaterfallSerializer(data).data)


def _one_page(table: Table) -> dict[str, Any]:
    return {
        "next": None,
        "previous": None,
        "results": [dict(zip(table.columns, row, strict=True)) for row in table.rows],
    }
