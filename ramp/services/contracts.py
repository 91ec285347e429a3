"""These services create, change, allocate and delete one contract. They take values as a form or request gives them."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any

from django.db import IntegrityError, transaction
from django.utils import timezone

from ramp.engine.amendments.booking_dates import named_dates
from ramp.engine.columns import line_values
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.changes import asks_to_redo
from ramp.engine.contracts.drafts import Draft, Revision
from ramp.engine.contracts.intent import Intent, Terms
from ramp.engine.contracts.openings import is_unfixed
from ramp.engine.contracts.protection import HOW_TO_CANCEL, PostedRevenue, records_of
from ramp.engine.contracts.revision import revise
from ramp.engine.contracts.stored import Header, StoredContract
from ramp.engine.core.parsers import parse_choice, parse_date, parse_reason, parse_text, quoted
from ramp.engine.sales.joined_orders import order_of
from ramp.engine.sales.line import LATER_COLUMNS, SalesLine
from ramp.engine.sales.rules import CORRECTION, RETROSPECTIVE
from ramp.engine.sales.validation import InvalidInput, Problem, as_text, parse_header, parse_lines, parse_values
from ramp.services.actors import Actor
from ramp.services.errors import Gone, Refused
from ramp.services.locking import locked, locked_contract
from ramp.services.saving import Writes, record_deletion
from ramp.store.contracts import ids_of, load_contracts
from ramp.store.revisions.joined_orders import remove
from revenue import roles
from revenue.choices import Treatment
from revenue.models import Line

Values = Mapping[str, Any]
_INTENT_PARSERS: dict[str, Callable[[str], Any]] = {
    "treatment": partial(parse_choice, {name: name for name in Treatment.values}, ", ".join(Treatment.values)),
    "effective": parse_date,
    "reason": parse_reason,
}


def make_intent(values: Values) -> Intent:
    """Validate what a change says about itself. Its date may also be given as a file's column, on it or its lines."""
    named = [values.get("effective"), *(v.get("amendment_effective_date") for v in (values, *values.get("lines", ())))]
    days = sorted({as_text(day).strip() for day in named} - {""})
    if len(days) > 1:
        message = f"{quoted(days[0])} and {quoted(days[1])} differ. An amendment has one effective date."
        raise InvalidInput([Problem("effective", message)])
    intent = Intent(**parse_values({**values, "effective": "".join(days)}, _INTENT_PARSERS))
    if intent.effective and intent.treatment in (CORRECTION, RETROSPECTIVE):
        message = (
            f"A {intent.treatment} change has no effective date. Leave out {intent.effective}, or make it prospective."
        )
        raise InvalidInput([Problem("effective", message)])
    return intent


def checked_reason(text: str) -> str:
    """Validate the reason for a change that is not an amendment. It may be empty."""
    reason: str = parse_values({"reason": text}, {"reason": parse_reason})["reason"]
    return reason


def agreed_day(values: Values) -> date | None:
    """Return the day on which a person says that a change was agreed."""
    day: date | None = parse_values(values, {"booked": parse_date})["booked"]
    if day and day > timezone.localdate():
        raise InvalidInput([Problem("booked", f"{day} has not come yet. Enter the change once it is agreed.")])
    return day


def parent_in(values: Values) -> str:
    """Return the number of the parent that a contract or its lines name. It is empty if they name only the contract."""
    named = {
        parse_values(own, {"parent_contract": parse_text})["parent_contract"]
        for own in (values, *values.get("lines", ()))
    }
    parents = sorted(named - {"", as_text(values.get("number")).strip()})
    if len(parents) > 1:
        message = f"{quoted(parents[0])} and {quoted(parents[1])} differ. An order has one parent."
        raise InvalidInput([Problem("parent_contract", message)])
    return "".join(parents)


def refuse_parent(values: Values, stored: StoredContract | None = None) -> None:
    """Refuse a parent that is named where it would otherwise be passed over in silence."""
    if parent_in(values) not in ("", *(stored.numbers if stored else ())):
        message = "A parent is named only for a new contract. To join a stored one to another, use its join route."
        raise InvalidInput([Problem("parent_contract", message)])


def make_draft(values: Values, book: Book, stored: StoredContract | None = None) -> Draft:
    """Validate a contract's values. What they leave out stays as stored; `lines`, if given, is every line."""
    known: dict[str, Any] = stored.header._asdict() if stored else {"currency": book.default_currency}
    header = Header(
        *parse_header(
            values.get("number", known.get("number")),
            values.get("customer", known.get("customer")),
            values.get("currency") or known["currency"],
        )
    )
    rows = values["lines"] if "lines" in values else list(line_rows(stored).values()) if stored else []
    lines = parse_lines(rows, header.currency)
    treatment, effective, reason = make_intent(values if stored else {**values, "lines": ()})
    entity = parse_values(values, {"entity": parse_text})["entity"] if "entity" in values else None
    terms = Terms(
        booked=agreed_day(values),
        named={} if stored else named_dates(rows, lines),
        keeps_price=bool(values.get("keeps_price")),
        movable=bool(values.get("movable")),
        answered=bool(values.get("answered")),
    )
    return Draft(
        header, lines, treatment, effective, reason, opening=bool(values.get("opening")), terms=terms, entity=entity
    )


def line_rows(stored: StoredContract) -> dict[int, dict[str, Any]]:
    """Return the inputs of each stored line, by its primary key."""
    return {pk: line_values(line, stored.header.currency) for pk, line, _ in stored.lines.values()}


def create_contract(values: Values, *, by: Actor) -> tuple[int, bool]:
    """Return the contract's id, and whether it is new. Sending the same contract again finds the first."""
    by.require(roles.EDIT)
    with locked([]) as book:
        draft = make_draft(values, book)
        revision = revise(None, draft, book)
        if not ids_of([draft.header.number]):
            with suppress(IntegrityError), transaction.atomic():
                return Writes([revision], book, by).save()[0], True
        for stored in load_contracts(list(ids_of([draft.header.number]).values())).values():
            if stored.header == draft.header and _as_given(stored.inputs) == _as_given(ln for ln, _ in revision.lines):
                return stored.pk, False
        raise number_taken(draft.header.number)


def _as_given(lines: Iterable[SalesLine]) -> set[SalesLine]:
    return {line._replace(listed_ssp="") for line in lines}


def update_contract(
    pk: int, values: Values, *, by: Actor, version: int | None = None, merge: bool = False, keep_orders: bool = False
) -> bool:
    """Change a contract, and return whether anything changed. With no values, it is only allocated again.

    With `merge`, `lines` need only name the lines and values that change. With `keep_orders`, a joined order that
    `lines` does not mention at all keeps its lines.
    """
    by.require(roles.EDIT)
    with locked_contract(pk, version) as (stored, book):
        if keep_orders and (unmentioned := set(orders_not_mentioned(stored, values))):
            orders = set(stored.orders)
            kept = [row for row in line_rows(stored).values() if order_of(row["line_id"], orders) in unmentioned]
            values = {**values, "lines": [*values["lines"], *kept]}
        revision = try_update(stored, values, book, merge)
        if revision.header.number != stored.header.number and ids_of([revision.header.number]):
            raise number_taken(revision.header.number)
        try:
            return bool(Writes([revision], book, by).save())
        except IntegrityError:
            if revision.header.number == stored.header.number:
                raise
            raise number_taken(revision.header.number) from None


def orders_not_mentioned(stored: StoredContract, values: Values) -> list[str]:
    """Return the joined orders that have lines, none of which is among the lines that are given."""
    if "lines" not in values:
        return []
    orders = set(stored.orders)
    with_lines = {order_of(line_id, orders) for line_id in stored.lines}
    mentioned = {order_of(as_text(row.get("line_id")).strip(), orders) for row in values["lines"]}
    return [order for order in stored.orders if order in with_lines and order not in mentioned]


def try_update(stored: StoredContract, values: Values, book: Book, merge: bool = False) -> Revision:
    """Return what `update_contract` would store."""
    refuse_parent(values, stored)
    if merge and "lines" in values:
        rows = {row["line_id"]: row for row in line_rows(stored).values()}
        given = [_changed(rows.pop(as_text(row.get("line_id")).strip(), {}), row) for row in values["lines"]]
        values = {**values, "lines": given + list(rows.values())}
    elif "lines" in values:  # A program that does not know the later columns must not clear them.
        later = {row["line_id"]: {name: row[name] for name in LATER_COLUMNS} for row in line_rows(stored).values()}
        values = {
            **values,
            "lines": [{**later.get(as_text(row.get("line_id")).strip(), {}), **row} for row in values["lines"]],
        }
    draft = make_draft(values, book, stored)
    revision = revise(stored, draft, book)
    if "lines" not in values and not revision.amendment and asks_to_redo(stored, draft.intent, draft.terms.booked):
        message = "A month has closed on the latest amendment, so it cannot be redone. Make a new one instead."
        raise Refused("cannot_redo", message)
    return revision


def _changed(row: Values, changes: Values) -> dict[str, Any]:
    """Return the row with the changes. A new term replaces the end date that the line had."""
    return {**row, **({"end_date": None} if changes.get("term_months") else {}), **changes}


def save_line(
    contract_pk: int, line_pk: int | None, values: Values, *, by: Actor, version: int | None = None
) -> tuple[int, bool]:
    """Add a line or change some of its values. Its id, and whether anything changed: a repeated add changes nothing."""
    by.require(roles.EDIT)
    with locked_contract(contract_pk, version) as (before, book):
        refuse_parent(values, before)
        rows = line_rows(before)
        if line_pk is not None and line_pk not in rows:
            raise Gone("The line")
        row = _changed(rows.pop(line_pk or 0, {}), values)
        line = parse_lines([row], before.header.currency)[0]
        twin = before.lines.get(line.line_id)
        if line_pk is None and twin and twin.line == line:
            return twin.pk, False
        said = make_intent(values)._asdict() | {"booked": values.get("booked")}
        draft = make_draft({"lines": [*rows.values(), row], **said}, book, before)
        stored = before
        if line_pk is not None and twin is None:
            Line.objects.filter(pk=line_pk).update(line_id=line.line_id)
            stored = load_contracts([contract_pk])[contract_pk]
        changed = bool(Writes([revise(stored, draft, book, before)], book, by).save())
        return Line.objects.get(contract_id=contract_pk, line_id=line.line_id).pk, changed


def delete_line(
    contract_pk: int,
    line_pk: int,
    *,
    by: Actor,
    treatment: str = "",
    version: int | None = None,
    effective: date | str | None = None,
    reason: str = "",
    booked: date | str | None = None,
) -> None:
    by.require(roles.EDIT)
    intent = make_intent({"treatment": treatment, "effective": effective, "reason": reason})
    with locked_contract(contract_pk, version) as (stored, book):
        kept = [line for pk, line, _ in stored.lines.values() if pk != line_pk]
        if len(kept) == len(stored.lines):
            raise Gone("The line")
        draft = Draft(stored.header, kept, *intent, terms=Terms(agreed_day({"booked": booked})))
        Writes([revise(stored, draft, book)], book, by).save()


def delete_contract(pk: int, *, by: Actor, version: int | None = None, reason: str = "") -> None:
    by.require(roles.EDIT)
    reason = checked_reason(reason)
    with locked_contract(pk, version) as (stored, book):
        refuse_if_posted(stored, book)
        remove(stored)
        record_deletion(stored, book, by, reason=reason)


def refuse_if_posted(stored: StoredContract, book: Book | None = None) -> None:
    if records := records_of(stored, book is not None and is_unfixed(stored, book)):
        advice = f"Cancel each line instead: {HOW_TO_CANCEL}"
        message = (
            f"Contract {quoted(stored.header.number)} has {max(records.values())}, so it cannot be deleted. {advice}"
        )
        raise PostedRevenue([Problem("contract", message)])


def number_taken(number: str) -> Refused:
    return Refused("duplicate_contract", f"Contract {quoted(number)} already exists. Change it, or use another number.")
