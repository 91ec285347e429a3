"""This module opens a workbook of any format, whatever its name ends with, and chooses its sheet."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import BinaryIO

from ramp.engine.core.parsers import LONG_TEXT, quoted
from ramp.files.columns.headers import find_header
from ramp.files.formats.base import MERGED, NUMBER_CELL, Source, clipped
from ramp.files.formats.html_sheets import html_sheets
from ramp.files.formats.sheets import EPOCHS, Sheet, as_shown
from ramp.files.formats.xls import xls_sheets, xlsb_sheets
from ramp.files.formats.xlsx import check_archive, xlsx_sheets
from ramp.files.formats.xml_sheets import ods_sheets, xml2003_sheets
from ramp.files.options import (
    HEADER_WITHIN,
    MAX_CELL,
    MAX_HELD_BYTES,
    FileRefused,
    ReadOptions,
    within,
)


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except (FileRefused, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException as error:  # A damaged file fails in these libraries in any way, even a panic in compiled code.
        raise FileRefused(
            "The workbook is damaged, password-protected or not an Excel workbook. "
            "Open it in a spreadsheet and save it again as xlsx or CSV."
        ) from error


def open_workbook(file: BinaryIO, options: ReadOptions, zipped: bool) -> Source:
    notes: list[str] = []
    with _damage_refused():
        sheets, epoch = _zipped_sheets(file) if zipped else _other_sheets(file, options, notes)
        sheet, index = _choose(sheets, options)
        rows = _guarded(as_shown(sheet, notes))
        above = list(islice(rows, index + 1))
    if not above or not any(above[-1]):
        raise FileRefused(f"Sheet {quoted(sheet.name)} is empty. Choose a sheet with a header row and lines.")
    if len(sheets) > 1:
        notes.append(f"Read sheet {quoted(sheet.name)}.")
    header = ["" if cell == MERGED else cell.removeprefix(NUMBER_CELL) for cell in above[-1]]
    return Source(header, index + 1, rows, date_epoch=epoch, notes=notes)


def _zipped_sheets(file: BinaryIO) -> tuple[list[Sheet], str]:
    archive = zipfile.ZipFile(file)
    check_archive(archive)
    if "content.xml" in archive.namelist():
        return ods_sheets(archive), EPOCHS[False]
    return (xlsb_sheets if "xl/workbook.bin" in archive.namelist() else xlsx_sheets)(file, archive)


def _other_sheets(file: BinaryIO, options: ReadOptions, notes: list[str]) -> tuple[list[Sheet], str]:
    file.seek(0)
    start = file.read(2**16)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return xls_sheets(file)
    within(file.seek(0, io.SEEK_END), MAX_HELD_BYTES, "The HTML or XML file is")
    start = start.replace(b"\0", b"").lower()
    if b"workbook" in start and b"office:spreadsheet" in start and b"<html" not in start:
        return xml2003_sheets(file), EPOCHS[False]
    sheets = html_sheets(file, options.encoding, notes)
    if next(sheets[0].rows(), None) is None:
        raise FileRefused("The file is a web page or XML with no table. Open it in a spreadsheet and save it as xlsx.")
    return sheets, EPOCHS[False]


def _guarded(rows: Iterator[list[str]]) -> Iterator[list[str]]:
    with _damage_refused():
        for number, row in enumerate(rows, 1):
            longest = max(map(len, row), default=0)
            if longest > MAX_CELL:
                raise FileRefused(f"Row {number:,} has a cell past the limit of {MAX_CELL:,} characters. Shorten it.")
            yield list(map(clipped, row)) if longest > LONG_TEXT else row


def _choose(sheets: list[Sheet], options: ReadOptions) -> tuple[Sheet, int]:
    """Return the sheet to read, and the index of its header row."""
    names = [sheet.name for sheet in sheets]
    if options.sheet:
        sheets = [sheet for sheet in sheets if sheet.name.casefold() == options.sheet.casefold()]
        if not sheets:
            listed = ", ".join(map(quoted, names))
            raise FileRefused(f"No sheet is named {quoted(options.sheet)}. Use --sheet with {listed}.", "sheet", names)
    sheets = [sheet for sheet in sheets if sheet.visible] or sheets
    ranked = [(sheet, *find_header(_first_rows(sheet), options)) for sheet in sheets]
    with_lines = [sheet.name for sheet, _, (known, _) in ranked if known >= 4]
    if len(with_lines) > 1:
        listed = ", ".join(map(quoted, with_lines))
        raise FileRefused(f"More than one sheet has lines: {listed}. Choose one with --sheet.", "sheet", with_lines)
    return max(ranked, key=lambda entry: entry[2])[:2]


def _first_rows(sheet: Sheet) -> list[list[str]]:
    return [[cell[:LONG_TEXT] for cell in row] for row in islice(sheet.rows(), HEADER_WITHIN)]
