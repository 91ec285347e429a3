"""These services add and change entities."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from ramp.engine.core.parsers import Invalid, parse_currency, parse_text, quoted
from ramp.engine.sales.validation import MISSING, InvalidInput, Problem, parse_values
from ramp.services.actors import Actor
from ramp.services.errors import Refused
from ramp.services.saving import record
from ramp.store.book import read_book, reopened_months
from ramp.store.db.transactions import writing
from revenue import roles
from revenue.choices import Action, PeriodStatus
from revenue.models import Entity, Period, Policy

MOST_ENTITIES = 5000
SETTINGS = ("name", "functional_currency", "ledger_id")


def parse_code(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,19}", code := text.strip()):
        raise Invalid(f"{quoted(text)} is not a code. Give up to 20 letters, digits, dots, dashes or underscores.")
    return code


_PARSERS: dict[str, Callable[[str], Any]] = {
    "code": parse_code,
    "name": parse_text,
    "functional_currency": parse_currency,
    "ledger_id": parse_text,
}


def why_fixed(entity: str) -> str:
    """Return why an entity's functional currency can no longer change, if so. The empty code is the book itself."""
    closed = Period.objects.exclude(functional={}).order_by("month").only("functional", "by_ledger")
    reopened = [reopening.period_before for reopening in reopened_months(read_book()).values()]
    for period in (*closed, *reopened):
        month, functional, sums = period.month, period.functional, period.by_ledger
        if entity in functional and (sums is None or any(entry["entity"] == entity for entry in sums)):
            return f"The close of {month} used {functional[entity]} as the functional currency, so it stays."
    return ""


def save_entity(values: Mapping[str, object], *, by: Actor, must_be_new: bool = False) -> tuple[Entity, bool]:
    """Return the saved entity, and whether it is new. What the values leave out stays as it is."""
    by.require(roles.POLICY)
    given = {name: value for name, value in parse_values(values, _PARSERS).items() if name in values}
    with writing(alone=True):
        entity = Entity.objects.filter(code__iexact=given["code"]).first() or Entity(
            code=given["code"], name=given["code"]
        )
        if entity.pk and (must_be_new or entity.code != given["code"]):
            message = f"The entity {quoted(entity.code)} exists already. Change that one, or use another code."
            raise InvalidInput([Problem("code", message)])
        if entity.pk is None and Entity.objects.count() >= MOST_ENTITIES:
            message = f"A book can have {MOST_ENTITIES:,} entities, and this one has that many. Use a second book."
            raise InvalidInput([Problem("code", message)])
        is_new, before = entity.pk is None, {name: getattr(entity, name) for name in SETTINGS}
        after = before | {name: given[name] for name in SETTINGS if name in given}
        if missing := [Problem(name, MISSING) for name in ("name", "functional_currency") if not after[name]]:
            raise InvalidInput(missing)
        if after["functional_currency"] != before["functional_currency"]:
            if fixed := why_fixed(entity.code):
                raise InvalidInput([Problem("functional_currency", fixed)])
            if Period.objects.filter(status=PeriodStatus.CLOSING).exists():
                raise Refused(
                    "close_unfinished", "A close has not finished. Let it, or run it again, and then change this."
                )
        if changes := {
            name: (None if is_new else before[name], after[name])
            for name in SETTINGS
            if is_new or before[name] != after[name]
        }:
            entity, _ = Entity.objects.update_or_create(code=entity.code, defaults=after)
            policy = Policy.current()
            policy.version += 1
            policy.save()
            record(Action.ENTITY, by, read_book(), changes={"contract": changes}, note=entity.code)
        return entity, is_new
