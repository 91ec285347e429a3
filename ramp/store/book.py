"""This module reads the policy, the entities and the closed months into one `Book`."""

from decimal import Decimal
from typing import Any

from django.utils import timezone

from ramp.engine.contracts.book import RULE_NAMES, Book
from ramp.engine.core.amounts import FINE_PLACES, MONEY_PLACES, to_decimal
from ramp.engine.core.months import Month, add_months
from ramp.engine.core.parsers import parse_fine
from ramp.engine.costs.terms import CostPolicy
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.validation import as_text
from ramp.store.hold_rules import LatestRates, stored_rules
from ramp.store.ssp_list import stored_list
from revenue.models import Entity, Period, Policy
from revenue.models.month_changes import MonthChange

NUMBER_SETTINGS = ("rate_tolerance", "review_threshold")


def settings_of(policy: Policy) -> dict[str, object]:
    values = {name: getattr(policy, name) for name in Policy.setting_names()}
    return values | {name: to_decimal(parse_fine(as_text(values[name])) or 0, FINE_PLACES) for name in NUMBER_SETTINGS}


def rules_of(settings: dict[str, Any]) -> Rules:
    return Rules(**{name: settings[name] for name in RULE_NAMES if name in settings})


def read_book() -> Book:
    policy = Policy.current()
    closed_through, functional_then = Period.objects.values_list("month", "functional").last() or ("", {})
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
        review_threshold=int(Decimal(policy.review_threshold).scaleb(MONEY_PLACES)),
        today=timezone.localdate(),
        reopened_through=policy.reopened_through,
        last_functional=functional_then.get("", ""),
        hold_rules=tuple(stored_rules().values()) if policy.has_hold_rules else (),
        latest_rate=LatestRates(timezone.localdate()) if policy.has_hold_rules else None,
        cost_policy=CostPolicy(policy.cost_months, policy.expense_short_costs),
    )


def reopened_months(book: Book) -> dict[Month, MonthChange]:
    """Return in order each month that was reopened and has not begun to close again, with its reopening."""
    if not book.has_reopened_months:
        return {}
    changes = MonthChange.objects.filter(month__gt=book.closed_through).order_by("month", "revision")
    return {change.month: change for change in changes}


def entity_codes() -> dict[str, str]:
    """Return each entity's code under its code, name and ledger id in lower case. Files may give any of them."""
    entities = list(Entity.objects.all())
    return {
        text.casefold(): own.code
        for name in ("ledger_id", "name", "code")
        for own in entities
        if (text := getattr(own, name))
    }
