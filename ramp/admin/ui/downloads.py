"""A download is made at once if it is small. Otherwise a job makes it, and the job's page links to the file."""

import tempfile

from django.db.models import Sum
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from ramp.admin.ui.pages import actor, attachment
from ramp.files.writers.tables import FORMATS
from ramp.reports.catalogue import CATALOGUE
from ramp.reports.downloads import AUDIT, WORKBOOKS, Download
from ramp.services.downloads import file_of, start_download
from ramp.services.errors import Refused
from ramp.services.jobs.runner import launch
from ramp.store.report_scope import NO_NAME, ReportScope
from revenue.choices import JobStatus
from revenue.models import Job

LARGE_FROM_LINES = 10_000


def name_in_scope(name: str, lens: ReportScope) -> str:
    """Add to a download's name whatever tells it from the same report of another entity, currency or dimension."""
    entity = "own ledger" if lens.entity == NO_NAME else lens.entity
    return " ".join(filter(None, (name, entity, lens.basis if lens.converts else "", *lens.dimensions)))


def offer(request: HttpRequest, download: Download, name: str, file_format: str) -> HttpResponseBase:
    if file_format not in FORMATS or (download.what in WORKBOOKS and file_format != "xlsx"):
        raise Http404
    name = name_in_scope(name, download.lens())
    if download.what in WORKBOOKS:
        rows_a_line = 0 if download.what == AUDIT else 1
    else:
        rows_a_line = CATALOGUE[download.what].rows_a_line(download)
    contracts = Download("") if download.what == "history" else download
    lines = contracts.contracts.aggregate(lines=Sum("line_count", default=0))["lines"] if rows_a_line else 0
    if lines > LARGE_FROM_LINES:
        job = start_download(download, name, file_format, lines * rows_a_line, by=actor(request))
        return redirect("admin:revenue_job_change", launch(job).pk)
    file = tempfile.TemporaryFile()  # noqa: SIM115
    download.write(file, file_format, marked=True)
    file.seek(0)
    return attachment(file, name, file_format)


def fetch(request: HttpRequest, pk: int) -> HttpResponseBase:
    job = get_object_or_404(Job, pk=pk, status=JobStatus.DONE, options__has_key="file")
    try:
        return attachment(file_of(job).open("rb"), job.title, job.options["format"])
    except FileNotFoundError:
        raise Refused(
            "file_gone", "This file was made over a week ago, and is no longer kept. Ask for it again."
        ) from None
