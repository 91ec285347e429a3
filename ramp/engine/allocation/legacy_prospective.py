"""This module allocates prospective amendments that were stored before contracts had versions, as they were then."""

from collections.abc import Iterable
from fractions import Fraction

from ramp.engine.allocation.build import lay_out
from ramp.engine.allocation.checks import blocking_findings, can_carry, finding
from ramp.engine.allocation.figures import Allocation, conclude, rates
from ramp.engine.allocation.findings import Finding
from ramp.engine.allocation.splitting import split_pools_by_ssp, split_ramps_by_weight
from ramp.engine.allocation.worksheet import Row, Worksheet
from ramp.engine.core.amounts import show_money
from ramp.engine.core.months import first_day
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Basis, Rules


def allocate_on_basis(
    lines: Iterable[SalesLine], currency: str, rules: Rules, basis: Basis, *, every_ssp: bool = False
) -> Allocation:
    """Allocate what is left to earn once the revenue in `basis` has been posted."""
    sheet = lay_out(lines, currency, rules)
    findings = blocking_findings(sheet, every_ssp)
    reduce_to_unearned(sheet, basis)
    if not any(f.code == "SSP_TOTAL_ZERO" for f in findings) and (hit := can_be_prospective(sheet, basis)):
        findings.append(hit)
    if not findings:
        split_pools_by_ssp(sheet)
        split_ramps_by_weight(sheet, rules)
        if hit := nothing_stranded(sheet):
            findings.append(hit)
    allocation = conclude(sheet, rules, findings, basis)
    for index, row in enumerate(() if findings else sheet.rows):  # Its rates go by the unearned share of the term.
        per_day, per_unit = rates(row, (row.days or 0) * row.unearned_share)
        allocation.figures[index] = allocation.figures[index]._replace(
            per_day_rate=per_day, per_unit_per_day_rate=per_unit
        )
    return allocation


def unearned_share(row: Row, basis: Basis) -> Fraction:
    """Return the share of the line that is not yet posted. A free line goes by its days."""
    if row.price:
        return 1 - Fraction(basis.posted.get(row.line.line_id, (0, 0))[0], row.price)
    days = row.days or 1
    elapsed = (first_day(basis.month) - row.line.start_date).days
    return Fraction(days - min(max(elapsed, 0), days), days)


def reduce_to_unearned(sheet: Worksheet, basis: Basis) -> None:
    for row in sheet.rows:
        row.unearned_share = unearned_share(row, basis)
        row.contractual, row.earned_before = basis.posted.get(row.line.line_id, (0, 0))
        row.since, row.share_by_price = first_day(basis.month), bool(row.price)


def can_be_prospective(sheet: Worksheet, basis: Basis) -> Finding | None:
    at_fault: dict[Row, str] = {}
    for row in sheet.rows:
        contractual, net = basis.posted.get(row.line.line_id, (0, 0))
        if row.cancelled and (contractual or net):
            at_fault[row] = f"cancelled with {show_money(net, sheet.currency)} posted"
        elif row.unearned_share < 0:
            posted, price = show_money(contractual, sheet.currency), show_money(row.price, sheet.currency)
            at_fault[row] = f"price {price} with {posted} already posted"
    if not at_fault:
        for pool in sheet.pools:
            if all(row.ssp is not None for row in pool.rows) and not can_carry(pool):
                at_fault |= dict.fromkeys(pool.rows, _stranded(pool.price, sheet))
    return _not_prospective(at_fault)


def nothing_stranded(sheet: Worksheet) -> Finding | None:
    """Check, once the pools are split, that each group which was given revenue has weight left to carry it."""
    stranded = [group for group in sheet.groups if group.total and not group.weight]
    return _not_prospective({row: _stranded(group.total, sheet) for group in stranded for row in group.rows})


def _stranded(amount: int, sheet: Worksheet) -> str:
    return f"no weight left to carry {show_money(amount, sheet.currency)}"


def _not_prospective(at_fault: dict[Row, str]) -> Finding | None:
    if not at_fault:
        return None
    message = "The amendment cannot leave the posted revenue standing."
    return finding("NOT_PROSPECTIVE", "", message, at_fault, at_fault.__getitem__)
