"""A contract's outline is the dates by which the bridge explains its revenue.

A closed month keeps its explanation. So when a correction moves any of these dates, the old outline is stored.
"""

import json
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from ramp.engine.contracts.stored import StoredContract, Summary
from ramp.engine.recognition.patterns import ON_RELEASE
from ramp.engine.sales.line import IMMEDIATE, SalesLine
from ramp.engine.sales.versions import Version


class Outline(NamedTuple):
    start: date | None
    end: date | None
    changes: Sequence[date]
    """A new version begins on each of these days."""
    early_endings: Sequence[date]
    line_starts: Sequence[date]
    """These are of the lines that are earned over a term, and so are `line_ends`."""
    line_ends: Sequence[date]

    @classmethod
    def of(cls, summary: Summary, versions: Sequence[Version]) -> "Outline":
        dated = [(version.effective, version) for version in versions if version.effective]
        lines = [line for line in versions[-1].lines if _is_earned_over_a_term(line)]
        return cls(
            start=summary.start_date,
            end=summary.end_date,
            changes=[day for day, _ in dated],
            early_endings=[day for day, version in dated if any(own.ends_early for own in version.dated)],
            line_starts=[line.start_date for line in lines],
            line_ends=[line.end_date for line in lines if line.end_date],
        )

    @classmethod
    def of_contract(cls, contract: StoredContract) -> "Outline":
        return cls.of(contract.summary, contract.timeline.versions)

    def through(self, last: date) -> "Outline":
        """Return the outline without the dates that cannot explain any month up to this day."""

        def until_then(days: Sequence[date]) -> list[date]:
            return sorted({day for day in days if day <= last})

        return Outline(
            start=self.start if self.start and self.start <= last else None,
            end=self.end if self.end and self.end < last else None,
            changes=until_then(self.changes),
            early_endings=until_then(self.early_endings),
            line_starts=until_then(self.line_starts),
            line_ends=until_then([day for day in self.line_ends if day != last]),
        )

    def encoded(self) -> str:
        return json.dumps(self, default=str, separators=(",", ":"))

    @classmethod
    def decoded(cls, text: str) -> "Outline":
        start, end, *lists = json.loads(text)
        days = ([date.fromisoformat(day) for day in own] for own in lists)
        return cls(start and date.fromisoformat(start), end and date.fromisoformat(end), *days)


def _is_earned_over_a_term(line: SalesLine) -> bool:
    if line.recognition == IMMEDIATE or line.recognition in ON_RELEASE:
        return False
    return bool(line.recognition or line.end_date) and line.start_date != line.end_date
