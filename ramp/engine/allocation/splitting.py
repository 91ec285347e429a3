"""This module makes the two splits of an allocation: a pool's price by SSP, and a ramp's share by weight."""

from ramp.engine.allocation.checks import can_split
from ramp.engine.allocation.weights import weigh
from ramp.engine.allocation.worksheet import Member, Pool, Worksheet
from ramp.engine.core.amounts import FINE_PER_MONEY, MINOR_UNIT, Money
from ramp.engine.core.proportions import add_up, split
from ramp.engine.sales.rules import Rules


def allocate_by_ssp(pool: Pool, unit: Money) -> None:
    """Split the pool's price among its members, and then each member's share among its lines."""
    if pool.needs_no_ssp:
        keep_own(pool)
        return
    ssp_weights = [[row.ssp_weight for row in member.rows] for member in pool.members]
    totals = split(pool.price, list(map(add_up, ssp_weights)), unit)
    for member, weights, total in zip(pool.members, ssp_weights, totals, strict=True):
        member.total = total
        for row, part in zip(member.rows, split(total, weights, unit), strict=True):
            row.allocated_by_ssp = row.allocated = part


def keep_own(pool: Pool) -> None:
    """Let each line of a pool keep its own price, because there is nothing to split the pool by."""
    pool.by_ssp = False
    for member in pool.members:
        member.total = sum(row.unearned_price for row in member.rows)
        for row in member.rows:
            row.allocated_by_ssp = row.allocated = row.unearned_price


def allocate_by_weight(group: Member, unit: Money, rules: Rules, whole: bool = False) -> bool:
    """Split the group's share among its lines, by term or by term and quantity.

    Return False if the group has no weight to split by. Its lines then keep what the split by SSP gave them.
    """
    weigh(group, rules.ramp_term_unit, whole)
    weights = [row.weight for row in group.rows]
    if not can_split(group.total, weights):
        for row in group.rows:
            row.weight = 0
        return False
    for row, part in zip(group.rows, split(group.total, weights, unit), strict=True):
        row.allocated = part
    return True


def split_pools_by_ssp(sheet: Worksheet) -> None:
    """Split each pool's price by its lines' SSPs. This gives each line its relative net revenue."""
    unit = MINOR_UNIT[sheet.currency]
    for pool in sheet.pools:
        for row in pool.rows:
            row.ssp_weight = (row.ssp or 0) * row.unearned_share
            if row.transfer and row.flag == "N":
                row.ssp_weight = row.unearned_price * FINE_PER_MONEY
        if sheet.transfers and not can_split(pool.price, [row.ssp_weight for row in pool.rows]):
            keep_own(pool)
        else:
            allocate_by_ssp(pool, unit)


def split_ramps_by_weight(sheet: Worksheet, rules: Rules) -> None:
    """Split each ramp's share by its lines' weights. This gives each line its net revenue."""
    for group in sheet.groups:
        allocate_by_weight(group, MINOR_UNIT[sheet.currency], rules)
