"""This module stores and loads before-images, and moves an order's records back when its join is undone."""

from collections.abc import Collection, Mapping
from datetime import datetime

from ramp.engine.activity import InvoiceValues
from ramp.engine.contracts.before_images import ContractImage, decode_image
from ramp.engine.contracts.undoing import LatestChange, UndoneAmendment, id_before_joining
from ramp.engine.sales.rules import Release
from ramp.store.activity import load_invoices
from ramp.store.db import bulk
from revenue.models import Amendment, BeforeImage, Contract, Cost, Delivery, Invoice, Line, Order


def replace_images(images: Mapping[int, str], at: datetime, import_id: int | None) -> None:
    delete_images(images)
    rows = [(pk, at, import_id, image) for pk, image in images.items()]
    bulk.insert(BeforeImage, ("contract_id", "at", "import_id", "image"), rows)


def delete_images(contract_ids: Collection[int]) -> None:
    if contract_ids:
        BeforeImage.objects.filter(pk__in=bulk.among(contract_ids)).delete()


def latest_changes(contract_ids: Collection[int]) -> dict[int, LatestChange]:
    """Return the latest change of each of these contracts that has one to undo."""
    stored = BeforeImage.objects.filter(pk__in=bulk.among(contract_ids)).values_list("pk", "image")
    images = {pk: decode_image(text) for pk, text in stored}
    amended = [pk for pk, image in images.items() if image.is_amendment]
    amendments = Amendment.objects.filter(contract_id__in=bulk.among(amended)).order_by("pk")
    latest = {
        contract_id: UndoneAmendment(pk, month, waits_until)
        for contract_id, pk, month, waits_until in amendments.values_list("contract_id", "pk", "month", "waits_until")
    }
    on_no_line: dict[int, dict[str, Release]] = {pk: {} for pk in images}
    for record in load_invoices([pk for pk, image in images.items() if image.absorbed]):
        if isinstance(record.values, InvoiceValues) and not record.values.line_id:
            on_no_line[record.contract_pk][record.values.key[0]] = record.values.release
    return {pk: LatestChange(image, latest.get(pk), on_no_line[pk]) for pk, image in images.items()}


def insert_empty_contract(contract: ContractImage) -> None:
    """Give a former order its row back, under the id that its history has. Saving its revision then fills it."""
    number, customer, currency = contract.header
    Contract.objects.bulk_create([Contract(pk=contract.pk, number=number, customer=customer, currency=currency)])


def move_records_back(order: ContractImage, parent_pk: int) -> None:
    """Give an order, which has its lines again by now, its events, its invoices and the numbers of its own orders."""
    own_keys = dict(Line.objects.filter(contract_id=order.pk).values_list("line_id", "pk"))
    moved = {
        pk: own_keys[former_id]
        for pk, line_id in Line.objects.filter(contract_id=parent_pk).values_list("pk", "line_id")
        if (former_id := id_before_joining(order, line_id)) in own_keys
    }
    events = Delivery.objects.filter(contract_id=parent_pk).values_list("pk", "line_id")
    event_rows = [(order.pk, moved[line], pk) for pk, line in events if line in moved]
    bulk.update(Delivery, ("contract_id", "line_id"), event_rows)

    invoices = list(Invoice.objects.filter(contract_id=parent_pk).values_list("pk", "line_id", "invoice_line_id"))
    ids_on_its_lines = {name for _, line, name in invoices if line in moved}
    invoice_rows = []
    for pk, line, name in invoices:
        former_id = id_before_joining(order, name)
        if line in moved or (line is None and former_id):
            is_free = former_id and former_id not in ids_on_its_lines
            invoice_rows.append((order.pk, moved.get(line or 0), former_id if is_free else name, pk))
    bulk.update(Invoice, ("contract_id", "line_id", "invoice_line_id"), invoice_rows)
    _move_costs_back(order, parent_pk, moved)
    Order.objects.filter(contract_id=parent_pk, number__in=order.orders).update(contract_id=order.pk)


def _move_costs_back(order: ContractImage, parent_pk: int, moved_lines: dict[int, int]) -> None:
    """Move the costs that are the order's by their line or, if they name none, by their id. Clawbacks follow."""
    costs = list(Cost.objects.filter(contract_id=parent_pk).order_by("pk"))
    originals = [own for own in costs if not own.claws_back]
    moving = {
        own.cost_id
        for own in originals
        if (own.line_id in moved_lines if own.line_id else id_before_joining(order, own.cost_id))
    }
    names = {own.cost_id for own in costs if (own.claws_back or own.cost_id) in moving}

    def former(name: str) -> str:
        former_id = id_before_joining(order, name)
        return former_id if former_id and former_id not in names else name

    rows = [
        (order.pk, moved_lines.get(own.line_id or 0), former(own.cost_id), former(own.claws_back), own.pk)
        for own in costs
        if (own.claws_back or own.cost_id) in moving
    ]
    bulk.update(Cost, ("contract_id", "line_id", "cost_id", "claws_back"), rows)
