"""These pages add a contract, and edit its lines."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from ramp.admin.contracts.confirming import Values, answer_to, is_as_shown, result_of, what_was_shown
from ramp.admin.contracts.line_forms import ContractEditor
from ramp.admin.contracts.questions import asking, with_answer
from ramp.admin.hold_page import go_on_from
from ramp.admin.ui.pages import actor, crumbs, page, read_contract, whole_number
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.changes import is_earning
from ramp.engine.contracts.revision import revise
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.previews import compare
from ramp.reports.previews.effects import effect_of
from ramp.reports.ssp import remarks_on_the_latest_renaming
from ramp.services.contracts import create_contract, make_draft, try_update, update_contract
from ramp.services.errors import Refused, Stale
from ramp.store.book import read_book
from revenue.choices import HoldStatus, Treatment
from revenue.models import Contract, Hold


def add(request: HttpRequest) -> HttpResponseBase:
    book = read_book()
    form, effect = ContractEditor(request, None, book), None
    if request.method == "POST":
        try:
            if "preview" not in request.POST:
                pk, _ = create_contract(form.values, by=actor(request))
                return _saved(request, pk, True)
            effect = effect_of([revise(None, make_draft(form.values, book), book)], book)
        except (InvalidInput, Refused) as error:
            form.add_errors(error)
    return page(request, "edit", "Add a contract", opts=Contract._meta, form=form, effect=effect)


def edit(request: HttpRequest, pk: int) -> HttpResponseBase:
    stored, book = read_contract(pk)
    form = ContractEditor(request, stored, book)
    context: dict[str, object] = {}
    if request.method == "POST":
        try:
            if form.version != stored.version:
                raise Stale(f"Contract {stored.header.number}")
            chosen, context = _choice_or_preview(request, stored, form.values, book)
            if chosen is not None:
                return _saved(request, pk, update_contract(pk, chosen, by=actor(request), version=form.version))
        except (InvalidInput, Refused) as error:
            form.add_errors(error)
    context |= crumbs(stored) | {"earning": is_earning(stored)}
    return page(request, "edit", f"Edit {stored.header.number}", form=form, **context)


def _choice_or_preview(
    request: HttpRequest, stored: StoredContract, values: Values, book: Book
) -> tuple[Values | None, dict[str, object]]:
    """Return the values to save, if the edit is no amendment or is confirmed. Otherwise return what to show."""
    draft = make_draft(values, book, stored)
    options = compare.treatments(stored, draft, book)
    if not options:
        if "preview" in request.POST:
            return None, {"effect": effect_of([revise(stored, draft, book)], book)}
        return values, {}
    shown = what_was_shown({"draft": draft._replace(reason="")}, book, stored)
    if request.POST.get("treatment") in Treatment.values and is_as_shown(request, shown):
        return values | {"treatment": request.POST["treatment"]}, {}
    context: dict[str, object] = {"comparison": compare.side_by_side(stored, options, book), "shown": shown}
    try:
        usual = revise(stored, draft, book)
    except InvalidInput:  # Only a treatment that is named can make this change, so the page offers just those.
        return None, context
    if answer := answer_to(request, shown, usual.question):
        return with_answer(values, usual.question, answer), {}
    context |= result_of(stored, usual, book)
    if question := usual.question:
        context |= asking(question, lambda own: try_update(stored, with_answer(values, question, own), book), book)
    return None, context


def _saved(request: HttpRequest, pk: int, changed: bool) -> HttpResponseBase:
    if Contract.objects.filter(pk=pk, status="on_hold").exists():
        messages.warning(request, f"{'Saved' if changed else 'Nothing was changed'}. The contract is on hold.")
    else:
        messages.success(request, "Saved and allocated." if changed else "Nothing was changed.")
    for remark in remarks_on_the_latest_renaming(read_contract(pk)[0]) if changed else ():
        messages.info(request, remark)
    if mended := Hold.objects.filter(pk=whole_number(request.GET.get("hold")), status=HoldStatus.CLEARED).first():
        return go_on_from(request, mended)
    return redirect("admin:revenue_contract_change", pk)
