"""This module reads workbooks that are one XML document: ods, and the XML Spreadsheet 2003 that tools save as xls."""

import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import iterparse

from ramp.files.formats.base import UNCALCULATED
from ramp.files.formats.sheets import Marks, Sheet, cell_text
from ramp.files.options import MAX_COLUMNS, MAX_PART_BYTES, MAX_ROWS, FileRefused, within

Opener = Callable[[], IO[bytes]]


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    """Return attributes by their names alone.

    Of two with one name, the standard's wins and an extension's is marked.
    """
    return {("ext-" if "calcext" in name else "") + _local(name): value for name, value in element.attrib.items()}


class _Metered:
    """This stream refuses to give much without a row's ending, so that no row can fill the memory."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream, self.since_row = stream, 0

    def read(self, size: int) -> bytes:
        self.since_row += size
        within(self.since_row, MAX_PART_BYTES // 2, "A single row unpacks to")
        return self.stream.read(size)


class _Document:
    """This streams a document's sheets. A subclass for each format names its tags, and reads a row's cells."""

    sheet_tag = row_tag = ""

    def __init__(self, opener: Opener) -> None:
        self.opener, self.marks = opener, Marks()
        self.formats: dict[str, str] = {}
        self.invisible: set[str] = set()

    def sheets(self) -> list[Sheet]:
        found = [self.describe(element) for element in self._elements() if _local(element.tag) == self.sheet_tag]
        return [Sheet(name, shown, partial(self._rows, n), lambda: self.marks) for n, (name, shown) in enumerate(found)]

    def _elements(self) -> Iterator[Element]:
        """Yield each row and sheet as it ends. A row is let go once it has been read."""
        stream = _Metered(self.opener())
        parents: list[Element] = []
        for event, element in iterparse(stream, ("start", "end"), forbid_dtd=True):
            if event == "start":
                parents.append(element)
                continue
            parents.pop()
            if (tag := _local(element.tag)) in (self.row_tag, self.sheet_tag):
                stream.since_row = 0
                yield element
                parents[-1].remove(element)
            elif tag.lower().endswith("style"):
                self.note_style(element)

    def _rows(self, wanted: int) -> Iterator[list[str]]:
        self.marks = Marks()
        return self._read(wanted)

    def _read(self, wanted: int) -> Iterator[list[str]]:
        sheet = given = index = 0
        for element in self._elements():
            sheet += _local(element.tag) == self.sheet_tag
            if sheet > wanted:
                return
            if sheet == wanted and _local(element.tag) == self.row_tag:
                index, repeats, hidden = self.place(_attributes(element), index)
                if any(cells := self.cells(element, index)):
                    if index + repeats > MAX_ROWS:
                        raise FileRefused(
                            f"The file has more than the limit of {MAX_ROWS:,} rows. Split it by contract."
                        )
                    self.marks.hidden.update(range(index, index + repeats * hidden))
                    yield from ([] if n < index else list(cells) for n in range(given, index + repeats))
                    given = index + repeats
                index += repeats

    def put(self, cells: list[str], column: int, text: str, count: int = 1) -> None:
        if text and column + count > MAX_COLUMNS:
            raise FileRefused(f"The file has more than the limit of {MAX_COLUMNS:,} columns. Remove the unused ones.")
        if text:
            cells += [""] * (column - len(cells)) + [text] * count

    def describe(self, sheet: Element) -> tuple[str, bool]:
        """Return the sheet's name, and whether it is visible."""
        raise NotImplementedError

    def place(self, row: dict[str, str], index: int) -> tuple[int, int, bool]:
        """Return a row's index, how often it is repeated, and whether it is hidden."""
        raise NotImplementedError

    def cells(self, row: Element, index: int) -> list[str]:
        raise NotImplementedError

    def note_style(self, style: Element) -> None:
        raise NotImplementedError


class _Ods(_Document):
    sheet_tag, row_tag = "table", "table-row"

    def note_style(self, style: Element) -> None:
        if any(_attributes(child).get("display") == "false" for child in style):
            self.invisible.add(_attributes(style).get("name", ""))

    def describe(self, sheet: Element) -> tuple[str, bool]:
        attributes = _attributes(sheet)
        return attributes.get("name", ""), attributes.get("style-name") not in self.invisible

    def place(self, row: dict[str, str], index: int) -> tuple[int, int, bool]:
        return index, int(row.get("number-rows-repeated", 1)), row.get("visibility", "visible") != "visible"

    def cells(self, row: Element, index: int) -> list[str]:
        cells: list[str] = []
        column = 0
        for cell in row:
            attributes = _attributes(cell)
            count = int(attributes.get("number-columns-repeated", 1))
            down, across = (int(attributes.get(f"number-{what}-spanned", 1)) - 1 for what in ("rows", "columns"))
            if down or across:
                self.marks.merge(index, column, index + down, column + across)
            if _local(cell.tag) == "table-cell":
                self.put(cells, column, self._text(cell, attributes), count)
            column += count
        return cells

    def _text(self, cell: Element, attributes: dict[str, str]) -> str:
        kind, paragraphs = attributes.get("value-type"), cell.findall("{*}p")
        shown = "\n".join(map(self._words, paragraphs))
        if attributes.get("ext-value-type") == "error":
            return "#VALUE!"
        if "formula" in attributes and not paragraphs and attributes.get("value", "0") == "0" and kind != "string":
            return UNCALCULATED
        if kind in ("float", "currency", "percentage"):
            padded = "0" * len(shown) if shown.isdigit() else ""
            return cell_text(float(attributes["value"]), "0%" if kind == "percentage" else padded)
        if kind == "date":
            return attributes["date-value"][:10]
        return attributes["boolean-value"] if kind == "boolean" else attributes.get("string-value", shown)

    def _words(self, element: Element) -> str:
        if _local(element.tag) in ("s", "tab", "line-break"):
            return " " * min(int(_attributes(element).get("c", 1)), 255)
        return (element.text or "") + "".join(self._words(child) + (child.tail or "") for child in element)


class _Xml2003(_Document):
    sheet_tag, row_tag = "Worksheet", "Row"

    def note_style(self, style: Element) -> None:
        if (number_format := style.find("{*}NumberFormat")) is not None:
            code = _attributes(number_format).get("Format", "")
            self.formats[_attributes(style).get("ID", "")] = "0%" if code == "Percent" else code

    def describe(self, sheet: Element) -> tuple[str, bool]:
        return _attributes(sheet).get("Name", ""), "Hidden" not in sheet.findtext("{*}WorksheetOptions/{*}Visible", "")

    def place(self, row: dict[str, str], index: int) -> tuple[int, int, bool]:
        return max(int(row.get("Index", 0)) - 1, index), 1 + int(row.get("Span", 0)), row.get("Hidden") == "1"

    def cells(self, row: Element, index: int) -> list[str]:
        cells: list[str] = []
        column = 0
        for cell in row.iterfind("{*}Cell"):
            attributes = _attributes(cell)
            column = max(int(attributes.get("Index", 0)) - 1, column)
            down, across = (int(attributes.get(name, 0)) for name in ("MergeDown", "MergeAcross"))
            if down or across:
                self.marks.merge(index, column, index + down, column + across)
            self.put(cells, column, self._text(cell.find("{*}Data"), attributes))
            column += 1 + across
        return cells

    def _text(self, data: Element | None, cell: dict[str, str]) -> str:
        text, kind = ("", "") if data is None else ("".join(data.itertext()), _attributes(data).get("Type"))
        if not text.strip():
            return UNCALCULATED if "Formula" in cell and kind != "String" else ""
        if kind == "Number":
            return cell_text(float(text), self.formats.get(cell.get("StyleID", ""), ""))
        return text.strip()[:10] if kind == "DateTime" else text


def ods_sheets(archive: zipfile.ZipFile) -> list[Sheet]:
    return _Ods(partial(archive.open, "content.xml")).sheets()


def xml2003_sheets(file: IO[bytes]) -> list[Sheet]:
    def from_the_start() -> IO[bytes]:
        file.seek(0)
        start = file.read(2048)
        file.seek(len(start) - len(start.lstrip()))
        return file

    return _Xml2003(from_the_start).sheets()
