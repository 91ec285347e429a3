"""Amending by intent. Each page asks for a date and a reason, works out the lines, and shows the result first."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase, QueryDict
from django.shortcuts import redirect

from ramp.admin.forms import DayField, NumberField, ParsedField, add_problems
from ramp.admin.grids import Grid, contract_link
from ramp.admin.pages import actor, crumbs, page, read_contract, whole_number
from ramp.engine import intents
from ramp.engine.amounts import show_money
from ramp.engine.columns import line_values
from ramp.engine.findings import digest
from ramp.engine.inputs import CORRECTION
from ramp.engine.line import SalesLine, line_order
from ramp.engine.parsers import parse_comment, parse_fine, parse_money, parse_reason, parse_term_months
from ramp.engine.replay import Stage
from ramp.engine.validation import InvalidInput
from ramp.reports import previews
from ramp.reports.effects import effect_of
from ramp.services.contracts import try_update, update_contract
from ramp.services.errors import Refused, Stale
from ramp.store.amendments import can_redo
from ramp.store.book import Book
from ramp.store.contracts import StoredContract
from ramp.store.revision import Draft, Revision, revise_as_stored

Values = dict[str, Any]
MONTHS_SHOWN = 4


def _reason() -> ParsedField:
    return ParsedField(parse_comment, help_text="Kept with the amendment, for whoever audits it.")


class _OfLines(forms.Form):
    def __init__(self, data: QueryDict | None, stored: StoredContract, **initial: object) -> None:
        super().__init__(data, initial=initial)
        choices = [(line.line_id, _described(line, stored.header.currency)) for line in _live(stored)]
        for field in self.fields.values():
            if isinstance(field, forms.ChoiceField):
                field.choices = choices


def _live(stored: StoredContract) -> list[SalesLine]:
    return sorted((line for line in stored.inputs if not line.cancelled), key=line_order)


def _described(line: SalesLine, currency: str) -> str:
    dates = f"{line.start_date} to {line.end_date}" if line.end_date else str(line.start_date)
    return ", ".join(filter(None, (line.line_id, line.product, dates, show_money(line.price, currency))))


class EndForm(_OfLines):
    date = DayField(label="Last day of service")
    reason = _reason()
    lines = forms.MultipleChoiceField(label="Lines to end", widget=forms.CheckboxSelectMultiple)


class ChangeForm(_OfLines):
    line = forms.ChoiceField(help_text="It is split on the date, and what it has earned stays with the first part.")
    date = DayField(label="First day on the new terms")
    quantity = NumberField(parse_fine, label="New quantity", required=False, help_text="Empty: as it is.")
    price = NumberField(
        parse_money,
        label="New price for a year",
        required=False,
        help_text="For the whole quantity. Empty: each unit costs what it does today.",
    )
    later_too = forms.BooleanField(
        label="Change the ramp's later segments by as many units", required=False, initial=True
    )
    reason = _reason()


class RenewForm(_OfLines):
    line = forms.ChoiceField(label="Line to renew", help_text="The renewal joins its ramp, if it is in one.")
    date = DayField(label="First day of the renewal")
    months = NumberField(parse_term_months, initial=12)
    quantity = NumberField(parse_fine, required=False, help_text="Empty: as that line's.")
    price = NumberField(
        parse_money, label="Price for the term", required=False, help_text="Empty: at that line's rate."
    )
    reason = _reason()


class ReasonForm(forms.Form):
    reason = ParsedField(parse_reason, required=False)


class RedoForm(ReasonForm):
    effective = DayField(label="Effective date", required=False, help_text="Naming one makes it prospective.")


def end_early(request: HttpRequest, pk: int) -> HttpResponseBase:
    def change(stage: Stage, given: Values) -> Values:
        lines = intents.end_early(stage, given["date"], given["lines"])
        return {"lines": lines, "effective": given["date"] + timedelta(1)}

    stored, book = read_contract(pk)
    form = EndForm(request.POST or None, stored, lines=list(stored.lines))
    about = (
        "A running line ends on that day and its price is prorated. A later line is cancelled. "
        "A line that has begun and is earned at once, by events or by billing is left as it is."
    )
    return _review(request, stored, book, "End early", about, form, change)


def change_from(request: HttpRequest, pk: int) -> HttpResponseBase:
    def change(stage: Stage, given: Values) -> Values:
        chosen = (given[name] for name in ("line", "date", "quantity", "price", "later_too"))
        return {"lines": intents.change_from(stage, *chosen), "effective": given["date"]}

    stored, book = read_contract(pk)
    running = (line.line_id for line in _live(stored) if str(line.end_date or "") >= book.open_month)
    form = ChangeForm(request.POST or None, stored, line=next(running, None))
    about = "Revenue before the date stays as it is. The rest is allocated again."
    return _review(request, stored, book, "Change quantity or price from a date", about, form, change)


def renew(request: HttpRequest, pk: int) -> HttpResponseBase:
    def change(stage: Stage, given: Values) -> Values:
        chosen = (given[name] for name in ("line", "date", "months", "quantity", "price"))
        return {"lines": intents.renew(stage, *chosen), "effective": given["date"]}

    stored, book = read_contract(pk)
    end, line_id = max(
        ((ln.end_date, ln.line_id) for ln in _live(stored) if ln.end_date and ln.price >= 0), default=(None, "")
    )
    form = RenewForm(request.POST or None, stored, line=line_id, date=end and end + timedelta(1))
    return _review(request, stored, book, "Renew", "A renewal moves no revenue before it starts.", form, change)


def make_ramp(request: HttpRequest, pk: int) -> HttpResponseBase:
    stored, book = read_contract(pk)
    warnings = (w for w in revise_as_stored(stored, book).allocation.warnings if w.code == "POSSIBLE_RAMP")
    chains = [[line_id for line_id, _ in warning.lines] for warning in warnings]
    line_ids = next((chain for chain in chains if request.GET.get("line", chain[0]) in chain), None)
    if line_ids is None:
        raise Refused("no_possible_ramp", "No lines of this contract look like a ramp any more. Nothing was changed.")
    values = {"lines": intents.as_ramp(stored.inputs, line_ids), "treatment": CORRECTION}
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
    change: Callable[[Stage, Values], Values],
) -> HttpResponseBase:
    """Saves only what was shown: a changed form is shown again."""
    context: Values = {}
    if request.POST and whole_number(request.POST.get("version")) != stored.version:
        raise Stale(f"Contract {stored.header.number}")
    try:
        if form.is_valid():
            values = change(revise_as_stored(stored, book).stages[-1], form.cleaned_data)
            lines = [line_values(line, stored.header.currency) for line in values["lines"]]
            values = values | {"lines": lines, "reason": form.cleaned_data["reason"]}
            revision, shown = (
                try_update(stored, values, book),
                digest([str(values | {"reason": ""}), book.closed_through]),
            )
            if request.POST.get("shown") == shown and "save" in request.POST:
                return _save(request, stored, values)
            context = {"shown": shown, "lines": _lines(stored, revision), "effect": effect_of([revision], book)}
            context |= {"revision": revision, "months": _months(stored, revision, book)}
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
    moved = previews.months_that_move(stored, revision, book)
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
    if form.is_valid():
        treatment = request.POST.get("treatment")
        if treatment and request.POST.get("shown") == str(form.cleaned_data["effective"]):
            if whole_number(request.POST.get("version")) != stored.version:
                raise Stale(f"Contract {stored.header.number}")
            return _save(request, stored, form.cleaned_data | {"treatment": treatment})
        options = previews.each_treatment(stored, Draft(stored.header, stored.inputs, **form.cleaned_data), book)
        context = {
            "comparison": previews.side_by_side(stored, options, book),
            "shown": str(form.cleaned_data["effective"]),
        }
    return page(
        request, "redo", f"Redo the latest amendment of {stored.header.number}", **crumbs(stored), form=form, **context
    )
