"""Every workbook format gives the same thing: sheets of text cells, with their merged cells and hidden rows."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from ramp.files.formats.base import MERGED, NUMBER_CELL
from ramp.files.options import MAX_COLUMNS, MAX_MERGES, FileRefused, some

EPOCHS = {False: "1899-12-30", True: "1904-01-01"}
"""The day from which dates are counted depends on whether the workbook uses the 1904 system."""
NAMED = 6
_PADDED = re.compile(r"0+(\.0+)?")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')
_ESCAPE = re.compile(r"_x(005F|00[01][0-9A-F])_", re.IGNORECASE)


class Merge(NamedTuple):
    """This is a range of merged cells, counted from 0. It is filed under its top row."""

    column: int
    last_column: int
    last_row: int


@dataclass
class Marks:
    """Marks are what a sheet shows besides its values. A reader notes a row's marks no later than it gives the row."""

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
    """Call this after `rows`, for the marks of that reading."""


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
    """Return whether `cell_text` needs this format to read a number."""
    return is_percentage(number_format) or (number_format != "0" and bool(_PADDED.fullmatch(number_format)))


def unescaped(text: str) -> str:
    """Undo xlsx's escapes.

    It writes a control character as _x000D_, and a real underscore before such text as _x005F_.
    """
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x0" in text else text


def as_shown(sheet: Sheet, notes: list[str]) -> Iterator[list[str]]:
    """Yield the rows, with a merged cell's value in each of its rows. At the end, note what was merged or hidden."""
    rows, marks = sheet.rows(), sheet.marks()
    from_above: list[tuple[Merge, str]] = []
    filled: list[str] = []
    hidden: list[str] = []
    for index, row in enumerate(rows):
        if from_above or index in marks.merges:
            own_merges = marks.merges.get(index, ())
            merges = from_above + [
                (merge, row[merge.column] if merge.column < len(row) else "") for merge in own_merges
            ]
            if _has_own_cells(row, from_above):
                _fill_merged_cells(row, merges)
                if any(text for _, text in from_above):
                    filled.append(str(index + 1))
            from_above = [(merge, text) for merge, text in merges if merge.last_row > index][:MAX_COLUMNS]
        if index in marks.hidden and any(row):
            hidden.append(str(index + 1))
        yield row
    if filled:
        notes.append(f"Merged cells count in each of their rows, amounts too: row {some(filled, NAMED)}.")
    if hidden:
        notes.append(
            f"Hidden rows were read like any other: row {some(hidden, NAMED)}. Delete any that should not count."
        )


def _has_own_cells(row: list[str], from_above: list[tuple[Merge, str]]) -> bool:
    merged_columns = {merge.column for merge, _ in from_above}
    return any(cell for column, cell in enumerate(row) if column not in merged_columns)


def _fill_merged_cells(row: list[str], merges: list[tuple[Merge, str]]) -> None:
    """Put each merged range's text in its first column, and mark its other columns as merged."""
    for merge, text in merges:
        row += [""] * (merge.last_column + 1 - len(row))
        to_the_right = [MERGED if text else ""] * (merge.last_column - merge.column)
        row[merge.column : merge.last_column + 1] = [text, *to_the_right]
