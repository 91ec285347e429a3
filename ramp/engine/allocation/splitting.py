"""The two splits of an allocation: a pool by SSP, and a ramp by weight."""

from ramp.engine.allocation.checks import can_split
from ramp.engine.allocation.weights import weigh
from ramp.engine.allocation.worksheet import Member, Pool, Worksheet
from ramp.engine.core.amounts import FINE_PER_MONEY, MINOR_UNIT, Money
from ramp.engine.core.proportions import add_up, split
from ramp.engine.sales.rules import Rules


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


def split_all(sheet: Worksheet, rules: Rules) -> None:
    """Each pool by its lines' SSPs, and then each ramp by its weights."""
    unit = MINOR_UNIT[sheet.currency]
    for pool in sheet.pools:
        for row in pool.rows:
            row.stake = (row.ssp or 0) * row.share
            if row.transfer and row.flag == "N":
                row.stake = row.rest * FINE_PER_MONEY
        if sheet.transfers and not can_split(pool.price, [row.stake for row in pool.rows]):
            keep_own(pool)
        else:
            allocate_by_ssp(pool, unit)
    for group in sheet.groups:
        allocate_by_weight(group, unit, rules)
