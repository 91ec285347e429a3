"""What every workbook format gives: sheets of text cells, with their merged cells and hidden rows."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from ramp.files.formats.base import MERGED, NUMBER_CELL
from ramp.files.options import MAX_COLUMNS, MAX_MERGES, FileRefused, some

EPOCHS = {False: "1899-12-30", True: "1904-01-01"}
"""By whether the workbook counts its days from 1904."""
NAMED = 6
_PADDED = re.compile(r"0+(\.0+)?")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')
_ESCAPE = re.compile(r"_x(005F|00[01][0-9A-F])_", re.IGNORECASE)


class Merge(NamedTuple):
    """Counted from 0. It is filed under its top row."""

    column: int
    last_column: int
    last_row: int


@dataclass
class Marks:
    """What a sheet shows beside its values. A reader notes a row's marks no later than it gives the row."""

    merges: dict[int, list[Merge]] = field(default_factory=dict)
    merge_count: int = 0
    hidden: set[int] = field(default_factory=set)

    def merge(self, row: int, column: int, last_row: int, last_column: int) -> None:
        self.merge_count += 1
        if self.merge_count > MAX_MERGES:
            raise FileRefused(f"The sheet has more than the limit of {MAX_MERGES:,} merged cells. Unmerge them.")
        if column < MAX_COLUMNS:
            self.merges.setdefault(row, []).append(Merge(column, min(last_column, MAX_COLUMNS - 1), last_row))


class Sheet(NamedTuple):
    name: str
    visible: bool
    rows: Callable[[], Iterator[list[str]]]
    marks: Callable[[], Marks] = Marks
    """Called after `rows`, for the marks of that reading."""


def cell_text(value: object, number_format: str = "") -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return value.replace("\0", "\x01")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, date):
        return value.isoformat()[:10]
    if not isinstance(value, int | float):
        return str(value)
    text = f"{value:.15g}"  # Excel itself shows 15 digits; the rest is binary noise.
    if is_percentage(number_format):
        return f"{NUMBER_CELL}{Decimal(text).scaleb(2):f}%"
    if "e" in text:
        text = f"{Decimal(text):f}"
    if number_format and value >= 0 and _PADDED.fullmatch(number_format):
        whole, _, decimals = text.partition(".")
        zeros, _, places = number_format.partition(".")
        text = f"{whole.zfill(len(zeros))}.{decimals.ljust(len(places), '0')}".rstrip(".")
    return NUMBER_CELL + text


def is_percentage(number_format: str) -> bool:
    return "%" in number_format and "%" in _LITERALS.sub("", number_format)


def changes_text(number_format: str) -> bool:
    """Whether `cell_text` needs this format to read a number."""
    return is_percentage(number_format) or (number_format != "0" and bool(_PADDED.fullmatch(number_format)))


def unescaped(text: str) -> str:
    """xlsx writes a control character as _x000D_, and a real underscore before such text as _x005F_."""
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x0" in text else text


def as_shown(sheet: Sheet, notes: list[str]) -> Iterator[list[str]]:
    """A merged cell's value stands in each of its rows. At the end, `notes` is told what was merged or hidden."""
    rows, marks = sheet.rows(), sheet.marks()
    spanning: list[tuple[Merge, str]] = []
    filled: list[str] = []
    hidden: list[str] = []
    for index, row in enumerate(rows):
        if spanning or index in marks.merges:
            begun = [
                (merge, row[merge.column] if merge.column < len(row) else "") for merge in marks.merges.get(index, ())
            ]
            tall = {merge.column for merge, _ in spanning}
            has_own = any(cell for column, cell in enumerate(row) if column not in tall)
            if has_own and any(text for _, text in spanning):
                filled.append(str(index + 1))
            for merge, text in spanning + begun if has_own else ():
                row += [""] * (merge.last_column + 1 - len(row))
                row[merge.column : merge.last_column + 1] = [
                    text,
                    *[text and MERGED] * (merge.last_column - merge.column),
                ]
            spanning = [(merge, text) for merge, text in spanning + begun if merge.last_row > index][:MAX_COLUMNS]
        if index in marks.hidden and any(row):
            hidden.append(str(index + 1))
        yield row
    if filled:
        notes.append(f"Merged cells count in each of their rows, amounts too: row {some(filled, NAMED)}.")
    if hidden:
        notes.append(
            f"Hidden rows were read like any other: row {some(hidden, NAMED)}. Delete any that should not count."
        )
