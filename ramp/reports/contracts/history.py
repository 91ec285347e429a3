"""This module shows a history entry's changes as values that people read."""

from typing import Any, NamedTuple

from django.utils import timezone

from ramp.engine.columns import present
from ramp.store.contracts import LINE_COLUMNS
from revenue.models import BeforeImage, Event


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


def latest_change(contract_pk: int) -> Event | None:
    """Return the history entry of the change that undoing would take back, if the contract has one."""
    made_at = BeforeImage.objects.filter(pk=contract_pk).values("at")
    return Event.objects.filter(contract_id=contract_pk, at__in=made_at).order_by("pk").last()


def latest_change_in_words(contract_pk: int) -> str:
    entry = latest_change(contract_pk)
    if entry is None:
        return ""
    when = timezone.localtime(entry.at).strftime("%Y-%m-%d %H:%M")
    return f"{entry.get_action_display()} by {entry.actor}, {when}. {entry.note}".strip()
