"""This page joins a contract to another. If the order replaces that contract's lines, it ends them in the same step."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone

from ramp.admin.contracts.amendment_forms import JoinForm
from ramp.admin.contracts.confirming import Values, answer_to, result_of, what_was_shown
from ramp.admin.contracts.questions import asking, with_answer
from ramp.admin.ui.forms import add_problems
from ramp.admin.ui.grids import contract_link
from ramp.admin.ui.pages import actor, crumbs, page, read_contract
from ramp.engine.sales.validation import InvalidInput
from ramp.services.errors import Refused
from ramp.services.joining import find_parent, join_contract, try_join
from ramp.store.revisions.joined_orders import has_been_through_a_close

ABOUT = "Its lines, events and invoices become part of the other contract, which is then found by either number."


def join(request: HttpRequest, pk: int) -> HttpResponseBase:
    order, book = read_contract(pk)
    number = order.header.number
    if has_been_through_a_close(order, book):
        raise Refused("cannot_join", f"{number} has been through a close, so it cannot be joined to another.")
    form = JoinForm(request.POST or None, initial={"booked": order.kept.agreed_on or timezone.localdate()})
    context: Values = {}
    try:
        if request.POST.get("parent_contract", "").strip():
            parent, _ = read_contract(find_parent({"parent_contract": request.POST["parent_contract"]}))
            try_join(order, parent, {}, book)  # This refuses a contract that cannot be joined, before asking more.
            form.ask_about_lines_of(parent, order)
        if form.is_valid() and form.cleaned_data.get("replaces"):
            values = form.values()
            revision = try_join(order, parent, values, book)
            shown, question = what_was_shown(values, book, order, parent), revision.question
            if answer := answer_to(request, shown, question):
                join_contract(pk, with_answer(values, question, answer), by=actor(request), version=order.version)
                messages.success(request, f"{number} is now part of {parent.header.number}.")
                return redirect(contract_link(parent.pk, "").url)
            context = result_of(parent, revision, book) | {"shown": shown}
            if question:
                context |= asking(
                    question, lambda own: try_join(order, parent, with_answer(values, question, own), book), book
                )
    except InvalidInput as error:
        add_problems(form, error)
    except Refused as refusal:
        form.add_error(None, str(refusal))
    return page(
        request, "amend", f"Join {number} to another contract", **crumbs(order), form=form, about=ABOUT, **context
    )
