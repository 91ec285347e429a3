"""These pages show the SSP list, and the study of sales that suggests its rows."""

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from django.views.decorators.http import require_POST

from ramp.admin.ui import charts
from ramp.admin.ui.downloads import offer
from ramp.admin.ui.file_forms import ListForm
from ramp.admin.ui.forms import add_problems, as_typed
from ramp.admin.ui.grids import Grid, Link, contract_link, url
from ramp.admin.ui.pages import PAGE, actor, page, whole_number
from ramp.admin.ui.report_form import ReportForm
from ramp.engine.columns import label
from ramp.engine.sales.ssp_list import SSP_PARSERS, name_of
from ramp.engine.sales.ssp_rows import MONTH, ONCE, YEAR
from ramp.engine.sales.validation import InvalidInput
from ramp.files.columns.kinds import SSP
from ramp.files.lists.base import given_rows
from ramp.reports.downloads import Download
from ramp.reports.ssp import ListedRow, listed_rows
from ramp.reports.ssp_study import Study, studies, why_empty
from ramp.services.errors import Gone
from ramp.services.jobs.runner import launch
from ramp.services.setup.ssp import record_ssps, remove_ssp, start_applying
from ramp.store.book import read_book
from ramp.templatetags.rampledger import for_page
from revenue import roles
from revenue.choices import JobKind, JobStatus, Pool
from revenue.models import Job

PROBLEMS_SHOWN = 50
_STUDY_HEADERS = (
    "Product",
    "Currency",
    "Per",
    "Median",
    "Low",
    "High",
    "Sales",
    "% within",
    "Alone",
    "Their median",
    "Bundled",
    "Their median",
)


class RowForm(forms.Form):
    product = forms.CharField(max_length=255)
    from_date = forms.CharField(label="From", widget=forms.DateInput({"type": "date"}))
    currency = forms.CharField(max_length=3, required=False)
    unit_ssp = forms.CharField(label="Unit SSP", required=False)
    per = forms.ChoiceField(choices=[(own, own.title()) for own in (MONTH, YEAR, ONCE)], required=False)
    percent_of_list = forms.CharField(label="Or percent of list", required=False)
    low = forms.CharField(required=False)
    high = forms.CharField(required=False)
    residual = forms.ChoiceField(
        label="Or the residual", choices=[("", "No"), ("Y", "Yes: it takes what the other SSPs leave")], required=False
    )


def show(request: HttpRequest) -> HttpResponseBase:
    asked = ReportForm(request).query()
    if asked.file_format:
        return offer(request, Download("ssp"), "SSP list", asked.file_format)
    by, posted, result = actor(request), request.POST, None
    if request.method == "POST":
        by.require(roles.POLICY)
    if "remove" in posted and "sure" not in posted:
        return _ask_before_removing(request, whole_number(posted["remove"]))
    if "remove" in posted:
        remove_ssp(whole_number(posted["remove"]), by=by)
        messages.success(request, "The row was removed. Lines that took it keep it.")
        return redirect(request.get_full_path())
    form = ListForm(posted, request.FILES) if "upload" in posted else ListForm()
    typed = RowForm(
        posted if "save" in posted else None,
        initial={"from_date": timezone.localdate(), **request.GET.dict()},
        auto_id="row_%s",
    )
    try:
        if form.is_valid():
            rows, notes = form.read(SSP)
            result = record_ssps(
                rows, by=by, origin=form.cleaned_data["file"].name, dry_run=posted["upload"] == "check"
            )
            result.notes = list(map(for_page, notes))
        elif typed.is_valid():
            values = {name: as_typed(text) for name, text in typed.cleaned_data.items()} | {
                "product": typed.cleaned_data["product"]
            }
            if problems := record_ssps(given_rows([values], SSP_PARSERS), by=by).problems:
                raise InvalidInput(problems)
            messages.success(request, "The row was saved. It moves no stored contract.")
            return redirect(request.path)
    except InvalidInput as error:
        add_problems(form if form.is_bound else typed, error)
    listed, search = listed_rows(), name_of(asked.search)
    width = len(ListedRow._fields) - (not any(row.residual for _, row in listed))
    return page(
        request,
        "ssp",
        "SSP list",
        **{"form": form, "typed": typed, "result": result, "problems": result and result.problems[:PROBLEMS_SHOWN]},
        headers=list(map(label, ListedRow._fields[:width])),
        shown=Paginator([(pk, row[:width]) for pk, row in listed if search in name_of(row.product)], PAGE).get_page(
            asked.page
        ),
        has_list=bool(listed),
        pools_apart=read_book().rules.relative_pool != Pool.WHOLE_CONTRACT,
    )


def _ask_before_removing(request: HttpRequest, pk: int) -> HttpResponseBase:
    row = dict(listed_rows()).get(pk)
    if row is None:
        raise Gone("The row")
    grid = Grid("The row", list(map(label, ListedRow._fields)), [row])
    return page(request, "ssp_remove", "Remove this row from the SSP list?", grid=grid, pk=pk)


@require_POST
def apply(request: HttpRequest) -> HttpResponseBase:
    """Start a preview of applying the list or, given a preview, apply what it showed."""
    if "trial" in request.POST:
        pk = whole_number(request.POST["trial"])
        options = get_object_or_404(Job, pk=pk, kind=JobKind.SSP_TRIAL, status=JobStatus.DONE).options
        job = start_applying(options["ids"], by=actor(request), stamp=options["stamp"])
    else:
        job = start_applying(by=actor(request), preview=True)
    return redirect("admin:revenue_job_change", launch(job).pk)


def study(request: HttpRequest) -> HttpResponseBase:
    asked = ReportForm(request).query()
    if asked.download in ("ssp_study", "ssp_sales"):
        return offer(request, Download(asked.download), label(asked.download), asked.download_format)
    found = studies()
    if product := request.GET.get("product"):
        wanted = name_of(product), asked.currency, request.GET.get("per")
        chosen = next((own for own in found if (name_of(own.sales[0].product), *own.sales[0][1:3]) == wanted), None)
        if chosen is None:
            raise Http404
        return _of_a_product(request, chosen, asked.page)
    shown = Paginator(found, PAGE).get_page(asked.page)
    rows = (
        (Link(row.product, url("revenue_ssp_study", product=row.product, currency=row.currency, per=row.per)), *row[1:])
        for row in map(Study.row, shown)
    )
    return page(
        request, "ssp_study", "SSP study", grid=Grid("Products", _STUDY_HEADERS, rows), shown=shown, empty=why_empty()
    )


def _of_a_product(request: HttpRequest, chosen: Study, page_number: str) -> HttpResponseBase:
    row, sales = chosen.row(), sorted(chosen.sales, key=lambda sale: sale.unit_price)
    shown = Paginator(sales, PAGE).get_page(page_number)
    cells = (
        (
            contract_link(own.contract_pk, own.contract),
            own.customer,
            "Alone" if own.is_alone else "Bundled",
            chosen.shown(own.unit_price),
        )
        for own in shown
    )
    return page(
        request,
        "ssp_study",
        f"{row.product}, in {row.currency}",
        row=row,
        shown=shown,
        grid=Grid("Sales", ("Contract", "Customer", "Sold", "Unit price"), cells),
        chart=charts.histogram([(chosen.shown(own.unit_price), own.is_alone) for own in sales], row.unit_ssp),
        adopt=url("revenue_ssp", **dict(zip(row._fields[:6], row, strict=False))) + "#row",
    )
