"""Changing the policy."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ramp.engine.columns import label, plain
from ramp.engine.validation import (
    MISSING,
    Invalid,
    InvalidInput,
    Problem,
    as_text,
    parse_currency,
    parse_text,
    parse_tolerance,
    quoted,
)
from ramp.files.scan import Progress
from ramp.reports.previews import policy_effect
from ramp.services.actors import Actor
from ramp.services.errors import Stale
from ramp.services.jobs.base import Counts, Work, create_job, id_payloads
from ramp.services.reallocation import reallocation_job
from ramp.services.saving import record
from ramp.store.book import RULE_NAMES, read_book, rules_of, settings_of
from ramp.store.contracts import load_contracts
from ramp.store.transactions import snapshot, writing
from revenue import roles
from revenue.choices import Action, JobKind
from revenue.models import Contract, Job, Policy

_PARSERS: dict[str, Callable[[str], Any]] = {"rate_tolerance": parse_tolerance, "default_currency": parse_currency}


def clean_settings(values: Mapping[str, Any], policy: Policy) -> dict[str, Any]:
    """Every setting: those given, validated, and the rest as they are."""
    settings, problems = settings_of(policy), []
    for name in settings.keys() & values.keys():
        try:
            settings[name] = _clean(name, values[name], settings[name])
        except Invalid as error:
            problems.append(Problem(name, str(error)))
    if problems:
        raise InvalidInput(sorted(problems))
    return settings


def _clean(name: str, value: Any, current: Any) -> Any:
    if isinstance(current, bool):
        if not isinstance(value, bool):
            raise Invalid(f"{quoted(as_text(value))} is not known here. Use true or false.")
        return value
    cleaned = _PARSERS.get(name, parse_text)(as_text(value))
    known = [choice for choice, _ in getattr(Policy._meta.get_field(name), "choices", None) or ()]
    if known and cleaned not in known:
        raise Invalid(f"{quoted(cleaned)} is not known here. Use one of: {', '.join(known)}.")
    if cleaned == "":
        raise Invalid(MISSING)
    return cleaned


def change_policy(values: Mapping[str, Any], *, by: Actor, version: int | None = None) -> Job | None:
    """Returns the job that allocates the book again, if the change needs one. No month closes until it is done."""
    by.require(roles.POLICY)
    with writing(alone=True):
        policy = Policy.current()
        if version is not None and version != policy.version:
            raise Stale("The policy")
        after = clean_settings(values, policy)
        changes = _changes(settings_of(policy), after)
        if not changes:
            return None
        for name in changes:
            setattr(policy, name, after[name])
        policy.reallocation_pending |= bool(changes.keys() & set(RULE_NAMES))
        policy.version += 1
        policy.save()
        record(Action.POLICY_CHANGED, by, read_book(), changes={"policy": changes})
        return reallocation_job(None, by, "After a policy change") if policy.reallocation_pending else None


def start_trial(values: Mapping[str, Any], *, by: Actor, version: int) -> Job | None:
    """A job that finds what a change would do and stores none of it. None if the values change nothing."""
    by.require(roles.POLICY)
    policy = Policy.current()
    if version != policy.version:
        raise Stale("The policy")
    changes = _changes(settings_of(policy), clean_settings(values, policy))
    options = {"changes": changes, "policy_version": version}
    return create_job(JobKind.POLICY_TRIAL, ", ".join(map(label, changes)), options, by) if changes else None


def tried_values(trial: Job) -> dict[str, Any]:
    return {name: after for name, (_, after) in trial.options["changes"].items()}


def _changes(before: dict[str, Any], after: dict[str, Any]) -> dict[str, tuple[Any, Any]]:
    return {name: (plain(before[name]), plain(after[name])) for name in after if after[name] != before[name]}


class TrialWork(Work):
    permission = roles.POLICY

    def plan(self, progress: Progress) -> Iterator[bytes]:
        if self.job.options["changes"].keys() & set(RULE_NAMES):
            yield from id_payloads(Contract.objects.all())

    def prepare(self, payload: bytes) -> Callable[[], Counts]:
        with snapshot():
            rules = rules_of(clean_settings(tried_values(self.job), Policy.current()))
            counts = policy_effect(load_contracts(json.loads(payload)).values(), replace(read_book(), rules=rules))
        return lambda: counts
