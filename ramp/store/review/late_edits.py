"""Edits that are no amendment, as the contract had not begun to earn. Only the history knows what they replaced."""

from collections.abc import Collection, Sequence
from datetime import datetime

from ramp.engine.amendments.replay import replay
from ramp.engine.columns import plain
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month
from ramp.engine.sales.line import COLUMNS, SalesLine
from ramp.engine.sales.versions import Version
from ramp.store.book import Book
from ramp.store.contracts import StoredContract
from ramp.store.db.bulk import among
from ramp.store.versions_json import Json, line_from
from revenue.choices import Action
from revenue.models import Event

_EMPTY = {name: column.storage.parse("") for name, column in COLUMNS.items()}


def edits_since(ids: Collection[int], moment: datetime) -> dict[int, list[Json]]:
    """For each contract, the latest first: each line's values before and after."""
    found: dict[int, list[Json]] = {}
    events = Event.objects.filter(contract_id__in=among(ids), action=Action.CHANGED, at__gt=moment)
    for pk, changes in events.order_by("-pk").values_list("contract_id", "changes"):
        if pk and changes.get("lines"):
            found.setdefault(pk, []).append(changes["lines"])
    return found


def moved_by_edits(contract: StoredContract, edits: Sequence[Json], month: Month, book: Book) -> Money:
    """What they added to its revenue through the month, as it was first agreed."""
    now = contract.timeline.versions[0]
    before = {line.line_id: {name: plain(value) for name, value in line._asdict().items()} for line in now.lines}
    for edit in edits:
        for line_id, values in edit.items():
            was = {name: old for name, (old, _) in values.items() if name in SalesLine._fields}
            if "line_id" not in was:
                before.get(line_id, {}).update(was)
            elif was["line_id"]:
                before[line_id] = _EMPTY | was
            else:
                before.pop(line_id, None)
    then = [line_from(values) for values in before.values()]
    return _revenue(contract, now.lines, month, book) - _revenue(contract, then, month, book)


def _revenue(contract: StoredContract, lines: Sequence[SalesLine], month: Month, book: Book) -> Money:
    """Lines that fail a blocking check earn nothing, unless the contract is released as sold."""
    rules, currency = book.rules_keeping(contract.kept.kept_rules), contract.header.currency
    (stage,) = replay([Version(None, lines)], currency, rules, contract.activity, to_schedule=True, horizon=month)
    if stage.allocation.blocked and not contract.summary.as_sold:
        return 0
    return sum(c + a for entries in stage.schedules().values() for when, c, a in entries if when <= month)
