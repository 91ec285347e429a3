"""The result of an allocation, read off a worksheet whose splits are made."""

from dataclasses import dataclass
from typing import NamedTuple

from ramp.engine.allocation.checks import can_split, rates_agree
from ramp.engine.allocation.findings import Finding
from ramp.engine.allocation.warnings import sheet_warnings
from ramp.engine.allocation.worksheet import Row, Worksheet
from ramp.engine.core.amounts import FINE_ONE, HUNDRED_PERCENT, RATE_PER_MONEY, Fine, Money
from ramp.engine.core.proportions import Weight, prorate
from ramp.engine.sales.line import VOLUME
from ramp.engine.sales.rules import Basis, Rules


class Figures(NamedTuple):
    """A line's results. Percentages and rates are scaled by `PERCENT_PLACES` and `RATE_PLACES`."""

    term_days: int | None
    open_ended: bool
    effective_ssp: Fine | None = None
    relative_alloc_pct: int | None = None
    relative_net_revenue: Money | None = None
    ramp_alloc_pct: int | None = None
    net_revenue: Money | None = None
    relative_carve: Money | None = None
    ramp_carve: Money | None = None
    carve: Money | None = None
    per_day_rate: int | None = None
    per_unit_per_day_rate: int | None = None
    undated: Money | None = None
    """Net revenue that no month has yet. It follows from events and postings, so `allocate` leaves it empty."""


@dataclass(frozen=True, slots=True)
class Allocation:
    sheet: Worksheet
    rules: Rules
    basis: Basis | None
    figures: list[Figures]
    """In the order of `sheet.rows`."""
    findings: list[Finding]
    warnings: list[Finding]
    blocked: bool

    def as_sold(self) -> list[Figures]:
        """The figures once a person has released every blocking hold."""
        return [_unpooled(row, row.price) for row in self.sheet.rows]


def conclude(sheet: Worksheet, rules: Rules, blocking: list[Finding], basis: Basis | None = None) -> Allocation:
    """The figures, rate check and warnings of a sheet whose splits are made, or which these findings block."""
    _keep_unpooled(sheet, blocking)
    if blocking:
        empty = [Figures(row.days, row.open_ended) for row in sheet.rows]
        return Allocation(sheet, rules, basis, empty, blocking, sheet_warnings(sheet), blocked=True)
    findings = [hit for group in sheet.groups if (hit := rates_agree(group, sheet, rules))]
    return Allocation(sheet, rules, basis, _figures(sheet), findings, sheet_warnings(sheet), blocked=False)


def settle(sheet: Worksheet, rules: Rules, blocking: list[Finding]) -> Allocation:
    """As much of `conclude` as a schedule needs."""
    _keep_unpooled(sheet, blocking)
    return Allocation(sheet, rules, None, [], blocking, [], blocked=bool(blocking))


def _keep_unpooled(sheet: Worksheet, blocking: list[Finding]) -> None:
    """Each line that no pool gave a part keeps its own."""
    pooled = set() if blocking else {row for pool in sheet.pools for row in pool.rows}
    for row in sheet.rows:
        if row not in pooled:
            row.part = row.relative_part = row.rest


def _figures(sheet: Worksheet) -> list[Figures]:
    pooled = {}
    for pool in sheet.pools:
        pool_ssp = pool.ssp if pool.by_ssp or can_split(0, [row.stake for row in pool.rows]) else 0
        for member in pool.members:
            group_weight = member.weight
            for row in member.rows:
                pooled[row] = _allocated(row, pool_ssp, group_weight)
    return [pooled.get(row) or _unpooled(row, row.price + row.transfer) for row in sheet.rows]


def rates(row: Row, days: Weight) -> tuple[int | None, int | None]:
    """What the row's part comes to for each of these days, and for each unit and day."""
    if not (row.weight and days) or row.at_once or row.on_release:
        return None, None
    amount, quantity = row.part * RATE_PER_MONEY, row.line.quantity
    per_day = prorate(amount, 1, days)
    if quantity:
        return per_day, prorate(amount if quantity > 0 else -amount, FINE_ONE, days * abs(quantity))
    return per_day, per_day if row.method == VOLUME else None


def _allocated(row: Row, pool_ssp: Weight, group_weight: Weight) -> Figures:
    relative, net = row.posted + row.relative_part, row.posted + row.part
    per_day, per_unit = rates(row, row.days_left if row.since else row.days or 0)
    return Figures(
        term_days=row.days,
        open_ended=False,
        effective_ssp=row.ssp,
        relative_alloc_pct=prorate(HUNDRED_PERCENT, row.stake, pool_ssp) if pool_ssp > 0 else None,
        relative_net_revenue=relative,
        ramp_alloc_pct=prorate(HUNDRED_PERCENT, row.weight, group_weight) if group_weight else None,
        net_revenue=net,
        relative_carve=relative - row.price,
        ramp_carve=net - relative,
        carve=net - row.price,
        per_day_rate=per_day,
        per_unit_per_day_rate=per_unit,
    )


def _unpooled(row: Row, net: Money) -> Figures:
    carve = net - row.price
    return Figures(
        row.days,
        row.open_ended,
        relative_net_revenue=net,
        net_revenue=net,
        relative_carve=carve,
        ramp_carve=0,
        carve=carve,
    )
