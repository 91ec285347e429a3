"""These pages release, apply and fix holds. Each form carries the versions of the contracts that it showed."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from ramp.admin.hold_page import AT_ONCE, chosen_ids, go_on_from
from ramp.admin.ui.pages import actor, crumbs, page, read_contract, whole_number
from ramp.engine.columns import line_values
from ramp.engine.contracts.changes import is_earning
from ramp.engine.core.parsers import MAX_COMMENT
from ramp.engine.core.wording import counted
from ramp.engine.sales.rules import CORRECTION, PROSPECTIVE
from ramp.reports.previews import compare
from ramp.reports.previews.effects import amounts_after, brought_in_notice, effect_of
from ramp.services.contracts import update_contract
from ramp.services.errors import Refused, Stale
from ramp.services.holds import apply_holds, reasons_for, refuse_if_ended, release_holds, why_barred
from ramp.store.book import read_book
from ramp.store.contracts import hold_records
from ramp.store.db.transactions import snapshot
from ramp.store.ledger.unposted import load_for_preview
from revenue.choices import ReleaseReason, Treatment
from revenue.models import Contract, Hold, Policy


class CommentForm(forms.Form):
    comment = forms.CharField(
        max_length=MAX_COMMENT, widget=forms.Textarea({"rows": 3}), help_text="Kept for good, for whoever audits it."
    )


class ReleaseForm(CommentForm):
    reason = forms.ChoiceField(choices=[("", "Choose a reason"), *ReleaseReason.choices])
    field_order = ["reason", "comment"]

    def offer_reasons_for(self, holds: Sequence[Hold]) -> None:
        fitting = [set(reasons_for(hold)) for hold in holds]
        choices = [(own.value, own.label) for own in ReleaseReason if any(own in reasons for reasons in fitting)]
        self.fields["reason"] = forms.ChoiceField(choices=[("", "Choose a reason"), *choices])
        if any(reasons != fitting[0] for reasons in fitting):
            self.fields["reason"].help_text = (
                "A hold that this reason does not fit records Accepted as sold if it blocks the allocation, "
                "and otherwise Reviewed."
            )


def at_most_a_batch(selected: QuerySet[Any]) -> list[int]:
    ids = list(selected.values_list("pk", flat=True)[: AT_ONCE + 1])
    if len(ids) > AT_ONCE:
        raise Refused("too_many", f"That is more than the {AT_ONCE} that can be reviewed at once. Select fewer.")
    return ids


def redirect_with_ids(route: str, selected: QuerySet[Any]) -> HttpResponseBase:
    return redirect(f"{reverse(f'admin:{route}')}?ids={','.join(map(str, at_most_a_batch(selected)))}")


def _versions(request: HttpRequest) -> dict[int, int]:
    pairs = (text.partition(":") for text in request.POST.getlist("version"))
    return {whole_number(pk): whole_number(version) for pk, _, version in pairs}


def release(request: HttpRequest) -> HttpResponseBase:
    holds = list(Hold.objects.filter(pk__in=chosen_ids(request)).order_by("pk"))
    form = ReleaseForm(request.POST or None)
    form.offer_reasons_for(holds)
    try:
        if not holds:
            raise Refused("not_found", "Choose the holds to release from the queue.")
        refuse_if_ended([hold.pk for hold in holds])
        if form.is_valid():
            release_holds(holds, by=actor(request), versions=_versions(request), **form.cleaned_data)
            messages.success(request, f"Released {counted(len(holds), 'hold')}.")
            return go_on_from(request, holds[0]) if len(holds) == 1 else redirect("admin:revenue_hold_changelist")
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
    contracts = list(Contract.objects.filter(pk__in=chosen_ids(request)).order_by("number"))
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
        return go_on_from(request, hold)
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
