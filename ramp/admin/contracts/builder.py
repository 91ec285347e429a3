"""The ramp builder takes a product, a start and a row for each year, and shows the figures as they are typed."""

from datetime import timedelta
from urllib.parse import urlencode

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase, QueryDict
from django.shortcuts import redirect, render

from ramp.admin.ui import charts
from ramp.admin.ui.forms import DayField, NumberField, add_problems, as_typed
from ramp.admin.ui.grids import Grid
from ramp.admin.ui.pages import actor, page
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Revision
from ramp.engine.contracts.revision import revise
from ramp.engine.core.months import months_later
from ramp.engine.core.parsers import parse_fine, parse_money
from ramp.engine.sales.line import MONTHLY
from ramp.engine.sales.rules import MONTHS, SHARE
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.contracts.detail import ContractReport
from ramp.reports.monthly.line_waterfall import by_period, revised_months
from ramp.reports.previews.effects import effect_of
from ramp.services.contracts import create_contract, make_draft
from ramp.services.errors import Refused
from ramp.store.book import read_book
from revenue.models import Contract

YEARS, YEARS_SHOWN = 10, 3


class RampForm(forms.Form):
    number = forms.CharField(label="Contract number", max_length=255)
    customer = forms.CharField(max_length=255, required=False)
    currency = forms.CharField(max_length=3)
    product = forms.CharField(max_length=240)
    start_date = DayField(label="First day of service")
    method = forms.ChoiceField(
        label="Spread the revenue",
        choices=[("", "As the policy says"), ("volume", "Equally for each unit"), ("term", "Equally over time")],
        required=False,
    )

    def __init__(self, data: QueryDict | None, book: Book) -> None:
        super().__init__(data, initial={"currency": book.default_currency})
        if book.entities:
            choices = [("", "The book itself"), *((code, code) for code in book.entities)]
            self.fields["entity"] = forms.ChoiceField(choices=choices, required=False)
        self.header = [self[name] for name in self.fields]
        for year in range(1, YEARS + 1):
            self.fields[f"quantity_{year}"] = NumberField(parse_fine, label=f"Quantity in year {year}", required=False)
            self.fields[f"price_{year}"] = NumberField(parse_money, label=f"Price for year {year}", required=year == 1)

    def years(self) -> list[tuple[int, forms.BoundField, forms.BoundField, bool]]:
        """Return each year's fields, and whether the year starts out hidden."""
        last = max(self._last_year(), YEARS_SHOWN)
        return [(n, self[f"quantity_{n}"], self[f"price_{n}"], n > last) for n in range(1, YEARS + 1)]

    def _typed(self, name: str) -> str:
        return as_typed(self.data.get(name, "").strip())

    def _last_year(self) -> int:
        return max(
            (n for n in range(1, YEARS + 1) if self._typed(f"price_{n}") or self._typed(f"quantity_{n}")), default=0
        )

    def values(self) -> dict[str, object]:
        given, start = self.cleaned_data, self.cleaned_data["start_date"]
        lines = [
            {
                "line_id": f"Year {year}",
                "product": given["product"],
                "start_date": months_later(start, 12 * (year - 1)),
                "end_date": months_later(start, 12 * year) - timedelta(1),
                "quantity": self._typed(f"quantity_{year}"),
                "ext_sell_price": self._typed(f"price_{year}"),
                "ramp_deal_ref": given["product"] or "Ramp",
                "avg_pricing_method": given["method"],
                "charge_type": "recurring",
            }
            for year in range(1, self._last_year() + 1)
        ]
        return {
            "number": given["number"] or "New",
            "customer": given["customer"],
            "currency": given["currency"],
            "entity": given.get("entity"),
            "lines": lines,
        }

    def show_problems(self, error: InvalidInput) -> None:
        names = {"ext_sell_price": "price", "quantity": "quantity"}
        for problem in error.problems:
            field = f"{names[problem.field]}_{(problem.line or 0) + 1}" if problem.field in names else problem.field
            add_problems(self, InvalidInput([problem._replace(field=field)]))


def build(request: HttpRequest) -> HttpResponseBase:
    book = read_book()
    form, live = RampForm(request.POST or None, book), "live" in request.POST
    context: dict[str, object] = {}
    for name in ("number", "product"):
        form.fields[name].required = not live
    try:
        if form.is_valid():
            context = _figures(form.values(), book)
            if not live:
                pk, _ = create_contract(form.values(), by=actor(request))
                messages.success(request, "Saved and allocated.")
                return redirect("admin:revenue_contract_change", pk)
    except InvalidInput as error:
        form.show_problems(error)
    except Refused as refusal:
        form.add_error("number", str(refusal))
    if live:
        typed = [field for field in form if field.value() and field.errors] or [f for f in form if f.errors][:1]
        wrong = [f"{field.label}: {field.errors[0]}" for field in typed] + list(form.non_field_errors())
        return render(request, "rampledger/parts/built.html", context | {"wrong": wrong})
    return page(request, "build", "Build a ramp", opts=Contract._meta, form=form, **context)


def _to_even_it(revision: Revision, book: Book) -> str:
    """Return a query for the settings that would give a ramp in equal months the same revenue in each month."""
    rules, start = book.rules, revision.summary.start_date
    if rules.default_recognition != MONTHLY or len(revision.lines) < 2:
        return ""
    settings = {} if rules.ramp_term_unit == MONTHS else {"ramp_term_unit": MONTHS}
    if start and start.day > 1 and rules.part_months != SHARE:
        settings["part_months"] = SHARE
    return urlencode(settings)


def _figures(values: dict[str, object], book: Book) -> dict[str, object]:
    revision = revise(None, make_draft(values, book), book)
    report, currency = ContractReport(revision), revision.header.currency
    names = ("start_date", "net_revenue", "price", "carve")
    totals = report.totals()
    months = by_period((month for _, months in revised_months(revision) for month in months), currency, "month")
    return {
        "revision": revision,
        "to_even_it": _to_even_it(revision, book),
        "lines": Grid(
            "The ramp's figures",
            ("Year from", "Earns", "Sold for", "Carve"),
            ([line[name] for name in names] for line in report.lines.values()),
            [("Total", *(totals[name] for name in names[1:]))],
        ),
        "chart": charts.sold_against_allocated(months, currency),
        "effect": effect_of([revision], book),
    }
