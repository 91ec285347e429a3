"""A job's page: its progress, then its result."""

from pathlib import Path
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase, JsonResponse
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from ramp.admin.file_forms import PreviewForm
from ramp.admin.pages import actor, page
from ramp.services.imports import first_problems
from ramp.services.jobs.chunks import KINDS, totals
from ramp.services.jobs.runner import launch, percent_done, reopen
from ramp.services.reallocation import start_reallocation
from ramp.store.contracts import ids_of
from ramp.templatetags.rampledger import job_outcome
from revenue.choices import JobKind, JobStatus
from revenue.models import Job

PROBLEMS_SHOWN = 200


def show(request: HttpRequest, pk: int) -> HttpResponseBase:
    job = get_object_or_404(Job, pk=pk)
    counts = job.result if job.status == JobStatus.DONE else totals(job)
    context: dict[str, Any] = {"may_run": request.user.has_perm(KINDS[job.kind].permission)}
    if job.kind in (JobKind.IMPORT, JobKind.PREVIEW):
        ids = ids_of([example[0] for example in counts.get("contracts", ())])
        context |= {
            "problems": list(first_problems(job, PROBLEMS_SHOWN)),
            "contracts": [(ids.get(example[0]), *example) for example in counts.get("contracts", ())],
            "to_store": counts.get("new", 0) + counts.get("changed", 0),
            "file_refused": "option" in job.reading,
        }
    if job.kind == JobKind.PREVIEW and context["may_run"] and Path(job.options["path"]).exists():
        form = PreviewForm(None, job.options, job.reading)
        context |= {"form": form, "question": form.question(job.reading.get("option"))}
    return page(
        request,
        "job",
        str(job),
        opts=Job._meta,
        original=job,
        job=job,
        counts=counts,
        percent=percent_done(job),
        **context,
    )


def progress(request: HttpRequest, pk: int) -> HttpResponseBase:
    job = get_object_or_404(Job, pk=pk)
    return JsonResponse({"running": job.state == JobStatus.RUNNING, "percent": percent_done(job)})


@require_POST
def resume(request: HttpRequest, pk: int) -> HttpResponseBase:
    launch(reopen(get_object_or_404(Job, pk=pk), by=actor(request)))
    return redirect("admin:revenue_job_change", pk)


def follow(request: HttpRequest, job: Job, done: str, then: str) -> HttpResponseBase:
    """Launch a job. If it is over at once, say so and go on; otherwise show its progress."""
    if launch(job).status != JobStatus.DONE:
        return redirect("admin:revenue_job_change", job.pk)
    messages.success(request, f"{done}: {job_outcome(job) or 'no contracts'}.")
    return redirect(then)


def allocate_many(request: HttpRequest, ids: list[int]) -> HttpResponseBase:
    return follow(request, start_reallocation(ids, by=actor(request)), "Allocated again", request.get_full_path())
