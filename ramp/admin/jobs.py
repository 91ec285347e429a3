"""A job's page shows its progress, and then its result."""

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponseBase, JsonResponse
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from ramp.admin import imports
from ramp.admin.ui import downloads
from ramp.admin.ui.base import WorkbenchAdmin, link
from ramp.admin.ui.grids import Grid, Link, contract_link, url
from ramp.admin.ui.pages import actor, page
from ramp.reports import filtersets
from ramp.reports.journal.choosing import month_of_entry
from ramp.reports.previews import effects
from ramp.services.jobs.base import work_class
from ramp.services.jobs.chunks import totals
from ramp.services.jobs.runner import launch, percent_done, reopen
from ramp.services.reallocation import start_reallocation
from ramp.services.reopening.preview import Outcome
from ramp.services.reopening.requests import MONTH_JOBS
from ramp.services.setup.policy import moves_figures
from ramp.templatetags.rampledger import badge, job_outcome, moment
from revenue import roles
from revenue.choices import ApplyTo, JobKind, JobStatus
from revenue.models import Job

PROBLEMS_SHOWN = imports.PROBLEMS_SHOWN


def show(request: HttpRequest, pk: int) -> HttpResponseBase:
    job = get_object_or_404(Job, pk=pk)
    counts = job.result if job.status == JobStatus.DONE else totals(job)
    may_run, month = request.user.has_perm(work_class(job.kind).permission), job.reading.get("month", "")
    context: dict[str, object] = {"opts": Job._meta, "original": job, "job": job, "counts": counts, "may_run": may_run}
    if job.kind in (JobKind.IMPORT, JobKind.PREVIEW):
        context |= imports.result_of(job, counts, may_run)
    elif job.kind in (JobKind.UNDO, JobKind.UNDO_TRIAL) and month:
        context |= imports.result_of_undoing(job)
    elif job.kind in MONTH_JOBS and job.status == JobStatus.DONE:
        context |= _changed_months(Outcome(job))
    elif job.kind == JobKind.POLICY_TRIAL and moves_figures(job.options["changes"]):
        context["choices"] = [(to, effects.shown(counts.get(f"effect_{to.value}", {}), month)) for to in ApplyTo]
    elif job.kind == JobKind.POLICY_TRIAL and month:
        context["effect"] = effects.shown(counts.get("effect_all", {}), month)
    elif job.kind in (JobKind.SSP, JobKind.SSP_TRIAL) and month:
        context["effect"] = effects.shown(counts.get("effect", {}), month)
    return page(request, "job", str(job), percent=percent_done(job), file_refused="option" in job.reading, **context)


def _changed_months(outcome: Outcome) -> dict[str, object]:
    """Return the context that shows each month before and after a reopening or an adjustment."""
    figures = ("Revenue before", "After", "Balance before", "After", "Remaining before", "After")
    totals = [(Link(row.period, url("revenue_journal", period=row.period)), *row[1:-1]) for row in outcome.totals]
    rows = [(row.period, contract_link(row.contract_id, row.contract, "revenue"), *row[2:-1]) for row in outcome.rows]
    return {
        "outcome": outcome,
        "month_totals": Grid(
            "By month", ("Month", "What changes", "Currency", *figures), totals if len(totals) < len(rows) else []
        ),
        "month_rows": Grid("By contract", ("Month", "Contract", "Currency", *figures), rows),
        "entries": [(entry, month_of_entry(entry, "")) for entry in outcome.entries],
    }


def progress(request: HttpRequest, pk: int) -> HttpResponseBase:
    job = get_object_or_404(Job, pk=pk)
    return JsonResponse({"running": job.state == JobStatus.RUNNING, "percent": percent_done(job)})


@require_POST
def resume(request: HttpRequest, pk: int) -> HttpResponseBase:
    launch(reopen(get_object_or_404(Job, pk=pk), by=actor(request)))
    return redirect("admin:revenue_job_change", pk)


def follow(request: HttpRequest, job: Job, done: str, then: str) -> HttpResponseBase:
    """Launch a job. If it is over at once, say so and go on. Otherwise show its progress."""
    if launch(job).status != JobStatus.DONE:
        return redirect("admin:revenue_job_change", job.pk)
    messages.success(request, f"{done}: {job_outcome(job) or 'no contracts'}.")
    return redirect(then)


def allocate_many(request: HttpRequest, ids: list[int]) -> HttpResponseBase:
    return follow(request, start_reallocation(ids, by=actor(request)), "Allocated again", request.get_full_path())


@admin.register(Job)
class JobAdmin(WorkbenchAdmin):
    filterset = filtersets.JobFilters
    bar = ("search", "kind", "status")
    search_hint = "File name or person"
    empty_text = "Nothing has been imported yet."
    links = (("Import a file", "revenue_upload", roles.IMPORT),)
    list_display = ("job", "standing", "outcome", "by", "when")
    list_display_links = None
    sortable_by = ()
    ordering = ("-pk",)
    actions = None
    routes = (
        ("upload/", imports.upload, "revenue_upload", roles.IMPORT),
        ("template/", imports.template, "revenue_template", roles.READ),
        ("<id>/change/", show, "revenue_job_change", roles.READ),
        ("<id>/progress/", progress, "revenue_job_progress", roles.READ),
        ("<id>/resume/", resume, "revenue_job_resume", roles.EDIT),
        ("<id>/preview/", imports.preview_again, "revenue_job_preview", roles.IMPORT),
        ("<id>/confirm/", imports.confirm, "revenue_job_confirm", roles.IMPORT),
        ("<id>/undo/", imports.undo, "revenue_job_undo", roles.IMPORT),
        ("<id>/refused/", imports.refused, "revenue_job_refused", roles.READ),
        ("<id>/file/", downloads.fetch, "revenue_job_file", roles.READ),
    )

    def job(self, job: Job) -> str:
        return link("revenue_job_change", job.pk, str(job))

    @admin.display(description="Status")
    def standing(self, job: Job) -> str:
        return badge("to settle" if job.asks else job.state)

    def outcome(self, job: Job) -> str:
        return job_outcome(job) or "–"

    def by(self, job: Job) -> str:
        return job.actor

    def when(self, job: Job) -> str:
        return moment(job.created_at)
