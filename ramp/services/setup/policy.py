"""These services change the policy, and try a change out first."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db.models import Exists, F, OuterRef, Q

from ramp.engine.allocation.findings import WARNINGS
from ramp.engine.columns import label, plain
from ramp.engine.contracts.book import FIGURE_RULES, RULE_NAMES
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.core.amounts import MONEY_PLACES, to_decimal
from ramp.engine.core.months import Month, is_month
from ramp.engine.core.parsers import (
    Invalid,
    not_a_month,
    parse_account_names,
    parse_currency,
    parse_money,
    parse_term_months,
    parse_text,
    parse_tolerance,
    quoted,
)
from ramp.engine.sales.validation import MISSING, InvalidInput, Problem, as_text
from ramp.files.scan import Progress
from ramp.reports.previews.compare import count_affected
from ramp.reports.previews.effects import Effect, add_revision
from ramp.services.actors import Actor
from ramp.services.contracts import checked_reason
from ramp.services.errors import Refused, Stale
from ramp.services.jobs.base import Counts, Work, add_counts, create_job, id_payloads
from ramp.services.reallocation import reallocation_job
from ramp.services.saving import record
from ramp.services.setup.entities import why_fixed
from ramp.store.book import read_book, rules_of, settings_of
from ramp.store.contracts import batches
from ramp.store.db.transactions import snapshot, writing
from ramp.store.ledger.unposted import load_for_preview
from revenue import roles
from revenue.choices import Action, ApplyTo, JobKind, PeriodStatus
from revenue.models import Contract, Job, Line, Period, Policy

_SWITCHES = {"true": True, "false": False}


def _parse_warnings(text: str) -> str:
    codes = set(text.upper().replace(",", " ").split()) - {"NONE"}
    if unknown := codes - WARNINGS.keys():
        raise Invalid(f"{quoted(min(unknown))} is not a warning. Use none, or any of: {', '.join(WARNINGS)}.")
    return " ".join(sorted(codes))


def _parse_threshold(text: str) -> Decimal:
    amount = parse_money(text)
    if amount is None or amount < 0:
        raise Invalid(f"{quoted(text)} is not a threshold. Give an amount of 0 or more.")
    return to_decimal(amount, MONEY_PLACES)


def _parse_lock(text: str) -> Month:
    month = text.strip()
    if month.lower() in ("", "none"):
        return ""
    if not is_month(month):
        raise Invalid(not_a_month(month))
    if not Period.objects.filter(month__gte=month, status=PeriodStatus.CLOSED).exists():
        raise Invalid(f"{month} is not closed, so it cannot be locked. Close it first.")
    return month


_PARSERS: dict[str, Callable[[str], Any]] = {
    "rate_tolerance": parse_tolerance,
    "review_threshold": _parse_threshold,
    **dict.fromkeys(("default_currency", "functional_currency", "reporting_currency"), parse_currency),
    "hold_on_warnings": _parse_warnings,
    "locked_through": _parse_lock,
    "cost_months": lambda text: None if text.strip().lower() == "none" else parse_term_months(text),
    "line_account_names": lambda text: "; ".join(map("=".join, parse_account_names(text).items())),
}


def clean_settings(values: Mapping[str, object], policy: Policy) -> dict[str, object]:
    """Return every setting: those given, validated, and the rest as they are."""
    settings, problems = settings_of(policy), []
    for name in settings.keys() & values.keys():
        try:
            settings[name] = _clean(name, values[name], settings[name])
        except Invalid as error:
            problems.append(Problem(name, str(error)))
    if settings["functional_currency"] != policy.functional_currency and (fixed := why_fixed("")):
        problems.append(Problem("functional_currency", fixed))
    if problems:
        raise InvalidInput(sorted(problems))
    return settings


def _clean(name: str, value: Any, current: Any) -> Any:
    text = " ".join(map(as_text, value)) if isinstance(value, list) else as_text(value)
    field: Any = Policy._meta.get_field(name)
    known = _SWITCHES if isinstance(current, bool) else {str(choice): choice for choice, _ in field.choices or ()}
    if known:
        if (choice := text.strip().lower()) not in known:
            raise Invalid(f"{quoted(text)} is not known here. Use one of: {', '.join(known)}.")
        return known[choice]
    cleaned = _PARSERS.get(name, parse_text)(text)
    if cleaned == "" and not field.blank:
        raise Invalid(MISSING)
    return cleaned


def change_policy(
    values: Mapping[str, object], *, by: Actor, version: int | None = None, apply_to: str = "", reason: str = ""
) -> Job | None:
    """Change the policy, and return the job that allocates the book again if one is needed. No month closes until it is
    done.

    Applied to `unposted`, contracts with postings keep the old value of each setting that moves figures. Applied by
    name to `all`, they also let go of any value that they kept earlier for the settings given.
    """
    by.require(roles.POLICY)
    reason = checked_reason(reason)
    with writing(alone=True):
        policy = Policy.current()
        if version is not None and version != policy.version:
            raise Stale("The policy")
        before, after = settings_of(policy), clean_settings(values, policy)
        changes = _changes(before, after)
        _refuse_during_a_close(changes)
        if str(after["locked_through"]) < policy.locked_through:
            _check_unlocking(by, reason)
        regrouped = _keep_rules(
            before, changes.keys() | (values.keys() if apply_to == ApplyTo.ALL else set()), apply_to
        )
        if not (changes or regrouped):
            return None
        for name in changes:
            setattr(policy, name, after[name])
        policy.reallocation_pending |= regrouped or bool(changes.keys() & set(RULE_NAMES))
        policy.version += 1
        policy.save()
        note = ""
        if regrouped or moves_figures(changes):
            note = f"Applied to: {ApplyTo(apply_to or ApplyTo.ALL).label.lower()}."
        record(Action.POLICY_CHANGED, by, read_book(), changes={"policy": changes}, note=f"{reason} {note}".strip())
        return reallocation_job(None, by, "After a policy change") if policy.reallocation_pending else None


def _check_unlocking(by: Actor, reason: str) -> None:
    if by.user is not None and not by.user.is_superuser:
        raise PermissionDenied("Only a superuser or the command line can move locked_through back.")
    if not reason:
        raise InvalidInput([Problem("reason", "Moving locked_through back needs a reason. Give one with --reason.")])


def moves_figures(names: Iterable[str]) -> bool:
    return any(name in FIGURE_RULES for name in names)


def _refuse_during_a_close(changes: Mapping[str, object]) -> None:
    """Refuse a change that would reach some contracts before their postings for the month, and others after."""
    if (
        moves_figures(changes) or changes.keys() & {"functional_currency", "remeasure_assets"}
    ) and Period.objects.filter(status=PeriodStatus.CLOSING).exists():
        raise Refused("close_unfinished", "A close has not finished. Let it, or run it again, and then change this.")


def kept_after(kept_rules: str, posted: bool, before: Mapping[str, object], names: Iterable[str], apply_to: str) -> str:
    """Return the settings that a contract keeps once these have changed from their values in `before`."""
    kept = json.loads(kept_rules or "{}")
    for name in filter(FIGURE_RULES.__contains__, names):
        if posted and apply_to == ApplyTo.UNPOSTED:
            kept.setdefault(name, before[name])
        else:
            kept.pop(name, None)
    return json.dumps(kept, sort_keys=True) if kept else ""


def _keep_rules(before: Mapping[str, object], names: Collection[str], apply_to: str) -> bool:
    """Let contracts with postings or an opening position keep their settings.

    Return whether any kept settings changed.
    """
    if not moves_figures(names):
        return False
    earned = Line.objects.filter(Q(postings__isnull=False) | Q(opening__isnull=False), contract=OuterRef("pk"))
    changed = 0
    for kept in set(Contract.objects.values_list("kept_rules", flat=True).distinct()):
        if (now := kept_after(kept, True, before, names, apply_to)) != kept:
            same = Contract.objects.filter(kept_rules=kept)
            changed += (same if kept else same.filter(Exists(earned))).update(kept_rules=now, version=F("version") + 1)
    return bool(changed)


def start_trial(values: Mapping[str, object], *, by: Actor, version: int) -> Job | None:
    """Return a job that finds what a change would do and stores none of it, or None if the values change nothing."""
    by.require(roles.POLICY)
    policy = Policy.current()
    if version != policy.version:
        raise Stale("The policy")
    changes = _changes(settings_of(policy), clean_settings(values, policy))
    options = {"changes": changes, "policy_version": version}
    return create_job(JobKind.POLICY_TRIAL, ", ".join(map(label, changes)), options, by) if changes else None


def tried_values(trial: Job) -> dict[str, object]:
    return {name: after for name, (_, after) in trial.options["changes"].items()}


def _changes(before: dict[str, object], after: dict[str, object]) -> dict[str, tuple[object, object]]:
    return {name: (plain(before[name]), plain(after[name])) for name in after if after[name] != before[name]}


def try_policy(values: Mapping[str, Any], ids: Collection[int]) -> Counts:
    """Return what a change would do to these contracts, with an effect for each way of applying it."""
    with snapshot():
        policy, book = Policy.current(), read_book()
        contracts = load_for_preview(ids, book).values()
    before, after = settings_of(policy), clean_settings(values, policy)
    changed, names = replace(book, rules=rules_of(after)), list(_changes(before, after))
    counts: Counts = {}
    for apply_to in ApplyTo:
        revisions = []
        for contract in contracts:
            kept = kept_after(contract.kept.kept_rules, bool(contract.posted), before, names, apply_to)
            keeping = replace(contract, kept=contract.kept._replace(kept_rules=kept))
            revisions.append(revise_as_stored(keeping, changed, contract))
        effect: Effect = {}
        counts[f"effect_{apply_to.value}"] = effect
        counts |= count_affected([r for r in revisions if add_revision(effect, r, changed, book)])
    return counts | {"checked": len(contracts)}


def try_policy_on_book(values: Mapping[str, object]) -> Counts:
    counts: Counts = {}
    if _changes(settings_of(policy := Policy.current()), clean_settings(values, policy)).keys() & set(RULE_NAMES):
        for ids in batches(Contract.objects.order_by("pk")):
            add_counts(counts, try_policy(values, ids))
    return counts


class TrialWork(Work):
    permission = roles.POLICY

    def plan(self, progress: Progress) -> Iterator[bytes]:
        if self.job.options["changes"].keys() & set(RULE_NAMES):
            yield from id_payloads(Contract.objects.all())

    def prepare(self, payload: bytes) -> Callable[[], Counts]:
        counts = try_policy(tried_values(self.job), json.loads(payload))
        return lambda: counts

    def finish(self) -> None:
        self.job.reading["month"] = read_book().open_month
