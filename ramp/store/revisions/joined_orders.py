"""Joining a stored contract to another, of which it becomes an order."""

from collections.abc import Mapping, Sequence

from ramp.engine.core.months import add_months
from ramp.engine.core.parsers import quoted
from ramp.engine.sales.joined_orders import as_line_of, order_of, qualified, too_long
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Activity, Release
from ramp.store.activity import load_invoices
from ramp.store.book import Book
from ramp.store.contracts import StoredContract
from ramp.store.db import bulk
from ramp.store.revisions.openings import delete_openings, is_unfixed
from revenue.choices import HoldCode
from revenue.models import Contract, Delivery, Hold, Invoice, Line, Order


def joined_numbers() -> dict[str, str]:
    """For each joined order, the number of its contract."""
    return dict(Order.objects.values_list("number", "contract__number"))


def has_been_through_a_close(contract: StoredContract, book: Book) -> bool:
    if not book.last_closed:
        return False
    waited_through = add_months(contract.kept.agreed_in, -1) if contract.kept.agreed_in else ""
    return max(contract.kept.entered_after, waited_through) < book.last_closed


def why_not_joined(order: StoredContract, parent: StoredContract | None, book: Book) -> str:
    """Beside its having been through a close."""
    number = quoted(order.header.number)
    if any(hold.code == HoldCode.MANUAL for hold in order.holds):
        return f"{number} has a manual hold, which would be lost. Release it first."
    if order.openings and parent and parent.posted and not is_unfixed(parent, book):
        return (
            f"{number} was brought in as opening, and that of {quoted(parent.header.number)} is fixed. Keep them apart."
        )
    invoice_ids = [record.values.key[0] for record in load_invoices([order.pk])] if order.activity.invoices else []
    refs = (line.ramp_deal_ref for line in order.inputs)
    return too_long(*(qualified(order.header.number, name) for name in (*order.lines, *refs, *invoice_ids)))


def _id_once_joined(order: StoredContract, name: str) -> str:
    """What came from an order of its own has that number already."""
    return name if order_of(name, order.orders) else qualified(order.header.number, name)


def lines_once_joined(order: StoredContract) -> list[SalesLine]:
    return [ln if order_of(ln.line_id, order.orders) else as_line_of(order.header.number, ln) for ln in order.inputs]


def activity_with(activity: Activity, orders: Sequence[StoredContract]) -> Activity:
    def together(kind: str) -> dict[str, Sequence[Release]]:
        releases = dict(getattr(activity, kind))
        for order in orders:
            for line_id, own in getattr(order.activity, kind).items():
                joined_id = _id_once_joined(order, line_id)
                releases[joined_id] = [*releases.get(joined_id, ()), *own]
        return releases

    return Activity(together("events"), together("invoices"))


def move_records(order: StoredContract, parent_pk: int) -> None:
    """Give the parent, which has the order's lines by now, its events, invoices and other numbers."""
    keys = dict(Line.objects.filter(contract_id=parent_pk).values_list("line_id", "pk"))
    moved: Mapping[int | None, int] = {pk: keys[_id_once_joined(order, i)] for i, (pk, _, _) in order.lines.items()}
    events = Delivery.objects.filter(contract_id=order.pk).values_list("line_id", "pk")
    bulk.update(Delivery, ("contract_id", "line_id"), [(parent_pk, moved[line], pk) for line, pk in events])
    invoices = Invoice.objects.filter(contract_id=order.pk).values_list("line_id", "invoice_line_id", "pk")
    rows = [(parent_pk, moved.get(line), _id_once_joined(order, name), pk) for line, name, pk in invoices]
    bulk.update(Invoice, ("contract_id", "line_id", "invoice_line_id"), rows)
    Order.objects.filter(contract_id=order.pk).update(contract_id=parent_pk)


def remove(contract: StoredContract) -> None:
    """Its holds and history outlive it."""
    delete_openings([contract.pk])
    bulk.delete(Line, [line.pk for line in contract.lines.values()])
    Hold.objects.filter(contract_id=contract.pk).update(contract=None)
    Order.objects.filter(contract_id=contract.pk).delete()
    bulk.delete(Contract, [contract.pk])
