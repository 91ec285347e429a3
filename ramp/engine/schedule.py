"""Revenue by calendar month, and what of it is still to be posted."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, TypeAlias

from ramp.engine.allocation import Figures
from ramp.engine.amounts import Money
from ramp.engine.inputs import Basis, SalesLine
from ramp.engine.months import Month, days_by_month, first_day

Entry: TypeAlias = tuple[Month, Money, Money]
"""A month, its contractual revenue and its adjustment revenue."""


class Earning(NamedTuple):
    """What a schedule needs to know of an allocated line."""

    line_id: str
    start_date: date
    end_date: date | None
    open_ended: bool
    price: Money
    carve: Money | None

    @classmethod
    def of(cls, line: SalesLine, figures: Figures) -> "Earning":
        return cls(line.line_id, line.start_date, line.end_date, figures.open_ended, line.price, figures.carve)


def spread(amount: Money, days: Sequence[int], unit: Money) -> list[Money]:
    """An amount over months by their days, rounded half away from zero, the last month taking what is left."""
    size, per_unit = abs(amount), sum(days) * unit
    half, step = per_unit >> 1, unit if amount > 0 else -unit
    parts = [(size * count + half) // per_unit * step for count in days]
    parts[-1] += amount - sum(parts)
    return parts


def schedule(line: Earning, unit: Money, basis: Basis | None = None) -> list[Entry]:
    """Price and carve are spread separately: spreading their sum is a cent off in many months.

    What a prospective amendment left standing comes first, under the empty month.
    """
    if line.open_ended:
        return []
    start, end = line.start_date, line.end_date or line.start_date
    price, carve = line.price, line.carve or 0
    standing = []
    if basis:
        contractual, net = basis.posted.get(line.line_id, (0, 0))
        standing = [("", contractual, net - contractual)]
        price, carve = price - contractual, carve - (net - contractual)
        start = max(start, first_day(basis.month))
        end = max(end, start)
    months, days = days_by_month(start, end)
    return [*standing, *zip(months, spread(price, days, unit), spread(carve, days, unit), strict=True)]


def outstanding(entries: list[Entry], posted: tuple[Money, Money], first_open: Month) -> tuple[list[Entry], Money]:
    """The months still to post, and the catch-up that the first open month includes.

    The catch-up is the schedule through the closed months less what was posted.
    """
    if not first_open:
        return entries, 0
    contractual, adjustment = -posted[0], -posted[1]
    closed = 0
    for entry in entries:
        if entry[0] >= first_open:
            break
        contractual += entry[1]
        adjustment += entry[2]
        closed += 1
    later = entries[closed:]
    if contractual or adjustment:
        own = later.pop(0) if later and later[0][0] == first_open else (first_open, 0, 0)
        later.insert(0, (first_open, own[1] + contractual, own[2] + adjustment))
    return later, contractual + adjustment
