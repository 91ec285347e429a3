"""Stored contracts, read whole in a fixed number of queries."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from django.db import connection
from django.db.models import QuerySet

from ramp.engine.allocation import Figures
from ramp.engine.amounts import Money
from ramp.engine.inputs import PROSPECTIVE, Basis, SalesLine
from ramp.engine.months import Month
from ramp.store.bulk import id_list, select
from revenue.models import Amendment, Hold

BATCH_LINES = 5000
BATCH_CONTRACTS = 900
LINE_COLUMNS = SalesLine._fields + Figures._fields
_WIDE = ("quantity", "ext_ssp_price", "ext_list_price", "effective_ssp", "per_day_rate", "per_unit_per_day_rate")


class Header(NamedTuple):
    number: str
    customer: str
    currency: str


class Summary(NamedTuple):
    """The columns of a contract that follow from its lines and holds."""

    status: str
    hold_codes: str
    warnings: str
    as_sold: bool
    treatment: str
    method: str
    line_count: int
    total_price: Money
    carve_moved: Money | None
    start_date: date | None
    end_date: date | None
    term_days: int | None
    search_text: str


class StoredLine(NamedTuple):
    pk: int
    line: SalesLine
    figures: Figures


@dataclass(slots=True)
class StoredContract:
    pk: int
    version: int
    closed_through: Month
    lines_changed_by: int | None
    header: Header
    summary: Summary
    lines: dict[str, StoredLine] = field(default_factory=dict)
    holds: list[Hold] = field(default_factory=list)
    """Those in force: open, or released on inputs that still stand."""
    posted: dict[str, tuple[Money, Money]] = field(default_factory=dict)
    """For each line id with postings, their contractual and adjustment totals."""
    basis: Basis | None = None

    @property
    def inputs(self) -> list[SalesLine]:
        return [stored.line for stored in self.lines.values()]


def load_headers(ids: Collection[int]) -> dict[int, StoredContract]:
    """The contracts with their basis, and nothing yet of their lines or holds."""
    names = ", ".join(Header._fields + Summary._fields)
    contracts = {
        row[0]: StoredContract(row[0], row[1], row[2], row[3], Header._make(row[4:7]), Summary._make(row[7:]))
        for row in select(
            f"SELECT id, version, closed_through, lines_changed_by_id, {names} "
            f"FROM revenue_contract WHERE id IN ({id_list(ids)}) ORDER BY id"
        )
    }
    prospective = [pk for pk, contract in contracts.items() if contract.summary.treatment == PROSPECTIVE]
    for amendment in Amendment.objects.filter(contract_id__in=prospective).order_by("pk"):
        posted = {line_id: (pair[0], pair[1]) for line_id, pair in amendment.posted.items()}
        contracts[amendment.contract_id].basis = Basis(amendment.month, posted)
    return contracts


def load_contracts(ids: Collection[int]) -> dict[int, StoredContract]:
    if not ids:
        return {}
    contracts = load_headers(ids)
    for contract_id, stored in load_lines(f"contract_id IN ({id_list(ids)})"):
        contracts[contract_id].lines[stored.line.line_id] = stored
    for hold in Hold.objects.filter(contract_id__in=list(ids), in_force=True).order_by("pk"):
        contracts[hold.contract_id or 0].holds.append(hold)
    load_posted(contracts)
    return contracts


def load_lines(condition: str) -> Iterator[tuple[int, StoredLine]]:
    rows = select(f"SELECT contract_id, id, {', '.join(LINE_COLUMNS)} FROM revenue_line WHERE {condition}")
    if not rows:
        return
    contract_ids, pks, *columns = zip(*rows, strict=True)
    for index in map(LINE_COLUMNS.index, _WIDE):
        columns[index] = tuple([None if value is None else int(value) for value in columns[index]])
    inputs = len(SalesLine._fields)
    lines = map(SalesLine._make, zip(*columns[:inputs], strict=True))
    figures = map(Figures._make, zip(*columns[inputs:], strict=True))
    yield from zip(contract_ids, map(StoredLine, pks, lines, figures), strict=True)


def load_posted(contracts: dict[int, StoredContract]) -> None:
    for contract_id, line_id, contractual, adjustment in select(
        "SELECT l.contract_id, l.line_id, SUM(p.contractual), SUM(p.adjustment) "
        "FROM revenue_line l JOIN revenue_posting p ON p.line_id = l.id "
        f"WHERE l.contract_id IN ({id_list(contracts)}) GROUP BY l.contract_id, l.line_id"
    ):
        contracts[contract_id].posted[line_id] = (int(contractual), int(adjustment))


def lock_contracts(ids: Collection[int]) -> None:
    """In id order, so that two writers cannot each wait for the other."""
    if ids and connection.vendor == "postgresql":
        select(f"SELECT id FROM revenue_contract WHERE id IN ({id_list(ids)}) ORDER BY id FOR UPDATE")


def ids_of(numbers: Collection[str]) -> dict[str, int]:
    marks = ", ".join(["%s"] * len(numbers)) or "NULL"
    return dict(select(f"SELECT number, id FROM revenue_contract WHERE number IN ({marks})", list(numbers)))


def batches(contracts: QuerySet[Any]) -> Iterator[list[int]]:
    """The contracts' ids in the queryset's order, in batches small enough to hold whole."""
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
    """Call inside a snapshot."""
    for batch in batches(contracts):
        loaded = load_contracts(batch)
        yield from (loaded[pk] for pk in batch)
