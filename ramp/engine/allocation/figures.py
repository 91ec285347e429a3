"""This module reads an allocation's result off its worksheet: each line's percentages, revenue, carves and rates."""

from dataclasses import dataclass
from typing import NamedTuple

from ramp.engine.allocation.checks import can_split, compare_rates
from ramp.engine.allocation.findings import Finding
from ramp.engine.allocation.warnings import sheet_warnings
from ramp.engine.allocation.worksheet import Row, Worksheet
from ramp.engine.core.amounts import FINE_ONE, HUNDRED_PERCENT, RATE_PER_MONEY, Fine, Money
from ramp.engine.core.proportions import Weight, prorate
from ramp.engine.sales.line import VOLUME
from ramp.engine.sales.rules import Basis, Rules


class Figures(NamedTuple):
    """These are one line's results. Percentages and rates are scaled by `PERCENT_PLACES` and `RATE_PLACES`."""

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
    """This is net revenue that no month has yet. It depends on events, so `allocate` leaves it empty."""


@dataclass(frozen=True, slots=True)
class Allocation:
    """This is what `allocate` returns. It is `blocked` if a check failed before anything could be split."""

    sheet: Worksheet
    rules: Rules
    basis: Basis | None
    figures: list[Figures]
    """The figures are in the order of `sheet.rows`."""
    findings: list[Finding]
    warnings: list[Finding]
    blocked: bool

    def as_sold(self) -> list[Figures]:
        """Return the figures that apply once a person has released every blocking hold."""
        return [_unpooled_figures(row, row.price) for row in self.sheet.rows]


def blocked_allocation(
    sheet: Worksheet, rules: Rules, failed_checks: list[Finding], basis: Basis | None = None
) -> Allocation:
    """Return the result for a contract that failed a blocking check. Its lines have no figures."""
    _keep_unpooled(sheet, failed_checks)
    no_figures = [Figures(row.days, row.open_ended) for row in sheet.rows]
    return Allocation(sheet, rules, basis, no_figures, failed_checks, sheet_warnings(sheet), blocked=True)


def finished_allocation(
    sheet: Worksheet, rules: Rules, rate_mismatches: list[Finding], basis: Basis | None = None
) -> Allocation:
    """Return the result for a worksheet whose two splits are made, with its figures and warnings."""
    _keep_unpooled(sheet, [])
    return Allocation(sheet, rules, basis, _figures(sheet), rate_mismatches, sheet_warnings(sheet), blocked=False)


def conclude(sheet: Worksheet, rules: Rules, blocking: list[Finding], basis: Basis | None = None) -> Allocation:
    """Return the result for an amended worksheet, which is either split or blocked by these findings."""
    if blocking:
        return blocked_allocation(sheet, rules, blocking, basis)
    return finished_allocation(sheet, rules, compare_rates(sheet, rules), basis)


def settle(sheet: Worksheet, rules: Rules, blocking: list[Finding]) -> Allocation:
    """Return only as much of the result as a schedule needs. It has no figures, rate check or warnings."""
    _keep_unpooled(sheet, blocking)
    return Allocation(sheet, rules, None, [], blocking, [], blocked=bool(blocking))


def _keep_unpooled(sheet: Worksheet, blocking: list[Finding]) -> None:
    """Let each line that got nothing from a pool keep its own price."""
    pooled = set() if blocking else {row for pool in sheet.pools for row in pool.rows}
    for row in sheet.rows:
        if row not in pooled:
            row.allocated = row.allocated_by_ssp = row.unearned_price


def _figures(sheet: Worksheet) -> list[Figures]:
    pooled = {}
    for pool in sheet.pools:
        pool_ssp = pool.ssp if pool.by_ssp or can_split(0, [row.ssp_weight for row in pool.rows]) else 0
        for member in pool.members:
            group_weight = member.weight
            for row in member.rows:
                pooled[row] = _pooled_figures(row, pool_ssp, group_weight)
    return [pooled.get(row) or _unpooled_figures(row, row.price + row.transfer) for row in sheet.rows]


def rates(row: Row, days: Weight) -> tuple[int | None, int | None]:
    """Return the row's allocated amount for each of these days, and for each unit and day."""
    if not (row.weight and days) or row.at_once or row.on_release:
        return None, None
    amount, quantity = row.allocated * RATE_PER_MONEY, row.line.quantity
    per_day = prorate(amount, 1, days)
    if quantity:
        return per_day, prorate(amount if quantity > 0 else -amount, FINE_ONE, days * abs(quantity))
    return per_day, per_day if row.method == VOLUME else None


def _pooled_figures(row: Row, pool_ssp: Weight, group_weight: Weight) -> Figures:
    relative, net = row.earned_before + row.allocated_by_ssp, row.earned_before + row.allocated
    per_day, per_unit = rates(row, row.days_left if row.since else row.days or 0)
    return Figures(
        term_days=row.days,
        open_ended=False,
        effective_ssp=row.ssp,
        relative_alloc_pct=prorate(HUNDRED_PERCENT, row.ssp_weight, pool_ssp) if pool_ssp > 0 else None,
        relative_net_revenue=relative,
        ramp_alloc_pct=prorate(HUNDRED_PERCENT, row.weight, group_weight) if group_weight else None,
        net_revenue=net,
        relative_carve=relative - row.price,
        ramp_carve=net - relative,
        carve=net - row.price,
        per_day_rate=per_day,
        per_unit_per_day_rate=per_unit,
    )


def _unpooled_figures(row: Row, net: Money) -> Figures:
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
