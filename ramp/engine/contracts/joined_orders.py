"""When a contract becomes an order of another, its lines, events and invoices take ids that start with its number."""

from collections.abc import Sequence

from ramp.engine.contracts.stored import StoredContract
from ramp.engine.sales.joined_orders import as_line_of, order_of, qualified
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Activity, Release


def id_once_joined(order: StoredContract, name: str) -> str:
    """Return the id with the order's number in front. An id that came from an order of its own keeps that number."""
    return name if order_of(name, order.orders) else qualified(order.header.number, name)


def lines_once_joined(order: StoredContract) -> list[SalesLine]:
    return [ln if order_of(ln.line_id, order.orders) else as_line_of(order.header.number, ln) for ln in order.inputs]


def activity_with(activity: Activity, orders: Sequence[StoredContract]) -> Activity:
    """Return a contract's events and invoices together with those of the orders that join it."""

    def together(kind: str) -> dict[str, Sequence[Release]]:
        releases = dict(getattr(activity, kind))
        for order in orders:
            for line_id, own in getattr(order.activity, kind).items():
                joined_id = id_once_joined(order, line_id)
                releases[joined_id] = [*releases.get(joined_id, ()), *own]
        return releases

    return Activity(together("events"), together("invoices"))
