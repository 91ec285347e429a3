import io

from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from ramp.api.core.base import Resource
from ramp.api.serializers import bodies, presenters, responses
from ramp.files.options import ReadOptions
from ramp.files.writers.tables import FORMATS, write_csv
from ramp.reports.contracts.exports import refusals_table
from ramp.reports.filtersets import JobFilters
from ramp.services.importing.job import first_problems, make_asked, start_import
from ramp.services.importing.undoing import start_undoing
from ramp.services.jobs import uploads
from ramp.services.jobs.runner import launch, reopen
from revenue import roles
from revenue.choices import JobKind
from revenue.models import Job


class Jobs(Resource):
    """Jobs are imports, re-allocations and closes. Each shows its progress."""

    queryset = Job.objects.all()
    serializer_class = responses.JobSerializer
    filterset_class = JobFilters

    def list(self, request: Request) -> Response:
        return self.paged(self.get_queryset(), responses.JobSerializer, lambda page: map(presenters.job, page))

    def retrieve(self, request: Request, pk: str) -> Response:
        return Response(responses.JobSerializer(presenters.job(self.found(pk))).data)

    @extend_schema(request=None, responses={202: responses.JobSerializer})
    @action(detail=True, methods=["post"])
    def resume(self, request: Request, pk: str) -> Response:
        """Go on with a job that failed or was interrupted."""
        self.body(bodies.NoBody)
        return Response(responses.JobSerializer(presenters.job(launch(reopen(self.found(pk), by=self.by)))).data, 202)


class Imports(Resource):
    queryset = Job.objects.filter(kind__in=(JobKind.IMPORT, JobKind.PREVIEW))
    serializer_class = responses.ImportSerializer
    filterset_class = JobFilters
    parser_classes = (MultiPartParser,)
    needs = roles.IMPORT

    def _answer(self, job: Job, status: int = 200) -> Response:
        errors = [{"contract": number, **problem._asdict()} for number, problem in first_problems(job, 1000)]
        data = presenters.imported(job) | {"errors": errors}
        return Response(responses.ImportSerializer(data).data, status)

    @extend_schema(responses=responses.JobSerializer(many=True))
    def list(self, request: Request) -> Response:
        """List imports and their dry runs."""
        return self.paged(self.get_queryset(), responses.JobSerializer, lambda page: map(presenters.job, page))

    @extend_schema(request=bodies.UploadSerializer, responses={202: responses.ImportSerializer})
    def create(self, request: Request) -> Response:
        """Upload a file, then read the import until its status is done or failed. A small file is done at once."""
        values = self.body(bodies.UploadSerializer)
        file, options, asked = values["file"], ReadOptions.of(values), make_asked(values)._asdict()
        job = start_import(uploads.keep(file), file.name, options, by=self.by, preview=values["dry_run"], **asked)
        return self._answer(launch(job), 202)

    def retrieve(self, request: Request, pk: str) -> Response:
        """Get an import's progress, counts and errors."""
        return self._answer(self.found(pk))

    @extend_schema(request=bodies.UndoSerializer, responses={202: responses.UndoneImportSerializer})
    @action(detail=True, methods=["post"], parser_classes=Resource.parser_classes)
    def undo(self, request: Request, pk: str) -> Response:
        """Take the import back, as a job. A small one is done at once. Follow any other at `jobs/{id}/`."""
        values = self.body(bodies.UndoSerializer)
        job = start_undoing(self.found(pk), by=self.by, reason=values["reason"], preview=values["dry_run"])
        return Response(responses.UndoneImportSerializer(presenters.undone_import(launch(job))).data, 202)

    @extend_schema(responses={(200, "text/csv"): OpenApiTypes.STR})
    @action(detail=True)
    def refused(self, request: Request, pk: str) -> HttpResponse:
        """Download the refused contracts with every error, as CSV to correct and upload again."""
        text = io.StringIO()
        write_csv(refusals_table(self.found(pk)), text)
        return HttpResponse(text.getvalue(), FORMATS["csv"])
