"""This service stores an order by its own number, whether it is a contract or is joined to one."""

from ramp.engine.columns import line_values
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.parsers import parse_currency, parse_text, quoted
from ramp.engine.sales.joined_orders import as_its_own, as_line_of, order_of, other_currency, too_long
from ramp.engine.sales.line import LATER_COLUMNS, SalesLine
from ramp.engine.sales.validation import InvalidInput, Problem, as_text, parse_lines, parse_values
from ramp.services.actors import Actor
from ramp.services.contracts import (
    Values,
    create_contract,
    make_intent,
    parent_in,
    refuse_parent,
    try_update,
)
from ramp.services.errors import Refused, Stale
from ramp.services.joining import add_order
from ramp.services.locking import locked_contract
from ramp.services.saving import Writes
from ramp.store.contracts import ids_of
from revenue import roles

_ATTEMPTS = 3


def put_order(number: str, values: Values, *, by: Actor, version: int | None = None) -> bool:
    """Create the order or replace its lines, and return whether it is new. No other order's lines are touched."""
    by.require(roles.EDIT)
    values = {**values, "number": number}
    for _ in range(_ATTEMPTS):  # Another writer may create, join or delete the order between finding it and locking it.
        pk = ids_of([number]).get(number)
        if pk is None and version is not None:
            raise Stale(f"Order {number}")
        try:
            if pk is None:
                return (add_order if parent_in(values) else create_contract)(values, by=by)[1]
            with locked_contract(pk, version) as (stored, book):
                if number in stored.numbers:
                    Writes([try_update(stored, _for_the_contract(stored, values), book)], book, by).save()
                    return False
        except Refused as refusal:
            if refusal.code not in ("duplicate_contract", "not_found"):
                raise
    raise Stale(f"Order {number}")


def _for_the_contract(stored: StoredContract, values: Values) -> Values:
    """Return the order's values as a change to its whole contract, which keeps the other orders' lines."""
    refuse_parent(values, stored)
    number, currency, orders = values["number"], stored.header.currency, set(stored.orders)
    order = number if number in orders else ""
    own = {as_its_own(order, line).line_id: line for line in stored.inputs if order_of(line.line_id, orders) == order}
    others = [line_values(line, currency) for line in stored.inputs if order_of(line.line_id, orders) != order]
    if not order:
        _refuse_lines_of_others([as_text(row.get("line_id")).strip() for row in values["lines"]], order, orders)
        return {**values, "lines": [*values["lines"], *others]}

    _refuse_another_owner(stored, values)
    rows = [_with_later_columns(row, own.get(as_text(row.get("line_id")).strip()), currency) for row in values["lines"]]
    lines = [_joined(order, line, own.get(line.line_id)) for line in parse_lines(rows, currency)]
    if fault := too_long(*(name for line in lines for name in (line.line_id, line.ramp_deal_ref))):
        raise InvalidInput([Problem("lines", fault)])
    _refuse_lines_of_others([line.line_id for line in lines], order, orders)
    said = make_intent(values)._asdict() | {name: values.get(name) for name in ("booked", "opening")}
    return said | {"lines": [*(line_values(line, currency) for line in lines), *others]}


def _with_later_columns(row: Values, stored: SalesLine | None, currency: str) -> Values:
    """Return the row with the stored line's later columns, which a program that does not know them must not clear."""
    kept = line_values(stored, currency) if stored else {}
    return {**{name: kept[name] for name in LATER_COLUMNS if stored}, **row}


def _joined(order: str, line: SalesLine, stored: SalesLine | None) -> SalesLine:
    """Return the line as the contract names it. One that was put in a ramp of another order stays in that ramp."""
    joined = as_line_of(order, line)
    if stored and stored.ramp_deal_ref == line.ramp_deal_ref:
        return joined._replace(ramp_deal_ref=stored.ramp_deal_ref)
    return joined


def _refuse_lines_of_others(line_ids: list[str], order: str, orders: set[str]) -> None:
    for position, line_id in enumerate(line_ids):
        if (owner := order_of(line_id, orders)) != order:
            message = f"{quoted(line_id)} would be a line of the order {quoted(owner)}. Send it to that order."
            raise InvalidInput([Problem("line_id", message, position)])


def _refuse_another_owner(stored: StoredContract, values: Values) -> None:
    """Refuse a currency or an entity that differs from that of the contract to which the order is joined."""
    given = parse_values(values, {"currency": parse_currency, "entity": parse_text})
    parent, _, currency = stored.header
    if given["currency"] not in ("", currency):
        raise InvalidInput([Problem("currency", other_currency(values["number"], given["currency"], parent, currency))])
    if given["entity"] not in ("", stored.kept.entity):
        message = (
            f"The order is joined to {quoted(parent)}, which is not of entity {quoted(given['entity'])}. Correct it."
        )
        raise InvalidInput([Problem("entity", message)])
