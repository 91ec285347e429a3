"""The allocation of one contract. Every door, preview and bulk job calls `allocate`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ramp.engine.amendment import can_be_prospective, nothing_stranded, reduce_to_unearned
from ramp.engine.amounts import FINE_ONE, HUNDRED_PERCENT, MINOR_UNIT, RATE_PER_MONEY, Fine, Money
from ramp.engine.checks import blocking_findings, rates_agree, segment_warnings
from ramp.engine.findings import Finding
from ramp.engine.inputs import VOLUME, Basis, Rules, SalesLine
from ramp.engine.proportions import Weight, add_up, prorate, split
from ramp.engine.worksheet import Member, Pool, Row, Worksheet, lay_out, weigh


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
        return [_at_price(row) for row in self.sheet.rows]


def allocate(lines: Iterable[SalesLine], currency: str, rules: Rules, basis: Basis | None = None) -> Allocation:
    """Allocate validated lines; with a basis, prospectively. Failed checks are returned, never raised."""
    unit = MINOR_UNIT[currency]
    sheet = lay_out(lines, currency, rules)
    warnings = [warning for group in sheet.groups for warning in segment_warnings(group)]
    findings = blocking_findings(sheet)
    if basis:
        reduce_to_unearned(sheet, basis)
        if not any(f.code == "SSP_TOTAL_ZERO" for f in findings) and (hit := can_be_prospective(sheet, basis)):
            findings.append(hit)

    if not findings:
        for pool in sheet.pools:
            _allocate_by_ssp(pool, unit)
        for group in sheet.groups:
            _allocate_by_weight(group, unit)
        if basis and (hit := nothing_stranded(sheet)):
            findings.append(hit)

    if findings:
        empty = [Figures(row.days, row.open_ended) for row in sheet.rows]
        return Allocation(sheet, rules, basis, empty, findings, warnings, blocked=True)
    findings = [hit for group in sheet.groups if (hit := rates_agree(group, sheet, rules))]
    return Allocation(sheet, rules, basis, _figures(sheet), findings, warnings, blocked=False)


def _allocate_by_ssp(pool: Pool, unit: Money) -> None:
    """Relative allocation: the pool's price among its members, then each member's among its lines."""
    ssps = [[(row.ssp or 0) * row.share for row in member.rows] for member in pool.members]
    totals = split(pool.price, list(map(add_up, ssps)), unit)
    for member, weights, total in zip(pool.members, ssps, totals, strict=True):
        member.total = total
        for row, part in zip(member.rows, split(total, weights, unit), strict=True):
            row.relative_part = row.part = part


def _allocate_by_weight(group: Member, unit: Money) -> None:
    """Ramp allocation: the group's total among its lines, by days or by days and quantity."""
    weigh(group)
    for row, part in zip(group.rows, split(group.total, [row.weight for row in group.rows], unit), strict=True):
        row.part = part


def _figures(sheet: Worksheet) -> list[Figures]:
    pooled = {}
    for pool in sheet.pools:
        pool_ssp = pool.ssp
        for member in pool.members:
            group_weight = member.weight
            for row in member.rows:
                pooled[row] = _allocated(row, pool_ssp, group_weight)
    return [pooled.get(row) or _at_price(row) for row in sheet.rows]


def _allocated(row: Row, pool_ssp: Weight, group_weight: Weight) -> Figures:
    relative, net = row.posted + row.relative_part, row.posted + row.part
    per_day = per_unit = None
    if row.weight:
        amount, days = row.part * RATE_PER_MONEY, (row.days or 0) * row.share
        per_day = prorate(amount, 1, days)
        if row.line.quantity:
            per_unit = prorate(amount, FINE_ONE, days * row.line.quantity)
        elif row.method == VOLUME:
            per_unit = per_day
    return Figures(
        row.days,
        False,
        row.ssp,
        prorate(HUNDRED_PERCENT, (row.ssp or 0) * row.share, pool_ssp) if pool_ssp > 0 else None,
        relative,
        prorate(HUNDRED_PERCENT, row.weight, group_weight) if group_weight else None,
        net,
        relative - row.price,
        net - relative,
        net - row.price,
        per_day,
        per_unit,
    )


def _at_price(row: Row) -> Figures:
    return Figures(row.days, row.open_ended, None, None, row.price, None, row.price, 0, 0, 0)
