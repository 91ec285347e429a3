"""A close keeps its month's sums, so that reports need not add every contract up and `verify` can check them.

Each sum is additive. So adjusting a few contracts takes their old sums out and puts their new ones in.
"""

from itertools import zip_longest
from typing import Any, TypeAlias

from ramp.store.close import ledger_totals
from ramp.store.ledger.balances import balance_totals, movement_totals
from ramp.store.ledger.postings import account_sums, posting_totals
from revenue.models import Period

KeptSums: TypeAlias = dict[str, Any]
"""These are a period's sums, by the name of its field."""
_KEYS = {"by_account": ("currency", "account"), "by_ledger": ("basis", "entity", "currency")}
"""These fields are lists, whose entries are told apart by these keys. The others go by currency."""


def sums_of_month(period: Period, ids: list[int] | None = None) -> KeptSums:
    """Work the month's sums out from the stored rows, for these contracts or else for the whole book."""
    month = period.month
    return {
        "totals": posting_totals(month, ids),
        "by_account": [sums._asdict() for sums in account_sums(month, ids)],
        "balances": balance_totals(month, ids),
        "movements": movement_totals(month, ids) if period.invoiced else None,
        "by_ledger": ledger_totals.to_keep(period, ids) if period.functional else None,
    }


def replace_sums(period: Period, before: KeptSums, after: KeptSums) -> None:
    """Take some contracts' old sums out of the period's, and put their new ones in. The period is not saved."""
    for name in before:
        if (kept := getattr(period, name)) is not None:
            without = _combined(_by_key(name, kept), _by_key(name, before[name]), -1)
            entries = _combined(without, _by_key(name, after[name]), 1)
            setattr(period, name, _as_stored(name, {key: own for key, own in entries.items() if _has_amounts(own)}))


def are_the_same(name: str, ours: Any, theirs: Any) -> bool:
    """Return whether two values of a field have the same amounts. An entry that is all zeros counts as none."""
    return not _has_amounts(_combined(_by_key(name, ours), _by_key(name, theirs), -1))


def _by_key(name: str, stored: Any) -> dict[Any, Any]:
    if name not in _KEYS:
        return dict(stored)
    keys = _KEYS[name]
    return {
        tuple(entry[key] for key in keys): {part: value for part, value in entry.items() if part not in keys}
        for entry in stored
    }


def _as_stored(name: str, entries: dict[Any, Any]) -> Any:
    if name not in _KEYS:
        return dict(sorted(entries.items()))
    return [dict(zip(_KEYS[name], key, strict=True)) | entries[key] for key in sorted(entries)]


def _combined(ours: Any, theirs: Any, sign: int) -> Any:
    """Add or subtract two amounts, or two lists or mappings of them. What one side lacks counts as 0."""
    either = theirs if ours is None else ours
    if isinstance(either, dict):
        ours, theirs = ours or {}, theirs or {}
        return {key: _combined(ours.get(key), theirs.get(key), sign) for key in ours | theirs}
    if isinstance(either, list):
        return [_combined(one, other, sign) for one, other in zip_longest(ours or (), theirs or ())]
    return (ours or 0) + sign * (theirs or 0)


def _has_amounts(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_has_amounts, value.values()))
    return any(value) if isinstance(value, list) else bool(value)
