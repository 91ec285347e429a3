"""This package describes the billing systems' exports that are known by their headers. Each is one TOML file here.

Start at `recognise`. `Export` says what a TOML file may hold.
"""

import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from ramp.files.columns.headers import exact_key

_FILES = sorted(Path(__file__).parent.glob("*.toml"))
NO_SOURCE = "none"
SOURCES = (*sorted({path.stem for path in _FILES} | {path.stem.partition("_")[0] for path in _FILES}), NO_SOURCE)
"""These are the values of `--source`: a TOML file's name, or the name of the system that it starts with."""


@dataclass(frozen=True)
class Test:
    """This tests one cell, whatever its case. It fails for a file that lacks the column."""

    column: str
    among: Sequence[str] = ()
    other_than: Sequence[str] = ()
    starts: str = ""
    why: str = ""

    def holds(self, text: str) -> bool:
        if self.starts:
            return text.startswith(self.starts)
        return text not in self.other_than if self.other_than else text in self.among


@dataclass(frozen=True)
class Amount:
    """This is one way to find a row's amount. A row takes the first whose test holds and whose column is filled."""

    column: str
    when: Test | None = None
    less: Sequence[str] = ()
    times: Sequence[str] = ()
    """The amount is multiplied by the first of these columns that is filled."""
    times_less: str = ""
    negate: bool = False


@dataclass(frozen=True)
class Export:
    name: str
    title: str
    known_by: Sequence[str]
    kinds: Sequence[str] = ("lines", "invoices")
    refusal: str = ""
    """This says why the export must not load as any other kind of file."""
    wrap: str = "{}"
    """A column may also go by its name put into this pattern."""
    blanks: Sequence[str] = ()
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Each of our columns takes the first of theirs that a row fills. If it lists none, the user must give it."""
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For some of our columns, this says what each of their values stands for."""
    amount: Sequence[Amount] = ()
    leave_out: Sequence[Test] = ()
    decimals: Mapping[str, Sequence[str]] | None = None
    """If this is set, amounts are in hundredths, except in the currencies that it lists by their decimals."""
    exclusive_ends: bool = False
    utc: bool = False
    latest: Sequence[str] = ()
    """The last of these columns has a version. Of rows that agree in the others, one of the highest version counts."""
    invoice_total: Sequence[str] = ()
    """These columns have an invoice's number, its total and a row's tax.

    Rows lose their tax if they add up to the total.
    """
    ask: Mapping[str, str] = field(default_factory=dict)
    """For each of our columns that the export may lack, this says how to give it."""
    assumed: str = ""
    rate: str = ""
    """This column has each invoice's exchange rate, in the system's home units for one foreign unit."""
    inverse_rate: bool = False
    """That rate is in foreign units for one home unit instead."""


def _read(path: Path) -> Export:
    values = tomllib.loads(path.read_text(encoding="utf-8"))
    values["leave_out"] = [Test(**own) for own in values.get("leave_out", ())]
    values["amount"] = [
        Amount(**own | {"when": Test(**own["when"]) if "when" in own else None}) for own in values.get("amount", ())
    ]
    return Export(path.stem, **values)


@cache
def exports() -> list[Export]:
    return [_read(path) for path in _FILES]


def recognise(header: Collection[str], system: str = "") -> Export | None:
    """Return the export with the most telling headers, if the file has them all.

    With a `system`, return its nearest.
    """
    keys = set(map(exact_key, header))

    def fit(export: Export) -> tuple[bool, int]:
        found = sum(exact_key(export.wrap.format(name)) in keys for name in export.known_by)
        return found == len(export.known_by), found

    best = max((export for export in exports() if export.name.startswith(system)), key=fit)
    return best if system or fit(best)[0] else None
