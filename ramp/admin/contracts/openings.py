"""These pages restate a contract's opening position, and remove a duplicate that was loaded at going live."""

from collections.abc import Sequence

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase, QueryDict
from django.shortcuts import redirect

from ramp.admin.ui.forms import NumberField, ParsedField, add_problems
from ramp.admin.ui.grids import Grid, contract_link
from ramp.admin.ui.pages import actor, crumbs, page, read_contract, whole_number
from ramp.engine.allocation.findings import digest
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import show_money
from ramp.engine.core.parsers import parse_comment, parse_money
from ramp.engine.sales.line import line_order
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.lists.base import ListRow
from ramp.services.errors import Refused, Stale
from ramp.services.opening.restating import Restated, described, remove_duplicate, restate, try_removal

LINES_OFFERED = 200


class ReasonForm(forms.Form):
    reason = ParsedField(parse_comment, help_text="Kept in the history, for whoever audits it.")


class RestateForm(ReasonForm):
    def __init__(self, data: QueryDict | None, stored: StoredContract) -> None:
        super().__init__(data)
        self.number, reason = stored.header.number, self.fields.pop("reason")
        lines = sorted(stored.inputs, key=line_order)[:LINES_OFFERED]
        self.line_ids = {f"line_{stored.lines[line.line_id].pk}": line.line_id for line in lines}
        for name, line_id in self.line_ids.items():
            today = show_money(sum(stored.openings.get(line_id, ())), stored.header.currency)
            help_text = f"Today {today}. Empty: as it is."
            self.fields[name] = NumberField(
                parse_money, label=f"Recognised to date on {line_id}", required=False, help_text=help_text
            )
        self.fields["reason"] = reason

    def rows(self) -> list[ListRow]:
        given = {
            line_id: amount
            for name, line_id in self.line_ids.items()
            if (amount := self.cleaned_data[name]) is not None
        }
        if not given:
            raise InvalidInput([Problem("", "Give a new figure for at least one line.")])
        return [ListRow(1, {"contract": self.number, "line_id": i, "recognised_to_date": n}) for i, n in given.items()]


def _read(request: HttpRequest, pk: int) -> tuple[StoredContract, Book]:
    stored, book = read_contract(pk)
    if not stored.kept.opening_through:
        raise Refused("no_opening", f"{stored.header.number} has no opening position.")
    if request.POST and whole_number(request.POST.get("version")) != stored.version:
        raise Stale(f"Contract {stored.header.number}")
    return stored, book


def _shown(result: Restated, token: str) -> dict[str, object]:
    rows = [(line.line_id, line.before, line.after, line.brought_in) for line in result.lines]
    lines = Grid("Opening positions", ("Line", "Opening before", "Opening after", "Change"), rows)
    return {"shown": token, "lines": lines, "effect": result.effect}


def _far_above_the_price(stored: StoredContract, rows: Sequence[ListRow]) -> list[str]:
    """Describe each new figure that is over twice what its line was sold for or earns, as a mistyped one would be."""
    doubts, currency = [], stored.header.currency
    for row in rows:
        _, line, figures = stored.lines[row.values["line_id"]]
        amount, whole = row.values["recognised_to_date"], max(abs(line.price), abs(figures.net_revenue or 0))
        if whole and not line.evergreen and abs(amount) > 2 * whole:
            typed, price = show_money(amount, currency), show_money(line.price, currency)
            doubts.append(f"{typed} is far above the price of line {line.line_id}, which is {price}.")
    return doubts


def _done(request: HttpRequest, pk: int, message: str) -> HttpResponseBase:
    messages.success(request, message)
    return redirect(contract_link(pk, "", "history").url)


def restating(request: HttpRequest, pk: int) -> HttpResponseBase:
    stored, book = _read(request, pk)
    form, context = RestateForm(request.POST or None, stored), {}
    try:
        if form.is_valid():
            rows = form.rows()
            token = digest([[row.values for row in rows], book.closed_through])
            doubts = _far_above_the_price(stored, rows)
            confirmed = request.POST.get("shown") == token and "save" in request.POST
            if confirmed and doubts and "sure" not in request.POST:
                form.add_error(None, "Nothing was saved. Correct the figure, or tick that you have checked it.")
                confirmed = False
            context = _shown(
                restate(rows, by=actor(request), reason=form.cleaned_data["reason"], dry_run=not confirmed), token
            )
            context["doubts"] = doubts
            if confirmed:
                return _done(request, pk, "The opening position was restated.")
    except InvalidInput as error:
        add_problems(form, error)
    about = (
        f"This says that your ledger has held the new figures since {stored.kept.opening_through}. The difference is "
        f"brought in, and {book.first_open} catches up to the schedule. For many lines, use the restate command."
    )
    return page(
        request, "amend", f"Restate {stored.header.number}", **crumbs(stored), form=form, about=about, **context
    )


def removing(request: HttpRequest, pk: int) -> HttpResponseBase:
    stored, book = _read(request, pk)
    form, context = ReasonForm(request.POST or None), {}
    if form.is_valid():
        reason = form.cleaned_data["reason"]
        if request.POST.get("shown") == book.closed_through and "save" in request.POST:
            remove_duplicate(pk, by=actor(request), reason=reason, version=stored.version)
            return _done(request, pk, "The duplicate was removed.")
        revision, _ = try_removal(stored, reason, book)
        context = _shown(described([revision], book), book.closed_through) | {"revision": revision}
    about = (
        "Its lines are cancelled, its opening position becomes 0, and its opening invoices are credited as opening. "
        "So only the revenue that was journaled since is reversed."
    )
    title = f"Remove {stored.header.number} as a duplicate"
    return page(request, "amend", title, **crumbs(stored), form=form, about=about, **context)
