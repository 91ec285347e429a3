"""These are the pages of exchange rates and of entities."""

from decimal import Decimal

from django import forms
from django.contrib import messages
from django.db.models import Count, Max, Min
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from ramp.admin.ui import charts
from ramp.admin.ui.downloads import offer
from ramp.admin.ui.file_forms import ListForm
from ramp.admin.ui.forms import add_problems
from ramp.admin.ui.grids import Grid, Link, url
from ramp.admin.ui.pages import actor, page
from ramp.admin.ui.report_form import ReportForm
from ramp.engine.core.months import add_months, month_range
from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING, Wanted, as_decimal
from ramp.engine.sales.validation import InvalidInput
from ramp.files.columns.kinds import RATES
from ramp.reports.currencies import STARTING_HEADERS, starting_or_why_not
from ramp.reports.downloads import Download
from ramp.services.close import missing_rates
from ramp.services.setup.entities import SETTINGS, save_entity
from ramp.services.setup.rates import record_rates
from ramp.store.book import read_book
from ramp.store.close.periods import next_to_close
from ramp.store.close.rates import pairs_in_use, pairs_to_report
from ramp.store.fx.rates import Rates
from ramp.templatetags.rampledger import for_page
from revenue import roles
from revenue.models import Contract, Entity, Rate

MONTHS_SHOWN = 24
PAIRS_SHOWN = 12
PROBLEMS_SHOWN = 50


def rates(request: HttpRequest) -> HttpResponseBase:
    if file_format := ReportForm(request).query().file_format:
        return offer(request, Download("rates"), "rates", file_format)
    by, form, result = actor(request), ListForm(), None
    if request.method == "POST":
        by.require(roles.IMPORT)
        form = ListForm(request.POST, request.FILES)
    try:
        if form.is_valid():
            rows, notes = form.read(RATES)
            result = record_rates(rows, by=by, origin=form.cleaned_data["file"].name, dry_run="preview" in request.POST)
            result.notes[:0] = map(for_page, notes)
    except InvalidInput as error:
        add_problems(form, error)
    book, month, found = read_book(), next_to_close(), Rates()
    pairs = sorted({*pairs_in_use(book), *pairs_to_report(book)}) or sorted(found.table.pairs)[:PAIRS_SHOWN]
    months = list(month_range(add_months(book.open_month, 1 - MONTHS_SHOWN), book.open_month))

    def series(pair: tuple[str, str], kind: str) -> dict[str, Decimal]:
        wanted = {own: Wanted.of_month(*pair, kind, own) for own in months}
        known = {own: found.given(own, rate) or found.table.rate(rate) for own, rate in wanted.items()}
        return {own: as_decimal(rate).normalize() for own, rate in known.items() if rate}

    origins = (
        Rate.objects.values_list("origin")
        .annotate(count=Count("pk"), first=Min("date"), last=Max("date"))
        .order_by("-last")[:PAIRS_SHOWN]
    )
    return page(
        request,
        "rates",
        "Exchange rates",
        form=form,
        result=result,
        problems=result and result.problems[:PROBLEMS_SHOWN],
        month=month,
        converts=bool(book.functional),
        missing=missing_rates([month], book),
        pairs=[
            (f"{pair[0]} to {pair[1]}", charts.rates(series(pair, AVERAGE), series(pair, CLOSING))) for pair in pairs
        ],
        origins=Grid("Where they came from", ("From", "Rates", "First", "Last"), origins),
    )


class EntityForm(forms.Form):
    code = forms.CharField(max_length=20, help_text="Short, as it is part of each journal's id.")
    name = forms.CharField(max_length=255)
    functional_currency = forms.CharField(max_length=3, help_text="It is fixed once a close has used it.")
    ledger_id = forms.CharField(max_length=255, required=False, help_text="Such as its NetSuite subsidiary.")


def entities(request: HttpRequest) -> HttpResponseBase:
    by, book = actor(request), read_book()
    if request.method == "POST":
        by.require(roles.POLICY)
    chosen = Entity.objects.filter(code=request.GET.get("code", "")).values().first()
    form = EntityForm(request.POST or None, initial=dict(chosen or {}))
    form.fields["code"].disabled = chosen is not None
    try:
        if form.is_valid():
            entity, is_new = save_entity(form.cleaned_data, by=by, must_be_new=chosen is None)
            messages.success(request, f"{entity} was {'added' if is_new else 'saved'}.")
            return redirect(request.path)
    except InvalidInput as error:
        add_problems(form, error)
    counts = dict(Contract.objects.order_by().values_list("entity").annotate(Count("pk")))
    rows = [
        (
            Link(code, url("revenue_entities", code=code)),
            *values,
            Link(counts.get(code, 0), url("revenue_contract_changelist", entity=code)),
        )
        for code, *values in Entity.objects.order_by("code").values_list("code", *SETTINGS)
    ]
    starting, note = starting_or_why_not(book)
    return page(
        request,
        "entities",
        "Entities",
        form=form,
        grid=Grid("Entities", ("Code", "Name", "Functional currency", "Ledger id", "Contracts"), rows),
        chosen=chosen,
        of_the_book=counts.get("", 0),
        functional=book.functional_of(""),
        starting=Grid("Entering a ledger", STARTING_HEADERS, starting),
        note=note,
    )
