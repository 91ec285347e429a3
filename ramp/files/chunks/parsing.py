"""In the second pass over a file, a chunk's cells become values, or problems that name their rows."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

from ramp.engine.columns import SCALES, plain, present
from ramp.engine.core.parsers import MAX_TEXT, Invalid, parse_uniform
from ramp.engine.sales.validation import PARSERS
from ramp.files.chunks.layout import ROW, SEPARATOR, Layout
from ramp.files.columns.kinds import NUMBER_COLUMNS
from ramp.files.formats.base import NUMBER_CELL
from ramp.files.values.cells import Memo
from ramp.files.values.numbers import wrong_symbol

_PLAIN_NUMBERS = re.compile(r"[0-9.\0]*")
_PLAIN_IDS = re.compile(r"(?!.*(?:NULL|null))[A-Za-z0-9._/:\0-]*")
_AMOUNT_PLACES = {name: SCALES[name][0] for name in PARSERS if name.endswith("_price")}
_NOT_IN_ITS_CURRENCY = ("functional_amount", "exchange_rate")
_READ_EARLIER = ("booking_price", "billing_excluded")


class RowProblem(NamedTuple):
    row: int
    column: str
    value: str
    message: str

    def __str__(self) -> str:
        return f"Row {self.row}{f', column {self.column}' if self.column else ''}: {self.message}"


def memos_for(layout: Layout) -> dict[str, Memo]:
    return {name: Memo(layout.reader(name)) for name in layout.headers if name not in (*_READ_EARLIER, *layout.ignored)}


class Block:
    """A block is parsed column by column, so that each distinct date, flag and name is worked out once."""

    def __init__(self, rows: bytes, layout: Layout, memos: dict[str, Memo]) -> None:
        self.layout = layout
        self.cells = layout.split(rows)
        self.faults: dict[int, list[RowProblem]] = {}
        self.dressed: list[str] = []
        """The number columns that have more than digits in them, and so may have currency signs."""
        self.values = {name: self._parse(name, memo) for name, memo in memos.items()}
        self.flawed = {index for index, row in enumerate(self.cells[ROW]) if "!" in row}
        for index in self.flawed:
            self.faults[index] = [self.problem(index, "", self.cells[ROW][index].partition("!")[2])]

    def contracts(self) -> Iterator[tuple[str, range]]:
        start = 0
        for number, same in groupby(self.values["contract"]):
            stop = start + len(list(same))
            yield number, range(start, stop)
            start = stop

    def problem(self, index: int, column: str, message: str) -> RowProblem:
        value = self.cells[column][index].removeprefix(NUMBER_CELL)[:200] if column in self.cells else ""
        return RowProblem(self.row_number(index), self.layout.headers.get(column, column), value, message)

    def row_number(self, index: int) -> int:
        return int(self.cells[ROW][index].partition("!")[0])

    def fault(self, index: int, column: str, message: str) -> None:
        self.faults.setdefault(index, []).append(self.problem(index, column, message))

    def wrong_symbols(self, index: int, currency: str) -> list[RowProblem]:
        messages = (
            (column, wrong_symbol(self.cells[column][index], currency))
            for column in self.dressed
            if column not in _NOT_IN_ITS_CURRENCY
        )
        return [self.problem(index, column, message) for column, message in messages if message]

    def respelt(self, name: str, index: int, value: object, currency: str) -> str:
        """Return a good cell in the product's own spelling, and a bad one as it was written."""
        cell = self.cells[name][index].removeprefix(NUMBER_CELL) if name in self.cells else ""
        if isinstance(value, Invalid) or (name in self.dressed and wrong_symbol(cell, currency)):
            return cell
        return str(plain(present(name, value, currency)) or "")

    def _parse(self, column: str, memo: Memo) -> list[Any]:
        """Parse one column.

        Ids and amounts seldom repeat, but most are in the product's own spelling and need no reading.
        """
        cells = self.cells[column]
        joined = SEPARATOR.join(cells) if column in NUMBER_COLUMNS or column == "line_id" else ""
        if column in NUMBER_COLUMNS and not _PLAIN_NUMBERS.fullmatch(joined.replace(NUMBER_CELL, "")):
            self.dressed.append(column)
        if column == "line_id" and _PLAIN_IDS.fullmatch(joined) and max(map(len, cells)) <= MAX_TEXT:
            return list(cells)
        if column in _AMOUNT_PLACES and self.layout.decimal == "dot":
            if amounts := parse_uniform(joined, SEPARATOR, _AMOUNT_PLACES[column]):
                return amounts
            if column not in self.dressed and max(map(len, cells)) < 16:
                with suppress(Invalid):  # Found again below, with its row.
                    return list(map(PARSERS[column], joined.replace(NUMBER_CELL, "").split(SEPARATOR)))
        values = list(map(memo.__getitem__, cells))
        for index, value in enumerate(values if memo.failed and column != "term_months" else ()):
            if isinstance(value, Invalid):
                self.fault(index, column, str(value))
        return values


def errors_by_row(problems: list[RowProblem]) -> dict[int, str]:
    errors: dict[int, list[str]] = {}
    for problem in problems:
        errors.setdefault(problem.row, []).append(f"{problem.column}: {problem.message}".removeprefix(": "))
    return {row: " ".join(texts) for row, texts in errors.items()}
