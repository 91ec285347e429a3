"""This module finds the balance that a contract will have at the end of each open month."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from typing import NamedTuple

from ramp.engine.contracts.stored import ON_HOLD, Header, StoredContract
from ramp.engine.contracts.unposted import UnpostedAsKnown, UnpostedLine
from ramp.engine.core.amounts import MINOR_UNIT, Money
from ramp.engine.core.months import Month
from ramp.engine.ledger.balances import Billing, ContractBalance, Undated, balances_by_month
from ramp.engine.sales.line import NO_DIMENSIONS, Dimensions


class MonthEndBalance(NamedTuple):
    """This is a contract's balance at the end of one month, with how the contract was described then."""

    period: Month
    pk: int
    header: Header
    standing: ContractBalance
    entity: str = ""
    dimensions: Dimensions = NO_DIMENSIONS


def month_end_balances(
    contract: StoredContract,
    dues: Sequence[UnpostedLine],
    invoices: dict[Month, Billing],
    months: Sequence[Month],
    catch_up: Money = 0,
) -> Iterator[MonthEndBalance]:
    """Yield the balance that the contract would have at the end of each of these open months.

    Each month counts only what had been agreed by then. `catch_up` is the catch-up through the first open month.
    """
    months_of_change = [known.until for known in dues[0].known] if dues else []
    later_catch_ups = [(month, due.catch_up_in(month)) for due in dues for month in due.later_catch_ups]
    dimensions = dues[0].dimensions if dues else NO_DIMENSIONS
    for changes_known, group in groupby(months, lambda month: bisect_right(months_of_change, month)):
        own_months = list(group)
        since = months_of_change[changes_known - 1] if changes_known else ""
        if changes_known < len(months_of_change):
            known = [due.known[changes_known] for due in dues]
        else:
            known = [due.once_known(since) for due in dues]
        balances = _balances_as_known(contract, dues, known, since, invoices, own_months)
        for month, balance in zip(own_months, balances, strict=True):
            caught_up = catch_up + sum(amount for when, amount in later_catch_ups if when <= month)
            balance = balance._replace(catch_up=caught_up)
            yield MonthEndBalance(month, contract.pk, contract.header, balance, contract.kept.entity, dimensions)


def _balances_as_known(
    contract: StoredContract,
    dues: Sequence[UnpostedLine],
    known: Sequence[UnpostedAsKnown],
    since: Month,
    invoices: dict[Month, Billing],
    months: Sequence[Month],
) -> Iterator[ContractBalance]:
    """Yield the balances of months that all know the same changes, the last of which came in the month `since`."""
    unit = MINOR_UNIT[contract.header.currency]
    undated = [
        Undated(line.undated, due.line.start_date, due.line.end_date, unit)
        for line, due in zip(known, dues, strict=True)
        if line.undated
    ]
    return balances_by_month(
        _posted_before(since, contract, dues),
        chain.from_iterable([line.entries for line in known]),
        sum(line.undated for line in known),
        known[0].held if known else contract.summary.status == ON_HOLD,
        invoices,
        months,
        uncommitted=[entry for line in known for entry in line.uncommitted],
        terms=undated,
    )


def _posted_before(month: Month, contract: StoredContract, dues: Sequence[UnpostedLine]) -> ContractBalance:
    """Return what is posted now, with what the open months before this one will post."""
    amounts = list(contract.posted.values())
    if month:
        amounts += [(contractual, carve) for due in dues for when, contractual, carve in due.to_post if when < month]
    return ContractBalance(
        revenue=sum(map(sum, amounts)),
        carve=sum(carve for _, carve in amounts),
        opening_revenue=sum(map(sum, contract.openings.values())),
    )
