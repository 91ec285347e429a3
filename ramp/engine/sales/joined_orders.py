"""A joined order's lines are lines of another contract. There, their ids start with the order's own number."""

from collections.abc import Collection

from ramp.engine.core.parsers import MAX_TEXT, quoted
from ramp.engine.sales.line import SalesLine


def qualified(order: str, name: str) -> str:
    return f"{order}/{name}" if order and name else name


def as_line_of(order: str, line: SalesLine) -> SalesLine:
    return line._replace(line_id=qualified(order, line.line_id), ramp_deal_ref=qualified(order, line.ramp_deal_ref))


def order_of(line_id: str, orders: Collection[str]) -> str:
    """Return the number of the order that a line came from, or an empty string for a line of the contract's own.

    A number can have a slash in it, so the longest one wins. Pass a set if there are many lines to ask about.
    """
    start = line_id
    while orders and "/" in start:
        start = start.rpartition("/")[0]
        if start in orders:
            return start
    return ""


def as_its_own(order: str, line: SalesLine) -> SalesLine:
    """Return a line of a joined order as the order itself names it."""
    prefix = f"{order}/" if order else ""
    return line._replace(
        line_id=line.line_id.removeprefix(prefix), ramp_deal_ref=line.ramp_deal_ref.removeprefix(prefix)
    )


def too_long(*names: str) -> str:
    """Return a message if a name is too long to store with an order's number in front, or else an empty string."""
    for name in names:
        if len(name) > MAX_TEXT:
            return f"With the order's number before it, {quoted(name)} is over {MAX_TEXT} characters. Shorten it."
    return ""


def other_currency(order: str, currency: str, parent: str, its_currency: str) -> str:
    return (
        f"{quoted(order)} is in {currency} and its parent {quoted(parent)} is in {its_currency}. "
        "A contract has one currency: correct one of them, or keep them apart."
    )


def unknown_parent(parent: str) -> str:
    return f"There is no contract {quoted(parent)} to join. Correct the number, or import that contract first."
