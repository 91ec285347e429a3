"""This module reads stored contracts whole, in a fixed number of queries."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from itertools import repeat
from typing import Any, NamedTuple, cast

from django.db import connection
from django.db.models import QuerySet

from ramp.engine.allocation.figures import Figures
from ramp.engine.contracts.stored import (
    ContractState,
    Header,
    KeptPosting,
    StoredContract,
    StoredLine,
    Summary,
    add_amounts,
)
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month
from ramp.engine.sales.line import FINE_MONEY, QUANTITY, SalesLine, columns_held_as
from ramp.engine.sales.rules import Activity, Release
from ramp.store.db.bulk import among, id_list, select
from revenue.lookups import ByCodePoint
from revenue.models import Hold

BATCH_LINES = 5000
_NOT_READ = Figures(None, False)
BATCH_CONTRACTS = 900
LINE_COLUMNS = SalesLine._fields + Figures._fields
WIDE_COLUMNS = (*columns_held_as(QUANTITY, FINE_MONEY), "effective_ssp", "per_day_rate", "per_unit_per_day_rate")


_HEADER_COLUMNS = (
    "id",
    "version",
    "closed_through",
    "lines_changed_by_id",
    *Header._fields,
    *Summary._fields,
    *ContractState._fields,
)


def load_headers(ids: Collection[int]) -> dict[int, StoredContract]:
    """Return the contracts by id, without their lines or holds."""
    contracts = {}
    for pk, version, closed_through, editor, number, customer, currency, *rest in select(
        f"SELECT {', '.join(_HEADER_COLUMNS)} FROM revenue_contract WHERE id IN ({id_list(ids)}) ORDER BY id"
    ):
        summary, kept = Summary._make(rest[: len(Summary._fields)]), ContractState._make(rest[len(Summary._fields) :])
        contract = StoredContract(pk, version, closed_through, editor, Header(number, customer, currency), summary)
        contract.kept = kept
        if '"basis":' in kept.timeline:
            contract.basis = contract.timeline.versions[-1].basis
        contracts[pk] = contract
    return contracts


def load_contracts(ids: Collection[int], with_figures: bool = True) -> dict[int, StoredContract]:
    """Return the contracts by id. A schedule needs only the lines' inputs, which read faster without figures."""
    if not ids:
        return {}
    contracts = load_headers(ids)
    for contract_id, stored in load_lines(f"contract_id IN ({id_list(ids)})", with_figures):
        contracts[contract_id].lines[stored.line.line_id] = stored
    for hold in Hold.objects.filter(contract_id__in=among(ids), in_force=True).order_by("pk"):
        contracts[hold.contract_id or 0].holds.append(hold)
    for contract_id, number in select(
        f"SELECT contract_id, number FROM revenue_order WHERE contract_id IN ({id_list(ids)}) ORDER BY id"
    ):
        contracts[contract_id].orders += (number,)
    load_posted(contracts)
    load_activity(contracts)
    return contracts


def hold_records(contract: StoredContract) -> list[Hold]:
    """Return the contract's holds as the model instances that they are. The engine knows only part of them."""
    return cast(list[Hold], contract.holds)


def load_lines(condition: str, with_figures: bool = True) -> Iterator[tuple[int, StoredLine]]:
    names = LINE_COLUMNS if with_figures else SalesLine._fields
    rows = select(f"SELECT contract_id, id, {', '.join(names)} FROM revenue_line WHERE {condition}")
    if not rows:
        return
    contract_ids, pks, *columns = zip(*rows, strict=True)
    for index, name in enumerate(names):
        if name in WIDE_COLUMNS:
            columns[index] = tuple([None if value is None else int(value) for value in columns[index]])
    inputs = len(SalesLine._fields)
    lines = map(SalesLine._make, zip(*columns[:inputs], strict=True))
    figures = map(Figures._make, zip(*columns[inputs:], strict=True)) if with_figures else repeat(_NOT_READ)
    yield from zip(contract_ids, map(StoredLine, pks, lines, figures), strict=True)


def load_posted(contracts: dict[int, StoredContract]) -> None:
    """Give the contracts their revenue to date, which is their postings and opening positions."""
    held_and_changed = set()
    for contract_id, line_id, contractual, adjustment, revision in select(
        "SELECT l.contract_id, l.line_id, SUM(p.contractual), SUM(p.adjustment), MAX(p.revision) "
        "FROM revenue_line l JOIN revenue_posting p ON p.line_id = l.id "
        f"WHERE l.contract_id IN ({id_list(contracts)}) GROUP BY l.contract_id, l.line_id"
    ):
        contract = contracts[contract_id]
        if revision and not (contractual or adjustment):
            contract.taken_back |= {line_id}
        else:
            contract.posted[line_id] = (int(contractual), int(adjustment))
        if revision and contract.is_held_by_a_check:
            held_and_changed.add(contract_id)
    for contract_id, postings in _taken_back_by_reopening(held_and_changed).items():
        contracts[contract_id].postings_to_keep = postings
    for opening in brought_in([pk for pk, stored in contracts.items() if stored.kept.opening_taken]):
        contract, more = contracts[opening.contract_pk], {opening.line_id: (opening.contractual, opening.adjustment)}
        add_amounts(contract.openings, more)
        add_amounts(contract.posted, more)


def _taken_back_by_reopening(ids: Collection[int]) -> dict[int, dict[str, list[KeptPosting]]]:
    """Return what each contract's lines had posted in the months that are reopened and that it has not posted again."""
    found: dict[int, dict[str, list[KeptPosting]]] = {}
    if not ids:
        return found
    for contract_id, line_id, *values in select(
        "SELECT c.id, l.line_id, p.period, -p.contractual, -p.adjustment, -p.catch_up FROM revenue_contract c "
        "JOIN revenue_line l ON l.contract_id = c.id JOIN revenue_posting p ON p.line_id = l.id "
        f"WHERE c.id IN ({id_list(ids)}) AND p.takes_back AND p.period || '' > c.closed_through "
        "AND p.revision = (SELECT MAX(m.revision) FROM revenue_monthchange m WHERE m.month = p.period) "
        "ORDER BY p.period"
    ):
        found.setdefault(contract_id, {}).setdefault(line_id, []).append(KeptPosting._make(values))
    return found


class BroughtIn(NamedTuple):
    """This is a line's opening position, or a restatement of it."""

    contract_pk: int
    line_pk: int
    line_id: str
    period: Month
    contractual: Money
    adjustment: Money


def brought_in(ids: Collection[int], month: Month = "") -> list[BroughtIn]:
    """Return the contracts' opening positions and restatements, of one month or of all months."""
    of_tables = (
        "SELECT l.contract_id, l.id, l.line_id, o.period, o.contractual, o.adjustment "
        f"FROM revenue_line l JOIN revenue_{table} o ON o.line_id = l.id WHERE l.contract_id IN ({id_list(ids)})"
        " AND %s IN ('', o.period)"
        for table in ("opening", "restatement")
    )
    return list(map(BroughtIn._make, select(" UNION ALL ".join(of_tables), [month, month])))


def load_activity(contracts: dict[int, StoredContract]) -> None:
    events: dict[int, dict[str, list[Release]]] = {}
    invoices: dict[int, dict[str, list[Release]]] = {}
    for contract_id, line_id, day, percent, quantity, amount in select(
        "SELECT d.contract_id, l.line_id, d.date, d.percent, d.quantity, d.amount FROM revenue_delivery d "
        f"JOIN revenue_line l ON l.id = d.line_id WHERE d.contract_id IN ({id_list(contracts)})"
    ):
        event = Release(day, wide(percent), wide(quantity), amount)
        events.setdefault(contract_id, {}).setdefault(line_id, []).append(event)
    for contract_id, line_id, day, amount, concession in select(
        "SELECT i.contract_id, l.line_id, i.date, i.amount, i.concession FROM revenue_invoice i "
        f"LEFT JOIN revenue_line l ON l.id = i.line_id WHERE i.contract_id IN ({id_list(contracts)})"
    ):
        invoice = Release(day, amount=amount, concession=bool(concession))
        invoices.setdefault(contract_id, {}).setdefault(line_id or "", []).append(invoice)
    for contract_id, line_id in select(
        "SELECT c.contract_id, l.line_id FROM revenue_cost c LEFT JOIN revenue_line l ON l.id = c.line_id "
        f"WHERE c.contract_id IN ({id_list(contracts)})"
    ):
        contracts[contract_id].lines_with_costs |= {line_id or ""}
    for pk in events.keys() | invoices.keys():
        contracts[pk].activity = Activity(events.get(pk, {}), invoices.get(pk, {}))


def wide(value: str | Decimal | None) -> int | None:
    """Return the value of a `WideScaledField` as an integer, whichever database gave it."""
    return None if value is None else int(value)


def lines_by_key(pks: Collection[int]) -> dict[int, StoredLine]:
    return {line.pk: line for _, line in load_lines(f"id IN ({id_list(pks)})")}


def lock_contracts(ids: Collection[int]) -> None:
    """Lock the contracts in the order of their ids, so that two writers cannot each wait for the other."""
    if ids and connection.vendor == "postgresql":
        select(f"SELECT id FROM revenue_contract WHERE id IN ({id_list(ids)}) ORDER BY id FOR UPDATE")


def ids_of(numbers: Collection[str]) -> dict[str, int]:
    """Return the id of each contract number. The number of a joined order gives the id of its contract."""
    marks = ", ".join(["%s"] * len(numbers)) or "NULL"
    return dict(
        select(
            f"SELECT number, id FROM revenue_contract WHERE number IN ({marks}) "
            f"UNION ALL SELECT number, contract_id FROM revenue_order WHERE number IN ({marks})",
            [*numbers, *numbers],
        )
    )


def by_number(contracts: QuerySet[Any]) -> QuerySet[Any]:
    return contracts.order_by(ByCodePoint("number"))


def batches(contracts: QuerySet[Any]) -> Iterator[list[int]]:
    """Yield the contracts' ids in the queryset's order, in batches that are small enough to hold in memory."""
    batch: list[int] = []
    lines = 0
    for pk, count in list(contracts.values_list("pk", "line_count")):
        batch.append(pk)
        lines += count
        if lines >= BATCH_LINES or len(batch) >= BATCH_CONTRACTS:
            yield batch
            batch, lines = [], 0
    if batch:
        yield batch


def each_contract(contracts: QuerySet[Any]) -> Iterator[StoredContract]:
    """Yield each contract, loaded whole. Call this inside a snapshot."""
    for batch in batches(contracts):
        loaded = load_contracts(batch)
        yield from (loaded[pk] for pk in batch)
