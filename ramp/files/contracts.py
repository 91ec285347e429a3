"""The second pass: a chunk's cells become validated contracts, or problems that name their rows."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

from ramp.engine.columns import SCALES, plain, present
from ramp.engine.inputs import SalesLine, line_order
from ramp.engine.validation import (
    MAX_TEXT,
    MISSING,
    PARSERS,
    Invalid,
    check_lines,
    default_line_id,
    parse_uniform,
    wrong_currency,
)
from ramp.files.cells import Memo
from ramp.files.headers import INPUT_COLUMNS
from ramp.files.layout import NUMBER_COLUMNS, ROW, SEPARATOR, Layout, blocks_in
from ramp.files.numbers import wrong_symbol
from ramp.files.source import NUMBER_CELL

_PLAIN_NUMBERS = re.compile(r"[0-9.\0]*")
_PLAIN_IDS = re.compile(r"(?!.*(?:NULL|null))[A-Za-z0-9._/:\0-]*")
_AMOUNT_PLACES = {name: SCALES[name][0] for name in PARSERS if name.endswith("_price")}


class RowProblem(NamedTuple):
    row: int
    column: str
    value: str
    message: str

    def __str__(self) -> str:
        return f"Row {self.row}{f', column {self.column}' if self.column else ''}: {self.message}"


class Resolved(NamedTuple):
    """A contract as it would stand with the file's rows applied. With any problem, none of it may be used."""

    customer: str
    currency: str
    lines: list[SalesLine]
    problems: list[RowProblem]
    unmentioned: list[str]
    currency_assumed: bool


class ParsedBlock:
    """Parses by column, which lets each distinct date, flag and name be worked out once."""

    def __init__(self, rows: bytes, layout: Layout, memos: dict[str, Memo]) -> None:
        self.layout = layout
        self.cells = layout.split(rows)
        self.faults: dict[int, list[RowProblem]] = {}
        self.dressed: list[str] = []
        """The number columns that have more than digits in them, and so may have currency signs."""
        self.values = {name: self._parse(name, memo) for name, memo in memos.items()}
        size = len(self.cells[ROW])
        columns = [self.values.get(name) or [PARSERS[name]("")] * size for name in SalesLine._fields]
        self.lines: list[SalesLine] = list(map(SalesLine._make, zip(*columns, strict=True)))
        self._complete()

    def problem(self, index: int, column: str, message: str) -> RowProblem:
        value = self.cells[column][index].removeprefix(NUMBER_CELL)[:200] if column in self.cells else ""
        return RowProblem(self.row_number(index), self.layout.headers.get(column, column), value, message)

    def row_number(self, index: int) -> int:
        return int(self.cells[ROW][index].partition("!")[0])

    def _fault(self, index: int, column: str, message: str) -> None:
        self.faults.setdefault(index, []).append(self.problem(index, column, message))

    def _parse(self, column: str, memo: Memo) -> list[Any]:
        """Ids and amounts seldom repeat, but are mostly in the product's own spelling and so need no reading."""
        cells = self.cells[column]
        joined = SEPARATOR.join(cells) if column in NUMBER_COLUMNS or column == "line_id" else ""
        if column in NUMBER_COLUMNS and not _PLAIN_NUMBERS.fullmatch(joined):
            self.dressed.append(column)
        if column == "line_id" and _PLAIN_IDS.fullmatch(joined) and max(map(len, cells)) <= MAX_TEXT:
            return list(cells)
        if column in _AMOUNT_PLACES and self.layout.decimal == "dot":
            if amounts := parse_uniform(joined, SEPARATOR, _AMOUNT_PLACES[column]):
                return amounts
            if column not in self.dressed and max(map(len, cells)) < 16:
                with suppress(Invalid):  # Found again below, with its row.
                    return list(map(PARSERS[column], cells))
        values = list(map(memo.__getitem__, cells))
        for index, value in enumerate(values if memo.failed else ()):
            if isinstance(value, Invalid):
                self._fault(index, column, str(value))
        return values

    def _complete(self) -> None:
        """Find what is missing, fill in line ids, and turn exclusive end dates into last days."""
        exclusive = self.layout.end_dates == "exclusive"
        for index, (row, line) in enumerate(zip(self.cells[ROW], self.lines, strict=True)):
            if "!" in row:
                self.faults[index] = [self.problem(index, "", row.partition("!")[2])]
                continue
            if line.start_date is None:
                self._fault(index, "start_date", MISSING)
            if line.ext_sell_price is None:
                self._fault(index, "ext_sell_price", MISSING)
            if exclusive and isinstance(line.end_date, date) and isinstance(line.start_date, date):
                spans_days = bool(line.ramp_deal_ref) and (line.quantity != 0 or line.price != 0)
                last_day = self.layout.last_day(line.start_date, line.end_date, spans_days)
                line = self.lines[index] = line._replace(end_date=last_day)
            if not line.line_id and index not in self.faults:
                fallback = "" if "line_id" in self.cells else str(line.start_date)
                self.lines[index] = line._replace(line_id=default_line_id(line) or fallback)
                if not self.lines[index].line_id:
                    self._fault(index, "line_id", MISSING)


@dataclass(slots=True)
class FileContract:
    number: str
    block: ParsedBlock
    rows: range

    def resolve(
        self, default_currency: str, stored_currency: str = "", stored_lines: Mapping[str, SalesLine] | None = None
    ) -> Resolved:
        """A column that the file lacks keeps its stored values, and so does a line that it does not mention."""
        block, rows = self.block, self.rows
        problems = [p for index in rows for p in block.faults.get(index, ())] if block.faults else []
        good = [index for index in rows if index not in block.faults] if problems else rows
        lines = [block.lines[index] for index in good]

        given = [(c or block.layout.currency) if isinstance(c, str) else "" for c in self._column("currency")]
        currency = stored_currency or next(filter(None, given), "")
        assumed, currency = not currency, currency or default_currency
        if given.count(currency) != len(given):
            problems += [
                block.problem(index, "currency", wrong_currency(code, currency))
                for index, code in zip(rows, given, strict=True)
                if code and code != currency
            ]
        for column in block.dressed:
            for index in good:
                if message := wrong_symbol(block.cells[column][index], currency):
                    problems.append(block.problem(index, column, message))

        customer = self._customer(good)
        unmentioned: list[str] = []
        if stored_lines:
            unmentioned = sorted(stored_lines.keys() - {line.line_id for line in lines})
            lines = [self._merged(line, stored_lines.get(line.line_id)) for line in lines]
            lines += [stored_lines[line_id] for line_id in unmentioned]
        for field, message, position in check_lines(lines, currency):
            on_row = position is not None and position < len(good)
            problems.append(block.problem(good[position or 0] if on_row else rows[0], field * on_row, message))
        return Resolved(customer, currency, lines, sorted(problems), unmentioned, assumed)

    def _column(self, name: str) -> list[Any]:
        values = self.block.values.get(name)
        return values[self.rows.start : self.rows.stop] if values else [""] * len(self.rows)

    def _customer(self, good: range | list[int]) -> str:
        """That of the earliest line that names one, so that the order of rows changes nothing."""
        names = self._column("customer")
        if len(set(names)) == 1:
            return str(names[0])
        named = [(line_order(self.block.lines[i]), name) for i in good if (name := names[i - self.rows.start])]
        return str(min(named)[1]) if named else ""

    def _merged(self, line: SalesLine, stored: SalesLine | None) -> SalesLine:
        if stored is None or stored == line:
            return line
        in_file = self.block.values
        return SalesLine._make(n if f in in_file else o for f, n, o in zip(line._fields, line, stored, strict=True))

    def rows_to_correct(self, currency: str, problems: list[RowProblem]) -> list[dict[str, str]]:
        """The rows with good cells in the product's own spelling, so that once corrected they need no options."""
        block = self.block
        errors: dict[int, list[str]] = {}
        for problem in problems:
            errors.setdefault(problem.row, []).append(f"{problem.column}: {problem.message}".removeprefix(": "))
        rows = []
        for index in self.rows:
            row = {name: self._respelt(name, index, currency) for name in INPUT_COLUMNS if name in block.values}
            if block.layout.currency:
                row["currency"] = row.get("currency") or block.layout.currency
            number = block.row_number(index)
            rows.append(row | {"source_row": str(number), "error": " ".join(errors.get(number, ()))})
        return rows

    def _respelt(self, name: str, index: int, currency: str) -> str:
        block = self.block
        cell = block.cells[name][index].removeprefix(NUMBER_CELL)
        value = block.lines[index].end_date if name == "end_date" else block.values[name][index]
        if isinstance(value, Invalid) or (name in block.dressed and wrong_symbol(cell, currency)):
            return cell
        return str(plain(present(name, value, currency)) or "")


def read_chunk(payload: bytes, layout: Layout) -> Iterator[FileContract]:
    memos = {name: Memo(layout.reader(name)) for name in layout.headers if not name.startswith("booking_")}
    for rows in blocks_in(payload):
        block, start = ParsedBlock(rows, layout, memos), 0
        for number, same in groupby(block.values["contract"]):
            stop = start + len(list(same))
            yield FileContract(number, block, range(start, stop))
            start = stop
