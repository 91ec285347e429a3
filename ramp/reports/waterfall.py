"""The revenue waterfall of single lines and contracts."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from ramp.engine.amounts import MINOR_UNIT, Money, to_money
from ramp.engine.inputs import line_order
from ramp.engine.months import Month, period_of
from ramp.engine.schedule import Earning, Entry, schedule
from ramp.reports.blocks import HELD, POSTED, SCHEDULED, STATES
from ramp.store.contracts import Header
from ramp.store.earnings import Due, load_due, load_postings, still_due
from ramp.store.revision import Revision
from revenue.choices import ContractStatus

COLUMNS = ("contract", "line_id", "currency", "period", "contractual", "adjustment", "net_revenue", "state")


class LineMonth(NamedTuple):
    period: Month
    contractual: Money
    adjustment: Money | None
    """None while a blocking hold leaves the contract with no allocated figures."""
    catch_up: Money
    state: str


class PeriodTotal(NamedTuple):
    period: str
    state: str
    contractual: Decimal
    adjustment: Decimal | None
    net_revenue: Decimal | None
    catch_up: Decimal | None


def _open_months(line: Earning, entries: list[Entry], catch_up: Money, held: bool) -> list[LineMonth]:
    state, blocked = HELD if held else SCHEDULED, line.carve is None
    return [
        LineMonth(month, contractual, None if blocked else adjustment, 0 if index or blocked else catch_up, state)
        for index, (month, contractual, adjustment) in enumerate(entries)
        if contractual or (adjustment and not blocked)
    ]


def stored_months(ids: Collection[int]) -> Iterator[tuple[Due, list[LineMonth]]]:
    """Each line's postings, then its open months; contracts in the order given. Months with no amount are left out."""
    postings = load_postings(ids)
    order = {pk: index for index, pk in enumerate(ids)}
    for due in sorted(load_due(ids), key=lambda due: (order[due.contract.pk], line_order(due.line))):
        posted = [LineMonth(*posting, POSTED) for posting in postings.get(due.line_pk, ())]
        yield due, posted + _open_months(due.line, due.entries, due.catch_up, due.held)


def revised_months(revision: Revision) -> Iterator[tuple[str, list[LineMonth]]]:
    """Each line's id and open months, were the revision stored."""
    before, held = revision.before, revision.summary.status == ContractStatus.ON_HOLD
    for sales, figures in revision.lines:
        line = Earning.of(sales, figures)
        if before:
            revised = replace(before, header=revision.header, summary=revision.summary, basis=revision.allocation.basis)
            entries, catch_up = still_due(revised, line)
        else:
            entries, catch_up = schedule(line, MINOR_UNIT[revision.header.currency]), 0
        yield line.line_id, _open_months(line, entries, catch_up, held)


def rows_of(header: Header, line_id: str, months: Iterable[LineMonth]) -> Iterator[tuple[Any, ...]]:
    number, _, currency = header
    for period, contractual, adjustment, _, state in months:
        yield (number, line_id, currency, period, *_amounts(contractual, adjustment, currency), state)


def _amounts(contractual: Money, adjustment: Money | None, currency: str) -> tuple[Decimal, Any, Any]:
    if adjustment is None:
        return to_money(contractual, currency), None, None
    return to_money(contractual, currency), to_money(adjustment, currency), to_money(contractual + adjustment, currency)


def by_period(months: Iterable[LineMonth], currency: str, grain: str) -> list[PeriodTotal]:
    """Summed by period, each state apart. With the grain "all", a row for each state."""
    groups: dict[tuple[str, int], list[LineMonth]] = {}
    for month in months:
        period = "Total" if grain == "all" else period_of(month.period, grain)
        groups.setdefault((period, STATES.index(month.state)), []).append(month)
    totals = []
    for (period, state), group in sorted(groups.items()):
        adjustment = None if group[0].adjustment is None else sum(month.adjustment or 0 for month in group)
        amounts = _amounts(sum(month.contractual for month in group), adjustment, currency)
        catch_up = sum(month.catch_up for month in group)
        totals.append(PeriodTotal(period, STATES[state], *amounts, to_money(catch_up, currency) if catch_up else None))
    return totals
