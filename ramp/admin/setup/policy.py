"""On the policy page, a Controller changes settings, sees what that would do, and confirms."""

from django import forms
from django.contrib import admin, messages
from django.http import Http404, HttpRequest, HttpResponseBase, QueryDict
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from ramp.admin.jobs import follow
from ramp.admin.ui.base import WorkbenchAdmin
from ramp.admin.ui.pages import actor, page, whole_number
from ramp.engine.columns import label, plain
from ramp.engine.core.months import is_month
from ramp.engine.sales.line import MONTHLY
from ramp.engine.sales.rules import MONTHS, SHARE
from ramp.engine.sales.validation import InvalidInput
from ramp.services.jobs.runner import launch
from ramp.services.reallocation import start_reallocation
from ramp.services.setup.policy import change_policy, start_trial, tried_values
from ramp.store.book import settings_of
from revenue import roles
from revenue.choices import ApplyTo, JobKind, JobStatus, WarningCode
from revenue.models import Cost, Job, Policy

_OF_COSTS = tuple(name for name in Policy.setting_names() if "cost" in name)
SECTIONS = {
    "Allocation": (
        *("ramp_allocation_enabled", "average_pricing_method", "ramp_term_unit"),
        *("rate_tolerance", "relative_pool", "ssp_fallback", "ssp_out_of_range"),
    ),
    "Recognition and amendments": ("default_recognition", "part_months", "schedule_rounding", "amendment_treatment"),
    "Holds and review": ("hold_on_warnings", "second_person_release", "review_threshold", "review_before_close"),
    "Closed months": ("locked_through",),
    "Reports": ("default_currency", "fiscal_year_start", "balance_entries"),
    "Currencies": ("functional_currency", "reporting_currency", "remeasure_assets"),
    "Accounts": tuple(
        name
        for account in Policy.setting_names()
        if account.endswith("_account") and account not in _OF_COSTS
        for name in (account, f"{account}_name")
    ),
    "Sales commissions": _OF_COSTS,
    "Journal files": (
        "netsuite_subsidiary",
        "netsuite_date_order",
        "xero_tax_rate",
        "xero_department_category",
        "xero_class_category",
        "xero_location_category",
        "quickbooks_date_order",
        "line_account_names",
        "intacct_journal",
    ),
}


_EVEN = {"ramp_term_unit": MONTHS, "part_months": SHARE}
"""These settings make a ramp in equal months earn the same in each."""


_OFFERED = _EVEN | {"relative_pool": "whole_contract"}


class PolicyForm(forms.Form):
    def __init__(self, data: QueryDict | None, policy: Policy, disabled: bool, with_costs: bool = True) -> None:
        initial = {name: "" if value is None else plain(value) for name, value in settings_of(policy).items()}
        super().__init__(data, initial=initial | {"hold_on_warnings": policy.hold_on_warnings.split()})
        for field in Policy._meta.concrete_fields:
            if field.name in self.initial and (made := field.formfield(label=label(field.name), disabled=disabled)):
                self.fields[field.name] = made
        self.fields["hold_on_warnings"] = forms.MultipleChoiceField(
            choices=WarningCode.choices,
            required=False,
            disabled=disabled,
            widget=forms.CheckboxSelectMultiple,
            help_text=self.fields["hold_on_warnings"].help_text,
        )
        for name in () if with_costs else _OF_COSTS:
            del self.fields[name]

    def sections(self) -> list[tuple[str, list[forms.BoundField]]]:
        shown = {title: names for title, names in SECTIONS.items() if names[0] in self.fields}
        return [(title, [self[name] for name in names]) for title, names in shown.items()]


def settings(request: HttpRequest) -> HttpResponseBase:
    policy, by = Policy.current(), actor(request)
    with_costs = "cost_months" in request.POST if request.POST else "costs" in request.GET or Cost.objects.exists()
    form = PolicyForm(request.POST or None, policy, not request.user.has_perm(roles.POLICY), with_costs)
    offered = {name: value for name, value in _OFFERED.items() if request.GET.get(name) == value != form.initial[name]}
    if is_month(to_lock := request.GET.get("locked_through", "")):
        offered["locked_through"] = to_lock
    if request.user.has_perm(roles.POLICY):
        form.initial.update(offered)
    if request.method == "POST":
        by.require(roles.POLICY)
        if "finish" in request.POST:
            return follow(request, start_reallocation(by=by), "Allocated again", request.path)
    if form.is_valid():
        try:
            if trial := start_trial(form.cleaned_data, by=by, version=whole_number(request.POST.get("version"))):
                return redirect("admin:revenue_job_change", launch(trial).pk)
            messages.info(request, "Nothing was changed.")
        except InvalidInput as error:
            for problem in error.problems:
                form.add_error(problem.field, problem.message)
    uneven = policy.default_recognition == MONTHLY and any(getattr(policy, name) != _EVEN[name] for name in _EVEN)
    return page(request, "policy", "Policy", form=form, policy=policy, offered=offered, uneven=uneven)


@require_POST
def confirm(request: HttpRequest, pk: int) -> HttpResponseBase:
    trial = get_object_or_404(Job, pk=pk, kind=JobKind.POLICY_TRIAL, status=JobStatus.DONE)
    apply_to, version = request.POST.get("apply_to", ""), trial.options["policy_version"]
    if apply_to not in ("", *ApplyTo.values):
        raise Http404
    reason = request.POST.get("reason", "")
    if job := change_policy(tried_values(trial), by=actor(request), version=version, apply_to=apply_to, reason=reason):
        return follow(
            request, job, "The policy was changed and contracts allocated again", "admin:revenue_policy_changelist"
        )
    messages.success(request, "The policy was changed.")
    return redirect("admin:revenue_policy_changelist")


@admin.register(Policy)
class PolicyAdmin(WorkbenchAdmin):
    routes = (
        ("", settings, "revenue_policy_changelist", roles.READ),
        ("confirm/<id>/", confirm, "revenue_policy_confirm", roles.POLICY),
    )
