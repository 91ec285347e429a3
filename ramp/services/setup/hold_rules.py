"""These services add and remove hold rules, and apply a rule to the contracts that are already stored."""

from collections.abc import Callable, Mapping
from typing import Any

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.hold_rules import RULE, Criteria
from ramp.engine.core.parsers import parse_money, parse_text, quoted
from ramp.engine.sales.validation import MISSING, InvalidInput, Problem, parse_values
from ramp.reports.holds import contracts_to_hold
from ramp.services.actors import Actor
from ramp.services.errors import Gone, Stale
from ramp.services.reallocation import reallocation_job
from ramp.services.saving import record
from ramp.store.book import read_book
from ramp.store.db import bulk
from ramp.store.db.transactions import snapshot, writing
from ramp.store.hold_rules import stored_rules
from revenue import roles
from revenue.choices import Action
from revenue.models import Hold, HoldRule, Job, Policy

MAX_RULES = 100
_PARSERS: dict[str, Callable[[str], Any]] = {
    "name": parse_text,
    "min_price": parse_money,
    "product": parse_text,
    "customer": parse_text,
    "entity": parse_text,
}


def add_hold_rule(values: Mapping[str, object], *, by: Actor) -> int:
    """Store a rule and return its id. It holds no stored contract until `start_holding` is called."""
    by.require(roles.POLICY)
    rule = Criteria(**parse_values(values, _PARSERS), needs_controller=bool(values.get("needs_controller")))
    with writing(alone=True):
        if problems := _problems_of(rule, read_book()):
            raise InvalidInput(problems)
        bulk.insert(HoldRule, Criteria._fields, [rule])
        _note(by, rule.name, None, _described(rule))
        return HoldRule.objects.get(name=rule.name).pk


def _problems_of(rule: Criteria, book: Book) -> list[Problem]:
    problems = []
    if not rule.name:
        problems.append(Problem("name", MISSING))
    if any(own.name.casefold() == rule.name.casefold() for own in book.hold_rules):
        problems.append(Problem("name", f"There is a rule called {quoted(rule.name)} already. Choose another name."))
    if len(book.hold_rules) >= MAX_RULES:
        problems.append(Problem("name", f"A book can have {MAX_RULES} rules. Remove one first."))
    if not rule.in_words:
        problems.append(
            Problem("min_price", "The rule would hold everything. Give a price, product, customer or entity.")
        )
    if (rule.min_price or 0) < 0:
        problems.append(Problem("min_price", "The price is negative. Give 0 or more."))
    if rule.entity and rule.entity not in book.entities:
        known = f"Use one of: {', '.join(book.entities)}" if book.entities else "The book has none"
        problems.append(Problem("entity", f"{quoted(rule.entity)} is not an entity. {known}."))
    return problems


def remove_hold_rule(pk: int, *, by: Actor) -> Job:
    """Remove a rule, and return the job that clears its holds."""
    by.require(roles.POLICY)
    with writing(alone=True):
        rule = _rule(pk)
        bulk.delete(HoldRule, [pk])
        _note(by, rule.name, _described(rule), None)
        held = Hold.objects.filter(code=RULE, subject=rule.name, in_force=True)
        ids = list(filter(None, held.values_list("contract_id", flat=True)))
        return reallocation_job(ids, by, f"The hold rule “{rule.name}” was removed.")


def start_holding(pk: int, *, by: Actor, count: int | None = None) -> Job:
    """Return the job that holds the stored contracts which meet a rule. `count` is how many the person was shown."""
    by.require(roles.POLICY)
    with snapshot():
        rule = _rule(pk)
        ids = contracts_to_hold(rule, read_book())
    if count not in (None, len(ids)):
        raise Stale("The number of contracts that meet the rule")
    return reallocation_job(ids, by, f"The hold rule “{rule.name}” was applied.", tests_rule=rule.name)


def _rule(pk: int) -> Criteria:
    if (rule := stored_rules().get(pk)) is None:
        raise Gone("The rule")
    return rule


def _described(rule: Criteria) -> str:
    return f"{rule.in_words}; released by {'a Controller' if rule.needs_controller else 'an Analyst'}"


def _note(by: Actor, name: str, before: str | None, after: str | None) -> None:
    policy = Policy.current()
    policy.has_hold_rules = HoldRule.objects.exists()
    policy.save()
    record(Action.HOLD_RULE, by, read_book(), changes={"records": [(None, name, before, after)]})
