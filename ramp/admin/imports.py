"""A file is uploaded, previewed and confirmed.

Each preview is a job that stores nothing, and confirming starts the import.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from django.views.decorators.http import require_POST

from ramp.admin.ui.file_forms import PreviewForm, UploadForm
from ramp.admin.ui.forms import add_problems
from ramp.admin.ui.grids import Grid, contract_link
from ramp.admin.ui.pages import actor, download_table, page
from ramp.engine.columns import label
from ramp.engine.core.amounts import to_money
from ramp.engine.sales.validation import InvalidInput
from ramp.files.columns.headers import INPUT_COLUMNS
from ramp.files.columns.kinds import COSTS, EVENTS, INVOICES, KINDS, LINES
from ramp.files.detect.value_totals import show_totals
from ramp.files.options import ReadOptions
from ramp.files.writers.tables import Table
from ramp.reports.contracts.exports import refusals_table
from ramp.reports.previews import effects
from ramp.services.errors import Refused
from ramp.services.importing.job import first_problems, make_asked, start_import, value_totals_of, warnings_in
from ramp.services.importing.lines import Asked
from ramp.services.importing.mappings import (
    REMEMBERED,
    remember_mapping,
    with_remembered_mapping,
    without_units_and_row_choices,
)
from ramp.services.importing.since_preview import state_of_the_book
from ramp.services.importing.undoing import confirm_undoing, left_as_they_are, start_undoing, summary_of, why_not_undone
from ramp.services.jobs import uploads
from ramp.services.jobs.base import Counts
from ramp.services.jobs.runner import launch
from ramp.services.opening.go_live import Difference
from ramp.store.contracts import ids_of
from revenue.choices import JobKind, JobStatus
from revenue.models import Job

PROBLEMS_SHOWN = 200


def upload(request: HttpRequest) -> HttpResponseBase:
    if request.method != "POST":
        came_from = request.headers.get("Referer", "")
        kinds = {"/invoice/": INVOICES, "/delivery/": EVENTS, "/costs/": COSTS}
        kind = next((own for part, own in kinds.items() if part in came_from), LINES)
        return page(request, "upload", "Import a file", opts=Job._meta, form=UploadForm(initial={"kind": kind}))
    form = UploadForm(request.POST, request.FILES)
    try:
        if form.is_valid():
            file, asked = form.cleaned_data["file"], make_asked(form.cleaned_data)
            path = uploads.keep(file)
            given = form.options()
            options = with_remembered_mapping(path, given)
            remembered = [name for name in REMEMBERED if getattr(options, name) != getattr(given, name)]
            return _start(request, path, file.name, options, asked, preview=True, remembered=remembered)
    except InvalidInput as error:
        add_problems(form, error)
    return page(request, "upload", "Import a file", opts=Job._meta, form=form)


@require_POST
def preview_again(request: HttpRequest, pk: int) -> HttpResponseBase:
    job = get_object_or_404(Job, pk=pk, kind=JobKind.PREVIEW)
    if "drop" in request.POST:
        options = without_units_and_row_choices(ReadOptions(**job.options["read"]))
        return _start(request, _file_of(job), job.title, options, make_asked(job.options), preview=True)
    form = PreviewForm(request.POST, job.options, job.reading)
    if (asked := _asked_in(form)) is None:
        return _page_with_errors(request, job, form)
    options = form.options()
    for position, own in enumerate(value_totals_of(job)):
        if request.POST.get("leave_out") == str(position):
            options = replace(options, skip=options.skip | {own.header: [*options.skip.get(own.header, ()), own.value]})
    return _start(request, _file_of(job), job.title, options, asked, preview=True)


def _asked_in(form: PreviewForm) -> Asked | None:
    """Return what the form asks of the import, or None if it has errors."""
    try:
        return make_asked(form.cleaned_data) if form.is_valid() else None
    except InvalidInput as error:
        add_problems(form, error)
        return None


def _page_with_errors(request: HttpRequest, job: Job, form: PreviewForm) -> HttpResponseBase:
    context = {"opts": Job._meta, "original": job, "job": job, "counts": job.result, "may_run": True}
    context |= result_of(job, job.result, may_run=True) | {"form": form, "question": None}
    return page(request, "job", str(job), file_refused="option" in job.reading, **context)


@require_POST
def confirm(request: HttpRequest, pk: int) -> HttpResponseBase:
    """Import the file as it was previewed. If the settings or the book have changed since, preview it again."""
    job = get_object_or_404(Job, pk=pk, kind=JobKind.PREVIEW, status=JobStatus.DONE)
    path, options, asked = _file_of(job), ReadOptions(**job.options["read"]), make_asked(job.options)
    changed = ""
    if "date_order" in request.POST:  # The page sends its settings with the button, as they stand now.
        form = PreviewForm(request.POST, job.options, job.reading)
        if (now := _asked_in(form)) is None:
            return _page_with_errors(request, job, form)
        if (form.options(), now._replace(reason="")) != (options, asked._replace(reason="")):
            changed = "You changed the settings"
        options, asked = form.options(), now
    if job.options.get("book") != state_of_the_book():
        changed = "A month has closed, or the policy or the SSP list has changed"
    if changed:
        messages.warning(request, f"Nothing was imported yet. {changed}, so here is a new preview.")
        return _start(request, path, job.title, options, asked, preview=True)
    remember_mapping([header for header, _ in job.reading["headers"]], options)
    return _start(request, path, job.title, options, asked, previewed_by=job)


def result_of(job: Job, counts: Counts, may_run: bool) -> dict[str, object]:
    """Return what an import's page shows."""
    kind, examples = job.options["read"].get("kind", LINES), counts.get("contracts", ())
    ids, problems = ids_of([number for number, *_ in examples]), list(first_problems(job, PROBLEMS_SHOWN))
    context: dict[str, object] = {
        "unit": "contract" if kind == LINES else KINDS[kind].row,
        "problems": problems,
        "read_with": _units_and_row_choices(job.options["read"]),
        "can_undo": may_run and not why_not_undone(job),
        "contracts": [(ids.get(number), number, *rest) for number, *rest in examples],
        "to_store": counts.get("new", 0) + counts.get("changed", 0),
        "control_totals": [(code, to_money(amount, code)) for code, amount in sorted(counts.get("prices", {}).items())],
        "value_totals": [(own, show_totals(own.totals)) for own in value_totals_of(job)],
        "warnings": [
            (
                code,
                count,
                fix,
                [(number, text) for number, of, text in counts.get("warning_examples", ()) if of == code][:3],
            )
            for code, count, fix in warnings_in(counts)
        ],
        "decisions": Grid(
            "Treatments",
            ("Contract", "Line", "Treatment", "From", "Why"),
            ((number, line, how.title(), day, why) for number, line, how, day, why, *_ in counts.get("decisions", ())),
        ),
        "cost_periods": Grid("Periods", ("Contract", "Cost", "Its period, and why"), counts.get("cost_periods", ())),
        "differences": differences_grid(Difference.of(*example) for example in counts.get("differences", ())),
    }
    if job.kind == JobKind.PREVIEW and job.status == JobStatus.DONE and kind != COSTS:
        context["effect"] = effects.shown(counts.get("effect", {}), job.reading.get("month", ""))
        headers = ("Currency", *map(label, effects.BALANCES_MOVED))
        context["balances"] = Grid("Balances", headers, effects.balances_moved(counts.get("balances", {})))
    if job.kind == JobKind.PREVIEW and may_run and Path(job.options["path"]).exists():
        form = PreviewForm(None, job.options, job.reading)
        context |= {
            "form": form,
            "question": form.question(
                job.reading.get("option") or ("absent" if counts.get("may_replace_lines") else "")
            ),
        }
    return context


def _units_and_row_choices(options: Mapping[str, Any]) -> list[str]:
    """Say each option that changes the amounts or leaves rows out, so that none is applied unseen."""
    sentences = {
        "price_per": "Prices are for a {}, and are multiplied up to each line's term.",
        "prorate": "Part periods go by the {}.",
        "minor_units": "Amounts are in cents.",
        "unit_prices": "Prices are for one unit, and are multiplied by the quantity.",
        "inverse_rates": "Exchange rates are in foreign units for one of the functional currency.",
        "end_dates": "End dates are {}.",
        "source": "The source is {}.",
        "time_zone": "Timestamps are read in the time zone {}.",
    }
    said = [sentence.format(options[name]) for name, sentence in sentences.items() if options.get(name)]
    for name, words in (("only", "Only rows where {} is {} are read."), ("skip", "Rows where {} is {} are left out.")):
        said += [
            words.format(header, " or ".join(value or "blank" for value in values))
            for header, values in options.get(name, {}).items()
        ]
    return said


def differences_grid(differences: Iterable[Sequence[object]]) -> Grid:
    headers = ("Contract", "Line", "Currency", "Recognised to date", "By its schedule", "Catch-up")
    return Grid("Differences", headers, differences)


def _file_of(job: Job) -> Path:
    path = Path(job.options["path"])
    if not path.exists():
        raise Refused("file_gone", "This file was imported already, or was uploaded over a week ago. Upload it again.")
    return path


def _start(
    request: HttpRequest, path: Path, name: str, options: ReadOptions, asked: Asked, **how: Any
) -> HttpResponseBase:
    job = launch(start_import(path, name, options, by=actor(request), **asked._asdict(), **how))
    return redirect("admin:revenue_job_change", job.pk)


@require_POST
def undo(request: HttpRequest, pk: int) -> HttpResponseBase:
    """Preview the undoing of an import or, given such a preview and a reason, undo the import."""
    job = get_object_or_404(Job, pk=pk)
    if job.kind == JobKind.UNDO_TRIAL and job.status == JobStatus.DONE:
        started = confirm_undoing(job, by=actor(request), reason=request.POST.get("reason", ""))
    else:
        started = start_undoing(job, by=actor(request), preview=True)
    return redirect("admin:revenue_job_change", launch(started).pk)


def result_of_undoing(job: Job) -> dict[str, object]:
    """Return what the page of an undoing, or of its preview, shows."""
    left = list(left_as_they_are(job, PROBLEMS_SHOWN))
    ids = ids_of({number for number, _ in left})
    rows = [(contract_link(ids.get(number), number), why) for number, why in left]
    return {
        "undoing": summary_of(job),
        "left": Grid("Left as it is", ("Contract", "Why"), rows),
        "effect": effects.shown(job.result.get("effect", {}), job.reading["month"]),
        "has_something_to_undo": any(job.result.get(name) for name in ("restored", "deleted", "cancelled")),
    }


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
    columns = (*INPUT_COLUMNS, "recognition")
    table = Table("Lines", columns, [[row.get(name) for name in columns] for row in examples])
    return download_table(table, "rampledger template", request.GET.get("format", "csv"))
