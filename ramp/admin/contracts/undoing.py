"""These pages put a contract's latest change right: by undoing it, or by treating it in another way."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from ramp.admin.contracts.amendment_forms import RedoForm, UndoForm
from ramp.admin.contracts.confirming import Values, answer_to, is_as_shown, result_of, what_was_shown
from ramp.admin.contracts.questions import asking, with_answer
from ramp.admin.ui.forms import add_problems
from ramp.admin.ui.grids import contract_link
from ramp.admin.ui.pages import actor, crumbs, page, read_contract
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.changes import can_redo
from ramp.engine.contracts.drafts import Question
from ramp.engine.contracts.questions import question_from
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.contracts.history import latest_change_in_words
from ramp.reports.previews import compare
from ramp.reports.previews.effects import effect_of_undoing
from ramp.services.contracts import make_draft, try_update, update_contract
from ramp.services.errors import Refused
from ramp.services.undoing import notes_on_undoing, try_undo, undo_change
from ramp.store.review.amendments import still_standing
from revenue.models import Amendment


def undo(request: HttpRequest, pk: int) -> HttpResponseBase:
    stored, book = read_contract(pk)
    undoing = try_undo(stored, "", book)
    form, shown = UndoForm(request.POST or None), what_was_shown({}, book, stored)
    if form.is_valid() and is_as_shown(request, shown):
        undo_change(pk, by=actor(request), reason=form.cleaned_data["reason"], version=stored.version)
        messages.success(request, " ".join(["The change was undone.", *notes_on_undoing(undoing)]))
        return redirect(contract_link(pk, "").url if undoing.revision else "admin:revenue_contract_changelist")
    context = result_of(stored, undoing.revision, book) if undoing.revision else {}
    context |= {"effect": effect_of_undoing(undoing, book), "notes": notes_on_undoing(undoing), "shown": shown}
    title = f"Undo the latest change to {stored.header.number}"
    return page(request, "undo", title, **crumbs(stored), form=form, change=latest_change_in_words(pk), **context)


def redo(request: HttpRequest, pk: int) -> HttpResponseBase:
    stored, book = read_contract(pk)
    if not can_redo(stored, stored.timeline, book):
        message = "Only the latest amendment can be redone, and only until a month has closed on it."
        raise Refused("cannot_redo", message)
    form = RedoForm(request.POST or {})
    context: Values = {}
    try:
        if form.is_valid():
            given, treatment = form.cleaned_data, request.POST.get("treatment")
            shown = what_was_shown(given, book, stored)
            question = None if given["effective"] or given["booked"] else _unanswered(stored)
            if treatment and is_as_shown(request, shown):
                return _save_redo(request, stored, given | {"treatment": treatment}, book)
            if question and (answer := answer_to(request, shown, question)):
                return _save_redo(request, stored, with_answer(given, question, answer), book)
            options = compare.each_treatment(stored, make_draft(given, book, stored), book)
            context = {"comparison": compare.side_by_side(stored, options, book), "shown": shown}
            if question:
                context |= asking(
                    question, lambda own: try_update(stored, with_answer(given, question, own), book), book
                )
    except InvalidInput as error:
        add_problems(form, error)
    title = f"Redo the latest amendment of {stored.header.number}"
    return page(request, "redo", title, **crumbs(stored), form=form, **context)


def _unanswered(stored: StoredContract) -> Question | None:
    """Return the question that the latest amendment raised, if it came from a file or a request."""
    standing = still_standing(Amendment.objects.filter(contract_id=stored.pk).defer("posted").order_by("pk"))
    return question_from(standing[-1].assumed) if standing and standing[-1].assumed else None


def _save_redo(request: HttpRequest, stored: StoredContract, values: Values, book: Book) -> HttpResponseBase:
    months = compare.months_that_move(stored, try_update(stored, values, book), book)
    if not update_contract(stored.pk, values, by=actor(request), version=stored.version):
        messages.warning(request, "Nothing was changed: the amendment already has that treatment and those dates.")
    elif months:
        messages.success(request, "The amendment was redone, and the contract allocated again.")
    else:
        messages.success(request, "Your choice was recorded. It changes no month's revenue.")
    return redirect(contract_link(stored.pk, "").url)
