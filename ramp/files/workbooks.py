"""Excel workbooks, xlsx and xls.

openpyxl and xlrd stream or stay small, and tell an error cell from an empty one and 00123 from 123.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any, BinaryIO, NamedTuple

import openpyxl
import xlrd

from ramp.engine.validation import quoted
from ramp.files.headers import find_header
from ramp.files.options import HEADER_WITHIN, MAX_CELL, MAX_UNPACKED_BYTES, FileRefused, ReadOptions, show_size
from ramp.files.source import NUMBER_CELL, UNCALCULATED, Source

MAX_HELD_BYTES = 128 * 2**20
"""For what is read whole: an xls file, or an xlsx file's table of texts."""
MAX_PART_BYTES = 16 * 2**20
"""For styles and the like."""

_NO_VALUE = re.compile(rb"(?:</f>|<f [^>]*/>)(?:<v ?/>|<v></v>)?</c>")
_PADDED = re.compile(r"0+(\.0+)?")


class Sheet(NamedTuple):
    name: str
    visible: bool
    rows: Callable[[], Iterator[list[str]]]


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except FileRefused:
        raise
    except Exception as error:  # A damaged file fails in these libraries in any number of ways.
        raise FileRefused(
            "The workbook is damaged, password-protected or not an Excel workbook. "
            "Open it in a spreadsheet and save it again as xlsx or CSV."
        ) from error


def open_workbook(file: BinaryIO, options: ReadOptions, zipped: bool) -> Source:
    warnings.filterwarnings("ignore", module="openpyxl")
    with _damage_refused():
        sheets, epoch = _xlsx_sheets(file) if zipped else _xls_sheets(file)
        sheet, index = _choose(sheets, options)
        rows = _guarded(sheet.rows())
        above = list(islice(rows, index + 1))
    if not above or not any(above[-1]):
        raise FileRefused(f"Sheet {quoted(sheet.name)} is empty. Choose a sheet with a header row and lines.")
    notes = [f"Read sheet {quoted(sheet.name)}."] if len(sheets) > 1 else []
    return Source([c.removeprefix(NUMBER_CELL) for c in above[-1]], index + 1, rows, date_epoch=epoch, notes=notes)


def _guarded(rows: Iterator[list[str]]) -> Iterator[list[str]]:
    with _damage_refused():
        for number, row in enumerate(rows, 1):
            if max(map(len, row), default=0) > MAX_CELL:
                raise FileRefused(f"Row {number:,} has a cell past the limit of {MAX_CELL:,} characters. Shorten it.")
            yield row


def _choose(sheets: list[Sheet], options: ReadOptions) -> tuple[Sheet, int]:
    """The sheet to read, and the index of its header row."""
    names = [sheet.name for sheet in sheets]
    if options.sheet:
        sheets = [sheet for sheet in sheets if sheet.name.casefold() == options.sheet.casefold()]
        if not sheets:
            listed = ", ".join(map(quoted, names))
            raise FileRefused(f"No sheet is named {quoted(options.sheet)}. Use --sheet with {listed}.", "sheet", names)
    sheets = [sheet for sheet in sheets if sheet.visible] or sheets
    ranked = [(sheet, *find_header(list(islice(sheet.rows(), HEADER_WITHIN)), options)) for sheet in sheets]
    with_lines = [sheet.name for sheet, _, (known, _) in ranked if known >= 4]
    if len(with_lines) > 1:
        listed = ", ".join(map(quoted, with_lines))
        raise FileRefused(f"More than one sheet has lines: {listed}. Choose one with --sheet.", "sheet", with_lines)
    return max(ranked, key=lambda entry: entry[2])[:2]


def _text(value: Any, number_format: Callable[[], str]) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return value.replace("_x000D_", "").replace("\0", "\x01")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, date):
        return value.isoformat()[:10]
    if not isinstance(value, int | float):
        return str(value)
    text = f"{Decimal(f'{value:.15g}'):f}"  # Excel itself shows 15 digits; the rest is binary noise.
    if value >= 0 and _PADDED.fullmatch(shown := number_format() or ""):
        whole, _, decimals = text.partition(".")
        zeros, _, places = shown.partition(".")
        text = f"{whole.zfill(len(zeros))}.{decimals.ljust(len(places), '0')}".rstrip(".")
    return NUMBER_CELL + text


def _xlsx_sheets(file: BinaryIO) -> tuple[list[Sheet], str]:
    uncalculated = _inspect_archive(file)
    load = partial(openpyxl.load_workbook, file, read_only=True, keep_links=False)
    book = load(data_only=True)
    formulas = load() if uncalculated else None

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # The declared size is often wrong, and would cut rows off.
        twin = None
        if formulas:
            formulas[sheet.title].reset_dimensions()
            twin = formulas[sheet.title].iter_rows()
        for cells in sheet.iter_rows():
            row = [_text(cell.value, partial(getattr, cell, "number_format")) for cell in cells]
            for index, cell in enumerate(next(twin) if twin else ()):
                if cell.data_type == "f" and not row[index] and cells[index].data_type != "str":
                    row[index] = UNCALCULATED
            yield row

    sheets = [Sheet(sheet.title, sheet.sheet_state == "visible", partial(rows, sheet)) for sheet in book.worksheets]
    return sheets, book.epoch.date().isoformat()


def _inspect_archive(file: BinaryIO) -> bool:
    """Refuse what would not fit in memory, and say whether any formula may have been saved without its value."""
    uncalculated = False
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
        _within(sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "The workbook unpacks to")
        for part in parts:
            name = part.filename.lower()
            if "sharedstrings" in name:
                _within(part.file_size, MAX_HELD_BYTES, "The workbook's texts unpack to")
            elif re.search(r"(styles|workbook|content_types\]|docprops/.*)\.xml$|\.rels$", name):
                _within(part.file_size, MAX_PART_BYTES, "The workbook's styles or settings unpack to")
            elif "worksheets/" in name and name.endswith(".xml"):
                with archive.open(part) as content:
                    tail, since_row = b"", 0
                    while block := content.read(2**20):
                        since_row = 0 if b"row>" in block or b"<row " in block else since_row + len(block)
                        _within(since_row, MAX_PART_BYTES // 2, "A single row unpacks to")
                        if not uncalculated and b"<f" in tail + block:
                            uncalculated = bool(_NO_VALUE.search(tail + block))
                        tail = block[-200:]
    return uncalculated


def _within(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise FileRefused(f"{what} more than the limit of {show_size(limit)}. Save the lines as CSV, or split them.")


def _xls_sheets(file: BinaryIO) -> tuple[list[Sheet], str]:
    _within(file.seek(0, io.SEEK_END), MAX_HELD_BYTES, "The xls workbook is")
    file.seek(0)
    book = xlrd.open_workbook(file_contents=file.read(), formatting_info=True, ragged_rows=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code.get(value, "#VALUE!")
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_DATE and 0 <= value < 2_957_000:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        return _text(value, lambda: book.format_map[book.xf_list[cell.xf_index].format_key].format_str)

    def rows(sheet: Any) -> Iterator[list[str]]:
        return ([text(cell) for cell in cells] for cells in sheet.get_rows())

    sheets = [Sheet(sheet.name, not sheet.visibility, partial(rows, sheet)) for sheet in book.sheets()]
    return sheets, "1904-01-01" if book.datemode else "1899-12-30"
