"""The feed of changes tells another system what to fetch again. It may repeat a change, and never misses one."""

from collections.abc import Iterator
from typing import NamedTuple

from django.db.models import Case, F, TextField, Value, When

from ramp.engine.core.months import Month, month_range
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.store.change_feed import settled_and_last_id
from ramp.store.db.bulk import among
from revenue.choices import Action
from revenue.models import Contract, Event

_OF_PERIODS = (Action.CLOSED, Action.REOPENED, Action.ADJUSTED)


class Changed(NamedTuple):
    type: str
    id: int | str
    """This is a contract's id, or a month."""
    action: str


class Feed(NamedTuple):
    results: list[Changed]
    cursor: str
    more: bool


def changes_after(cursor: int, most: int) -> Feed:
    """Return what the history's next entries changed, and the next cursor. Do not call this in a snapshot."""
    settled, last = settled_and_last_id()
    if cursor > last:
        message = (
            f"The book's history ends before {cursor}. If it was restored from a backup, read again with no cursor."
        )
        raise InvalidInput([Problem("after", message)])
    note = Case(When(contract=None, then=F("note")), default=Value(""), output_field=TextField())
    later = Event.objects.filter(pk__gt=cursor, pk__lte=settled).order_by("pk")
    entries = list(later.values_list("pk", "contract_id", "action", note)[:most])
    ids = {contract_id for _, contract_id, _, _ in entries if contract_id}
    existing = set(Contract.objects.filter(pk__in=among(ids)).values_list("pk", flat=True))
    found: dict[Changed, None] = {}
    for _, contract_id, action, text in entries:
        if contract_id:
            found[Changed("contract", contract_id, "changed" if contract_id in existing else "deleted")] = None
        for month in _months_named(text) if action in _OF_PERIODS else ():
            change = Changed("period", month, action)
            found.pop(change, None)  # A month that closes twice must be seen to close last.
            found[change] = None
    is_full = len(entries) == most
    return Feed(list(found), str(entries[-1][0] if is_full else max(settled, cursor)), is_full)


def _months_named(note: str) -> Iterator[Month]:
    """Yield the months that such an entry's note starts with, as a range or as a list."""
    for part in note.partition(". ")[0].split(", ") if note else ():
        first, _, last = part.partition(" to ")
        yield from month_range(first, last or first)
