"""The allocation of one contract. Every door, preview and bulk job calls `allocate`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ramp.engine.amendment import can_be_prospective, nothing_stranded, reduce_to_unearned
from ramp.engine.amounts import FINE_ONE, HUNDRED_PERCENT, MINOR_UNIT, RATE_PER_MONEY, Fine, Money
from ramp.engine.checks import blocking_findings, can_split, rates_agree
from ramp.engine.findings import Finding
from ramp.engine.inputs import VOLUME, Basis, Rules, SalesLine
from ramp.engine.proportions import Weight, add_up, prorate, split
from ramp.engine.warnings import sheet_warnings
from ramp.engine.weights import weigh
from ramp.engine.worksheet import Member, Pool, Row, Worksheet, lay_out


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
        return [_at_price(row) for row in self.sheet.rows]


def allocate(
    lines: Iterable[SalesLine], currency: str, rules: Rules, basis: Basis | None = None, *, every_ssp: bool = False
) -> Allocation:
    """Allocate validated lines as first agreed, or else on a basis. Failed checks are returned, never raised."""
    unit = MINOR_UNIT[currency]
    sheet = lay_out(lines, currency, rules)
    findings = blocking_findings(sheet, every_ssp)
    if basis:
        reduce_to_unearned(sheet, basis)
        if not any(f.code == "SSP_TOTAL_ZERO" for f in findings) and (hit := can_be_prospective(sheet, basis)):
            findings.append(hit)

    if not findings:
        for pool in sheet.pools:
            for row in pool.rows:
                row.stake = (row.ssp or 0) * row.share
            allocate_by_ssp(pool, unit)
        for group in sheet.groups:
            allocate_by_weight(group, unit, rules)
        if basis and (hit := nothing_stranded(sheet)):
            findings.append(hit)
    return conclude(sheet, rules, findings, basis)


def allocate_by_ssp(pool: Pool, unit: Money) -> None:
    """Relative allocation: the pool's price among its members, then each member's among its lines."""
    if pool.needs_no_ssp:
        keep_own(pool)
        return
    stakes = [[row.stake for row in member.rows] for member in pool.members]
    totals = split(pool.price, list(map(add_up, stakes)), unit)
    for member, weights, total in zip(pool.members, stakes, totals, strict=True):
        member.total = total
        for row, part in zip(member.rows, split(total, weights, unit), strict=True):
            row.relative_part = row.part = part


def keep_own(pool: Pool) -> None:
    pool.by_ssp = False
    for member in pool.members:
        member.total = sum(row.rest for row in member.rows)
        for row in member.rows:
            row.relative_part = row.part = row.rest


def allocate_by_weight(group: Member, unit: Money, rules: Rules, whole: bool = False) -> bool:
    """Ramp allocation: the group's total among its lines, by term or by term and quantity.

    False where the group has no weight to split by. Its lines then keep their relative parts.
    """
    weigh(group, rules.ramp_term_unit, whole)
    weights = [row.weight for row in group.rows]
    if not can_split(group.total, weights):
        for row in group.rows:
            row.weight = 0
        return False
    for row, part in zip(group.rows, split(group.total, weights, unit), strict=True):
        row.part = part
    return True


def conclude(sheet: Worksheet, rules: Rules, blocking: list[Finding], basis: Basis | None = None) -> Allocation:
    """The figures, rate check and warnings of a sheet whose splits are made, or which these findings block."""
    if blocking:
        for row in sheet.rows:
            row.part = row.relative_part = row.rest
        empty = [Figures(row.days, row.open_ended) for row in sheet.rows]
        return Allocation(sheet, rules, basis, empty, blocking, sheet_warnings(sheet), blocked=True)
    figures = _figures(sheet, basis)
    findings = [hit for group in sheet.groups if (hit := rates_agree(group, sheet, rules))]
    return Allocation(sheet, rules, basis, figures, findings, sheet_warnings(sheet), blocked=False)


def _figures(sheet: Worksheet, basis: Basis | None) -> list[Figures]:
    pooled = {}
    for pool in sheet.pools:
        pool_ssp = pool.ssp if pool.by_ssp or can_split(0, [row.stake for row in pool.rows]) else 0
        for member in pool.members:
            group_weight = member.weight
            for row in member.rows:
                pooled[row] = _allocated(row, pool_ssp, group_weight, basis)
    for row in sheet.rows:
        if row not in pooled:
            row.part = row.relative_part = row.rest
    return [pooled.get(row) or _at_price(row) for row in sheet.rows]


def _allocated(row: Row, pool_ssp: Weight, group_weight: Weight, basis: Basis | None) -> Figures:
    relative, net = row.posted + row.relative_part, row.posted + row.part
    per_day = per_unit = None
    days = (row.days or 0) * row.share if basis or not row.since else row.days_left
    if row.weight and days and not (row.at_once or row.on_release):
        amount, quantity = row.part * RATE_PER_MONEY, row.line.quantity
        per_day = prorate(amount, 1, days)
        if quantity:
            per_unit = prorate(amount if quantity > 0 else -amount, FINE_ONE, days * abs(quantity))
        elif row.method == VOLUME:
            per_unit = per_day
    return Figures(
        row.days,
        False,
        row.ssp,
        prorate(HUNDRED_PERCENT, row.stake, pool_ssp) if pool_ssp > 0 else None,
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
