"""These pages amend a contract by intent.

Each asks for a date and a reason, works out the lines, and shows the result first.
"""

from datetime import date, timedelta

from django import forms
from django.http import HttpRequest, HttpResponseBase

from ramp.admin.contracts.amendment_forms import (
    ChangeForm,
    EndForm,
    MonthToMonthForm,
    ReasonForm,
    RenewForm,
    ReplaceForm,
    live_lines,
)
from ramp.admin.contracts.confirming import Values, show_then_save
from ramp.admin.contracts.costs import ENDINGS
from ramp.admin.ui.pages import actor, read_contract
from ramp.engine.amendments import operations
from ramp.engine.amendments.replay import ReplayedVersion
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.months import month_of
from ramp.engine.sales.joined_orders import order_of
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import CORRECTION
from ramp.services.ending_costs import describe_endings, end_costs, has_costs_to_end, try_ending_costs
from ramp.services.errors import Refused


def _ending(lines: list[SalesLine], last_day: date, given: Values, book: Book) -> Values:
    """Return the change that ends lines. The person names no effective date, so a replacement may still move it."""
    effective = operations.ending_counts_from(last_day, given["booked"], book.open_month)
    return {"lines": lines, "effective": effective, "movable": True, "keeps_price": given["unused"] == "no"}


def _lines_to_end(stored: StoredContract) -> list[str]:
    """Return the lines to tick at first. An order that was joined is usually the new deal, so its lines are not."""
    own = [line_id for line_id in stored.lines if not order_of(line_id, stored.orders)]
    return own or list(stored.lines)


def _agreed_with_the_latest_order(stored: StoredContract, book: Book) -> Values:
    """Offer the day on which the latest order was agreed, while its month is open, so that the two count together."""
    days = [line.booking_date for line in stored.inputs if line.booking_date and order_of(line.line_id, stored.orders)]
    return {"booked": max(days)} if days and month_of(max(days)) >= book.open_month else {}


def end_early(request: HttpRequest, pk: int) -> HttpResponseBase:
    def change(stage: ReplayedVersion, given: Values) -> Values:
        lines = operations.end_early(stage, given["date"], given["lines"], given["unused"] != "no", given["fee"])
        notes = describe_endings(try_ending_costs(stored, *of_costs(given), book)) if given.get("costs") else []
        return _ending(lines, given["date"], given, book) | {"notes": notes}

    def of_costs(given: Values) -> tuple[str, date, list[str]]:
        """Return what to do with which costs. Those that name no line end only if every line does."""
        all_end = {line.line_id for line in live_lines(stored)} <= set(given["lines"])
        return given["costs"], given["date"], [*given["lines"], *([""] if all_end else [])]

    def save_costs(given: Values) -> None:
        if given.get("costs"):
            end_costs(pk, *of_costs(given), by=actor(request), reason=given["reason"])

    stored, book = read_contract(pk)
    initial = _agreed_with_the_latest_order(stored, book)
    form = EndForm(request.POST or None, stored, lines=_lines_to_end(stored), **initial)
    if has_costs_to_end(stored, book):
        choices = [("", "Leave them as they are"), *ENDINGS]
        form.fields["costs"] = forms.ChoiceField(label="Its commissions", choices=choices, required=False)
    about = (
        "A running line ends on that day, and a later one is cancelled. What is left to earn is spread from the day "
        "agreed to the last day. To cut a project short, edit its line's end date and price."
    )
    return show_then_save(request, stored, book, "End early", about, form, change, save_costs)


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
    return show_then_save(request, stored, book, "Replace with a new deal", about, form, change)


def go_month_to_month(request: HttpRequest, pk: int) -> HttpResponseBase:
    def change(stage: ReplayedVersion, given: Values) -> Values:
        lines = operations.go_month_to_month(stage, given["line"], given["date"], given["price"])
        return {"lines": lines, "effective": given["date"]}

    stored, book = read_contract(pk)
    form = MonthToMonthForm(request.POST or None, stored, **_after_the_last_line(stored))
    about = "The new line earns its price each month until you end it. It is no remaining obligation."
    return show_then_save(request, stored, book, "Go month to month", about, form, change)


def _after_the_last_line(stored: StoredContract) -> Values:
    terms = ((ln.end_date, ln.line_id) for ln in live_lines(stored) if ln.end_date and ln.price >= 0 and not ln.shared)
    end, line_id = max(terms, default=(None, ""))
    return {"line": line_id, "date": end and end + timedelta(1)}


def change_from(request: HttpRequest, pk: int) -> HttpResponseBase:
    def change(stage: ReplayedVersion, given: Values) -> Values:
        chosen = (given[name] for name in ("line", "date", "quantity", "price", "later_too"))
        return {"lines": operations.change_from(stage, *chosen), "effective": given["date"]}

    stored, book = read_contract(pk)
    running = (line.line_id for line in live_lines(stored) if str(line.end_date or "") >= book.open_month)
    form = ChangeForm(request.POST or None, stored, line=next(running, None))
    about = "Revenue before the date stays as it is. The rest is allocated again."
    return show_then_save(request, stored, book, "Change quantity or price from a date", about, form, change)


def renew(request: HttpRequest, pk: int) -> HttpResponseBase:
    def change(stage: ReplayedVersion, given: Values) -> Values:
        chosen = (given[name] for name in ("line", "date", "months", "quantity", "price"))
        lines = operations.renew(stage, *chosen)
        ended = [line for line in lines if line.evergreen and line not in stored.inputs]
        last_day = given["date"] - timedelta(1)
        notes = [f"The month-to-month line {line.line_id} stops after {last_day}." for line in ended]
        return {"lines": lines, "effective": given["date"], "notes": notes}

    stored, book = read_contract(pk)
    form = RenewForm(request.POST or None, stored, **_after_the_last_line(stored))
    return show_then_save(request, stored, book, "Renew", "A renewal moves no revenue before it starts.", form, change)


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
    return show_then_save(request, stored, book, "Make this a ramp", about, form, lambda stage, given: dict(values))
