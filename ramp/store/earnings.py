"""Stored lines with the revenue they have still to post. Reads only the columns that a schedule needs."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from ramp.engine.amounts import MINOR_UNIT, Money
from ramp.engine.months import Month, first_day, first_open
from ramp.engine.schedule import Earning, Entry, outstanding, schedule
from ramp.store.bulk import id_list, select
from ramp.store.contracts import StoredContract, load_headers, load_posted
from revenue.choices import ContractStatus


class Due(NamedTuple):
    contract: StoredContract
    line_pk: int
    product: str
    line: Earning
    entries: list[Entry]
    catch_up: Money

    @property
    def held(self) -> bool:
        return self.contract.summary.status == ContractStatus.ON_HOLD


def still_due(contract: StoredContract, line: Earning) -> tuple[list[Entry], Money]:
    """A line's open months and their catch-up. A contract that is blocked or stands as sold follows its prices."""
    basis = None if contract.summary.as_sold or line.carve is None else contract.basis
    entries = schedule(line, MINOR_UNIT[contract.header.currency], basis)
    return outstanding(entries, contract.posted.get(line.line_id, (0, 0)), first_open(contract.closed_through))


def load_due(ids: Collection[int], through: Month = "") -> Iterator[Due]:
    """With `through`, leaves out lines that can have nothing due by the end of that month."""
    contracts = load_headers(ids)
    load_posted(contracts)
    horizon = first_day(first_open(through)) if through else None
    for contract_id, pk, product, *values in select(
        "SELECT contract_id, id, product, line_id, start_date, end_date, open_ended, "
        "COALESCE(allocatable_ext_price, ext_sell_price), carve "
        f"FROM revenue_line WHERE contract_id IN ({id_list(ids)})"
    ):
        contract, line = contracts[contract_id], Earning._make(values)
        if horizon is None or line.start_date < horizon or line.line_id in contract.posted:
            yield Due(contract, pk, product, line, *still_due(contract, line))


def load_postings(ids: Collection[int]) -> dict[int, list[tuple[Month, Money, Money, Money]]]:
    """For each line's key: the month, contractual revenue, adjustment revenue and catch-up of its postings."""
    postings: dict[int, list[tuple[Month, Money, Money, Money]]] = {}
    for row in select(
        "SELECT p.line_id, p.period, p.contractual, p.adjustment, p.catch_up "
        "FROM revenue_line l JOIN revenue_posting p ON p.line_id = l.id "
        f"WHERE l.contract_id IN ({id_list(ids)}) ORDER BY p.line_id, p.period"
    ):
        postings.setdefault(row[0], []).append(row[1:])
    return postings


def exact_sum(column: str) -> str:
    """Two SQL sums for `joined`: over a whole book, one would overflow SQLite's 64 bits."""
    return f"SUM({column} / 1000000000), SUM({column} - {column} / 1000000000 * 1000000000)"


def joined(high: int | None, low: int | None) -> Money:
    return int(high or 0) * 10**9 + int(low or 0)


def posting_totals(month: Month) -> dict[str, dict[str, Any]]:
    """For each currency: the month's postings counted and summed, positive and negative amounts apart."""
    sides = [
        f"(CASE WHEN p.{name} {sign} 0 THEN p.{name} END)" for name in ("contractual", "adjustment") for sign in "><"
    ]
    totals = {}
    for currency, count, *halves in select(
        f"SELECT c.currency, COUNT(*), {', '.join(map(exact_sum, [*sides, 'p.catch_up']))} FROM revenue_posting p "
        "JOIN revenue_line l ON l.id = p.line_id JOIN revenue_contract c ON c.id = l.contract_id "
        "WHERE p.period = %s GROUP BY c.currency",
        [month],
    ):
        sums = list(map(joined, halves[::2], halves[1::2]))
        totals[currency] = {"postings": count, "contractual": sums[:2], "adjustment": sums[2:4], "catch_up": sums[4]}
    return totals
