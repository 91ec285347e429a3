"""A cost is moved to an asset in its own month, and brought back to expense over its period, in a straight line.

Each month's figures follow from the cost alone, so the close, the draft, the pages and `verify` cannot disagree.
"""

from collections.abc import Iterator, Mapping
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from ramp.engine.core.amounts import MINOR_UNIT, Money
from ramp.engine.core.months import Month, add_months, first_day, month_of
from ramp.engine.costs.terms import CostValues, with_later_end, with_write_off
from ramp.engine.ledger.balances import YEAR
from ramp.engine.ledger.fx_rates import converted
from ramp.engine.ledger.journal_legs import Chart, Leg
from ramp.engine.recognition.schedule import over_time
from ramp.engine.sales.rules import Rules

ASSET, EXPENSE, AMORTISATION = "deferred_cost_account", "cost_expense_account", "cost_amortisation_account"
"""These are the policy's settings that have the accounts' codes."""


class FixedByClose(NamedTuple):
    """A close fixes these things about a cost. Its clawbacks follow them too."""

    pattern: str = ""
    """This is the policy's way of spreading at the cost's first close, so that a later change moves nothing."""
    converted_in: Month = ""
    converted_to: str = ""
    rate: str = ""
    """If the book began to convert after the cost was recorded, what was left was converted once, at this rate."""


def pattern_of(rules: Rules) -> str:
    return f"{rules.default_recognition} {rules.schedule_rounding} {rules.part_months}"


class CostFigures(NamedTuple):
    """These are the figures of one cost in one month, or a sum of them."""

    opening: Money = 0
    brought_in: Money = 0
    capitalised: Money = 0
    amortised: Money = 0
    written_off: Money = 0
    closing: Money = 0
    non_current: Money = 0
    expensed: Money = 0


class Amortisation:
    """This says what is left of one cost or clawback at the end of any month."""

    def __init__(
        self, cost: CostValues, terms: CostValues, fixed: FixedByClose, first_month: Month, brought_in: bool
    ) -> None:
        """`terms` is the cost itself or, for a clawback, its original. `first_month` is the first to count it."""
        self.cost, self.terms, self.fixed = cost, terms, fixed
        self.first_month, self.is_brought_in = first_month, brought_in
        self._schedules: dict[int, dict[Month, Money]] = {}

    def currency_in(self, month: Month) -> str:
        return self.fixed.converted_to if "" < self.fixed.converted_in <= month else self.cost.currency

    @property
    def last_month(self) -> Month:
        """Return the last month in which anything happens to the cost."""
        if self.terms.expensed:
            return self.first_month
        ends = [(self.first_month, self.terms.last_day or self.cost.date), *self.terms.ends]
        last = max(ends[-1][0], month_of(ends[-1][1]))
        return max(self.first_month, min(last, self.terms.write_off_in or last))

    def figures(self, month: Month) -> CostFigures:
        """Return the month's figures, in `currency_in` that month."""
        if not self.first_month <= month <= self.last_month:
            return CostFigures()
        is_first, is_new = month == self.first_month, month == self.first_month and not self.is_brought_in
        if self.terms.expensed:
            return CostFigures(expensed=self._in_currency(self.cost.amount, month) if is_new else 0)
        start = self._in_currency(self.cost.amount, month) if is_new else self._left(add_months(month, -1), month)
        closing, is_written_off = self._left(month, month), "" < self.terms.write_off_in <= month
        return CostFigures(
            opening=0 if is_first else start,
            brought_in=start if is_first and not is_new else 0,
            capitalised=start if is_new else 0,
            amortised=0 if is_written_off else start - closing,
            written_off=start if is_written_off else 0,
            closing=closing,
            non_current=self._left(add_months(month, YEAR), month),
        )

    def _in_currency(self, amount: Money, month: Month) -> Money:
        if "" < self.fixed.converted_in <= month:
            return converted(amount, Fraction(self.fixed.rate), MINOR_UNIT[self.fixed.converted_to])
        return amount

    def _left(self, month: Month, known_in: Month) -> Money:
        """Return what is left at the end of a month, going by the changes that had been made by `known_in`."""
        if "" < self.terms.write_off_in <= min(month, known_in):
            return 0
        schedule = self._schedule(sum(since <= known_in for since, _ in self.terms.ends))
        return self._in_currency(sum([amount for when, amount in schedule.items() if when > month]), known_in)

    def _schedule(self, changes: int) -> dict[Month, Money]:
        """Return the amortisation by month, with that many of the later changes to the last day."""
        if changes not in self._schedules:
            start = self.terms.first_day or self.cost.date
            schedule = self._spread(self.cost.amount, start, self.terms.last_day or start)
            for since, last_day in self.terms.ends[:changes]:
                schedule = {month: amount for month, amount in schedule.items() if month < since}
                left = self.cost.amount - sum(schedule.values())
                schedule |= self._spread(left, max(start, first_day(since)), last_day)
            self._schedules[changes] = schedule
        return self._schedules[changes]

    def _spread(self, amount: Money, start: date, end: date) -> dict[Month, Money]:
        recognition, rounding, part_months = self.fixed.pattern.split()
        unit = MINOR_UNIT[self.cost.currency]
        entries = over_time(recognition, start, max(start, end), amount, 0, unit, rounding, part_months)
        return {month: part for month, part, _ in entries}


def as_if_known_in(cost: CostValues, month: Month, is_posted_before: bool) -> CostValues:
    """Return the cost as it would be had its later changes been made while that month was open."""
    if cost.later_ends and cost.final_day and not is_posted_before:
        cost = cost._replace(last_day=cost.final_day, later_ends="")
    elif cost.later_ends and cost.final_day and cost.ends[-1][0] > month:
        cost = with_later_end(cost, month, cost.final_day)
    return with_write_off(cost, month) if cost.write_off_in > month else cost


def cost_legs(chart: Chart, figures: CostFigures, name: str, earlier_accounts: Mapping[str, str]) -> Iterator[Leg]:
    """Yield a cost's legs for a month. If the asset's code has changed since last month, its balance moves first."""
    old_code = earlier_accounts.get(ASSET, chart.accounts[ASSET])
    if figures.opening and old_code != chart.accounts[ASSET]:
        memo = f"Balance moved from {old_code} to {chart.accounts[ASSET]}"
        yield chart.leg(ASSET, figures.opening, memo)
        yield Chart(earlier_accounts, chart.currency).leg(ASSET, -figures.opening, memo)
    yield from chart.pair(ASSET, EXPENSE, figures.capitalised, f"{name} capitalised")
    yield from chart.pair(AMORTISATION, ASSET, figures.amortised, f"{name} amortised")
    yield from chart.pair(AMORTISATION, ASSET, figures.written_off, f"{name} written off")
