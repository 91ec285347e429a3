"""An edit to a contract that has not begun to earn is no amendment.

This module finds in the history what it replaced.
"""

from collections.abc import Collection, Sequence
from datetime import datetime

from ramp.engine.amendments.replay import replay
from ramp.engine.columns import plain
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.contracts.timeline import Json, line_from
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month
from ramp.engine.sales.line import COLUMNS, SalesLine
from ramp.engine.sales.versions import Version
from ramp.store.db.bulk import among
from revenue.choices import Action
from revenue.models import Event

_EMPTY = {name: column.storage.parse("") for name, column in COLUMNS.items()}


def edits_since(ids: Collection[int], moment: datetime) -> dict[int, list[Json]]:
    """Return each contract's edits, the latest first. Each has its lines' values before and after."""
    found: dict[int, list[Json]] = {}
    events = Event.objects.filter(contract_id__in=among(ids), action=Action.CHANGED, at__gt=moment)
    for pk, changes in events.order_by("-pk").values_list("contract_id", "changes"):
        if pk and changes.get("lines"):
            found.setdefault(pk, []).append(changes["lines"])
    return found


def moved_by_edits(contract: StoredContract, edits: Sequence[Json], month: Month, book: Book) -> Money:
    """Return what the edits added to the contract's revenue through the month."""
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
    """Return what these lines earn through the month.

    If they fail a blocking check it is 0, unless released as sold.
    """
    rules, currency = book.rules_keeping(contract.kept.kept_rules), contract.header.currency
    (stage,) = replay([Version(None, lines)], currency, rules, contract.activity, to_schedule=True, horizon=month)
    if stage.allocation.blocked and not contract.summary.as_sold:
        return 0
    return sum(c + a for entries in stage.schedules().values() for when, c, a in entries if when <= month)
