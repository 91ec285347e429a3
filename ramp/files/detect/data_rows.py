"""This module tells a file's lines from the blank rows, totals, notes and repeated headers around them."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter

from ramp.files.chunks.layout import ROW
from ramp.files.columns.headers import key, score
from ramp.files.columns.kinds import EVERY_KIND, NUMBER_COLUMNS
from ramp.files.formats.base import MERGED, NUMBER_CELL, Source
from ramp.files.options import MAX_COLUMNS, MAX_ROWS, FileRefused, ReadOptions

BATCH_ROWS, BATCH_CELLS = 400, 100_000
_TOTAL = re.compile(r"\b((sub|grand)?[- ]?totals?|sum|summe|gesamt|totaal|totale|ergebnis)\b|合計", re.IGNORECASE)


def is_a_total(cell: str) -> bool:
    """Return whether a cell is the label of a total, such as "Grand total" or "Sales total"."""
    words = cell.strip(" :").split()
    return bool(words and (_TOTAL.fullmatch(words[0]) or _TOTAL.fullmatch(words[-1])))


class DataRows:
    """This iterates over batches of lines. Each batch is given by column: row numbers, the contract, then `columns`."""

    def __init__(
        self, source: Source, columns: dict[str, int], options: ReadOptions, watched: dict[str, int] | None = None
    ) -> None:
        """`watched` are further columns to give with each batch. They play no part in telling what a row is."""
        self.source, self.columns, self.options = source, columns, options
        self.given = columns | (watched or {})
        self.width = len(source.header)
        self.dates = EVERY_KIND[options.kind].dates
        self.names = EVERY_KIND[options.kind].names
        self.usual_width = 0
        """This is the first line's width. Some programs leave off empty cells at a row's end, and some add them."""
        self.skipped: list[int] = []
        self.lone_cells: dict[str, int] = {}
        """These are the contract cells of rows passed over as notes, in case one is all that is left of a line."""

    def __iter__(self) -> Iterator[dict[str, Sequence[str]]]:
        first, size = self.source.header_row + 1, min(BATCH_ROWS, BATCH_CELLS // self.width + 1)
        rows = list(islice(self.source.rows, size))
        while rows:
            following = list(islice(self.source.rows, 1))
            if first + len(rows) - 1 > MAX_ROWS:
                raise FileRefused(f"The file has more than the limit of {MAX_ROWS:,} rows. Split it by contract.")
            if not self.names and self._all_plain(rows):
                self.usual_width = self.usual_width or self.width
                numbers, lines = list(map(str, range(first, first + len(rows)))), rows
            else:
                numbers, lines = self._sift(rows, first, last=not following)
            if lines:
                cells = zip(*map(itemgetter(*self.given.values()), lines), strict=True)
                yield {ROW: numbers, "contract": [self.options.contract] * len(lines)} | dict(
                    zip(self.given, cells, strict=True)
                )
            first += len(rows)
            rows = following + list(islice(self.source.rows, size - 1))

    def _all_plain(self, rows: list[list[str]]) -> bool:
        """Return whether every row has the full width, a date and a contract.

        Nearly all do, and this is quick to see.
        """
        start = self.columns[self.dates[0]]
        return (
            set(map(len, rows)) == {self.width}
            and all(cell[:1].isdigit() for cell in set(map(itemgetter(start), rows)))
            and all(map(str.strip, map(itemgetter(self.columns.get("contract", start)), rows)))
        )

    def _sift(self, rows: list[list[str]], first: int, last: bool) -> tuple[list[str], list[list[str]]]:
        numbers, lines = [], []
        for number, row in enumerate(rows, first):
            if not row:
                continue
            size = len(row)
            row += [""] * (self.width - size)
            if self._is_line(row, number):
                numbers.append(f"{number}{self._flaw(row, size, last and row is rows[-1])}")
                lines.append(row)
                self.usual_width = self.usual_width or size
        return numbers, lines

    def _flaw(self, row: list[str], size: int, last: bool) -> str:
        width, delimiter = self.width, self.source.delimiter
        if delimiter and size > width and (any(map(str.strip, row[width:])) or 0 < self.usual_width < size):
            return f"!The row has {size} cells and the header has {width}. Quote any value with {delimiter!r} in it."
        if last and self.source.ends_mid_line and size < width <= self.usual_width:
            return "!The file ends in the middle of this row. Export it again, or complete the row."
        return ""

    def _is_line(self, row: list[str], number: int) -> bool:
        filled = {index: text for index, cell in enumerate(row) if (text := cell.strip(" \t\r\n\xa0\x1a\ufeff"))}
        filled = {index: text for index, text in filled.items() if text != MERGED}
        if not filled:
            return False
        if max(filled) >= MAX_COLUMNS:
            raise FileRefused(f"Row {number:,} has more than the limit of {MAX_COLUMNS:,} columns. Remove the unused.")
        ours = {column: filled[index] for column, index in self.columns.items() if index in filled}
        if not self._has_a_date_or_name(row, ours):
            if self._is_header(row, number):
                return False
            if self._is_aside(filled, ours, number):
                self.skipped.append(number)
                return False
        if "contract" in self.columns and "contract" not in ours:
            if not self.options.contract:
                raise no_contract(number)
            row[self.columns["contract"]] = self.options.contract
        return True

    def _has_a_date_or_name(self, row: list[str], ours: dict[str, str]) -> bool:
        """Return whether the row has a date or, in a list, a name that is neither a total's nor the header's."""
        if any(re.search("[0-9]", ours.get(column, "")) for column in self.dates):
            return True
        names = [ours[name] for name in self.names if name in ours and name not in self.dates]
        return any(not _TOTAL.match(name) for name in names) and not self._repeats_header(row)

    def _repeats_header(self, row: list[str]) -> bool:
        return all(key(row[index]) == key(self.source.header[index]) for index in self.columns.values())

    def _is_header(self, row: list[str], number: int) -> bool:
        if score(row, self.options) < min(3, len(self.columns)):
            return False
        if any(key(row[index]) != key(self.source.header[index]) for index in self.columns.values()):
            raise FileRefused(f"Row {number:,} is a second header, with other columns. Put each table in its own file.")
        return True

    def _is_aside(self, filled: dict[int, str], ours: dict[str, str], number: int) -> bool:
        """Return whether a row with no dates is a total or a note, which it is if nothing in it names a line."""
        labels = {c: text for c, text in ours.items() if c not in NUMBER_COLUMNS and c != "currency"}
        if any(_TOTAL.search(text) for text in filled.values()):
            names = ("line_id", "charge_number", "ramp_deal_ref", "product", "event_id", "invoice_line_id", "cost_id")
            return all(_TOTAL.search(labels[column]) for column in names if column in labels)
        is_aside = not labels or (len(filled) <= 2 and not ours.keys() & NUMBER_COLUMNS)
        if is_aside and "contract" in ours:
            self.lone_cells.setdefault(ours["contract"].removeprefix(NUMBER_CELL), number)
        return is_aside


def no_contract(row: int | str) -> FileRefused:
    return FileRefused(
        f"Row {row} has no contract, so some contract may be missing a line. Fill in the contract on every row.",
        "contract",
    )
