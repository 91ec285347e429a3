"""Stored contracts, read whole in a fixed number of queries."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import repeat
from typing import Any, NamedTuple

from django.db import connection
from django.db.models import QuerySet

from ramp.engine.allocation.figures import Figures
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month, month_of
from ramp.engine.sales.line import FINE_MONEY, QUANTITY, SalesLine, columns_held_as
from ramp.engine.sales.rules import NO_ACTIVITY, Activity, Basis, Release
from ramp.store.db.bulk import among, id_list, select
from ramp.store.versions_json import Timeline, decode
from revenue.lookups import ByCodePoint
from revenue.models import Hold

BATCH_LINES = 5000
_NOT_READ = Figures(None, False)
BATCH_CONTRACTS = 900
LINE_COLUMNS = SalesLine._fields + Figures._fields
WIDE_COLUMNS = (*columns_held_as(QUANTITY, FINE_MONEY), "effective_ssp", "per_day_rate", "per_unit_per_day_rate")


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
    undated: Money = 0
    conceded: Money = 0
    has_dimensions: bool = False


class Kept(NamedTuple):
    """The columns of a contract that record its past. The model describes each."""

    timeline: str = ""
    kept_rules: str = ""
    entered_after: Month = ""
    opening_through: Month = ""
    opening_taken: Month = ""
    source_versions: str = ""
    agreed_on: date | None = None
    booked_through: date | None = None
    waits_until: Month = ""
    opening_tied: bool = False
    opening_provisional: bool = False
    entity: str = ""
    ledger_from: Month = ""

    @property
    def agreed_in(self) -> Month:
        return month_of(self.agreed_on) if self.agreed_on else ""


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
    """For each line id with postings or an opening position, their contractual and adjustment totals."""
    basis: Basis | None = None
    """Of a prospective amendment from before versions, while that is its only version."""
    kept: Kept = field(default_factory=Kept)
    openings: dict[str, tuple[Money, Money]] = field(default_factory=dict)
    activity: Activity = NO_ACTIVITY
    orders: tuple[str, ...] = ()
    """The numbers of the orders that are joined to it."""

    @property
    def numbers(self) -> tuple[str, ...]:
        return self.header.number, *self.orders

    @property
    def timeline(self) -> Timeline:
        return decode(self.kept.timeline, self.inputs)

    @property
    def inputs(self) -> list[SalesLine]:
        return [stored.line for stored in self.lines.values()]


_HEADER_COLUMNS = (
    "id",
    "version",
    "closed_through",
    "lines_changed_by_id",
    *Header._fields,
    *Summary._fields,
    *Kept._fields,
)


def load_headers(ids: Collection[int]) -> dict[int, StoredContract]:
    """The contracts, and nothing yet of their lines or holds."""
    contracts = {}
    for pk, version, closed_through, editor, number, customer, currency, *rest in select(
        f"SELECT {', '.join(_HEADER_COLUMNS)} FROM revenue_contract WHERE id IN ({id_list(ids)}) ORDER BY id"
    ):
        summary, kept = Summary._make(rest[: len(Summary._fields)]), Kept._make(rest[len(Summary._fields) :])
        contract = StoredContract(pk, version, closed_through, editor, Header(number, customer, currency), summary)
        contract.kept = kept
        if '"basis":' in kept.timeline:
            contract.basis = contract.timeline.versions[-1].basis
        contracts[pk] = contract
    return contracts


def load_contracts(ids: Collection[int], with_figures: bool = True) -> dict[int, StoredContract]:
    """A schedule needs only the lines' inputs, which are quicker to read without their figures."""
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
    for contract_id, line_id, contractual, adjustment in select(
        "SELECT l.contract_id, l.line_id, SUM(p.contractual), SUM(p.adjustment) "
        "FROM revenue_line l JOIN revenue_posting p ON p.line_id = l.id "
        f"WHERE l.contract_id IN ({id_list(contracts)}) GROUP BY l.contract_id, l.line_id"
    ):
        contracts[contract_id].posted[line_id] = (int(contractual), int(adjustment))
    for opening in brought_in([pk for pk, stored in contracts.items() if stored.kept.opening_taken]):
        contract, more = contracts[opening.contract_pk], {opening.line_id: (opening.contractual, opening.adjustment)}
        add_amounts(contract.openings, more)
        add_amounts(contract.posted, more)


class BroughtIn(NamedTuple):
    """A line's opening position, or a restatement of it."""

    contract_pk: int
    line_pk: int
    line_id: str
    period: Month
    contractual: Money
    adjustment: Money


def brought_in(ids: Collection[int], month: Month = "") -> list[BroughtIn]:
    """In one month, or in any."""
    of_tables = (
        "SELECT l.contract_id, l.id, l.line_id, o.period, o.contractual, o.adjustment "
        f"FROM revenue_line l JOIN revenue_{table} o ON o.line_id = l.id WHERE l.contract_id IN ({id_list(ids)})"
        " AND %s IN ('', o.period)"
        for table in ("opening", "restatement")
    )
    return list(map(BroughtIn._make, select(" UNION ALL ".join(of_tables), [month, month])))


def add_amounts(totals: dict[str, tuple[Money, Money]], more: Mapping[str, tuple[Money, Money]]) -> None:
    """Contractual and adjustment revenue, by line id."""
    for line_id, (contractual, adjustment) in more.items():
        contractual_so_far, adjustment_so_far = totals.get(line_id, (0, 0))
        totals[line_id] = contractual_so_far + contractual, adjustment_so_far + adjustment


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
    for pk in events.keys() | invoices.keys():
        contracts[pk].activity = Activity(events.get(pk, {}), invoices.get(pk, {}))


def wide(value: str | Decimal | None) -> int | None:
    """A `WideScaledField` as either database gives it."""
    return None if value is None else int(value)


def lines_by_key(pks: Collection[int]) -> dict[int, StoredLine]:
    return {line.pk: line for _, line in load_lines(f"id IN ({id_list(pks)})")}


def lock_contracts(ids: Collection[int]) -> None:
    """In id order, so that two writers cannot each wait for the other."""
    if ids and connection.vendor == "postgresql":
        select(f"SELECT id FROM revenue_contract WHERE id IN ({id_list(ids)}) ORDER BY id FOR UPDATE")


def ids_of(numbers: Collection[str]) -> dict[str, int]:
    """The number of a joined order gives the id of its contract."""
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
