"""These pages add a contract, and edit its lines."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from ramp.admin.contracts.line_forms import ContractEditor
from ramp.admin.ui.pages import actor, crumbs, page, read_contract
from ramp.engine.allocation.findings import digest
from ramp.engine.contracts.changes import is_earning
from ramp.engine.contracts.revision import revise
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.previews import compare
from ramp.reports.previews.effects import effect_of
from ramp.services.contracts import create_contract, make_draft, update_contract
from ramp.services.errors import Refused, Stale
from ramp.store.book import read_book
from revenue.choices import Treatment
from revenue.models import Contract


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
            draft = make_draft(form.values, book, stored)
            options = compare.treatments(stored, draft, book)
            shown = digest([str(draft._replace(reason="")), book.closed_through])
            treatment = request.POST.get("treatment", "") if options else ""
            if not options and "preview" in request.POST:
                context = {"effect": effect_of([revise(stored, draft, book)], book)}
            elif not options or (treatment in Treatment.values and request.POST.get("shown") == shown):
                values = form.values | {"treatment": treatment}
                return _saved(request, pk, update_contract(pk, values, by=actor(request), version=form.version))
            else:
                comparison = compare.side_by_side(stored, options, book)
                context = {"comparison": comparison, "shown": shown, "usual": book.treatment}
        except (InvalidInput, Refused) as error:
            form.add_errors(error)
    context |= crumbs(stored) | {"earning": is_earning(stored)}
    return page(request, "edit", f"Edit {stored.header.number}", form=form, **context)


def _saved(request: HttpRequest, pk: int, changed: bool) -> HttpResponseBase:
    if Contract.objects.filter(pk=pk, status="on_hold").exists():
        messages.warning(request, f"{'Saved' if changed else 'Nothing was changed'}. The contract is on hold.")
    else:
        messages.success(request, "Saved and allocated." if changed else "Nothing was changed.")
    return redirect("admin:revenue_contract_change", pk)
