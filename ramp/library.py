"""Allocation and schedules for other Python programs, in Decimals and dates. It needs no database and no Django."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from ramp.engine.amounts import Money, to_money
from ramp.engine.findings import Finding
from ramp.engine.inputs import Rules
from ramp.engine.months import Month
from ramp.engine.replay import replay
from ramp.engine.validation import PARSERS, InvalidInput, Problem, parse_header, parse_lines
from ramp.engine.versions import Version

__all__ = ["AllocatedContract", "AllocatedLine", "Finding", "InvalidInput", "MonthRevenue", "Rules", "allocate"]


class MonthRevenue(NamedTuple):
    period: Month
    contractual: Decimal
    adjustment: Decimal
    net_revenue: Decimal


@dataclass(frozen=True)
class AllocatedLine:
    line_id: str
    price: Decimal
    net_revenue: Decimal
    carve: Decimal
    months: list[MonthRevenue]
    undated: Decimal
    """Net revenue that waits for events or invoices."""


@dataclass(frozen=True)
class AllocatedContract:
    lines: list[AllocatedLine]
    """By start date. Empty where a hold blocks the calculation."""
    holds: list[Finding]
    warnings: list[Finding]


def allocate(
    lines: Sequence[Mapping[str, object]], currency: str = "USD", rules: Rules | None = None
) -> AllocatedContract:
    """Each line is a mapping with a file's column names. Raises `InvalidInput`, which lists every problem."""
    _, _, currency = parse_header("any", "", currency)
    _refuse_what_would_be_guessed(lines)
    (stage,) = replay([Version(None, parse_lines(lines, currency))], currency, rules or Rules())
    allocation, schedules = stage.allocation, stage.schedules()

    def money(*amounts: Money) -> list[Decimal]:
        return [to_money(amount, currency) for amount in amounts]

    allocated = []
    for row in () if allocation.blocked else allocation.sheet.rows:
        months = [
            MonthRevenue(month, *money(contractual, adjustment, contractual + adjustment))
            for month, contractual, adjustment in schedules[row.line.line_id]
        ]
        price, net_revenue, carve, undated = money(row.price, row.part, row.part - row.price, stage.undated(row) or 0)
        allocated.append(AllocatedLine(row.line.line_id, price, net_revenue, carve, months, undated))
    return AllocatedContract(allocated, allocation.findings, allocation.warnings)


def _refuse_what_would_be_guessed(lines: Sequence[Mapping[str, object]]) -> None:
    problems = []
    for index, line in enumerate(lines):
        for name, value in line.items():
            if name not in (*PARSERS, "term_months", "currency"):
                problems.append(Problem(name, f"This is not a column. Use one of: {', '.join(PARSERS)}.", index))
            elif isinstance(value, float):
                problems.append(Problem(name, f"{value!r} is a float, which is not exact. Give a Decimal.", index))
    if problems:
        raise InvalidInput(problems)
