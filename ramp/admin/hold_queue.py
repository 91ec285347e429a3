"""The hold queue lists holds with their owners and the revenue that each keeps out of the open month."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.auth.context_processors import PermWrapper
from django.db.models import QuerySet, Value
from django.http import HttpRequest, HttpResponseBase
from django.template.loader import render_to_string
from django.utils.html import format_html
from unfold.views import ChangeList

from ramp.admin import hold_page, holds
from ramp.admin.ui.base import WorkbenchAdmin, export_action, link
from ramp.admin.ui.pages import download_table
from ramp.reports import filtersets
from ramp.reports.contracts import exports
from ramp.reports.filtersets import NOBODY
from ramp.reports.holds import by_revenue_kept_out, revenue_kept_out
from ramp.services.hold_work import possible_owners
from ramp.templatetags.rampledger import age, moment, money
from revenue import roles
from revenue.choices import HoldStatus
from revenue.models import Hold


def _export(file_format: str) -> Callable[..., HttpResponseBase]:
    def export(request: HttpRequest, chosen: QuerySet[Hold]) -> HttpResponseBase:
        return download_table(exports.holds_table(chosen), "holds", file_format)

    return export_action("holds", file_format, export)


class Queue(ChangeList):
    """No column holds the revenue that a hold keeps out, so this list works it out, and sorts by it if asked."""

    def get_results(self, request: HttpRequest) -> None:
        super().get_results(request)
        if (first := str(self.queryset.query.order_by[0])).lstrip("-") == "kept_out":
            in_order = by_revenue_kept_out(list(self.queryset), largest_first=first.startswith("-"))
            start = (self.page_num - 1) * self.list_per_page if self.multi_page else 0
            self.result_list = in_order[start : start + self.list_per_page]
        shown: Any = self.result_list
        amounts = revenue_kept_out(shown)
        for hold in shown:
            hold.kept_out = amounts.get(hold.pk)


@admin.register(Hold)
class HoldAdmin(WorkbenchAdmin):
    filterset = filtersets.HoldFilters
    bar = ("search", "status", "code", "owner", "age", "currency")
    title = "Hold queue"
    default_filters = {"status": "open"}
    search_hint = "Contract, customer, line, message or code"
    empty_text = "The queue is empty: no contract is on hold."
    list_display = ("held_contract", "cause", "raised", "revenue_held")
    list_display_links = None
    list_select_related = ("contract", "owner")
    ordering = ("raised_at", "pk")
    actions = ("take", "assign", "release", _export("xlsx"), _export("csv"))
    routes = (
        ("release/", holds.release, "revenue_hold_release", roles.RELEASE),
        ("assign/", hold_page.assign, "revenue_hold_assign", roles.HOLD),
        ("<id>/change/", hold_page.show, "revenue_hold_change", roles.READ),
        ("<id>/note/", hold_page.note, "revenue_hold_note", roles.HOLD),
        ("<id>/fix/", holds.fix, "revenue_hold_fix", roles.EDIT),
    )

    def has_release_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(roles.RELEASE)

    def has_assign_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(roles.HOLD)

    def get_changelist(self, request: HttpRequest, **kwargs: Any) -> type[Queue]:
        return Queue

    def get_queryset(self, request: HttpRequest) -> QuerySet[Hold]:
        holds: QuerySet[Hold] = super().get_queryset(request)
        return holds.annotate(kept_out=Value(0))

    def filter_by(self, request: HttpRequest, queryset: QuerySet[Any]) -> Any:
        filterset = super().filter_by(request, queryset)
        people = ((name, name) for name in possible_owners().values_list("username", flat=True))
        owner = filterset.form.fields["owner"]
        owner.label, owner.widget = "Owner", forms.Select(choices=[("", "Any"), (NOBODY, "Nobody"), *people])
        return filterset

    def get_list_display(self, request: HttpRequest) -> tuple[Any, ...]:
        def next_step(hold: Hold) -> str:
            return render_to_string("rampledger/parts/hold_actions.html", {"hold": hold, "perms": permissions})

        if request.GET.get("status") in (HoldStatus.RELEASED, HoldStatus.CLEARED):
            return ("held_contract", "cause", "raised", "ended")
        permissions = PermWrapper(request.user)
        return (*self.list_display, next_step)

    @admin.action(description="Take", permissions=["assign"])
    def take(self, request: HttpRequest, queryset: QuerySet[Hold]) -> None:
        hold_page.take(request, list(Hold.objects.filter(pk__in=holds.at_most_a_batch(queryset))))

    @admin.action(description="Assign to someone", permissions=["assign"])
    def assign(self, request: HttpRequest, queryset: QuerySet[Hold]) -> HttpResponseBase:
        return holds.redirect_with_ids("revenue_hold_assign", queryset)

    @admin.action(description="Release", permissions=["release"])
    def release(self, request: HttpRequest, queryset: QuerySet[Hold]) -> HttpResponseBase:
        return holds.redirect_with_ids("revenue_hold_release", queryset)

    @admin.display(description="Contract", ordering="contract_number")
    def held_contract(self, hold: Hold) -> str:
        name = link("revenue_contract_change", hold.contract_id, hold.contract_number)
        return with_small_print(name, hold.contract.customer if hold.contract else "deleted")

    @admin.display(ordering="code")
    def cause(self, hold: Hold) -> str:
        return render_to_string("rampledger/parts/hold_cause.html", {"hold": hold})

    @admin.display(ordering="raised_at")
    def raised(self, hold: Hold) -> str:
        when = format_html('<span title="{}">{}</span>', moment(hold.raised_at), age(hold.raised_at))
        return with_small_print(when, f"with {hold.owner}" if hold.owner else "")

    @admin.display(description="Revenue kept out", ordering="kept_out")
    def revenue_held(self, hold: Any) -> str:
        if hold.contract is None:
            return ""
        currency = hold.contract.currency
        return with_small_print(f"{money(hold.kept_out, currency)} {currency}", self.price(hold))

    def price(self, hold: Hold) -> str:
        return f"of {money(hold.contract.total_price, hold.contract.currency)}" if hold.contract else ""

    @admin.display(description="Who and why", ordering="ended_at")
    def ended(self, hold: Hold) -> str:
        who = f"{hold.get_status_display()} by {hold.ended_by}, {age(hold.ended_at or hold.raised_at)}"
        return with_small_print(who, ": ".join(filter(None, (hold.get_reason_display(), hold.comment[:300]))))


def with_small_print(text: str, small_print: str) -> str:
    return format_html('{}<div class="rl-small">{}</div>', text, small_print)
