"""Several items of the review ask what has changed lately. This module answers from the history."""

from collections.abc import Collection, Iterator
from datetime import datetime
from typing import Any

from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month
from ramp.store.db.bulk import among
from revenue.choices import Action
from revenue.models import Event, Period

_EDITS = (Action.CHANGED, Action.AMENDED, Action.UNDONE)


def edits_after(moment: datetime | None, ids: Collection[int]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each edit to these contracts, with the values that it changed. With no moment, yield all of them."""
    events = Event.objects.filter(contract_id__in=among(ids), action__in=_EDITS)
    yield from (events.filter(at__gt=moment) if moment else events).values_list("contract_id", "changes")


def price_changes(moment: datetime | None, ids: Collection[int]) -> Iterator[tuple[int, Money]]:
    """Yield what each edit added to its contract's price."""
    for pk, changes in edits_after(moment, ids):
        before, after = changes.get("contract", {}).get("total_price", (0, 0))
        if before != after:
            yield pk, (after or 0) - (before or 0)


def review_began_at(month: Month) -> datetime | None:
    """Return the moment at which the close before this month took effect."""
    before = Period.objects.filter(month__lt=month).only("begun_at", "closed_at").order_by("month").last()
    return before.took_effect_at if before else None
