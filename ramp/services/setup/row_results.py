"""This module defines the result of recording a list whose rows each go in or are refused by themselves."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ramp.engine.sales.validation import Problem

MAX_ROWS_EXPLAINED = 10_000


@dataclass
class Recorded:
    what: str
    counts: Counter[str] = field(default_factory=Counter)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def summary(self) -> str:
        counts = (f"{self.counts[name]:,} {name}" for name in ("new", "changed", "unchanged", "refused"))
        return f"{self.what}: {', '.join(counts)}."

    def refuse(self, problems: Sequence[Problem]) -> None:
        self.counts["refused"] += 1
        if self.counts["refused"] <= MAX_ROWS_EXPLAINED:
            self.problems += problems
        elif self.counts["refused"] == MAX_ROWS_EXPLAINED + 1:
            self.problems.append(Problem("", f"Only the first {MAX_ROWS_EXPLAINED:,} refused rows are listed."))
