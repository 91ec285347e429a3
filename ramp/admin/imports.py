"""Upload, preview, confirm. Each preview is a job that stores nothing; confirming starts the import itself."""

from datetime import date
from decimal import Decimal
from pathlib import Path

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from django.views.decorators.http import require_POST

from ramp.admin.file_forms import PreviewForm, UploadForm
from ramp.admin.pages import actor, download_table, page
from ramp.files.headers import INPUT_COLUMNS
from ramp.files.options import ReadOptions
from ramp.files.tables import Table
from ramp.reports.exports import refusals_table
from ramp.services import uploads
from ramp.services.errors import Refused
from ramp.services.imports import start_import
from ramp.services.jobs.runner import launch
from revenue.choices import JobKind, JobStatus
from revenue.models import Job


def upload(request: HttpRequest) -> HttpResponseBase:
    form = UploadForm(request.POST, request.FILES) if request.method == "POST" else UploadForm()
    if form.is_valid():
        file = form.cleaned_data["file"]
        return _start(request, uploads.keep(file), file.name, form.options(), form.cleaned_data["treatment"], True)
    return page(request, "upload", "Import a file", opts=Job._meta, form=form)


@require_POST
def preview_again(request: HttpRequest, pk: int) -> HttpResponseBase:
    job = get_object_or_404(Job, pk=pk, kind=JobKind.PREVIEW)
    form = PreviewForm(request.POST, job.options, job.reading)
    if not form.is_valid():
        messages.error(request, " ".join(str(error) for errors in form.errors.values() for error in errors))
        return redirect("admin:revenue_job_change", pk)
    return _start(request, _file_of(job), job.title, form.options(), form.cleaned_data["treatment"], True)


@require_POST
def confirm(request: HttpRequest, pk: int) -> HttpResponseBase:
    job = get_object_or_404(Job, pk=pk, kind=JobKind.PREVIEW, status=JobStatus.DONE)
    return _start(
        request, _file_of(job), job.title, ReadOptions(**job.options["read"]), job.options["treatment"], False
    )


def _file_of(job: Job) -> Path:
    path = Path(job.options["path"])
    if not path.exists():
        raise Refused("file_gone", "This file was imported already, or was uploaded over a week ago. Upload it again.")
    return path


def _start(
    request: HttpRequest, path: Path, name: str, options: ReadOptions, treatment: str, preview: bool
) -> HttpResponseBase:
    job = launch(start_import(path, name, options, by=actor(request), treatment=treatment, preview=preview))
    return redirect("admin:revenue_job_change", job.pk)


def refused(request: HttpRequest, pk: int) -> HttpResponseBase:
    job = get_object_or_404(Job, pk=pk)
    return download_table(refusals_table(job), f"refused {Path(job.title).stem}", request.GET.get("format", "csv"))


def template(request: HttpRequest) -> HttpResponseBase:
    year = timezone.localdate().year + 1
    examples = [
        {
            "contract": "EXAMPLE-1",
            "line_id": f"A.{n}",
            "customer": "Example customer",
            "product": "Seats",
            "currency": "USD",
            "start_date": date(year + n - 1, 1, 1),
            "end_date": date(year + n - 1, 12, 31),
            "quantity": 10,
            "ext_sell_price": n * Decimal("1000.00"),
            "ramp_deal_ref": "A",
            "avg_pricing_method": "volume",
            "cv_eligible_flag": "N",
            "charge_type": "recurring",
        }
        for n in (1, 2, 3)
    ]
    table = Table("Lines", INPUT_COLUMNS, [[row.get(name) for name in INPUT_COLUMNS] for row in examples])
    return download_table(table, "rampledger template", request.GET.get("format", "csv"))
