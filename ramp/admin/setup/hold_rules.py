"""On this page a Controller names the contracts that a person must read before they post."""

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from ramp.admin.jobs import follow
from ramp.admin.ui.forms import add_problems, as_typed
from ramp.admin.ui.pages import actor, page, whole_number
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.holds import contracts_to_hold
from ramp.services.setup.hold_rules import add_hold_rule, remove_hold_rule, start_holding
from ramp.store.book import read_book
from ramp.store.db.transactions import snapshot
from ramp.store.hold_rules import stored_rules
from revenue import roles
from revenue.choices import HoldCode, HoldStatus
from revenue.models import Hold


class RuleForm(forms.Form):
    name = forms.CharField(max_length=255, help_text="Each hold shows it, such as Over 250,000.")
    min_price = forms.CharField(
        label="The price is at least", required=False, help_text="In the functional currency, if there is one."
    )
    product = forms.CharField(label="It has the product", required=False)
    customer = forms.CharField(label="The customer is", required=False)
    entity = forms.ChoiceField(label="The entity is", required=False)
    needs_controller = forms.BooleanField(label="Only a Controller can release it", required=False)


def show(request: HttpRequest) -> HttpResponseBase:
    book, form = read_book(), RuleForm(request.POST or None)
    if book.entities:
        choices = [("", "Any"), *((code, code) for code in book.entities)]
        form.fields["entity"] = forms.ChoiceField(label="The entity is", required=False, choices=choices)
    else:
        del form.fields["entity"]
    if request.method == "POST":
        actor(request).require(roles.POLICY)
    try:
        if form.is_valid():
            values = form.cleaned_data | {"min_price": as_typed(form.cleaned_data["min_price"])}
            pk = add_hold_rule(values, by=actor(request))
            messages.success(request, "The rule was added. It tests each contract that is entered or changed from now.")
            return redirect("admin:revenue_hold_rule", pk)
    except InvalidInput as error:
        add_problems(form, error)
    return page(request, "hold_rules", "Hold rules", rules=stored_rules().items(), form=form)


def show_one(request: HttpRequest, pk: int) -> HttpResponseBase:
    """Show how many contracts the rule holds, and how many stored ones it would hold if it were applied."""
    with snapshot():
        if (rule := stored_rules().get(pk)) is None:
            raise Http404
        to_hold = len(contracts_to_hold(rule, read_book()))
        held = Hold.objects.filter(code=HoldCode.RULE, subject=rule.name, status=HoldStatus.OPEN).count()
    return page(request, "hold_rule", f"Hold rule: {rule.name}", pk=pk, rule=rule, to_hold=to_hold, held=held)


@require_POST
def apply(request: HttpRequest, pk: int) -> HttpResponseBase:
    job = start_holding(pk, by=actor(request), count=whole_number(request.POST.get("count")))
    return follow(request, job, "The rule was applied", "admin:revenue_hold_changelist")


@require_POST
def remove(request: HttpRequest, pk: int) -> HttpResponseBase:
    return follow(request, remove_hold_rule(pk, by=actor(request)), "The rule was removed", "admin:revenue_hold_rules")
