"""This module has a contract's tab of costs, and the pages that end or delete them."""

from datetime import date

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from ramp.admin.contracts.confirming import is_as_shown, what_was_shown
from ramp.admin.ui import charts
from ramp.admin.ui.forms import DayField, ParsedField, add_problems
from ramp.admin.ui.grids import Grid, contract_link
from ramp.admin.ui.pages import actor, crumbs, page, read_contract
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import first_day
from ramp.engine.core.parsers import parse_reason
from ramp.engine.sales.validation import InvalidInput
from ramp.files.columns.kinds import COSTS
from ramp.reports.costs import cost_rows, life_of_costs
from ramp.services.activity import delete_one
from ramp.services.ending_costs import (
    SHORTEN,
    WRITE_OFF,
    describe_endings,
    end_costs,
    has_costs_to_end,
    try_ending_costs,
)
from ramp.store.costs import costs_by_contract
from ramp.store.fx.rates import MissingRates
from revenue.models import Cost

ENDINGS = [(SHORTEN, "Amortise what is left by that day"), (WRITE_OFF, "Write off what is left")]
_FIGURES = {
    "brought_in": "Brought in",
    "capitalised": "Capitalised",
    "amortised": "Amortised",
    "written_off": "Written off",
    "closing": "Left",
}


def costs_tab(contract: StoredContract, book: Book) -> dict[str, object]:
    """Return the context of the tab. A contract with no costs has none."""
    costs = costs_by_contract([contract.pk]).get(contract.pk) if contract.lines_with_costs else None
    if not costs:
        return {}
    try:
        life, note = life_of_costs(contract, costs, book), ""
    except MissingRates as error:
        life, note = {}, error.problems[0].message
    names = [name for name in _FIGURES if any(getattr(figures, name) for figures in life.values())]
    rows = [
        (month, currency, *(to_money(getattr(figures, name), currency) for name in names))
        for (month, currency), figures in life.items()
    ]
    left = {month: to_money(figures.closing, currency) for (month, currency), figures in life.items()}
    return {
        "costs": [row._asdict() | {"id": pk} for pk, row in cost_rows(contract.header.number, costs, book)],
        "cost_months": Grid("Costs by month", ("Month", "Currency", *map(_FIGURES.get, names)), rows if names else []),
        "cost_chart": charts.costs_left(left) if names else None,
        "cost_note": note,
        "can_end_costs": has_costs_to_end(contract, book),
    }


class EndCostsForm(forms.Form):
    how = forms.ChoiceField(label="What to do", choices=ENDINGS, initial=WRITE_OFF)
    day = DayField()
    reason = ParsedField(parse_reason, help_text="Kept in the history.")


def end(request: HttpRequest, pk: int) -> HttpResponseBase:
    """Shorten or write off all of a contract's costs. The result is shown first."""
    stored, book = read_contract(pk)
    start: date = first_day(book.open_month)
    form, context = EndCostsForm(request.POST or None, initial={"day": start}), {}
    try:
        if form.is_valid():
            given = form.cleaned_data
            ending = given["how"], given["day"], stored.lines_with_costs
            notes, shown = (
                describe_endings(try_ending_costs(stored, *ending, book)),
                what_was_shown(given, book, stored),
            )
            if "save" in request.POST and is_as_shown(request, shown):
                end_costs(pk, *ending, by=actor(request), reason=given["reason"], version=stored.version)
                messages.success(request, " ".join(["Saved.", *notes]))
                return redirect(contract_link(pk, "", "costs").url)
            context = {"shown": shown, "notes": notes}
    except InvalidInput as error:
        add_problems(form, error)
    about = "Closed months stay as they are. A write-off takes the place of its month's amortisation."
    title = f"Shorten or write off the costs: {stored.header.number}"
    return page(request, "amend", title, **crumbs(stored), form=form, about=about, notes_only=True, **context)


@require_POST
def delete(request: HttpRequest, pk: int) -> HttpResponseBase:
    cost = get_object_or_404(Cost, pk=pk)
    delete_one(COSTS, cost.contract_id, pk, by=actor(request), reason=request.POST.get("reason", ""))
    messages.success(request, f"The cost {cost} was deleted.")
    return redirect(contract_link(cost.contract_id, "", "costs").url)
