"""The book waterfall, and the contracts behind each of its figures."""

from itertools import islice
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponseBase

from ramp.admin import charts
from ramp.admin.pages import chosen_grain, download_table, page, whole_number
from ramp.engine.months import GRAINS
from ramp.reports.book_waterfall import Selection, book_waterfall, contracts_in_period, waterfall_table
from ramp.reports.filtersets import CurrencyField

PAGE = 50


class SelectionForm(forms.Form):
    customer = forms.CharField(required=False, widget=forms.TextInput({"placeholder": "The whole name"}))
    product = forms.CharField(required=False, widget=forms.TextInput({"placeholder": "The whole name"}))
    currency = CurrencyField(required=False)


def _selection(request: HttpRequest) -> tuple[SelectionForm, Selection | None]:
    form = SelectionForm(request.GET)
    return form, Selection(**form.cleaned_data) if form.is_valid() else None


def book(request: HttpRequest) -> HttpResponseBase:
    (form, selection), grain = _selection(request), chosen_grain(request, "quarter")
    waterfalls = book_waterfall(selection, grain) if selection else []
    if file_format := request.GET.get("format"):
        return download_table(waterfall_table(waterfalls), "book waterfall", file_format)
    shown = [(waterfall, charts.book(waterfall)) for waterfall in waterfalls]
    return page(request, "waterfall", "Revenue waterfall", form=form, grain=grain, grains=GRAINS, waterfalls=shown)


def drill_down(request: HttpRequest) -> HttpResponseBase:
    (_, selection), grain, period = _selection(request), chosen_grain(request, "quarter"), request.GET.get("period", "")
    rows: list[dict[str, Any]] = []
    if selection:
        after = whole_number(request.GET.get("after"), 0)
        rows = list(islice(contracts_in_period(selection, period, grain, after), PAGE + 1))
    after_last = rows[PAGE - 1]["pk"] if len(rows) > PAGE else None
    return page(request, "drill_down", f"Revenue in {period}", selection=selection, rows=rows[:PAGE], after=after_last)
