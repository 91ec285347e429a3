"""What holds for the whole book at one moment: the policy, and how far it is closed."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache
from typing import Any

from django.db.models import Max
from django.utils import timezone

from ramp.engine.columns import plain
from ramp.engine.core.amounts import FINE_PLACES, to_decimal
from ramp.engine.core.months import Month, add_months, first_open, month_of
from ramp.engine.core.parsers import parse_fine
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.ssp_list import NO_LIST, SspList
from ramp.engine.sales.validation import as_text
from ramp.store.ssp_list import stored_list
from revenue.models import Entity, Period, Policy

NUMBER_SETTINGS = ("rate_tolerance", "review_threshold")
RULE_NAMES = tuple(rule.name for rule in fields(Rules))
FIGURE_RULES = tuple(name for name in RULE_NAMES if name not in ("rate_tolerance", "hold_on_warnings"))
"""The settings that move figures, and that a contract with postings can keep when the policy changes."""


@dataclass(frozen=True)
class Book:
    rules: Rules
    treatment: str
    default_currency: str
    closed_through: Month
    """Includes months still closing: from the moment a close begins, every change belongs to the month after.

    Between going live and the first close, it is the month before the first.
    """
    first_month: Month = ""
    fiscal_year_start: int = 1
    policy_version: int = 1
    balance_entries: bool = False
    reallocation_pending: bool = field(default=False, compare=False)
    functional: Mapping[str, str] = field(default_factory=dict)
    """For each entity's code, its functional currency. The book's own is under the empty code, if it has one."""
    reporting_currency: str = ""
    remeasure_assets: bool = True
    rates_version: int = field(default=0, compare=False)
    ssp_stamp: str = ""
    ssp_list: SspList = field(default=NO_LIST, compare=False)

    def functional_of(self, entity: str) -> str:
        """Empty where contracts are not converted."""
        return self.functional.get(entity, "")

    @property
    def entities(self) -> list[str]:
        return sorted(filter(None, self.functional))

    @property
    def first_open(self) -> Month:
        return first_open(self.closed_through)

    @cached_property
    def open_month(self) -> Month:
        """The month that previews and the dashboard speak of: the first open one, or else the present one."""
        return self.first_open or month_of(timezone.localdate())

    @property
    def going_live(self) -> bool:
        return self.first_month > self.closed_through

    @property
    def last_closed(self) -> Month:
        return "" if self.going_live else self.closed_through

    @property
    def recorded_policy(self) -> dict[str, object]:
        return recorded(self.rules)

    def rules_keeping(self, kept_rules: str) -> Rules:
        """The rules of a contract that kept these settings through a change of policy."""
        return _with_kept(self.rules, kept_rules) if kept_rules else self.rules


@lru_cache(maxsize=256)
def _with_kept(rules: Rules, kept_rules: str) -> Rules:
    return replace(rules, **json.loads(kept_rules))


def recorded(rules: Rules) -> dict[str, object]:
    return {name: plain(getattr(rules, name)) for name in RULE_NAMES}


def settings_of(policy: Policy) -> dict[str, object]:
    values = {name: getattr(policy, name) for name in Policy.setting_names()}
    return values | {name: to_decimal(parse_fine(as_text(values[name])) or 0, FINE_PLACES) for name in NUMBER_SETTINGS}


def rules_of(settings: dict[str, Any]) -> Rules:
    return Rules(**{name: settings[name] for name in RULE_NAMES if name in settings})


def read_book() -> Book:
    policy = Policy.current()
    closed_through = Period.objects.aggregate(last=Max("month"))["last"] or ""
    if policy.first_month and not closed_through:
        closed_through = add_months(policy.first_month, -1)
    functional = dict(Entity.objects.values_list("code", "functional_currency"))
    if policy.functional_currency:
        functional[""] = policy.functional_currency
    shared = set(functional.values())
    return Book(
        rules_of(settings_of(policy)),
        policy.amendment_treatment,
        policy.default_currency,
        closed_through,
        policy.first_month,
        policy.fiscal_year_start,
        policy.version,
        policy.balance_entries,
        policy.reallocation_pending,
        functional=functional,
        reporting_currency=policy.reporting_currency
        or policy.functional_currency
        or (min(shared) if len(shared) == 1 else ""),
        remeasure_assets=policy.remeasure_assets,
        rates_version=policy.rates_version,
        ssp_stamp=policy.ssp_stamp,
        ssp_list=stored_list(policy.ssp_stamp),
    )


def entity_codes() -> dict[str, str]:
    """For each code, name and ledger id in lower case, the code. Files may give any of them."""
    entities = list(Entity.objects.all())
    return {
        text.casefold(): own.code
        for name in ("ledger_id", "name", "code")
        for own in entities
        if (text := getattr(own, name))
    }
