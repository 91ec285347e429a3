"""A hold's own page shows what it keeps back, who has it, and its notes. This module also hands holds over in bulk."""

from collections.abc import Sequence

from django import forms
from django.contrib import messages
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST

from ramp.admin.ui.forms import add_problems
from ramp.admin.ui.pages import actor, page, whole_number
from ramp.engine.core.parsers import MAX_COMMENT
from ramp.engine.core.wording import counted
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.holds import next_hold, revenue_kept_out
from ramp.services.errors import Refused
from ramp.services.hold_work import MAX_LINK, add_note, assign_holds, possible_owners
from ramp.store.book import read_book
from revenue.models import Hold

AT_ONCE = 500


class NoteForm(forms.Form):
    text = forms.CharField(
        label="Note",
        max_length=MAX_COMMENT,
        widget=forms.Textarea({"rows": 3}),
        help_text="It can never be changed or deleted. To correct one, add another.",
    )
    link = forms.CharField(label="Link to the evidence", required=False, max_length=MAX_LINK)


def chosen_ids(request: HttpRequest) -> list[int]:
    return [whole_number(text) for text in request.GET.get("ids", "").split(",")[:AT_ONCE]]


def show(request: HttpRequest, pk: int, form: NoteForm | None = None) -> HttpResponseBase:
    hold = get_object_or_404(Hold.objects.select_related("contract", "owner"), pk=pk)
    return page(
        request,
        "hold",
        str(hold),
        opts=Hold._meta,
        original=hold,
        hold=hold,
        kept_out=revenue_kept_out([hold]).get(hold.pk),
        month=read_book().open_month,
        notes=hold.notes.order_by("pk"),
        people=possible_owners(),
        form=form or NoteForm(),
    )


@require_POST
def note(request: HttpRequest, pk: int) -> HttpResponseBase:
    hold, form = get_object_or_404(Hold, pk=pk), NoteForm(request.POST)
    try:
        if form.is_valid():
            add_note(hold, form.cleaned_data, by=actor(request))
            messages.success(request, "The note was added.")
            return redirect("admin:revenue_hold_change", pk)
    except InvalidInput as error:
        add_problems(form, error)
    return show(request, pk, form)


def assign(request: HttpRequest) -> HttpResponseBase:
    holds = list(Hold.objects.filter(pk__in=chosen_ids(request)).select_related("owner").order_by("pk"))
    if not holds:
        messages.error(request, "Choose the holds to assign from the queue.")
        return redirect("admin:revenue_hold_changelist")
    if request.method != "POST":
        title = f"Assign {counted(len(holds), 'hold')}"
        return page(request, "assign", title, opts=Hold._meta, holds=holds, people=possible_owners())
    if "take" in request.POST:
        take(request, holds)
    else:
        _hand_over(request, holds, request.POST.get("owner", ""))
    if len(holds) == 1:
        return redirect("admin:revenue_hold_change", holds[0].pk)
    return redirect("admin:revenue_hold_changelist")


def take(request: HttpRequest, holds: Sequence[Hold]) -> None:
    """Take the holds that nobody has. One that a colleague took meanwhile stays theirs."""
    taken = [hold for hold in holds if hold.owner_id not in (None, request.user.pk)]
    if taken:
        message = (
            f"Someone else has {counted(len(taken), 'hold')} of those. To take them over, assign them to yourself."
        )
        messages.warning(request, message)
    if free := [hold for hold in holds if hold not in taken]:
        _hand_over(request, free, request.user.get_username())


def _hand_over(request: HttpRequest, holds: Sequence[Hold], username: str) -> None:
    try:
        assign_holds([hold.pk for hold in holds], username, by=actor(request))
    except InvalidInput as error:
        messages.error(request, error.problems[0].message)
    except Refused as refusal:
        messages.error(request, str(refusal))
    else:
        messages.success(request, f"Assigned {counted(len(holds), 'hold')} to {username or 'nobody'}.")


def go_on_from(request: HttpRequest, hold: Hold) -> HttpResponseBase:
    """Lead to the next hold, now that this one is dealt with. With none left, lead to the queue."""
    if following := next_hold(request.user, hold):
        messages.info(request, "This is the next hold in the queue.")
        return redirect("admin:revenue_hold_change", following.pk)
    return redirect("admin:revenue_hold_changelist")
