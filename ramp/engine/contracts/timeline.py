"""A timeline is a contract's versions. This module writes it as the JSON of `Contract.timeline`, and reads it back.

A contract that was never amended stores nothing. The last version is the contract's own lines, and each earlier one is
kept as its differences from the next. Any other list of versions is kept as how many it shares with that list, and then
the rest.
"""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple, TypeAlias

from ramp.engine.amendments.cut_off import Change, Past, Settled, Waiting
from ramp.engine.core.months import Month
from ramp.engine.sales.line import DAY, SalesLine, columns_held_as
from ramp.engine.sales.rules import Basis
from ramp.engine.sales.versions import Dated, Version, changes_between

FORMAT = 3
"""A timeline that names no format was stored by an earlier release."""
_DAYS = columns_held_as(DAY)

Json: TypeAlias = dict[str, Any]


class Undo(NamedTuple):
    """This is what redoing the latest amendment needs: how it was treated, and the versions before it."""

    month: Month
    """This is the first month that counts the amendment. It is empty if no month was closed and it did not wait."""
    treatment: str
    effective: date | None
    versions: Sequence[Version]
    waiting: Sequence[Waiting] = ()
    booked: date | None = None
    movable: bool = False
    """The effective date was worked out from the day agreed, so another day agreed gives another date."""
    settled_count: int = 0
    """This many of the timeline's settled changes came before the amendment."""


class Timeline(NamedTuple):
    """A timeline is a contract's versions, with the changes that wait for a later month."""

    versions: Sequence[Version]
    undo: Undo | None = None
    ended_early: Mapping[str, date] = {}
    waiting: Sequence[Waiting] = ()
    named: Mapping[str, date] = {}
    """These are the effective dates of the lines that came as history.

    A later file that repeats one changes nothing.
    """
    settled: Settled = Settled()

    @property
    def past(self) -> Past:
        return Past(self.versions, self.waiting, self.settled)


def encode(timeline: Timeline) -> str:
    versions, undo = timeline.versions, timeline.undo
    if len(versions) == 1 and not (versions[0].basis or undo or timeline.ended_early or timeline.waiting):
        return ""
    stored = {
        "format": FORMAT,
        "versions": _encoded(versions, versions[-1].lines),
        "waiting": [_encoded_waiting(waiting, versions) for waiting in timeline.waiting],
        "ended_early": timeline.ended_early,
        "named": timeline.named,
    }
    if timeline.settled.changes:
        changes = [_encoded_change(change) for change in timeline.settled.changes]
        stored["settled"] = {"changes": changes, **_beside(timeline.settled.before, versions)}
    if undo:
        waiting = [_encoded_waiting(waiting, versions) for waiting in undo.waiting]
        stored["undo"] = undo._asdict() | _beside(undo.versions, versions) | {"waiting": waiting}
    return json.dumps({name: value for name, value in stored.items() if value}, default=str, separators=(",", ":"))


def _encoded_waiting(waiting: Waiting, versions: Sequence[Version]) -> Json:
    return {"change": _encoded_change(waiting.change), **_beside(waiting.before, versions)}


def _encoded_change(change: Change) -> Json:
    lines = {line_id: line and line_as_json(line) for line_id, line in change.lines.items()}
    return change._asdict() | {"lines": lines}


def _beside(others: Sequence[Version], versions: Sequence[Version]) -> Json:
    shared = 0
    for other, version in zip(others, versions, strict=False):
        if other != version and (other._replace(lines=version.lines) != version or {*other.lines} != {*version.lines}):
            break
        shared += 1
    return {"shared": shared, "versions": _encoded(others[shared:], versions[-1].lines)}


def _encoded(versions: Sequence[Version], lines: Sequence[SalesLine]) -> list[Json]:
    encoded = []
    for version, later in zip(versions, [*(version.lines for version in versions[1:]), lines], strict=False):
        differences = {c.line_id: c.new and line_as_json(c.new) for c in changes_between(later, version.lines)}
        basis = version.basis and [version.basis.month, version.basis.posted]
        values = version._asdict() | {"lines": differences, "basis": basis}
        encoded.append({name: value for name, value in values.items() if value})
    return encoded


def line_as_json(line: SalesLine) -> dict[str, object]:
    """Return the line's values without those that have their default. `line_from` reads them back."""
    return {name: value for name, value in line._asdict().items() if value != SalesLine._field_defaults.get(name, ...)}


def decode(text: str, lines: Sequence[SalesLine]) -> Timeline:
    if not text:
        return Timeline([Version(None, lines)])
    stored = json.loads(text)
    earlier_release = "format" not in stored
    versions = _decoded(stored["versions"], lines, earlier_release)

    def beside(entry: Json) -> list[Version]:
        return versions[: entry.get("shared", 0)] + _decoded(entry["versions"], lines, earlier_release)

    def waiting(entry: Json) -> list[Waiting]:
        return [Waiting(_change(own["change"]), beside(own)) for own in entry.get("waiting", ())]

    if undo := stored.get("undo"):
        days = {name: _day(undo.get(name)) for name in ("effective", "booked")}
        undo = Undo(
            undo["month"],
            undo["treatment"],
            versions=beside(undo),
            waiting=waiting(undo),
            movable=undo.get("movable", False),
            settled_count=undo.get("settled_count", 0),
            **days,
        )
    ended_early, named = (
        {line_id: date.fromisoformat(day) for line_id, day in stored.get(name, {}).items()}
        for name in ("ended_early", "named")
    )
    settled = Settled()
    if entry := stored.get("settled"):
        settled = Settled(beside(entry), [_change(change) for change in entry["changes"]])
    return Timeline(versions, undo, ended_early, waiting(stored), named, settled)


def _change(stored: Json) -> Change:
    return Change(
        lines={line_id: values and line_from(values) for line_id, values in stored["lines"].items()},
        treatment=stored["treatment"],
        effective=_day(stored["effective"]),
        agreed=_day(stored["agreed"]),
        month=stored["month"],
        never_earned=tuple(stored["never_earned"]),
        movable=stored.get("movable", False),
        made_in=stored.get("made_in", ""),
        was_as_sold=stored.get("was_as_sold", False),
    )


def _decoded(stored: list[Json], lines: Sequence[SalesLine], earlier_release: bool) -> list[Version]:
    by_id = {line.line_id: line for line in lines}
    versions = []
    for version in reversed(stored):
        for line_id, values in version.get("lines", {}).items():
            if values is None:
                by_id.pop(line_id, None)
            else:
                by_id[line_id] = line_from(values)
        basis = None
        if "basis" in version:
            month, posted = version["basis"]
            basis = Basis(month, {line_id: (contractual, net) for line_id, (contractual, net) in posted.items()})
        dated = map(_dated, version.get("dated", ()))
        versions.append(
            Version(
                effective=_day(version.get("effective")),
                lines=list(by_id.values()),
                as_sold=version.get("as_sold", False),
                basis=basis,
                dated=tuple(dated),
                earlier_release=version.get("earlier_release", earlier_release),
            )
        )
    return versions[::-1]


def _dated(stored: list[Any]) -> Dated:
    """Return a record of dated changes. One that an earlier release stored has fewer fields."""
    values: list[Any] = [tuple(value) if isinstance(value, list) else value for value in stored]
    return Dated(*values)


def line_from(stored: Json) -> SalesLine:
    values: Json = stored | {name: _day(stored.get(name)) for name in _DAYS}
    return SalesLine(**values)


def _day(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None
