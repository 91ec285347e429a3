"""Prospective amendments that were stored before contracts had versions. They are allocated as they were then."""

from fractions import Fraction

from ramp.engine.amounts import show_money
from ramp.engine.checks import can_carry, finding
from ramp.engine.findings import Finding
from ramp.engine.inputs import Basis
from ramp.engine.months import first_day
from ramp.engine.worksheet import Row, Worksheet


def unearned_share(row: Row, basis: Basis) -> Fraction:
    if row.price:
        return 1 - Fraction(basis.posted.get(row.line.line_id, (0, 0))[0], row.price)
    days = row.days or 1
    elapsed = (first_day(basis.month) - row.line.start_date).days
    return Fraction(days - min(max(elapsed, 0), days), days)


def reduce_to_unearned(sheet: Worksheet, basis: Basis) -> None:
    for row in sheet.rows:
        row.share = unearned_share(row, basis)
        row.contractual, row.posted = basis.posted.get(row.line.line_id, (0, 0))
        row.since, row.share_by_price = first_day(basis.month), bool(row.price)


def can_be_prospective(sheet: Worksheet, basis: Basis) -> Finding | None:
    at_fault: dict[Row, str] = {}
    for row in sheet.rows:
        contractual, net = basis.posted.get(row.line.line_id, (0, 0))
        if row.cancelled and (contractual or net):
            at_fault[row] = f"cancelled with {show_money(net, sheet.currency)} posted"
        elif row.share < 0:
            posted, price = show_money(contractual, sheet.currency), show_money(row.price, sheet.currency)
            at_fault[row] = f"price {price} with {posted} already posted"
    if not at_fault:
        for pool in sheet.pools:
            if all(row.ssp is not None for row in pool.rows) and not can_carry(pool):
                at_fault |= dict.fromkeys(pool.rows, _stranded(pool.price, sheet))
    return _not_prospective(at_fault)


def nothing_stranded(sheet: Worksheet) -> Finding | None:
    """Once the pools are split: each group that was given revenue has weight left to carry it."""
    stranded = [group for group in sheet.groups if group.total and not group.weight]
    return _not_prospective({row: _stranded(group.total, sheet) for group in stranded for row in group.rows})


def _stranded(amount: int, sheet: Worksheet) -> str:
    return f"no weight left to carry {show_money(amount, sheet.currency)}"


def _not_prospective(at_fault: dict[Row, str]) -> Finding | None:
    if not at_fault:
        return None
    message = "The amendment cannot leave the posted revenue standing."
    return finding("NOT_PROSPECTIVE", "", message, at_fault, at_fault.__getitem__)
