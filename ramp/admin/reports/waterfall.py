"""These pages show the whole book's waterfall, and the contracts behind each of its figures."""

from dataclasses import replace

from django import forms
from django.http import HttpRequest, HttpResponseBase

from ramp.admin.ui import charts
from ramp.admin.ui.downloads import name_in_scope
from ramp.admin.ui.drill_down import Behind, drill
from ramp.admin.ui.grids import Grid, Link, url
from ramp.admin.ui.pages import chosen_scope, dimension_fields, download_table, page, scope_tabs
from ramp.admin.ui.report_form import DrillDownForm, ReportForm, currency_to_show, one_of
from ramp.engine.core.months import GRAINS
from ramp.reports.filtersets import CurrencyField
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.reports.revenue.book_waterfall import (
    PeriodRow,
    Selection,
    book_waterfall,
    contracts_in_period,
    waterfall_table,
)
from ramp.store.book import read_book
from ramp.store.report_scope import PLAIN

_HEADERS = ("Posted", "Scheduled", "Total", "Held")
_ONLY = {"total": "Revenue", "held": "Held revenue", "catch_up": "Catch-up"}


class SelectionForm(forms.Form):
    customer = forms.CharField(required=False, widget=forms.TextInput({"placeholder": "The whole name"}))
    product = forms.CharField(required=False, widget=forms.TextInput({"placeholder": "The whole name"}))
    currency = CurrencyField(required=False, widget=forms.HiddenInput)


def _selection(request: HttpRequest) -> tuple[SelectionForm, Selection | None]:
    form = SelectionForm(request.GET)
    return form, Selection(**form.cleaned_data, lens=chosen_scope(request, read_book())) if form.is_valid() else None


def _amounts(row: PeriodRow) -> tuple[object, ...]:
    return row.posted, row.scheduled, row.total, row.held


def book(request: HttpRequest) -> HttpResponseBase:
    asked = ReportForm(request).query()
    grain = one_of(GRAINS, asked.grain, "quarter")
    form, selection = _selection(request)
    waterfalls = book_waterfall(replace(selection, currency=""), grain) if selection else []
    if asked.file_format:
        chosen = selection or Selection()
        name = name_in_scope(f"book waterfall {chosen.customer} {chosen.product}", chosen.lens)
        return download_table(waterfall_table(waterfalls, whole=True), name, asked.file_format)
    currency, currencies = currency_to_show(asked, [waterfall.currency for waterfall in waterfalls], read_book())
    shown = [(waterfall, charts.book(waterfall)) for waterfall in waterfalls if waterfall.currency == currency]
    context: dict[str, object] = {"currency": currency, "currencies": currencies, "waterfalls": shown}
    lens, stands = selection.lens if selection else PLAIN, read_book()
    context |= scope_tabs(lens, stands) | {
        "estimates": estimate_notes(lens, stands),
        "dimensions": dimension_fields(lens),
    }
    for waterfall, _ in shown:
        query = form.cleaned_data | {"currency": currency, "grain": grain} | lens.query
        rows = (
            (Link(row.period, url("revenue_waterfall_contracts", period=row.period, **query)), *_amounts(row))
            for row in waterfall.all_rows
        )
        posted = "Opening or posted" if waterfall.opening_row else "Posted"
        context["grid"] = Grid(
            "Revenue by period", ("Period", posted, *_HEADERS[1:]), rows, [("Total", *_amounts(waterfall.whole))]
        )
    return page(request, "waterfall", "Revenue waterfall", form=form, grain=grain, grains=GRAINS, **context)


def drill_down(request: HttpRequest) -> HttpResponseBase:
    asked = DrillDownForm(request).query()
    period, only, grain = asked.period, asked.only, one_of(GRAINS, asked.grain, "quarter")
    _, selection = _selection(request)
    found = contracts_in_period(selection, period, grain, 0) if selection else iter(())
    if only in _ONLY:
        found = (entry for entry in found if (entry["catch_up"] if only == "catch_up" else getattr(entry["row"], only)))
    first, _, last = period.partition("..")
    when = f"in {first}" if last in ("", first) else f"from {first} to {last}"
    about = (
        ", ".join(filter(None, (f"In {selection.currency}", selection.customer, selection.product)))
        if selection
        else ""
    )
    rows = (Behind(own["pk"], own["header"], (*own["row"][1:], own["catch_up"])) for own in found)
    title = f"{period} revenue" if period.isalpha() else f"{_ONLY.get(only, 'Revenue')} {when}"
    return drill(request, title, about, (*_HEADERS, "Catch-up"), rows, "revenue")
