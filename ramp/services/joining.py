"""These services join an order to a contract, from a form or a request. Files use `files.records.joined_orders`."""

from datetime import date

from django.db import IntegrityError

from ramp.engine.amendments.operations import end_early, ending_counts_from
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Draft, Revision
from ramp.engine.contracts.intent import Terms, ignores_dates
from ramp.engine.contracts.joined_orders import lines_once_joined
from ramp.engine.contracts.revision import revise, revise_as_stored
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.parsers import parse_date, quoted
from ramp.engine.sales.joined_orders import as_line_of, other_currency, qualified, too_long, unknown_parent
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.validation import MISSING, InvalidInput, Problem, check_lines, parse_values
from ramp.services.actors import Actor
from ramp.services.contracts import Values, agreed_day, make_draft, make_intent, number_taken, parent_in
from ramp.services.errors import Gone, Refused, Stale
from ramp.services.locking import locked, locked_contract
from ramp.services.saving import Writes
from ramp.store.contracts import ids_of, load_contracts
from ramp.store.revisions.joined_orders import has_been_through_a_close, why_not_joined
from revenue import roles


def _wrong(message: str) -> InvalidInput:
    return InvalidInput([Problem("parent_contract", message)])


def find_parent(values: Values) -> int:
    if not (number := parent_in(values)):
        raise _wrong(MISSING)
    if (pk := ids_of([number]).get(number)) is None:
        raise _wrong(unknown_parent(number))
    return pk


def _refuse_another_entity(entity: str | None, parent: StoredContract) -> None:
    if entity and entity != parent.kept.entity:
        raise _wrong(
            f"The order is of entity {quoted(entity)}, and {quoted(parent.header.number)} is not. Keep them apart."
        )


def try_join(order: StoredContract, parent: StoredContract, values: Values, book: Book) -> Revision:
    """Return what `join_contract` would store."""
    number, _, currency = order.header
    if order.pk == parent.pk:
        raise _wrong(f"That is {quoted(number)} itself, or one of its orders. Name another contract.")
    if currency != parent.header.currency:
        raise _wrong(other_currency(number, currency, parent.header.number, parent.header.currency))
    _refuse_another_entity(order.kept.entity, parent)
    if has_been_through_a_close(order, book):
        raise Refused("cannot_join", f"{quoted(number)} has been through a close, so it stays a contract of its own.")
    if why := why_not_joined(order, parent, book):
        raise Refused("cannot_join", why)
    lines = [*parent.inputs, *lines_once_joined(order)]
    if problems := check_lines(lines, currency):
        raise _wrong(problems[0].message)
    terms = Terms(agreed_day(values), answered=bool(values.get("answered")))
    draft = Draft(parent.header, lines, *make_intent(values), terms=terms, orders=[number], absorbed=[order])
    if last_day := parse_values(values, {"replaces_until": parse_date})["replaces_until"]:
        draft = _as_a_replacement(draft, order, parent, last_day, values, book)
    return revise(parent, draft, book)


def _as_a_replacement(
    draft: Draft, order: StoredContract, parent: StoredContract, last_day: date, values: Values, book: Book
) -> Draft:
    """Return the join together with the ending of the old lines, so that both have one day agreed and one date."""
    line_ids = values.get("replaced_lines") or list(parent.lines)
    if unknown := [line_id for line_id in line_ids if line_id not in parent.lines]:
        message = f"{quoted(parent.header.number)} has no line {quoted(unknown[0])}. Check the id."
        raise InvalidInput([Problem("replaced_lines", message)])
    keeps_price = bool(values.get("keeps_price"))
    try:
        ended = end_early(revise_as_stored(parent, book).stages[-1], last_day, line_ids, refunded=not keeps_price)
    except InvalidInput as error:
        raise InvalidInput(problem._replace(field="replaces_until") for problem in error.problems) from None
    agreed = draft.terms.booked or order.kept.agreed_on
    starts = [line.start_date for line in order.inputs if not (line.shared or line.cancelled)]
    effective = min([ending_counts_from(last_day, agreed, book.open_month), *starts])
    return draft._replace(
        lines=[*ended, *lines_once_joined(order)],
        effective=draft.effective or (None if ignores_dates(draft.intent) else effective),
        terms=draft.terms._replace(booked=agreed, keeps_price=keeps_price, movable=not draft.effective),
    )


def join_contract(pk: int, values: Values, *, by: Actor, version: int | None = None) -> int:
    """Make a stored contract an order of its `parent_contract`, whose id is returned."""
    by.require(roles.EDIT)
    parent_pk = find_parent(values)
    with locked([pk, parent_pk]) as book:
        stored = load_contracts([pk, parent_pk])
        if pk not in stored or parent_pk not in stored:
            raise Gone("The contract")
        if version not in (None, stored[pk].version):
            raise Stale(f"Contract {stored[pk].header.number}")
        Writes([try_join(stored[pk], stored[parent_pk], values, book)], book, by).save()
    return parent_pk


def try_order(parent: StoredContract, values: Values, book: Book) -> Revision:
    """Return what `add_order` would store."""
    own = make_draft({**values, "currency": values.get("currency") or parent.header.currency}, book)
    number, _, currency = own.header
    if currency != parent.header.currency:
        raise _wrong(other_currency(number, currency, parent.header.number, parent.header.currency))
    _refuse_another_entity(own.entity, parent)
    given = [as_line_of(number, line) for line in own.lines]
    if number in parent.orders and all(parent.lines.get(ln.line_id) and _same(parent, ln) for ln in given):
        return revise(parent, Draft(parent.header, parent.inputs), book)
    if ids_of([number]):
        raise number_taken(number)
    lines = [*given, *parent.inputs]
    if fault := too_long(*(name for line in given for name in (line.line_id, line.ramp_deal_ref))):
        raise _wrong(fault)
    if problems := check_lines(lines, currency):
        raise _wrong(problems[0].message)
    terms = own.terms._replace(named={qualified(number, line_id): day for line_id, day in own.terms.named.items()})
    return revise(
        parent, own._replace(header=parent.header, lines=lines, terms=terms, orders=[number], entity=None), book
    )


def _same(parent: StoredContract, line: SalesLine) -> bool:
    stored = parent.lines[line.line_id].line
    return stored == line._replace(booking_date=stored.booking_date)


def add_order(values: Values, *, by: Actor) -> tuple[int, bool]:
    """Store a new contract as an order of its parent. The parent's id, and whether the order is new."""
    by.require(roles.EDIT)
    pk = find_parent(values)
    with locked_contract(pk) as (parent, book):
        revision = try_order(parent, values, book)
        try:
            return pk, bool(Writes([revision], book, by).save())
        except IntegrityError:
            if not revision.orders:
                raise
            raise number_taken(revision.orders[0]) from None
