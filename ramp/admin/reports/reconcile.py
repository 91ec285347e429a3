"""This page compares a file's own results with ours. It changes no contract."""

from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from ramp.admin.ui.file_forms import ReconcileForm
from ramp.admin.ui.pages import actor, download_table, page
from ramp.files.options import FileRefused
from ramp.files.scan import scan
from ramp.reports.previews.from_file import FileAllocation
from ramp.services.downloads import start_reconciliation
from ramp.services.jobs import uploads
from ramp.services.jobs.runner import launch
from ramp.store.book import read_book

SHOWN = 500
LARGE_FROM_BYTES = 1_000_000


def reconcile(request: HttpRequest) -> HttpResponseBase:
    form = ReconcileForm(request.POST, request.FILES) if request.method == "POST" else ReconcileForm()
    context: dict[str, Any] = {}
    if form.is_valid():
        file, tolerance, book = form.cleaned_data["file"], form.cleaned_data["tolerance"], read_book()
        path = uploads.keep(file)
        if file.size > LARGE_FROM_BYTES:
            job = start_reconciliation(path, file.name, form.options(), tolerance, by=actor(request))
            return redirect("admin:revenue_job_change", launch(job).pk)
        try:
            with scan(path, form.options(), with_results=True) as scanned:
                allocation = FileAllocation(scanned, book.rules, book.default_currency)
                if "download" in request.POST:
                    return download_table(allocation.table(tolerance), "differences", "xlsx")
                shown = list(allocation.differences(tolerance))[:SHOWN]
            context = {"allocation": allocation, "differences": shown, "count": allocation.found, "name": file.name}
        except FileRefused as refusal:
            form.add_error(None, str(refusal))
        finally:
            path.unlink()
    return page(request, "reconcile", "Reconcile", form=form, **context)
