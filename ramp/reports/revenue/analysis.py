"""This module sets revenue side by side: in a grid by month, and one period against another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month, add_months
from ramp.reports.revenue.by_group import CONTRACT, Query, earned

MOST_MONTHS = 24


class Across(NamedTuple):
    name: str
    currency: str
    contract_pk: int | None
    amounts: list[Money]


def across(query: Query, spans: Sequence[tuple[Month, Month]]) -> list[Across]:
    """Return each group's revenue in each span of months."""
    rows: dict[tuple[str, str], Across] = {}
    for index, (first, last) in enumerate(spans):
        for group in earned(replace(query, first=first, last=last)):
            key = group.currency, group.name if query.by == CONTRACT else group.name.casefold()
            row = rows.setdefault(key, Across(group.name, group.currency, group.contract_pk, [0] * len(spans)))
            row.amounts[index] = group.revenue
    return list(rows.values())


def to_compare(month: Month, length: int, back: int, year_start: int) -> list[tuple[Month, Month]]:
    """Return the span `back` months ago, and then the span that this month is in: itself, or its fiscal quarter."""
    first = add_months(month, -((int(month[5:]) - year_start) % length))
    return [(start, add_months(start, length - 1)) for start in (add_months(first, -back), first)]
