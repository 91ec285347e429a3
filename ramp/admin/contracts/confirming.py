"""A page that amends a contract shows the result first, and saves only what it showed. This module does both."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from ramp.admin.contracts.questions import OTHER, USUAL, asking, with_answer
from ramp.admin.ui.forms import add_problems
from ramp.admin.ui.grids import Grid, contract_link
from ramp.admin.ui.pages import actor, crumbs, page
from ramp.engine.allocation.findings import digest
from ramp.engine.amendments.replay import ReplayedVersion
from ramp.engine.columns import line_values
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Question, Revision
from ramp.engine.contracts.listed_ssps import renaming_remarks
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.contracts.transfers import new_transfers
from ramp.reports.previews import compare
from ramp.reports.previews.effects import effect_of
from ramp.services.contracts import try_update, update_contract
from ramp.store.db.transactions import writing

Values = dict[str, Any]

MONTHS_SHOWN = 4


def result_of(stored: StoredContract, revision: Revision, book: Book) -> Values:
    return {
        "revision": revision,
        "lines": _lines(stored, revision),
        "months": _months(stored, revision, book),
        "effect": effect_of([revision], book),
        "transfers": new_transfers(stored, revision, book),
        "remarks": renaming_remarks(revision),
    }


def _months(stored: StoredContract, revision: Revision, book: Book) -> Grid:
    moved = compare.months_that_move(stored, revision, book)
    rows: list[tuple[object, ...]] = [(month, before, after, after - before) for month, before, after in moved]
    first, later = rows[:MONTHS_SHOWN], rows[MONTHS_SHOWN:]
    if later:
        months, *amounts = zip(*later, strict=True)
        first.append((f"{months[0]} to {months[-1]}", *map(sum, amounts)))
    return Grid("The months that move", ("Month", "Revenue before", "Revenue after", "Change"), first)


def _lines(stored: StoredContract, revision: Revision) -> Grid:
    currency, rows = stored.header.currency, []
    for line, figures in revision.lines:
        old = stored.lines.get(line.line_id)
        was, now = line_values(old.line, currency, old.figures) if old else {}, line_values(line, currency, figures)
        what = "New" if not old else "" if old.line == line else "Cancelled" if line.cancelled else "Changed"
        amounts = (values.get(name) for name in ("ext_sell_price", "net_revenue") for values in (was, now))
        rows.append((line.line_id, what, line.start_date, line.end_date, now["quantity"], *amounts))
    headers = (
        "Line",
        "Change",
        "Start",
        "End",
        "Quantity",
        "Price before",
        "Price after",
        "Earns before",
        "Earns after",
    )
    return Grid("The lines after the change", headers, rows)


def show_then_save(
    request: HttpRequest,
    stored: StoredContract,
    book: Book,
    title: str,
    about: str,
    form: forms.Form,
    change: Callable[[ReplayedVersion, Values], Values],
    also_save: Callable[[Values], None] = lambda given: None,
) -> HttpResponseBase:
    """Show the change, or save it if it is the one that was shown. A form that has changed is shown again.

    `also_save` stores whatever else the form asked for, in the same transaction.
    """
    context: Values = {}
    try:
        if form.is_valid():
            values = change(revise_as_stored(stored, book).stages[-1], form.cleaned_data)
            notes = values.pop("notes", [])
            values["lines"] = [line_values(line, stored.header.currency) for line in values["lines"]]
            values |= {"reason": form.cleaned_data["reason"], "booked": form.cleaned_data.get("booked")}
            revision = try_update(stored, values, book)
            shown = what_was_shown(values | {"notes": notes}, book, stored)
            if answer := answer_to(request, shown, revision.question):
                chosen = with_answer(values, revision.question, answer)
                with writing():
                    update_contract(stored.pk, chosen, by=actor(request), version=stored.version)
                    also_save(form.cleaned_data)
                messages.success(request, " ".join(["Saved and allocated.", *notes, *renaming_remarks(revision)]))
                return redirect(contract_link(stored.pk, "").url)
            context = result_of(stored, revision, book) | {"shown": shown, "notes": notes}
            if question := revision.question:
                context |= asking(
                    question, lambda own: try_update(stored, with_answer(values, question, own), book), book
                )
    except InvalidInput as error:
        add_problems(form, error)
    title = f"{title}: {stored.header.number}"
    return page(request, "amend", title, **crumbs(stored), form=form, about=about, **context)


def what_was_shown(values: Values, book: Book, *contracts: StoredContract) -> str:
    """Return a digest of all that a preview depends on. The reason is left out, as it moves no figure."""
    versions = [contract.version for contract in contracts]
    return digest([str(values | {"reason": ""}), versions, book.closed_through, book.policy_version, book.ssp_stamp])


def answer_to(request: HttpRequest, shown: str, question: Question | None) -> str:
    """Return the reading that the person chose to save, or an empty string if the result is to be shown first."""
    answer = request.POST.get("answer", "") if question else USUAL if "save" in request.POST else ""
    if answer not in (USUAL, OTHER) or not is_as_shown(request, shown):
        return ""
    return answer


def is_as_shown(request: HttpRequest, shown: str) -> bool:
    """Return whether the person confirms what they were last shown. If not, tell them why nothing was saved."""
    if request.POST.get("shown") == shown:
        return True
    messages.warning(request, "Nothing was saved yet, as the form or the contract has changed. Here is the new result.")
    return False
