"""This module gives other Python programs allocations and schedules, in Decimals and dates. It needs no database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from ramp.engine.allocation.findings import Finding
from ramp.engine.allocation.residual import looked_up
from ramp.engine.amendments.booking_dates import named_dates
from ramp.engine.amendments.cut_off import Past
from ramp.engine.amendments.replay import replay
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.changes import begin_contract
from ramp.engine.contracts.intent import Intent, Terms
from ramp.engine.core.amounts import MINOR_UNIT, Money, to_money
from ramp.engine.core.months import Month, month_of
from ramp.engine.recognition.schedule import Entry, outstanding
from ramp.engine.sales.line import SalesLine, inside_name, outside_name
from ramp.engine.sales.rules import AUTOMATIC, Rules
from ramp.engine.sales.ssp_list import SSP_PARSERS, SspList, check_row
from ramp.engine.sales.validation import (
    PARSERS,
    InvalidInput,
    Problem,
    parse_header,
    parse_lines,
    parse_values,
    required_month,
)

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
    """This is net revenue that waits for events or invoices."""


@dataclass(frozen=True)
class AllocatedContract:
    lines: list[AllocatedLine]
    """The lines are in order of start date. There are none if a hold blocks the calculation."""
    holds: list[Finding]
    warnings: list[Finding]


def allocate(
    lines: Sequence[Mapping[str, object]],
    currency: str = "USD",
    rules: Rules | None = None,
    through: Month = "",
    ssp_list: Sequence[Mapping[str, object]] = (),
) -> AllocatedContract:
    """Allocate and schedule one contract. Bad input raises `InvalidInput`, which lists every problem.

    Each line is a mapping with a file's column names.

    An evergreen line with no end date is scheduled `through` that month, or else the present one. `ssp_list` has
    rows with the columns of an SSP list, for the lines that have no SSP.
    """
    _, _, currency = parse_header("any", "", currency)
    _refuse_what_would_be_guessed(lines)
    if through:
        required_month(through, "through")
    rules, parsed = rules or Rules(), parse_lines(lines, currency)
    if ssp_list:
        looking = {line.line_id for line in parsed if not line.listed_ssp}
        parsed = looked_up(parsed, looking, _listed(ssp_list), currency, rules)
    past, agreed_in = _history(parsed, named_dates(lines, parsed), currency, rules)
    months = sorted(
        {agreed_in, *(waiting.change.month for waiting in past.waiting if waiting.change.month > agreed_in)}
    )
    stages = [replay(past.as_of(month), currency, rules, horizon=through)[-1] for month in months]
    stage, known = stages[-1], [(month, stage.schedules()) for month, stage in zip(months, stages, strict=True)]

    def money(*amounts: Money) -> list[Decimal]:
        return [to_money(amount, currency) for amount in amounts]

    allocated = []
    for row in () if stage.allocation.blocked else stage.allocation.sheet.rows:
        revenue = [
            MonthRevenue(month, *money(contractual, adjustment, contractual + adjustment))
            for month, contractual, adjustment in _as_agreed(row.line.line_id, known)
        ]
        net = row.earned_before + row.allocated
        price, net_revenue, carve, undated = money(row.price, net, net - row.price, stage.undated(row) or 0)
        allocated.append(AllocatedLine(row.line.line_id, price, net_revenue, carve, revenue, undated))
    return AllocatedContract(allocated, stage.allocation.findings, stage.allocation.warnings)


def _listed(given: Sequence[Mapping[str, object]]) -> SspList:
    rows = {}
    for index, values in enumerate(given):
        try:
            if wrong := [name for name, value in values.items() if name not in SSP_PARSERS or isinstance(value, float)]:
                raise InvalidInput([Problem(wrong[0], f"Give text, dates or Decimals for: {', '.join(SSP_PARSERS)}.")])
            row = check_row(parse_values(values, SSP_PARSERS))
            if row.key in rows:
                raise InvalidInput(
                    [Problem("product", "An earlier row has this product, currency and date. Keep one.")]
                )
            rows[row.key] = row
        except InvalidInput as error:
            raise InvalidInput(own._replace(field=f"ssp_list[{index}].{own.field}") for own in error.problems) from None
    return SspList(rows.values())


def _history(lines: Sequence[SalesLine], named: Mapping[str, date], currency: str, rules: Rules) -> tuple[Past, Month]:
    """Return the contract's versions, and the month in which it was first agreed if that is known."""
    empty_book = Book(rules, AUTOMATIC, currency, closed_through="")
    contract = begin_contract(lines, Intent(), Terms(named=named), empty_book, MINOR_UNIT[currency])
    agreed_on = contract.agreement.agreed_on if contract.agreement else None
    return contract.timeline.past, month_of(agreed_on) if agreed_on else ""


def _as_agreed(line_id: str, known: Sequence[tuple[Month, Mapping[str, list[Entry]]]]) -> list[Entry]:
    """Return a line's entries. From each month on, they follow the schedule agreed by then, with its catch-up."""
    entries: list[Entry] = []
    for month, schedules in known:
        entries = [entry for entry in entries if entry[0] < month]
        earned = sum(amount for _, amount, _ in entries), sum(amount for _, _, amount in entries)
        entries += outstanding(schedules.get(line_id, []), earned, month)[0]
    return entries


def _refuse_what_would_be_guessed(lines: Sequence[Mapping[str, object]]) -> None:
    problems = []
    for index, line in enumerate(lines):
        for name, value in line.items():
            if inside_name(name) not in (*PARSERS, "term_months", "currency", "amendment_effective_date"):
                problems.append(
                    Problem(name, f"This is not a column. Use one of: {', '.join(map(outside_name, PARSERS))}.", index)
                )
            elif isinstance(value, float):
                problems.append(Problem(name, f"{value!r} is a float, which is not exact. Give a Decimal.", index))
    if problems:
        raise InvalidInput(problems)
