"""These pages release, apply and fix holds. Each form carries the versions of the contracts that it showed."""

from collections.abc import Callable, Sequence
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth.context_processors import PermWrapper
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.html import format_html

from ramp.admin.ui.base import WorkbenchAdmin, export_action, link
from ramp.admin.ui.pages import actor, crumbs, download_table, page, read_contract, whole_number
from ramp.engine.allocation.findings import find_cause
from ramp.engine.columns import line_values
from ramp.engine.contracts.changes import is_earning
from ramp.engine.core.parsers import MAX_COMMENT
from ramp.engine.core.wording import counted
from ramp.engine.sales.rules import CORRECTION, PROSPECTIVE
from ramp.reports import filtersets
from ramp.reports.contracts import exports
from ramp.reports.previews import compare
from ramp.reports.previews.effects import amounts_after, brought_in_notice, effect_of
from ramp.services.contracts import update_contract
from ramp.services.errors import Refused, Stale
from ramp.services.holds import apply_holds, refuse_if_ended, release_holds, why_barred
from ramp.store.book import read_book
from ramp.store.contracts import hold_records
from ramp.store.db.transactions import snapshot
from ramp.store.ledger.unposted import load_for_preview
from ramp.templatetags.rampledger import age, moment, money
from revenue import roles
from revenue.choices import HoldCode, ReleaseReason, Treatment
from revenue.models import Contract, Hold, Policy

AT_ONCE = 500


class CommentForm(forms.Form):
    comment = forms.CharField(
        max_length=MAX_COMMENT, widget=forms.Textarea({"rows": 3}), help_text="Kept for good, for whoever audits it."
    )


class ReleaseForm(CommentForm):
    reason = forms.ChoiceField(choices=[("", "Choose a reason"), *ReleaseReason.choices])
    field_order = ["reason", "comment"]

    def offer_reasons_for(self, holds: Sequence[Hold]) -> None:
        fitting = {ReleaseReason.OTHER}
        if any(find_cause(hold.code).blocking for hold in holds):
            fitting.add(ReleaseReason.ACCEPTED_AS_SOLD)
        else:
            fitting.add(ReleaseReason.REVIEWED)
        if all(hold.code == HoldCode.RATE_MISMATCH for hold in holds):
            fitting.add(ReleaseReason.ROUNDING_ACCEPTED)
        choices = [(reason.value, reason.label) for reason in ReleaseReason if reason in fitting]
        self.fields["reason"] = forms.ChoiceField(choices=[("", "Choose a reason"), *choices])


def redirect_with_ids(route: str, selected: QuerySet[Any]) -> HttpResponseBase:
    ids = list(selected.values_list("pk", flat=True)[: AT_ONCE + 1])
    if len(ids) > AT_ONCE:
        raise Refused("too_many", f"That is more than the {AT_ONCE} that can be reviewed at once. Select fewer.")
    return redirect(f"{reverse(f'admin:{route}')}?ids={','.join(map(str, ids))}")


def _ids(request: HttpRequest) -> list[int]:
    return [whole_number(text) for text in request.GET.get("ids", "").split(",")[:AT_ONCE]]


def _versions(request: HttpRequest) -> dict[int, int]:
    pairs = (text.partition(":") for text in request.POST.getlist("version"))
    return {whole_number(pk): whole_number(version) for pk, _, version in pairs}


def show(request: HttpRequest, pk: int) -> HttpResponseBase:
    hold = get_object_or_404(Hold, pk=pk)
    return page(request, "hold", str(hold), opts=Hold._meta, original=hold, hold=hold)


def release(request: HttpRequest) -> HttpResponseBase:
    holds = list(Hold.objects.filter(pk__in=_ids(request)).order_by("pk"))
    form = ReleaseForm(request.POST or None)
    form.offer_reasons_for(holds)
    try:
        if not holds:
            raise Refused("not_found", "Choose the holds to release from the queue.")
        refuse_if_ended([hold.pk for hold in holds])
        if form.is_valid():
            release_holds(holds, by=actor(request), versions=_versions(request), **form.cleaned_data)
            messages.success(request, f"Released {counted(len(holds), 'hold')}.")
            return redirect("admin:revenue_hold_changelist")
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect("admin:revenue_hold_changelist")
    ids = {hold.pk for hold in holds}
    with snapshot():
        book, second_person = read_book(), Policy.current().second_person_release
        loaded = load_for_preview({hold.contract_id or 0 for hold in holds}, book)
    contracts = sorted(loaded.values(), key=lambda stored: stored.header.number)
    revisions = [compare.after_release(stored, ids, book) for stored in contracts]
    effects = [
        {
            "stored": stored,
            "holds": (own := [hold for hold in hold_records(stored) if hold.pk in ids]),
            "after": after.summary,
            "posts": amounts_after(after, book).revenue,
            "brought_in": brought_in_notice(after),
            "unscheduled": any(figures.open_ended for _, figures in after.lines),
            "barred": why_barred(stored, own, actor(request), second_person),
        }
        for stored, after in zip(contracts, revisions, strict=True)
    ]
    barred = any(effect["barred"] for effect in effects)
    title = f"Release {counted(len(holds), 'hold')}"
    return page(
        request,
        "release",
        title,
        opts=Hold._meta,
        form=form,
        effects=effects,
        barred=barred,
        effect=effect_of(revisions, book),
    )


def apply(request: HttpRequest) -> HttpResponseBase:
    contracts = list(Contract.objects.filter(pk__in=_ids(request)).order_by("number"))
    if not contracts:
        messages.error(request, "Choose the contracts to hold from the list.")
        return redirect("admin:revenue_contract_changelist")
    form = CommentForm(request.POST or None)
    if form.is_valid():
        ids = [contract.pk for contract in contracts]
        holds = apply_holds(ids, by=actor(request), versions=_versions(request), **form.cleaned_data)
        messages.success(request, f"Manual holds applied: {len(holds)}.")
        return (
            redirect("admin:revenue_contract_change", *ids)
            if len(ids) == 1
            else redirect("admin:revenue_hold_changelist")
        )
    return page(request, "apply_hold", "Apply a manual hold", opts=Contract._meta, form=form, contracts=contracts)


def fix(request: HttpRequest, pk: int) -> HttpResponseBase:
    hold = get_object_or_404(Hold, pk=pk)
    if not compare.has_quick_fix(hold) or hold.contract_id is None:
        why = "has no fix of one choice. Edit the lines" if hold.status == "open" else f"was {hold.status} meanwhile"
        messages.error(request, f"{hold} {why}. Nothing was changed.")
        return redirect("admin:revenue_hold_changelist")
    stored, book = read_contract(hold.contract_id)
    treatment = request.GET.get("treatment", "")
    if treatment not in Treatment.values:
        treatment = CORRECTION
    options = compare.quick_fixes(stored, hold, book, treatment)
    option = next((option for option in options if option.key == request.POST.get("choice")), None)
    if request.POST and option is None:
        messages.warning(request, "Nothing was saved yet. Choose one of the fixes below.")
    if option:
        chosen = option.revision
        if whole_number(request.POST.get("version")) != stored.version:
            raise Stale(f"Contract {stored.header.number}")
        lines = [line_values(line, stored.header.currency) for line, _ in chosen.lines]
        values = {"lines": lines, "treatment": chosen.amendment.treatment if chosen.amendment else treatment}
        values["reason"] = request.POST.get("reason") or f"To mend a hold: {hold.get_code_display().lower()}."
        update_contract(stored.pk, values, by=actor(request), version=stored.version)
        outcome = "but is still on hold" if chosen.summary.hold_codes else "and allocated"
        messages.success(request, f"{stored.header.number} was corrected {outcome}. The fix: {option.title}.")
        return redirect("admin:revenue_hold_changelist")
    return page(
        request,
        "fix",
        f"Fix {stored.header.number}",
        **crumbs(stored),
        hold=hold,
        comparison=compare.side_by_side(stored, options, book),
        treatment=treatment,
        treatments=(CORRECTION, PROSPECTIVE)
        if is_earning(stored) and hold.code not in ("NOT_PROSPECTIVE", "OPEN_ENDED")
        else (),
    )


def _export(file_format: str) -> Callable[..., HttpResponseBase]:
    def export(request: HttpRequest, chosen: QuerySet[Hold]) -> HttpResponseBase:
        return download_table(exports.holds_table(chosen), "holds", file_format)

    return export_action("holds", file_format, export)


@admin.register(Hold)
class HoldAdmin(WorkbenchAdmin):
    filterset = filtersets.HoldFilters
    bar = ("search", "status", "code", "age", "currency")
    title = "Hold queue"
    default_filters = {"status": "open"}
    search_hint = "Contract, customer, line or message"
    empty_text = "The queue is empty: no contract is on hold."
    list_display = ("held_contract", "cause", "raised", "price")
    list_display_links = None
    list_select_related = ("contract",)
    ordering = ("raised_at", "pk")
    actions = ("release", _export("xlsx"), _export("csv"))
    routes = (
        ("release/", release, "revenue_hold_release", roles.RELEASE),
        ("<id>/change/", show, "revenue_hold_change", roles.READ),
        ("<id>/fix/", fix, "revenue_hold_fix", roles.EDIT),
    )

    def has_release_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(roles.RELEASE)

    def get_list_display(self, request: HttpRequest) -> tuple[Any, ...]:
        def next_step(hold: Hold) -> str:
            return render_to_string("rampledger/parts/hold_actions.html", {"hold": hold, "perms": permissions})

        permissions = PermWrapper(request.user)
        return (*self.list_display, next_step)

    @admin.action(description="Release", permissions=["release"])
    def release(self, request: HttpRequest, queryset: QuerySet[Hold]) -> HttpResponseBase:
        return redirect_with_ids("revenue_hold_release", queryset)

    @admin.display(description="Contract", ordering="contract_number")
    def held_contract(self, hold: Hold) -> str:
        name = link("revenue_contract_change", hold.contract_id, hold.contract_number)
        return format_html(
            '{}<div class="rl-small">{}</div>', name, hold.contract.customer if hold.contract else "deleted"
        )

    @admin.display(ordering="code")
    def cause(self, hold: Hold) -> str:
        return render_to_string("rampledger/parts/hold_cause.html", {"hold": hold})

    @admin.display(ordering="raised_at")
    def raised(self, hold: Hold) -> str:
        return format_html('<span title="{}">{}</span>', moment(hold.raised_at), age(hold.raised_at))

    @admin.display(description="Contract price")
    def price(self, hold: Hold) -> str:
        held = hold.contract
        return f"{money(held.total_price, held.currency)} {held.currency}" if held else ""
