"""Tells a file's lines from the blank rows, totals, notes and repeated headers around them."""

import re
from collections.abc import Iterator
from operator import itemgetter

from ramp.engine.validation import quoted
from ramp.files.headers import key, score
from ramp.files.layout import NUMBER_COLUMNS
from ramp.files.options import MAX_COLUMNS, MAX_ROWS, FileRefused, ReadOptions
from ramp.files.source import NUMBER_CELL, Source

_TOTAL = re.compile(r"\b((sub|grand)?[- ]?totals?|sum|summe|gesamt|totaal|totale|ergebnis)\b|合計", re.IGNORECASE)


class DataRows:
    """Iterates over each line's row number and then its cells, in the order of `columns`, the contract first."""

    def __init__(self, source: Source, columns: dict[str, int], options: ReadOptions) -> None:
        self.source, self.columns, self.options = source, columns, options
        self.width = len(source.header)
        self.skipped: list[int] = []
        self.lone_cells: dict[str, int] = {}
        """The contract cells of rows passed over as notes, in case one is all that is left of a line."""

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        columns, width = self.columns, self.width
        named = "contract" in columns
        # The row's number, and a contract that the file does not name, are picked from cells added at its end.
        pick = itemgetter(-1, *([] if named else [-2]), *columns.values())
        start, contract = columns["start_date"], columns.get("contract", columns["start_date"])
        usual_width, short = 0, None
        for number, row in enumerate(self.source.rows, self.source.header_row + 1):
            flaw = ""
            if short:
                yield short
                short = None
            if number > MAX_ROWS:
                raise FileRefused(f"The file has more than the limit of {MAX_ROWS:,} rows. Split it by contract.")
            size = len(row)
            if size != width or not row[start][:1].isdigit() or not row[contract].strip():
                row += [""] * (width - size)
                if not self._is_line(row, number):
                    continue
                if (
                    size > width
                    and self.source.delimiter
                    and (any(map(str.strip, row[width:])) or 0 < usual_width < size)
                ):
                    flaw = (
                        f"!The row has {size} cells and the header has {width}. "
                        f"Put quotes around any value with {quoted(self.source.delimiter)} in it."
                    )
            row += (self.options.contract, f"{number}{flaw}")
            if size < width <= usual_width:
                short = pick(row)
            else:
                yield pick(row)
            usual_width = usual_width or size
        if short:
            flaw = "!The file ends in the middle of this row. Export it again, or complete the row."
            yield (short[0] + flaw * self.source.ends_mid_line, *short[1:])

    def _is_line(self, row: list[str], number: int) -> bool:
        filled = {index: text for index, cell in enumerate(row) if (text := cell.strip(" \t\r\n\xa0\x1a\ufeff"))}
        if not filled:
            return False
        if max(filled) >= MAX_COLUMNS:
            raise FileRefused(f"Row {number:,} has more than the limit of {MAX_COLUMNS:,} columns. Remove the unused.")
        ours = {column: filled[index] for column, index in self.columns.items() if index in filled}
        dated = any(re.search("[0-9]", ours.get(column, "")) for column in ("start_date", "end_date"))
        if not dated and self._is_header(row, number):
            return False
        if not dated and self._is_aside(filled, ours, number):
            self.skipped.append(number)
            return False
        if "contract" in self.columns and "contract" not in ours:
            if not self.options.contract:
                raise no_contract(number)
            row[self.columns["contract"]] = self.options.contract
        return True

    def _is_header(self, row: list[str], number: int) -> bool:
        if score(row, self.options) < 3:
            return False
        if any(key(row[index]) != key(self.source.header[index]) for index in self.columns.values()):
            raise FileRefused(f"Row {number:,} is a second header, with other columns. Put each table in its own file.")
        return True

    def _is_aside(self, filled: dict[int, str], ours: dict[str, str], number: int) -> bool:
        """A total or a note: a row with no dates and nothing that names a line."""
        labels = {c: text for c, text in ours.items() if c not in NUMBER_COLUMNS and c != "currency"}
        if any(_TOTAL.search(text) for text in filled.values()):
            names = ("line_id", "charge_number", "ramp_deal_ref", "product")
            return all(_TOTAL.search(labels[column]) for column in names if column in labels)
        is_aside = not labels or (len(filled) <= 2 and not ours.keys() & NUMBER_COLUMNS)
        if is_aside and "contract" in ours:
            self.lone_cells.setdefault(ours["contract"].removeprefix(NUMBER_CELL), number)
        return is_aside


def no_contract(row: int | str) -> FileRefused:
    return FileRefused(
        f"Row {row} has no contract, so some contract may be missing a line. Fill in the contract on every row; "
        "a merged cell fills only its first.",
        "contract",
    )
