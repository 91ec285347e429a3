"""What holds for the whole book at one moment: the policy, and how far it is closed."""

from dataclasses import dataclass, fields
from typing import Any

from django.db.models import Max

from ramp.engine.amounts import FINE_PLACES, to_decimal
from ramp.engine.columns import plain
from ramp.engine.inputs import Rules
from ramp.engine.months import Month, first_open
from ramp.engine.validation import as_text, parse_fine
from revenue.models import Period, Policy

RULE_NAMES = tuple(field.name for field in fields(Rules))


@dataclass(frozen=True)
class Book:
    rules: Rules
    treatment: str
    default_currency: str
    closed_through: Month
    """Includes months still closing: from the moment a close begins, every change belongs to the month after."""

    @property
    def first_open(self) -> Month:
        return first_open(self.closed_through)

    @property
    def recorded_policy(self) -> dict[str, Any]:
        return {name: plain(getattr(self.rules, name)) for name in RULE_NAMES}


def settings_of(policy: Policy) -> dict[str, Any]:
    values = {name: getattr(policy, name) for name in Policy.setting_names()}
    return values | {"rate_tolerance": to_decimal(parse_fine(as_text(policy.rate_tolerance)) or 0, FINE_PLACES)}


def rules_of(settings: dict[str, Any]) -> Rules:
    return Rules(**{name: settings[name] for name in RULE_NAMES})


def read_book() -> Book:
    policy = Policy.current()
    closed_through = Period.objects.aggregate(last=Max("month"))["last"] or ""
    return Book(rules_of(settings_of(policy)), policy.amendment_treatment, policy.default_currency, closed_through)
