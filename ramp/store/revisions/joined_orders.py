"""This module joins a stored contract to another contract, of which it becomes an order."""

from collections.abc import Mapping, Sequence

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.joined_orders import id_once_joined
from ramp.engine.contracts.openings import is_unfixed
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.months import add_months
from ramp.engine.core.parsers import quoted
from ramp.engine.sales.joined_orders import qualified, too_long
from ramp.store.activity import load_costs, load_invoices
from ramp.store.db import bulk
from ramp.store.revisions.before_images import delete_images
from ramp.store.revisions.openings import delete_openings
from revenue.choices import HoldCode
from revenue.models import Contract, Cost, Delivery, Hold, Invoice, Line, Order


def joined_numbers() -> dict[str, str]:
    """Return the number of each joined order's contract."""
    return dict(Order.objects.values_list("number", "contract__number"))


def has_been_through_a_close(contract: StoredContract, book: Book) -> bool:
    if contract.taken_back:
        return True
    if not book.last_closed:
        return False
    waited_through = add_months(contract.kept.agreed_in, -1) if contract.kept.agreed_in else ""
    return max(contract.kept.entered_after, waited_through) < book.last_closed


def why_not_joined(order: StoredContract, parent: StoredContract | None, book: Book) -> str:
    """Return why the order cannot be joined, or an empty string. The caller checks that it was never closed."""
    number = quoted(order.header.number)
    if any(hold.code == HoldCode.MANUAL for hold in order.holds):
        return f"{number} has a manual hold, which would be lost. Release it first."
    if order.openings and parent and parent.posted and not is_unfixed(parent, book):
        return (
            f"{number} was brought in as opening, and that of {quoted(parent.header.number)} is fixed. Keep them apart."
        )
    invoice_ids = [record.values.key[0] for record in load_invoices([order.pk])] if order.activity.invoices else []
    costs = list(load_costs([order.pk])) if order.lines_with_costs else []
    if any(record.period <= book.last_closed for record in costs):
        return f"{number} has a cost that a close has posted, so it stays a contract of its own."
    if costs and parent and book.functional_of(order.kept.entity) not in ("", book.functional_of(parent.kept.entity)):
        return (
            f"{number} has costs in another currency than the ledger of {quoted(parent.header.number)}. Keep them "
            "apart."
        )
    refs, cost_ids = (line.ramp_deal_ref for line in order.inputs), (record.values.key[0] for record in costs)
    return too_long(*(qualified(order.header.number, name) for name in (*order.lines, *refs, *invoice_ids, *cost_ids)))


def move_records(order: StoredContract, parent_pk: int) -> None:
    """Give the order's events, invoices, costs and other numbers to the parent, which has the order's lines by now."""
    keys = dict(Line.objects.filter(contract_id=parent_pk).values_list("line_id", "pk"))
    moved: Mapping[int | None, int] = {pk: keys[id_once_joined(order, i)] for i, (pk, _, _) in order.lines.items()}
    events = Delivery.objects.filter(contract_id=order.pk).values_list("line_id", "pk")
    bulk.update(Delivery, ("contract_id", "line_id"), [(parent_pk, moved[line], pk) for line, pk in events])
    invoices = Invoice.objects.filter(contract_id=order.pk).values_list("line_id", "invoice_line_id", "pk")
    rows = [(parent_pk, moved.get(line), id_once_joined(order, name), pk) for line, name, pk in invoices]
    bulk.update(Invoice, ("contract_id", "line_id", "invoice_line_id"), rows)
    costs = Cost.objects.filter(contract_id=order.pk).values_list("line_id", "cost_id", "claws_back", "pk")
    cost_rows = [
        (parent_pk, moved.get(line), id_once_joined(order, name), id_once_joined(order, original), pk)
        for line, name, original, pk in costs
    ]
    bulk.update(Cost, ("contract_id", "line_id", "cost_id", "claws_back"), cost_rows)
    Order.objects.filter(contract_id=order.pk).update(contract_id=parent_pk)


def remove(contract: StoredContract) -> None:
    """Delete a contract and its lines. Its holds and history are kept."""
    remove_all([contract])


def remove_all(contracts: Sequence[StoredContract]) -> None:
    ids = [contract.pk for contract in contracts]
    delete_openings(ids)
    delete_images(ids)
    bulk.delete(Line, [line.pk for contract in contracts for line in contract.lines.values()])
    Hold.objects.filter(contract_id__in=ids).update(contract=None)
    Order.objects.filter(contract_id__in=ids).delete()
    bulk.delete(Contract, ids)
