"""These pages amend a contract by intent.

Each asks for a date and a reason, works out the lines, and shows the result first.
"""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect

from ramp.admin.contracts.amendment_forms import (
    ChangeForm,
    EndForm,
    JoinForm,
    MonthToMonthForm,
    ReasonForm,
    RedoForm,
    RenewForm,
    ReplaceForm,
    live_lines,
)
from ramp.admin.ui.forms import add_problems
from ramp.admin.ui.grids import Grid, contract_link
from ramp.admin.ui.pages import actor, crumbs, page, read_contract, whole_number
from ramp.engine.allocation.findings import digest
from ramp.engine.amendments import operations
from ramp.engine.amendments.replay import ReplayedVersion
from ramp.engine.columns import line_values
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.changes import can_redo
from ramp.engine.contracts.drafts import Revision
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.months import first_day
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import CORRECTION
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.contracts.transfers import new_transfers
from ramp.reports.previews import compare
from ramp.reports.previews.effects import effect_of
from ramp.services.contracts import make_draft, try_update, update_contract
from ramp.services.errors import Refused, Stale
from ramp.services.joining import find_parent, join_contract, try_join
from ramp.store.revisions.joined_orders import has_been_through_a_close

Values = dict[str, Any]
MONTHS_SHOWN = 4


def _ending(lines: list[SalesLine], last_day: date, given: Values, book: Book) -> Values:
    """Return the change that ends lines. An ending that is agreed ahead spreads what is left over the notice period."""
    agreed = given["booked"] or first_day(book.open_month)
    return {"lines": lines, "effective": min(agreed, last_day + timedelta(1)), "keeps_price": given["unused"] == "no"}


def end_early(request: HttpRequest, pk: int) -> HttpResponseBase:
    def change(stage: ReplayedVersion, given: Values) -> Values:
        lines = operations.end_early(stage, given["date"], given["lines"], given["unused"] != "no", given["fee"])
        return _ending(lines, given["date"], given, book)

    stored, book = read_contract(pk)
    form = EndForm(request.POST or None, stored, lines=list(stored.lines))
    about = (
        "A running line ends on that day, and a later one is cancelled. What is left to earn is spread from the day "
        "agreed to the last day. To cut a project short, edit its line's end date and price."
    )
    return _review(request, stored, book, "End early", about, form, change)


def replace_deal(request: HttpRequest, pk: int) -> HttpResponseBase:
    def change(stage: ReplayedVersion, given: Values) -> Values:
        last_day = given["date"] - timedelta(1)
        ended = operations.end_early(stage, last_day, given["lines"], given["unused"] != "no")
        lines = operations.with_new_deal(
            ended, given["product"], given["date"], given["months"], given["quantity"], given["price"]
        )
        return _ending(lines, last_day, given, book)

    stored, book = read_contract(pk)
    product = next((line.product for line in live_lines(stored)), "")
    form = ReplaceForm(request.POST or None, stored, lines=list(stored.lines), product=product)
    about = "What the old lines earned ahead of their price is carried into the new deal, and not written off."
    return _review(request, stored, book, "Replace with a new deal", about, form, change)


def go_month_to_month(request: HttpRequest, pk: int) -> HttpResponseBase:
    def change(stage: ReplayedVersion, given: Values) -> Values:
        lines = operations.go_month_to_month(stage, given["line"], given["date"], given["price"])
        return {"lines": lines, "effective": given["date"]}

    stored, book = read_contract(pk)
    form = MonthToMonthForm(request.POST or None, stored, **_after_the_last_line(stored))
    about = "The new line earns its price each month until you end it. It is no remaining obligation."
    return _review(request, stored, book, "Go month to month", about, form, change)


def _after_the_last_line(stored: StoredContract) -> Values:
    terms = ((ln.end_date, ln.line_id) for ln in live_lines(stored) if ln.end_date and ln.price >= 0 and not ln.shared)
    end, line_id = max(terms, default=(None, ""))
    return {"line": line_id, "date": end and end + timedelta(1)}


def join(request: HttpRequest, pk: int) -> HttpResponseBase:
    stored, book = read_contract(pk)
    if has_been_through_a_close(stored, book):
        raise Refused(
            "cannot_join", f"{stored.header.number} has been through a close, so it cannot be joined to another."
        )
    form, context = JoinForm(request.POST or None), {}
    try:
        if form.is_valid():
            values = form.cleaned_data
            parent, _ = read_contract(find_parent(values))
            revision = try_join(stored, parent, values, book)
            shown = digest([str(values | {"reason": ""}), parent.version, book.closed_through])
            if request.POST.get("shown") == shown and "save" in request.POST:
                join_contract(pk, values, by=actor(request), version=whole_number(request.POST.get("version")))
                messages.success(request, f"{stored.header.number} is now part of {parent.header.number}.")
                return redirect(contract_link(parent.pk, "").url)
            context = _result(parent, revision, book) | {"shown": shown}
    except InvalidInput as error:
        add_problems(form, error)
    except Refused as refusal:
        form.add_error(None, str(refusal))
    about = (
        "Its lines, events and invoices become part of the other contract, which is then found by either number. "
        "Joining ends nothing: if this replaces the other's lines, end those too."
    )
    title = f"Join {stored.header.number} to another contract"
    return page(request, "amend", title, **crumbs(stored), form=form, about=about, **context)


def _result(stored: StoredContract, revision: Revision, book: Book) -> Values:
    return {
        "revision": revision,
        "lines": _lines(stored, revision),
        "months": _months(stored, revision, book),
        "effect": effect_of([revision], book),
        "transfers": new_transfers(stored, revision, book),
    }


def change_from(request: HttpRequest, pk: int) -> HttpResponseBase:
    def change(stage: ReplayedVersion, given: Values) -> Values:
        chosen = (given[name] for name in ("line", "date", "quantity", "price", "later_too"))
        return {"lines": operations.change_from(stage, *chosen), "effective": given["date"]}

    stored, book = read_contract(pk)
    running = (line.line_id for line in live_lines(stored) if str(line.end_date or "") >= book.open_month)
    form = ChangeForm(request.POST or None, stored, line=next(running, None))
    about = "Revenue before the date stays as it is. The rest is allocated again."
    return _review(request, stored, book, "Change quantity or price from a date", about, form, change)


def renew(request: HttpRequest, pk: int) -> HttpResponseBase:
    def change(stage: ReplayedVersion, given: Values) -> Values:
        chosen = (given[name] for name in ("line", "date", "months", "quantity", "price"))
        return {"lines": operations.renew(stage, *chosen), "effective": given["date"]}

    stored, book = read_contract(pk)
    form = RenewForm(request.POST or None, stored, **_after_the_last_line(stored))
    return _review(request, stored, book, "Renew", "A renewal moves no revenue before it starts.", form, change)


def make_ramp(request: HttpRequest, pk: int) -> HttpResponseBase:
    stored, book = read_contract(pk)
    warnings = (w for w in revise_as_stored(stored, book).allocation.warnings if w.code == "POSSIBLE_RAMP")
    chains = [[line_id for line_id, _ in warning.lines] for warning in warnings]
    line_ids = next((chain for chain in chains if request.GET.get("line", chain[0]) in chain), None)
    if line_ids is None:
        raise Refused("no_possible_ramp", "No lines of this contract look like a ramp any more. Nothing was changed.")
    values = {"lines": operations.as_ramp(stored.inputs, line_ids), "treatment": CORRECTION}
    about = f"Lines {', '.join(line_ids)} get one ramp reference, as if they had always had it."
    form = ReasonForm(request.POST or {})
    return _review(request, stored, book, "Make this a ramp", about, form, lambda stage, given: values)


def _review(
    request: HttpRequest,
    stored: StoredContract,
    book: Book,
    title: str,
    about: str,
    form: forms.Form,
    change: Callable[[ReplayedVersion, Values], Values],
) -> HttpResponseBase:
    """Show the change, or save it if it is the one that was shown. A form that has changed is shown again."""
    context: Values = {}
    if request.POST and whole_number(request.POST.get("version")) != stored.version:
        raise Stale(f"Contract {stored.header.number}")
    try:
        if form.is_valid():
            values = change(revise_as_stored(stored, book).stages[-1], form.cleaned_data)
            lines = [line_values(line, stored.header.currency) for line in values["lines"]]
            values = values | {
                "lines": lines,
                "reason": form.cleaned_data["reason"],
                "booked": form.cleaned_data.get("booked"),
            }
            revision, shown = (
                try_update(stored, values, book),
                digest([str(values | {"reason": ""}), book.closed_through]),
            )
            if request.POST.get("shown") == shown and "save" in request.POST:
                return _save(request, stored, values)
            context = _result(stored, revision, book) | {"shown": shown}
    except InvalidInput as error:
        add_problems(form, error)
    return page(
        request, "amend", f"{title}: {stored.header.number}", **crumbs(stored), form=form, about=about, **context
    )


def _save(request: HttpRequest, stored: StoredContract, values: Values) -> HttpResponseBase:
    update_contract(stored.pk, values, by=actor(request), version=stored.version)
    messages.success(request, "Saved and allocated.")
    return redirect(contract_link(stored.pk, "").url)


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


def redo(request: HttpRequest, pk: int) -> HttpResponseBase:
    stored, book = read_contract(pk)
    if not can_redo(stored, stored.timeline, book):
        raise Refused(
            "cannot_redo", "Only the latest amendment can be redone, and only until a month has closed on it."
        )
    form, context = RedoForm(request.POST or {}), {}
    try:
        if form.is_valid():
            given, treatment = form.cleaned_data, request.POST.get("treatment")
            shown = " ".join(filter(None, (str(given["effective"]), str(given["booked"] or ""))))
            if treatment and request.POST.get("shown") == shown:
                if whole_number(request.POST.get("version")) != stored.version:
                    raise Stale(f"Contract {stored.header.number}")
                return _save(request, stored, given | {"treatment": treatment})
            options = compare.each_treatment(stored, make_draft(given, book, stored), book)
            context = {"comparison": compare.side_by_side(stored, options, book), "shown": shown}
    except InvalidInput as error:
        add_problems(form, error)
    return page(
        request, "redo", f"Redo the latest amendment of {stored.header.number}", **crumbs(stored), form=form, **context
    )
