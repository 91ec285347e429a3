"""This module reads a web page's tables, which reporting tools save as xls. All of the page's rows make one sheet."""

import codecs
import re
from collections.abc import Iterator
from html.parser import HTMLParser
from typing import BinaryIO

from ramp.files.formats.base import UNCALCULATED
from ramp.files.formats.encodings import find_encoding
from ramp.files.formats.sheets import Marks, Sheet, cell_text
from ramp.files.options import MAX_CELL, MAX_COLUMNS, MAX_PART_BYTES, FileRefused, within

_BLOCK = 2**16
_CHARSET = re.compile(rb"""charset=["']?([A-Za-z0-9_-]{1,40})""", re.IGNORECASE)


class _Rows(HTMLParser):
    def __init__(self, marks: Marks) -> None:
        super().__init__()
        self.marks, self.count = marks, 0
        self.ready: list[list[str]] = []
        self.row: list[str] | None = None
        self.cell: dict[str, str] | None = None
        self.text = ""
        self.covered: dict[int, int] = {}
        """For each column, the last row that a cell above reaches."""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = {name: value or "" for name, value in attrs}
        if tag in ("tr", "table"):
            self.end_row()
        if tag == "tr":
            self.row = []
            if "hidden" in attributes or re.search(r"display:\s*none", attributes.get("style", "")):
                self.marks.hidden.add(self.count)
        elif tag in ("td", "th"):
            self._end_cell()
            self.row = [] if self.row is None else self.row
            self.cell, self.text = attributes, ""
        elif tag == "br":
            self.text += " "

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th"):
            self._end_cell()
        elif tag in ("tr", "table"):
            self.end_row()

    def handle_data(self, data: str) -> None:
        if self.cell is not None and len(self.text) <= 2 * MAX_CELL:
            self.text += re.sub(r"\s+", " ", data)

    def _end_cell(self) -> None:
        cell, row, self.cell = self.cell, self.row, None
        if cell is None or row is None:
            return
        while self.covered.get(len(row), -1) >= self.count:
            row.append("")
        down, across = (_span(cell.get(name, "")) - 1 for name in ("rowspan", "colspan"))
        if len(row) > MAX_COLUMNS:
            raise FileRefused(f"The file has more than the limit of {MAX_COLUMNS:,} columns. Remove the unused ones.")
        if down or across:
            across = min(across, MAX_COLUMNS - len(row))
            self.marks.merge(self.count, len(row), self.count + down, len(row) + across)
            self.covered |= dict.fromkeys(range(len(row), len(row) + across + 1), self.count + down)
        row += [_text(cell, self.text.strip()), *[""] * across]

    def end_row(self) -> None:
        self._end_cell()
        if self.row is not None:
            self.ready.append(self.row)
            self.row, self.count = None, self.count + 1


def _span(text: str) -> int:
    return max(int(text), 1) if text.isdecimal() and len(text) < 8 else 1


def _text(cell: dict[str, str], shown: str) -> str:
    """Return a cell's text. Excel keeps the whole of a rounded amount in x:num, so that comes first."""
    if "x:fmla" in cell and not shown:
        return UNCALCULATED
    exact = cell.get("x:num", "")
    if re.fullmatch(r"-?[0-9]+\.[0-9]+", exact) and not re.search("[%:]", shown):
        return cell_text(float(exact))
    return shown


def html_sheets(file: BinaryIO, encoding: str, notes: list[str]) -> list[Sheet]:
    file.seek(0)
    declared = _CHARSET.search(file.read(4096))
    encoding, assumed = find_encoding(file, encoding or (declared[1].decode() if declared else ""))
    notes += assumed
    marks = Marks()

    def rows() -> Iterator[list[str]]:
        marks.merges, marks.merge_count = {}, 0
        parser, decoder, since_row = _Rows(marks), codecs.getincrementaldecoder(encoding)(), 0
        file.seek(0)
        while block := file.read(_BLOCK):
            parser.feed(decoder.decode(block))
            since_row = 0 if parser.ready else since_row + _BLOCK
            within(since_row, MAX_PART_BYTES // 2, "A single row is")
            yield from parser.ready
            parser.ready = []
        parser.end_row()
        yield from parser.ready

    return [Sheet("page", True, rows, lambda: marks)]
