"""This module stores each contract's balance at each close, and reads it back for balances and disclosures."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, cast

from django.db.models import QuerySet

from ramp.engine.contracts.month_end import MonthEndBalance
from ramp.engine.contracts.stored import Header
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month, add_months
from ramp.engine.ledger.accounts import SumName, sums_of_movements
from ramp.engine.ledger.balances import Billing, ContractBalance, movements
from ramp.engine.sales.line import NO_DIMENSIONS, Dimensions
from ramp.store.contracts import by_number
from ramp.store.db import bulk
from ramp.store.db.bulk import all_joined, exact_sums, id_list, select
from revenue.models import Balance, Contract

BALANCE_COLUMNS = ("period", "contract_id", *Header._fields, *ContractBalance._fields, "entity", "dimensions")
_PAGE = 5000
_SUMMED = {
    **{name: name for name in ContractBalance._fields if name != "non_current"},
    "liability": "CASE WHEN billed > revenue THEN billed - revenue END",
    "asset": "CASE WHEN billed < revenue THEN revenue - billed END",
    "non_current_liability": "CASE WHEN billed > revenue THEN non_current END",
    "non_current_asset": "CASE WHEN billed < revenue THEN non_current END",
}
SUMS = cast(tuple[SumName, ...], tuple(_SUMMED))


def sums_of(standing: ContractBalance) -> dict[SumName, Money]:
    return {name: getattr(standing, name) or 0 for name in SUMS}


def billing_by_month(ids: Collection[int]) -> dict[int, dict[Month, Billing]]:
    found: dict[int, dict[Month, Billing]] = {}
    for pk, month, amount, opening in select(
        "SELECT contract_id, period, SUM(amount), SUM(CASE WHEN opening THEN amount ELSE 0 END) "
        f"FROM revenue_invoice WHERE contract_id IN ({id_list(ids)}) GROUP BY contract_id, period"
    ):
        found.setdefault(pk, {})[month] = Billing(int(amount), int(opening))
    return found


def insert_balances(rows: Iterable[MonthEndBalance], converted: Collection[tuple[int, Month]] = ()) -> None:
    """Store the balances. A contract with nothing to date and nothing to come gets no row, unless it is `converted`."""
    kept = (row for row in rows if any(row.standing) or (row.pk, row.period) in converted)
    bulk.insert(
        Balance,
        BALANCE_COLUMNS,
        (
            (r.period, r.pk, *r.header, *r.standing, r.entity, "\t".join(r.dimensions) if any(r.dimensions) else "")
            for r in kept
        ),
    )


def _dimensions(text: str) -> Dimensions:
    department, line_class, location = text.split("\t") if text else NO_DIMENSIONS
    return department, line_class, location


def balance_from(row: Sequence[Any]) -> MonthEndBalance:
    """Return the balance that has these values of `BALANCE_COLUMNS`."""
    period, pk, number, customer, currency, *amounts, entity, dimensions = row
    header = Header(number, customer, currency)
    return MonthEndBalance(period, pk, header, ContractBalance._make(amounts), entity, _dimensions(dimensions))


def _read(condition: str, parameters: Sequence[object]) -> list[MonthEndBalance]:
    rows = select(f"SELECT {', '.join(BALANCE_COLUMNS)} FROM revenue_balance WHERE {condition}", parameters)
    return list(map(balance_from, rows))


def load_balances(months: Collection[Month], ids: Collection[int]) -> list[MonthEndBalance]:
    marks = ", ".join(["%s"] * len(months)) or "NULL"
    return _read(f"period IN ({marks}) AND contract_id IN ({id_list(ids)}) ORDER BY period, contract_id", list(months))


def balances_at(month: Month, currency: str = "", after: int = 0, also_in: Month = "") -> Iterator[MonthEndBalance]:
    """Yield the month's balances by contract id. A contract that has a row only in `also_in` is given as all zeros."""
    condition = f"period = %s AND contract_id > %s AND %s IN ('', currency) ORDER BY contract_id LIMIT {_PAGE}"
    while True:
        pages = [_read(condition, [period, after, currency]) for period in (also_in, month)]
        reach = min((page[-1].pk for page in pages if len(page) == _PAGE), default=None)
        earlier, rows = pages
        by_id = {row.pk: row._replace(period=month, standing=ContractBalance()) for row in earlier} | {
            r.pk: r for r in rows
        }
        yield from (by_id[pk] for pk in sorted(by_id) if reach is None or pk <= reach)
        if reach is None:
            return
        after = reach


def balances_by_number(month: Month, contracts: QuerySet[Contract] | None = None) -> Iterator[MonthEndBalance]:
    chosen = Balance.objects.filter(period=month)
    chosen = chosen if contracts is None else chosen.filter(contract_id__in=contracts.values("pk"))
    ids = list(by_number(chosen).values_list("contract_id", flat=True))
    for start in range(0, len(ids), _PAGE):
        yield from sorted(load_balances([month], ids[start : start + _PAGE]), key=lambda row: row.header.number)


def balance_totals(month: Month, ids: Collection[int] | None = None) -> dict[str, dict[SumName, Money]]:
    """Return the month's sums for each currency, of these contracts or else of all.

    Contracts are never netted against each other.
    """
    chosen = "" if ids is None else f"AND contract_id IN ({id_list(ids)})"
    rows = select(
        f"SELECT currency, {exact_sums(_SUMMED.values())} FROM revenue_balance WHERE period = %s {chosen} "
        "GROUP BY currency",
        [month],
    )
    return {currency: dict(zip(SUMS, all_joined(halves), strict=True)) for currency, *halves in sorted(rows)}


def earned_from_opening_liability(opening: Month, closing: Month) -> dict[str, Money]:
    """Return for each currency the revenue that came out of the opening liability.

    For each contract, that is the lesser of its opening liability and its revenue in the range.
    """
    liability = "(a.billed - a.revenue)"
    earned = "(COALESCE(b.revenue - b.opening_revenue, 0) - a.revenue + a.opening_revenue)"
    lesser = f"CASE WHEN {liability} < {earned} THEN {liability} ELSE {earned} END"
    rows = select(
        f"SELECT a.currency, {exact_sums([lesser])} FROM revenue_balance a "
        "LEFT JOIN revenue_balance b ON b.period = %s AND b.contract_id = a.contract_id "
        f"WHERE a.period = %s AND {liability} > 0 AND {earned} > 0 GROUP BY a.currency",
        [closing, opening],
    )
    return {currency: all_joined(halves)[0] for currency, *halves in rows}


def movement_totals(month: Month, ids: Collection[int] | None = None) -> dict[str, dict[SumName, Money]]:
    """Return for each currency the sums of the `Movements` in a month, of these contracts or else of all."""
    previous = add_months(month, -1)
    if ids is None:
        rows = balances_at(month, also_in=previous)
    else:
        latest = {row.pk: row for row in load_balances([previous, month], ids)}.values()
        rows = (row if row.period == month else row._replace(standing=ContractBalance()) for row in latest)
    totals: dict[str, Counter[SumName]] = {}
    for row, earlier in with_those_of(previous, rows):
        totals.setdefault(row.header.currency, Counter()).update(sums_of_movements(movements(earlier, row.standing)))
    return {currency: dict(sums) for currency, sums in sorted(totals.items())}


def with_those_of(month: Month, rows: Iterator[MonthEndBalance]) -> Iterator[tuple[MonthEndBalance, ContractBalance]]:
    """Yield each row together with its contract's balance in another month."""
    while some := list(islice(rows, 500)):
        others = {row.pk: row.standing for row in load_balances([month], [row.pk for row in some])}
        yield from ((row, others.get(row.pk, ContractBalance())) for row in some)
