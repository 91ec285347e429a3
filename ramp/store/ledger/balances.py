"""Each contract's standing at each close: written once, then read for balances and disclosures."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from typing import NamedTuple

from django.db.models import QuerySet

from ramp.engine.core.amounts import MINOR_UNIT, Money
from ramp.engine.core.months import Month, add_months
from ramp.engine.ledger.balances import Billing, Standing, Undated, movements, standings
from ramp.engine.sales.line import NO_DIMENSIONS, Dimensions
from ramp.store.contracts import Header, StoredContract, by_number
from ramp.store.db import bulk
from ramp.store.db.bulk import all_joined, exact_sums, id_list, select
from ramp.store.ledger.unposted import Due
from revenue.choices import ContractStatus
from revenue.models import Balance, Contract

_COLUMNS = ("period", "contract_id", *Header._fields, *Standing._fields, "entity", "dimensions")
_PAGE = 5000
_SUMMED = {
    **{name: name for name in Standing._fields if name != "non_current"},
    "liability": "CASE WHEN billed > revenue THEN billed - revenue END",
    "asset": "CASE WHEN billed < revenue THEN revenue - billed END",
    "non_current_liability": "CASE WHEN billed > revenue THEN non_current END",
    "non_current_asset": "CASE WHEN billed < revenue THEN non_current END",
}
SUMS = tuple(_SUMMED)


def sums_of(standing: Standing) -> dict[str, Money]:
    return {name: getattr(standing, name) or 0 for name in SUMS}


class ContractStanding(NamedTuple):
    period: Month
    pk: int
    header: Header
    standing: Standing
    entity: str = ""
    dimensions: Dimensions = NO_DIMENSIONS


def billing_by_month(ids: Collection[int]) -> dict[int, dict[Month, Billing]]:
    found: dict[int, dict[Month, Billing]] = {}
    for pk, month, amount, opening in select(
        "SELECT contract_id, period, SUM(amount), SUM(CASE WHEN opening THEN amount ELSE 0 END) "
        f"FROM revenue_invoice WHERE contract_id IN ({id_list(ids)}) GROUP BY contract_id, period"
    ):
        found.setdefault(pk, {})[month] = Billing(int(amount), int(opening))
    return found


def standings_of(
    contract: StoredContract,
    dues: Sequence[Due],
    invoices: dict[Month, Billing],
    months: Sequence[Month],
    catch_up: Money = 0,
) -> Iterator[ContractStanding]:
    """As it would stand at the end of each of these open months, by what had been agreed then.

    `catch_up` is its catch-up through the first open month.
    """
    posted = Standing(
        revenue=sum(map(sum, contract.posted.values())),
        carve=sum(adjustment for _, adjustment in contract.posted.values()),
        opening_revenue=sum(map(sum, contract.openings.values())),
    )
    untils = [known.until for known in dues[0].known] if dues else []
    held = contract.summary.status == ContractStatus.ON_HOLD
    for state, same in groupby(months, lambda month: bisect_right(untils, month)):
        own, since = list(same), untils[state - 1] if state else ""
        known = [due.known[state] if state < len(untils) else due.once_known(since) for due in dues]
        earlier = [entry for due in dues for entry in due.to_post if entry[0] < since] if since else []
        carve = sum(adjustment for _, _, adjustment in earlier)
        found = standings(
            posted._replace(revenue=posted.revenue + sum(c for _, c, _ in earlier) + carve, carve=posted.carve + carve),
            chain.from_iterable([line.entries for line in known]),
            sum(line.undated for line in known),
            known[0].held if known else held,
            invoices,
            own,
            uncommitted=[entry for line in known for entry in line.uncommitted],
            terms=[
                Undated(line.undated, due.line.start_date, due.line.end_date, MINOR_UNIT[contract.header.currency])
                for line, due in zip(known, dues, strict=True)
                if line.undated
            ],
        )
        later = [(month, due.catch_up_in(month)) for due in dues for month in due.later_catch_ups]
        for month, standing in zip(own, found, strict=True):
            caught_up = catch_up + sum(amount for when, amount in later if when <= month)
            yield ContractStanding(
                month,
                contract.pk,
                contract.header,
                standing._replace(catch_up=caught_up),
                contract.kept.entity,
                dues[0].dimensions if dues else NO_DIMENSIONS,
            )


def insert_standings(rows: Iterable[ContractStanding], converted: Collection[tuple[int, Month]] = ()) -> None:
    """A contract with nothing to date and nothing to come has no row, unless that month of it is `converted`."""
    kept = (row for row in rows if any(row.standing) or (row.pk, row.period) in converted)
    bulk.insert(
        Balance,
        _COLUMNS,
        (
            (r.period, r.pk, *r.header, *r.standing, r.entity, "\t".join(r.dimensions) if any(r.dimensions) else "")
            for r in kept
        ),
    )


def _dimensions(text: str) -> Dimensions:
    department, line_class, location = text.split("\t") if text else NO_DIMENSIONS
    return department, line_class, location


def _read(condition: str, parameters: Sequence[object]) -> list[ContractStanding]:
    return [
        ContractStanding(
            period, pk, Header(number, customer, currency), Standing._make(amounts), entity, _dimensions(dimensions)
        )
        for period, pk, number, customer, currency, *amounts, entity, dimensions in select(
            f"SELECT {', '.join(_COLUMNS)} FROM revenue_balance WHERE {condition}", parameters
        )
    ]


def load_standings(months: Collection[Month], ids: Collection[int]) -> list[ContractStanding]:
    marks = ", ".join(["%s"] * len(months)) or "NULL"
    return _read(f"period IN ({marks}) AND contract_id IN ({id_list(ids)}) ORDER BY period, contract_id", list(months))


def standings_at(month: Month, currency: str = "", after: int = 0, also_in: Month = "") -> Iterator[ContractStanding]:
    """By contract id. Lazy. A contract that has a row only in the month `also_in` is given as all zeros."""
    condition = f"period = %s AND contract_id > %s AND %s IN ('', currency) ORDER BY contract_id LIMIT {_PAGE}"
    while True:
        pages = [_read(condition, [period, after, currency]) for period in (also_in, month)]
        reach = min((page[-1].pk for page in pages if len(page) == _PAGE), default=None)
        earlier, rows = pages
        by_id = {row.pk: row._replace(period=month, standing=Standing()) for row in earlier} | {r.pk: r for r in rows}
        yield from (by_id[pk] for pk in sorted(by_id) if reach is None or pk <= reach)
        if reach is None:
            return
        after = reach


def standings_by_number(month: Month, contracts: QuerySet[Contract] | None = None) -> Iterator[ContractStanding]:
    chosen = Balance.objects.filter(period=month)
    chosen = chosen if contracts is None else chosen.filter(contract_id__in=contracts.values("pk"))
    ids = list(by_number(chosen).values_list("contract_id", flat=True))
    for start in range(0, len(ids), _PAGE):
        yield from sorted(load_standings([month], ids[start : start + _PAGE]), key=lambda row: row.header.number)


def balance_totals(month: Month) -> dict[str, dict[str, Money]]:
    """For each currency, each of `SUMS`. Contracts are never netted against each other."""
    rows = select(
        f"SELECT currency, {exact_sums(_SUMMED.values())} FROM revenue_balance WHERE period = %s GROUP BY currency",
        [month],
    )
    return {currency: dict(zip(SUMS, all_joined(halves), strict=True)) for currency, *halves in sorted(rows)}


def earned_from_opening_liability(opening: Month, closing: Month) -> dict[str, Money]:
    """For each currency, the sum over contracts of the lesser of the opening liability and the range's revenue."""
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


def movement_totals(month: Month) -> dict[str, dict[str, Money]]:
    """For each currency, the sums of its contracts' `Movements` in a month."""
    totals: dict[str, Counter[str]] = {}
    for row, earlier in with_those_of(add_months(month, -1), standings_at(month, also_in=add_months(month, -1))):
        totals.setdefault(row.header.currency, Counter()).update(movements(earlier, row.standing)._asdict())
    return {currency: dict(sums) for currency, sums in sorted(totals.items())}


def with_those_of(month: Month, rows: Iterator[ContractStanding]) -> Iterator[tuple[ContractStanding, Standing]]:
    """Each row with its contract's standing in another month. Lazy."""
    while some := list(islice(rows, 500)):
        others = {row.pk: row.standing for row in load_standings([month], [row.pk for row in some])}
        yield from ((row, others.get(row.pk, Standing())) for row in some)
