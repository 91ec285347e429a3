"""This module defines what holds for the whole book at one moment: the policy, and how far the book is closed."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from fractions import Fraction
from functools import cached_property, lru_cache

from ramp.engine.columns import plain
from ramp.engine.contracts.hold_rules import Criteria, Deal
from ramp.engine.core.amounts import MINOR_UNIT, MONEY_ONE, Money, rounded
from ramp.engine.core.months import Month, first_open, month_of
from ramp.engine.costs.terms import CostPolicy
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.ssp_list import NO_LIST, SspList

RULE_NAMES = tuple(rule.name for rule in fields(Rules))

FIGURE_RULES = tuple(
    name for name in RULE_NAMES if name not in ("rate_tolerance", "hold_on_warnings", "ssp_out_of_range")
)
"""These settings move figures. A contract with postings can keep its own when the policy changes."""


@dataclass(frozen=True)
class Book:
    """A book is a snapshot of the policy and the closed months. Every change is worked out against one."""

    rules: Rules
    treatment: str
    default_currency: str
    closed_through: Month
    """This includes months that are still closing: once a close begins, every change belongs to the month after.

    Between going live and the first close, it is the month before the first month.
    """
    first_month: Month = ""
    fiscal_year_start: int = 1
    policy_version: int = 1
    balance_entries: bool = False
    reallocation_pending: bool = field(default=False, compare=False)
    functional: Mapping[str, str] = field(default_factory=dict)
    """This maps an entity's code to its functional currency. The book's own is under the empty code."""
    reporting_currency: str = ""
    remeasure_assets: bool = True
    rates_version: int = field(default=0, compare=False)
    ssp_stamp: str = ""
    ssp_list: SspList = field(default=NO_LIST, compare=False)
    review_threshold: Money = field(default=100 * MONEY_ONE, compare=False)
    """Two readings of a change must differ by this much in some month before anyone is asked about them."""
    today: date = field(default_factory=date.today, compare=False)
    reopened_through: Month = ""
    """This is the latest month that was ever reopened. What its first close fixed stays fixed while it is open."""
    last_functional: str = ""
    """This is the book's own functional currency at the last close, if it had one then."""

    hold_rules: tuple[Criteria, ...] = ()
    latest_rate: Callable[[str, str], Fraction | None] | None = field(default=None, compare=False)
    """This gives the latest rate from one currency to another. Only a book with hold rules has it."""
    cost_policy: CostPolicy = field(default_factory=CostPolicy)

    def functional_of(self, entity: str) -> str:
        """Return the entity's functional currency, or an empty string if its contracts are not converted."""
        return self.functional.get(entity, "")

    def deal(self, price: Money, currency: str, customer: str, entity: str, products: Iterable[str]) -> Deal:
        """Return a contract as the hold rules test it."""
        worth, functional = price, self.functional_of(entity)
        if functional not in ("", currency) and self.latest_rate and (rate := self.latest_rate(currency, functional)):
            worth = rounded(price * rate, MINOR_UNIT[functional])
        return Deal(price, worth, customer.casefold(), entity, {product.casefold() for product in products})

    @property
    def entities(self) -> list[str]:
        return sorted(filter(None, self.functional))

    @property
    def first_open(self) -> Month:
        return first_open(self.closed_through)

    @cached_property
    def open_month(self) -> Month:
        """Return the month that previews and the dashboard speak of: the first open one, or else the present one."""
        return self.first_open or month_of(self.today)

    @property
    def going_live(self) -> bool:
        """Return whether the book has a first month that has never been closed."""
        return self.first_month > self.closed_through and not self.reopened_through

    @property
    def has_reopened_months(self) -> bool:
        """Return whether any month that was reopened has still to be closed again."""
        return self.reopened_through > self.closed_through

    @property
    def last_closed(self) -> Month:
        return "" if self.going_live else self.closed_through

    @property
    def recorded_policy(self) -> dict[str, object]:
        return recorded(self.rules)

    def rules_keeping(self, kept_rules: str) -> Rules:
        """Return the rules of a contract that kept these settings through a change of policy."""
        return _with_kept(self.rules, kept_rules) if kept_rules else self.rules


@lru_cache(maxsize=256)
def _with_kept(rules: Rules, kept_rules: str) -> Rules:
    return replace(rules, **json.loads(kept_rules))


def recorded(rules: Rules) -> dict[str, object]:
    """Return the rules as the history records them."""
    return {name: plain(getattr(rules, name)) for name in RULE_NAMES}
