"""This module reads binary workbooks: xls with xlrd, and xlsb with calamine.

Neither library tells all that could be misread, so each format's records are also searched for the rest.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from typing import IO, Any

import xlrd
from defusedxml import ElementTree
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
from xlrd.compdoc import CompDoc

from ramp.files.formats.base import NUMBER_CELL, UNCALCULATED
from ramp.files.formats.sheets import EPOCHS, Marks, Sheet, cell_text, changes_text
from ramp.files.formats.xlsx import MAX_HELD_CELLS, held_rows
from ramp.files.options import MAX_HELD_BYTES, FileRefused, within

_BOF, _FORMULA, _CALCULATED_BY = 0x0809, 0x0006, 0x01C1
_WORKSHEET = b"\x10\x00"
_NO_RESULT = re.compile(rb"\x00{8}|\x03.{5}\xff\xff", re.DOTALL)
"""This matches a formula's saved result when it is 0 or empty text."""

_ROW, _LAST_CELL, _ERRORS, _MERGE, _SHEET, _BOOK_SETTINGS = 0, 11, (3, 11), 176, 156, 153
_CELL_FORMAT, _CELL_FORMATS_BEGIN, _NUMBER_FORMAT = 47, 617, 44
_SHARED_CELL, _SHARED_TEXT = 7, 19
_BUILT_IN_FORMATS = {2: "0.00", 9: "0%", 10: "0.00%"}


def xls_sheets(file: IO[bytes]) -> tuple[list[Sheet], str]:
    within(file.seek(0, io.SEEK_END), MAX_HELD_BYTES, "The xls workbook is")
    file.seek(0)
    content = file.read()
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    uncalculated = set() if book.user_name == "Calc" else _uncalculated(content)

    def text(cell: Any) -> str:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code.get(value, "#VALUE!")
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_DATE and 0 <= value < 2_957_000:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        if not isinstance(value, float):
            return cell_text(value)
        return cell_text(value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str or "")

    def rows(sheet: Any) -> Iterator[list[str]]:
        for r, cells in enumerate(sheet.get_rows()):
            yield [UNCALCULATED if (sheet.number, r, c) in uncalculated else text(cell) for c, cell in enumerate(cells)]

    def marks(sheet: Any) -> Marks:
        found = Marks(hidden={row for row, info in sheet.rowinfo_map.items() if info.hidden})
        for top, below, left, beyond in sheet.merged_cells:
            found.merge(top, left, below - 1, beyond - 1)
        return found

    sheets = [Sheet(s.name, not s.visibility, partial(rows, s), partial(marks, s)) for s in book.sheets()]
    return sheets, EPOCHS[bool(book.datemode)]


def _uncalculated(content: bytes) -> set[tuple[int, int, int]]:
    """Return the sheet, row and column of each formula, if no spreadsheet has calculated any of them."""
    document = CompDoc(content, logfile=io.StringIO())
    stream = document.get_named_stream("Workbook") or document.get_named_stream("Book") or b""
    found, sheet, position = set(), -1, 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        body, position = stream[position + 4 : position + 4 + min(size, 14)], position + 4 + size
        if kind == _CALCULATED_BY or (kind == _FORMULA and not _NO_RESULT.fullmatch(body[6:])):
            return set()
        sheet += kind == _BOF and body[2:4] == _WORKSHEET
        if kind == _FORMULA:
            row, column = struct.unpack_from("<HH", body)
            found.add((sheet, row, column))
    return found


def xlsb_sheets(file: IO[bytes], archive: zipfile.ZipFile) -> tuple[list[Sheet], str]:
    size = sum(part.file_size for part in archive.infolist() if part.filename.endswith(".bin"))
    within(size, MAX_HELD_BYTES, "The xlsb workbook unpacks to")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    targets = {link.get("Id"): f"xl/{link.get('Target', '').removeprefix('/xl/')}" for link in links}
    records = list(_records(archive.read("xl/workbook.bin")))
    parts = [targets[_wide_text(body, 8)] for kind, body in records if kind == _SHEET]
    from_1904 = any(kind == _BOOK_SETTINGS and body[0] & 1 for kind, body in records)
    formats = _cell_formats(archive)
    file.seek(0)
    book = CalamineWorkbook.from_filelike(io.BytesIO(file.read()))
    sizes = _text_sizes(archive)
    survey = cache(lambda part: _survey(archive.read(part), formats, sizes))

    def rows(name: str, part: str) -> Iterator[list[str]]:
        _, special = survey(part)
        for index, row in enumerate(held_rows(book.get_sheet_by_name(name))):
            for column, mark in special.get(index, {}).items():
                row += [""] * (column + 1 - len(row))
                if mark == "#VALUE!":
                    row[column] = mark
                elif row[column][:1] == NUMBER_CELL:
                    row[column] = cell_text(float(row[column][1:]), mark)
            yield row

    def marks(part: str) -> Marks:
        return survey(part)[0]

    sheets = [
        Sheet(
            sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(rows, sheet.name, part), partial(marks, part)
        )
        for sheet, part in zip(book.sheets_metadata, parts, strict=True)
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]
    return sheets, EPOCHS[from_1904]


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield xlsb records. Each starts with its type and its size, both in bytes of seven bits."""
    position = 0
    while position < len(content):
        numbers = []
        for _ in range(2):
            number = shift = 0
            while content[position] & 0x80 and shift < 28:
                number, shift, position = number | (content[position] & 0x7F) << shift, shift + 7, position + 1
            numbers.append(number | content[position] << shift)
            position += 1
        kind, size = numbers
        yield kind, content[position : position + size]
        position += size


def _wide_text(body: bytes, start: int) -> str:
    (length,) = struct.unpack_from("<I", body, start)
    return body[start + 4 : start + 4 + 2 * length].decode("utf-16-le")


def _cell_formats(archive: zipfile.ZipFile) -> list[str]:
    """Return the number format of each cell style."""
    codes = dict(_BUILT_IN_FORMATS)
    formats: list[str] = []
    for kind, body in _records(archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""):
        if kind == _NUMBER_FORMAT:
            codes[struct.unpack_from("<H", body)[0]] = _wide_text(body, 2)
        elif kind == _CELL_FORMATS_BEGIN:
            formats.clear()
        elif kind == _CELL_FORMAT:
            formats.append(codes.get(struct.unpack_from("<H", body, 2)[0], ""))
    return formats


def _text_sizes(archive: zipfile.ZipFile) -> list[int]:
    parts = (archive.read(name) for name in archive.namelist() if name.lower() == "xl/sharedstrings.bin")
    return [len(body) // 2 for part in parts for kind, body in _records(part) if kind == _SHARED_TEXT]


def _survey(content: bytes, formats: list[str], text_sizes: list[int]) -> tuple[Marks, dict[int, dict[int, str]]]:
    """Return a sheet's marks and, by row and column, each error and each number format that changes a cell's text."""
    marks, row, height, width, text_bytes = Marks(), 0, 0, 0, 0
    special: dict[int, dict[int, str]] = {}
    changing = {index: code for index, code in enumerate(formats) if changes_text(code)}
    for kind, body in _records(content):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
            if body[11] & 0x10:
                marks.hidden.add(row)
        elif 1 < kind <= _LAST_CELL:
            column, style = struct.unpack_from("<II", body)
            height, width = max(height, row + 1), max(width, column + 1)
            if kind == _SHARED_CELL:  # calamine copies the text into each cell that uses it.
                text_bytes += text_sizes[struct.unpack_from("<I", body, 8)[0]]
            if mark := "#VALUE!" if kind in _ERRORS else changing.get(style & 0xFFFFFF):
                special.setdefault(row, {})[column] = mark
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<IIII", body)
            marks.merge(top, left, bottom, right)
    within(text_bytes, MAX_HELD_BYTES, "The xlsb sheet's cells have texts that come to")
    if height * width > MAX_HELD_CELLS:
        raise FileRefused(
            f"The xlsb sheet spans more than the limit of {MAX_HELD_CELLS:,} cells. Save it as xlsx or CSV."
        )
    return marks, special
