"""This module shows a history entry's changes as values that people read."""

from typing import Any, NamedTuple

from ramp.engine.columns import present
from ramp.store.contracts import LINE_COLUMNS
from revenue.models import Event


class Change(NamedTuple):
    line_id: str | None
    field: str
    before: object
    after: object


def changes_in(event: Event) -> list[Change]:
    data = event.changes
    raw: list[tuple[Any, ...]] = []
    for name in ("policy", "contract"):
        raw += [(None, field, *pair) for field, pair in sorted(data.get(name, {}).items())]
    raw += [(None, "hold", None, " ".join(filter(None, hold))) for hold in data.get("holds", ())]
    for line_id, price, net in data.get("created", ()):
        raw += [(line_id, "price", None, price), (line_id, "net_revenue", None, net)]
    for line_id, fields in sorted(data.get("lines", {}).items()):
        raw += [(line_id, field, *fields[field]) for field in LINE_COLUMNS if field in fields]
    currency = data.get("currency", "")
    return [*map(Change._make, data.get("records", ()))] + [
        Change(line_id, field, present(field, before, currency), present(field, after, currency))
        for line_id, field, before, after in raw
    ]
