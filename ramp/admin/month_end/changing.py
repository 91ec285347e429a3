"""On these pages a Controller asks to reopen or adjust closed months. The job's page then shows the preview."""

from collections.abc import Sequence
from typing import Any, cast

from django import forms
from django.http import HttpRequest, HttpResponseBase, QueryDict
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from ramp.admin.ui.pages import actor, page, read_contract, whole_number
from ramp.engine.core.months import Month
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.journal.journal_entries import closed_periods
from ramp.services.errors import Refused
from ramp.services.jobs.runner import launch
from ramp.services.reopening import requests
from ramp.services.reopening.requests import MonthRequest
from ramp.store.book import read_book
from ramp.store.reopening.winding_back import where_catch_up_begins
from ramp.templatetags.rampledger import for_page
from revenue.models import Job, Policy


class AdjustForm(forms.Form):
    period = forms.ChoiceField(
        label="From the month", help_text="Every closed month from this one is worked out again."
    )
    contracts = forms.CharField(
        required=False, widget=forms.Textarea({"rows": 3}), help_text="Their numbers, one on each line."
    )
    rates = forms.BooleanField(
        required=False, label="Take the exchange rates as they now stand, for every foreign contract"
    )

    def __init__(self, data: QueryDict | None, months: Sequence[Month], initial: dict[str, Any]) -> None:
        super().__init__(data, initial=initial)
        cast(forms.ChoiceField, self.fields["period"]).choices = [(month, month) for month in reversed(months)]
        if not read_book().functional:
            del self.fields["rates"]

    def clean_contracts(self) -> list[int]:
        numbers = [number for line in self.cleaned_data["contracts"].splitlines() if (number := line.strip())]
        try:
            return requests.contract_ids(numbers)
        except InvalidInput as error:
            raise forms.ValidationError(error.problems[0].message) from None


def adjust(request: HttpRequest) -> HttpResponseBase:
    """Ask which months and contracts to adjust. From a contract's page, suggest the month that its catch-up began."""
    months = list(closed_periods().filter(month__gt=Policy.current().locked_through).values_list("month", flat=True))
    initial: dict[str, Any] = {"period": request.GET.get("period"), "rates": "rates" in request.GET}
    if "contract" in request.GET and months:
        contract, book = read_contract(whole_number(request.GET["contract"]))
        initial |= {"contracts": contract.header.number, "period": where_catch_up_begins(contract, months, book)}
    form = AdjustForm(request.POST or None, months, initial)
    try:
        if form.is_valid():
            given = form.cleaned_data
            asked = MonthRequest(given["period"], contract_ids=given["contracts"], with_rates=given.get("rates", False))
            return _preview(request, asked)
    except InvalidInput as error:
        for problem in error.problems:
            form.add_error(None, for_page(problem.message))
    except Refused as refusal:
        form.add_error(None, for_page(str(refusal)))
    return page(request, "adjust", "Adjust closed months", form=form, months=months)


@require_POST
def reopen(request: HttpRequest) -> HttpResponseBase:
    return _preview(request, MonthRequest(request.POST.get("period", ""), reopens=True))


def _preview(request: HttpRequest, asked: MonthRequest) -> HttpResponseBase:
    job = requests.start(asked, by=actor(request), preview=True)
    return redirect("admin:revenue_job_change", launch(job).pk)


@require_POST
def confirm(request: HttpRequest, pk: int) -> HttpResponseBase:
    job = requests.confirm(get_object_or_404(Job, pk=pk), by=actor(request), reason=request.POST.get("reason", ""))
    return redirect("admin:revenue_job_change", launch(job).pk)
