"""This module stores events, invoice lines and costs, and reads them back as the engine's values."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from django.db.models import Min, Model

from ramp.engine.activity import EventValues, InvoiceValues
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.months import Month
from ramp.engine.costs.terms import CostValues
from ramp.store.contracts import wide
from ramp.store.db import bulk
from ramp.store.db.bulk import id_list, select
from revenue.models import Cost, Delivery, Invoice

Values: TypeAlias = EventValues | InvoiceValues | CostValues

MODELS: dict[type, type[Model]] = {EventValues: Delivery, InvoiceValues: Invoice, CostValues: Cost}


class Recorded(NamedTuple):
    """This is an event, invoice line or cost, with the month that counts it. One that is not stored yet has no `pk`."""

    pk: int | None
    contract_pk: int
    values: Values
    period: Month
    opening: bool = False


def load_events(contract_ids: Collection[int] = (), pks: Collection[int] | None = None) -> Iterator[Recorded]:
    for pk, contract_pk, period, line_id, event_id, day, percent, quantity, amount in select(
        "SELECT r.id, r.contract_id, r.period, l.line_id, r.event_id, r.date, r.percent, r.quantity, r.amount "
        f"FROM revenue_delivery r JOIN revenue_line l ON l.id = r.line_id WHERE {_chosen(contract_ids, pks)}"
    ):
        yield Recorded(
            pk, contract_pk, EventValues(line_id, event_id, day, wide(percent), wide(quantity), amount), period
        )


def load_invoices(contract_ids: Collection[int] = (), pks: Collection[int] | None = None) -> Iterator[Recorded]:
    for pk, contract_pk, period, opening, *values, concession, rate, worth in select(
        "SELECT r.id, r.contract_id, r.period, r.opening, COALESCE(l.line_id, ''), r.invoice_line_id, "
        "r.invoice_number, r.date, r.amount, r.concession, r.exchange_rate, r.functional_amount "
        f"FROM revenue_invoice r LEFT JOIN revenue_line l ON l.id = r.line_id WHERE {_chosen(contract_ids, pks)}"
    ):
        yield Recorded(
            pk, contract_pk, InvoiceValues._make((*values, bool(concession), wide(rate), worth)), period, opening
        )


def load_costs(contract_ids: Collection[int] = (), pks: Collection[int] | None = None) -> Iterator[Recorded]:
    columns = ", ".join(f"r.{name}" for name in CostValues._fields[1:])
    for pk, contract_pk, period, opening, *values in select(
        f"SELECT r.id, r.contract_id, r.period, r.opening, COALESCE(l.line_id, ''), {columns} "
        f"FROM revenue_cost r LEFT JOIN revenue_line l ON l.id = r.line_id WHERE {_chosen(contract_ids, pks)} ORDER "
        "BY r.id"
    ):
        yield Recorded(pk, contract_pk, CostValues._make(values), period, opening)


def _chosen(contract_ids: Collection[int], pks: Collection[int] | None) -> str:
    return f"r.contract_id IN ({id_list(contract_ids)})" if pks is None else f"r.id IN ({id_list(pks)})"


def save_records(records: Sequence[Recorded], contracts: dict[int, StoredContract]) -> None:
    """Insert or update the records, which must all be of one kind."""
    if not records:
        return
    model = MODELS[type(records[0].values)]
    names = ["contract_id", "period", *records[0].values._fields]
    if model is not Delivery:
        names.append("opening")
    new, changed = [], []
    for record in records:
        line_id, *values = record.values
        line_pk = contracts[record.contract_pk].lines[record.values.line_id].pk if line_id else None
        row = [record.contract_pk, record.period, line_pk, *values]
        if model is not Delivery:
            row.append(record.opening)
        if record.pk:
            changed.append((*row, record.pk))
        else:
            new.append(row)
    bulk.update(model, names, changed)
    bulk.insert(model, names, new)


def earliest_month() -> Month:
    """Return the earliest month in which any event, invoice or cost counts."""
    months = (model.objects.aggregate(first=Min("period"))["first"] for model in (Delivery, Invoice, Cost))
    return min(filter(None, months), default="")


def by_contract(records: Iterable[Recorded]) -> dict[int, list[Recorded]]:
    found: dict[int, list[Recorded]] = defaultdict(list)
    for record in records:
        found[record.contract_pk].append(record)
    return found
