"""This module finds a contract's balance at a month's end, its non-current part, and the revenue still to come."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from ramp.engine.core.amounts import Money, divide
from ramp.engine.core.months import Month, add_months, last_day, months_between, months_from
from ramp.engine.recognition.schedule import Entry

YEAR = 12


class ContractBalance(NamedTuple):
    """This is a contract at a month's end: its amounts to date, and then what is still to come.

    The opening amounts are part of `billed` and `revenue`.
    """

    billed: Money = 0
    revenue: Money = 0
    carve: Money = 0
    catch_up: Money = 0
    opening_billed: Money = 0
    opening_revenue: Money = 0
    non_current: Money | None = None
    within_12_months: Money | None = None
    months_13_to_24: Money | None = None
    beyond_24_months: Money | None = None
    undated: Money | None = None
    held: Money | None = None

    @property
    def balance(self) -> Money:
        """Return billing less revenue. Above 0 it is a contract liability, and below 0 a contract asset."""
        return self.billed - self.revenue

    @property
    def liability(self) -> Money:
        return max(self.balance, 0)

    @property
    def asset(self) -> Money:
        return max(-self.balance, 0)

    @property
    def non_current_liability(self) -> Money:
        return (self.non_current or 0) if self.balance > 0 else 0

    @property
    def non_current_asset(self) -> Money:
        return (self.non_current or 0) if self.balance < 0 else 0


class Billing(NamedTuple):
    """This is what a month's invoices come to, and how much of that was brought in as opening."""

    amount: Money
    opening: Money


def non_current(
    billed: Money, revenue: Money, carve: Money, next_net: Money, next_carve: Money, later: Money | None = None
) -> Money:
    """Return the non-current part of a balance. For a liability it is what the next twelve months' revenue leaves, and
    at most the revenue that is due `later`.

    Of an asset, what is expected to be left by then.
    Billing is expected to keep up with contractual revenue, so what is merely not billed yet is current.
    """
    if billed >= revenue:
        left = min(billed - revenue, billed - revenue - next_net)
        return max(left if later is None else min(left, later), 0)
    contractual_then = revenue - carve + next_net - next_carve
    return max(min(revenue - billed, revenue + next_net - max(billed, contractual_then)), 0)


class Undated(NamedTuple):
    """This is a line's undated revenue, with the line's term."""

    amount: Money
    start: date
    end: date | None
    unit: Money

    def beyond_a_year_from(self, month: Month) -> Money:
        """Return the part due after a year, were it earned evenly over the rest of the term.

        If no term is left, all of it is due at once.
        """
        first, horizon = max(self.start, last_day(month) + timedelta(1)), last_day(add_months(month, YEAR))
        if self.end is None or self.end <= horizon:
            return 0
        days, soon = (self.end - first).days + 1, max((horizon - first).days + 1, 0)
        return self.amount - divide(self.amount * soon, days * self.unit) * self.unit


def balances_by_month(
    posted: ContractBalance,
    due: Iterable[Entry],
    undated: Money,
    held: bool,
    invoices: Mapping[Month, Billing],
    months: Sequence[Month],
    uncommitted: Sequence[Entry] = (),
    terms: Sequence[Undated] = (),
) -> Iterator[ContractBalance]:
    """Yield the balance at the end of each of these consecutive months, as `due` is posted. A held contract posts none
    of it.

    `posted` has the revenue, carve, catch-up and opening revenue that stand before any of `due`.
    `uncommitted` is the part of `due` that is earned like the rest, and is no remaining obligation until then.
    """
    ahead = months_from(months[0], add_months(months[-1], 2 * YEAR))
    net = defaultdict(int, dict.fromkeys(ahead, 0))
    carves = net.copy()
    for month, contractual, adjustment in due:
        net[month] += contractual + adjustment
        carves[month] += adjustment
    nets, adjustments = list(net.values())[: len(ahead)], list(carves.values())[: len(ahead)]
    revenue, carve, left = posted.revenue, posted.carve, sum(net.values())
    earlier = [billing for month, billing in invoices.items() if month < months[0]]
    billed, brought = sum(billing.amount for billing in earlier), sum(billing.opening for billing in earlier)
    for index, month in enumerate(months):
        if billing := invoices.get(month):
            billed, brought = billed + billing.amount, brought + billing.opening
        if not held:
            revenue, carve, left = revenue + nets[index], carve + adjustments[index], left - nets[index]
        year, second = slice(index + 1, index + YEAR + 1), slice(index + YEAR + 1, index + 2 * YEAR + 1)
        soon, later = sum(nets[year]), sum(nets[second])
        if held:  # Once it is released, what is overdue comes first.
            overdue = left - sum(amount for when, amount in net.items() if when > month)
            next_net, next_carve, remaining = overdue + soon, 0, (0, 0, 0, 0, left + undated)
        else:
            next_net, next_carve, remaining = (
                soon,
                sum(adjustments[year]),
                (soon, later, left - soon - later, undated, 0),
            )
        if terms and billed > revenue:
            next_net += sum(term.amount - term.beyond_a_year_from(month) for term in terms)
        part = non_current(billed, revenue, carve, next_net, next_carve, left + undated - next_net)
        if uncommitted:
            remaining = _without(remaining, uncommitted, month, held)
        yield ContractBalance(
            billed, revenue, carve, posted.catch_up, brought, posted.opening_revenue, part, *remaining
        )


def _without(
    remaining: tuple[Money, Money, Money, Money, Money], uncommitted: Sequence[Entry], month: Month, is_held: bool
) -> tuple[Money, Money, Money, Money, Money]:
    soon, later, beyond, undated, held = remaining
    for when, contractual, adjustment in uncommitted:
        amount, ahead = contractual + adjustment, months_between(month, when)
        if is_held:
            held -= amount
        elif ahead > 2 * YEAR:
            beyond -= amount
        elif ahead > YEAR:
            later -= amount
        elif ahead > 0:
            soon -= amount
    return soon, later, beyond, undated, held


class Movements(NamedTuple):
    """These are a month's billing and revenue, by whether they moved the liability or the asset."""

    billed_in_advance: Money = 0
    billed_from_asset: Money = 0
    revenue_from_liability: Money = 0
    revenue_unbilled: Money = 0


def movements(opening: ContractBalance, closing: ContractBalance) -> Movements:
    """Split a month's movements.

    After what was brought in, billing first settles the asset, and then revenue first takes from the liability.
    """
    billed = closing.billed - closing.opening_billed - opening.billed + opening.opening_billed
    revenue = closing.revenue - closing.opening_revenue - opening.revenue + opening.opening_revenue
    once_billed = closing.balance + revenue
    settled = max(billed - once_billed, 0) - max(-once_billed, 0)
    from_liability = max(once_billed, 0) - closing.liability
    return Movements(billed - settled, settled, from_liability, revenue - from_liability)
