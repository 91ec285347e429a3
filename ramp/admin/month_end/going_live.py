"""This is the page for going live. A large book is worked out by a job, which shows its progress."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from ramp.admin.imports import differences_grid
from ramp.admin.ui.grids import Grid
from ramp.admin.ui.pages import actor, page
from ramp.admin.ui.report_form import ReportForm
from ramp.engine.core.months import Month
from ramp.reports.currencies import STARTING_HEADERS
from ramp.reports.monthly.totals import book_cache_key
from ramp.services.jobs.runner import is_small_book, launch
from ramp.services.opening.go_live import go_live, try_go_live
from ramp.services.opening.go_live_jobs import Preview, start_going_live
from ramp.store.book import read_book
from revenue.choices import JobKind, JobStatus
from revenue.models import Job


def going_live(request: HttpRequest) -> HttpResponseBase:
    month, book, is_small = ReportForm(request).query().period, read_book(), is_small_book()
    if request.method == "POST":
        stamp = None if "preview" in request.POST else request.POST.get("stamp", "")
        if stamp is None or not is_small:
            job = start_going_live(request.POST.get("period") or month, by=actor(request), stamp=stamp)
            return redirect("admin:revenue_job_change", launch(job).pk)
        go_live(month, by=actor(request), stamp=stamp)
        messages.success(request, f"The book is live from {month}. Now tie it to your ledger.")
        return redirect("admin:revenue_tie_out")
    context: dict[str, object] = {"month": month or book.first_month, "book": book, "is_small": is_small}
    if month and not book.last_closed and (preview := _preview(month, is_small)):
        headers = ("Currency", "Opening revenue", "Billed by then", f"Catch-up in {month}")
        context |= {
            "stamp": preview.stamp,
            "result": preview,
            "totals": Grid("Opening positions", headers, preview.totals),
            "starting": Grid("In their ledgers", STARTING_HEADERS, preview.starting),
            "differences": differences_grid(preview.listed),
        }
    return page(request, "go_live", "Go live", **context)


def _preview(month: Month, is_small: bool) -> Preview | None:
    """Return the preview. A large book takes that of the latest job, as long as nothing has changed since."""
    stamp = book_cache_key()
    if is_small:
        return Preview.of(try_go_live(month), stamp)
    done = Job.objects.filter(kind=JobKind.GO_LIVE_TRIAL, status=JobStatus.DONE)
    job = done.filter(options__month=month, result__stamp=stamp).order_by("pk").last()
    return Preview.kept_by(job) if job else None
