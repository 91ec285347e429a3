"""A contract's versions as they are stored, in `Contract.timeline`. One that was never amended stores nothing.

The last version is the contract's own lines. Each earlier one is kept as its differences from the next.
"""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from ramp.engine.inputs import Basis
from ramp.engine.line import DAY, SalesLine, columns_held_as
from ramp.engine.months import Month
from ramp.engine.versions import Version, changes_between

_DAYS = columns_held_as(DAY)


class Undo(NamedTuple):
    """What redoing the latest amendment needs: how it was treated, and the versions before it."""

    month: Month
    """The first open month when it was made."""
    treatment: str
    effective: date | None
    versions: Sequence[Version]


class Timeline(NamedTuple):
    versions: Sequence[Version]
    undo: Undo | None = None
    ended_early: Mapping[str, date] = {}


def encode(timeline: Timeline) -> str:
    versions, undo = timeline.versions, timeline.undo
    if len(versions) == 1 and not (versions[0].basis or undo or timeline.ended_early):
        return ""
    lines = versions[-1].lines
    stored: dict[str, Any] = {"versions": _encoded(versions, lines)}
    if undo:
        stored["undo"] = undo._asdict() | {"versions": _encoded(undo.versions, lines)}
    if timeline.ended_early:
        stored["ended_early"] = timeline.ended_early
    return json.dumps(stored, default=str, separators=(",", ":"))


def _encoded(versions: Sequence[Version], lines: Sequence[SalesLine]) -> list[dict[str, Any]]:
    encoded = []
    for version, later in zip(versions, [*(version.lines for version in versions[1:]), lines], strict=True):
        differences = {
            change.line_id: change.new and _set(change.new) for change in changes_between(later, version.lines)
        }
        basis = version.basis and [version.basis.month, version.basis.posted]
        values = {"effective": version.effective, "lines": differences, "as_sold": version.as_sold, "basis": basis}
        encoded.append({name: value for name, value in values.items() if value})
    return encoded


def _set(line: SalesLine) -> dict[str, object]:
    return {name: value for name, value in line._asdict().items() if value != SalesLine._field_defaults.get(name, ...)}


def decode(text: str, lines: Sequence[SalesLine]) -> Timeline:
    if not text:
        return Timeline([Version(None, lines)])
    stored = json.loads(text)
    undo = stored.get("undo")
    return Timeline(
        _decoded(stored["versions"], lines),
        undo and Undo(undo["month"], undo["treatment"], _day(undo["effective"]), _decoded(undo["versions"], lines)),
        {line_id: date.fromisoformat(day) for line_id, day in stored.get("ended_early", {}).items()},
    )


def _decoded(stored: list[dict[str, Any]], lines: Sequence[SalesLine]) -> list[Version]:
    by_id = {line.line_id: line for line in lines}
    versions = []
    for version in reversed(stored):
        for line_id, values in version.get("lines", {}).items():
            if values is None:
                by_id.pop(line_id, None)
            else:
                by_id[line_id] = SalesLine(**values | {name: _day(values.get(name)) for name in _DAYS})
        basis = None
        if "basis" in version:
            month, posted = version["basis"]
            basis = Basis(month, {line_id: (contractual, net) for line_id, (contractual, net) in posted.items()})
        as_sold = version.get("as_sold", False)
        versions.append(Version(_day(version.get("effective")), list(by_id.values()), as_sold, basis))
    return versions[::-1]


def _day(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None
