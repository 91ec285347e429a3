"""This module reads xlsx workbooks, strict ones too.

calamine reads a plain workbook many times faster than openpyxl. But it holds a sheet whole, and tells neither an
error from an empty cell nor 00123 from 123. So a quick search of the XML decides, and openpyxl streams the rest.
"""

import html
import io
import posixpath
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import IO, Any

from defusedxml import ElementTree
from python_calamine import CalamineWorkbook

from ramp.files.formats.base import UNCALCULATED, clipped
from ramp.files.formats.sheets import EPOCHS, Marks, Sheet, cell_text, changes_text, unescaped
from ramp.files.options import MAX_HELD_BYTES, MAX_PART_BYTES, MAX_ROWS, MAX_UNPACKED_BYTES, within

MAX_HELD_CELLS = 4_000_000
_BLOCK = 2**20
_CELL_MARKUP = 30
"""A cell takes at least about this many bytes besides its text."""
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si\b")
_SHARED_CELL = re.compile(rb"""t=["']s["'][^>]*>\s*<v>([0-9]{1,9})<""")
_FORMULA = re.compile(rb"[<:]f[ >/]")
_NO_VALUE = re.compile(rb"(?:f>|[<:]f [^>]*/>)\s*(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v>\s*</(?:\w+:)?v>)?\s*</(?:\w+:)?c>")
_ZERO_VALUE = re.compile(rb"(?:f>|[<:]f [^>]*/>)\s*<(?:\w+:)?v>0(?:\.0)?<")
_NOT_PLAIN = (b't="e"', b"t='e'", b't="d"', b"_x0", b"<!")
_MERGE = re.compile(rb"""mergeCell\s[^>]*?ref=["']([A-Z]{1,3})([0-9]{1,7}):([A-Z]{1,3})([0-9]{1,7})""")
_ROW = re.compile(rb"<(?:\w+:)?row\b([^>]*)>")
_ROW_NUMBER = re.compile(rb"""\br=["']([0-9]{1,7})""")
_HIDDEN = re.compile(rb"""\bhidden=["'](?:1|true)""")
_FAR_COLUMN = re.compile(rb'<c r="(?:[A-Z]{3}|[B-Z][A-Z])')
_NEAR_COLUMNS = 52
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/")
_PERCENT_FORMAT_IDS = re.compile(rb"""<(?:\w+:)?xf\b[^>]*numFmtId=["'](?:2|9|10)["']""")


@dataclass
class _Survey:
    """This is what a search of one sheet's XML found."""

    marks: Marks = field(default_factory=Marks)
    rows: int = 0
    plain: bool = True
    doubtful_formulas: bool = False
    inline_bytes: int = 0
    """This is the size of the texts that the sheet's cells hold themselves."""
    shared_cells: int = 0


def check_archive(archive: zipfile.ZipFile) -> None:
    """Refuse what would not fit in memory."""
    parts = archive.infolist()
    within(sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "The workbook unpacks to")
    for part in parts:
        name = part.filename.lower()
        if "sharedstrings" in name:
            within(part.file_size, MAX_HELD_BYTES, "The workbook's texts unpack to")
        elif re.search(r"(styles|workbook|content_types\]|docprops/.*)\.(xml|bin)$|\.rels$", name):
            within(part.file_size, MAX_PART_BYTES, "The workbook's styles or settings unpack to")


def xlsx_sheets(file: IO[bytes], archive: zipfile.ZipFile) -> tuple[list[Sheet], str]:
    main = next(name for name in archive.namelist() if name.lower().endswith("workbook.xml"))
    settings = archive.read(main)
    if _STRICT.search(settings):
        file = _transitional(archive)
        return xlsx_sheets(file, zipfile.ZipFile(file))
    # A spreadsheet saves what it has calculated. A library asks for it on loading, and leaves 0 for the time being.
    calculated = b"calcPr" in settings and not re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings)
    listed = list(_listed(archive, main))
    parts = {part for _, _, part in listed} | {n for n in archive.namelist() if re.search(r"worksheets/[^/]*\.xml$", n)}
    surveys = {part: _survey(archive, part, calculated) for part in parts}
    cells = sum(survey.rows for survey in surveys.values()) * _NEAR_COLUMNS
    plain = cells <= MAX_HELD_CELLS * 2 and all(s.plain for s in surveys.values()) and _plain_styles_and_texts(archive)
    if plain and _texts_fit(archive, surveys):
        read = _HeldWhole(file).rows
    else:
        doubtful = {name for name, _, part in listed if surveys[part].doubtful_formulas}
        read = _Streamed(file, doubtful, calculated).rows
    sheets = [
        Sheet(name, shown, partial(read, name), partial(getattr, surveys[part], "marks"))
        for name, shown, part in listed
    ]
    return sheets, EPOCHS[bool(re.search(rb"""date1904=["'](1|true)""", settings))]


def _listed(archive: zipfile.ZipFile, main: str) -> Iterator[tuple[str, bool, str]]:
    """Yield each worksheet's name, whether it is visible, and its part of the archive."""
    folder, name = posixpath.split(main)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    targets = {link.get("Id"): link.get("Target", "") for link in links if link.get("Type", "").endswith("/worksheet")}
    for sheet in ElementTree.fromstring(archive.read(main)).iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), None)
        if link in targets:
            part = posixpath.normpath(posixpath.join("/", folder, targets[link])).lstrip("/")
            yield sheet.get("name", ""), sheet.get("state", "visible") == "visible", part


def _whole_tags(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """Yield a part in blocks that each end with a row or, past the rows, with a tag."""
    with archive.open(part) as content:
        rest = b""
        while block := content.read(_BLOCK):
            rest += block
            end = rest.rfind(b"row>") + 4 if b"row>" in rest else 0
            if not end and (b"mergeCell" in rest or b"<row " in rest[-_BLOCK:] or b"si>" in rest):
                end = rest.rfind(b">") + 1
            yield rest[:end]
            rest = rest[end:]
            within(len(rest), MAX_PART_BYTES // 2, "A single row unpacks to")
        yield rest


def _survey(archive: zipfile.ZipFile, part: str, calculated: bool) -> _Survey:
    survey = _Survey()
    for block in _whole_tags(archive, part):
        for attributes in _ROW.findall(block):
            number = _ROW_NUMBER.search(attributes)
            survey.rows = max(int(number[1]), survey.rows + 1) if number else survey.rows + 1
            if b"hidden" in attributes and _HIDDEN.search(attributes) and survey.rows <= MAX_ROWS:
                survey.marks.hidden.add(survey.rows - 1)
        for left, top, right, bottom in _MERGE.findall(block) if b"mergeCell" in block else ():
            survey.marks.merge(int(top) - 1, _column(left), int(bottom) - 1, _column(right))
        if (b"f>" in block or b"f " in block) and _FORMULA.search(block):
            doubtful = _NO_VALUE.search(block) or (not calculated and _ZERO_VALUE.search(block))
            survey.doubtful_formulas |= bool(doubtful)
        survey.shared_cells += block.count(b't="s"') + block.count(b"t='s'")
        if b"inlineStr" in block or b'"str"' in block or b"'str'" in block:
            survey.inline_bytes += max(len(block) - _CELL_MARKUP * block.count(b"<c "), 0)
        survey.plain = survey.plain and not survey.doubtful_formulas and _is_plain(block, survey.rows)
    return survey


def _is_plain(block: bytes, rows: int) -> bool:
    """Return whether calamine can read the block as it is, and every cell lies within the bounds seen so far."""
    if any(mark in block for mark in _NOT_PLAIN) or b":c " in block or b"<c>" in block or _FAR_COLUMN.search(block):
        return False
    beyond = re.search(rb'<c r="[A-Z]+[0-9]{%d}' % (len(str(rows)) + 1), block)
    return not beyond and block.count(b"<c ") == block.count(b'<c r="')


def _column(letters: bytes) -> int:
    index = 0
    for letter in letters:
        index = index * 26 + letter - ord("A") + 1
    return index - 1


def _plain_styles_and_texts(archive: zipfile.ZipFile) -> bool:
    for name in archive.namelist():
        if "sharedstrings" in name.lower() and any(b"_x0" in block for block in _whole_tags(archive, name)):
            return False
        if name.lower().endswith("styles.xml"):
            styles = archive.read(name)
            codes = re.findall(r"""formatCode=(["'])(.*?)\1""", styles.decode(errors="replace"))
            if _PERCENT_FORMAT_IDS.search(styles) or any(changes_text(html.unescape(code)) for _, code in codes):
                return False
    return True


def _texts_fit(archive: zipfile.ZipFile, surveys: Mapping[str, _Survey]) -> bool:
    """Return whether the shared texts fit in memory. calamine copies one into every cell that uses it."""
    room = MAX_HELD_BYTES - sum(survey.inline_bytes for survey in surveys.values())
    names = [name for name in archive.namelist() if "sharedstrings" in name.lower()]
    sizes = [len(text) for name in names for text in _SHARED_TEXT.split(archive.read(name))[1:]]
    longest, cells = max(sizes, default=0), sum(survey.shared_cells for survey in surveys.values())
    if cells * longest <= room:
        return True
    for block in (block for part in surveys for block in _whole_tags(archive, part)):
        used = [sizes[index] for index in map(int, _SHARED_CELL.findall(block)) if index < len(sizes)]
        room, cells = room - sum(used), cells - len(used)
        if room < 0:
            return False
    return cells * longest <= room


def _transitional(archive: zipfile.ZipFile) -> IO[bytes]:
    """Return a copy of a strict workbook with the usual names for its XML namespaces, which is all that differs
    here.
    """
    file = tempfile.TemporaryFile()  # noqa: SIM115
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for name in archive.namelist():
            with archive.open(name) as source, copy.open(name, "w", force_zip64=True) as out:
                start = source.read(MAX_PART_BYTES)
                out.write(_STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", start))
                out.writelines(iter(partial(source.read, _BLOCK), b""))
    return file


class _HeldWhole:
    def __init__(self, file: IO[bytes]) -> None:
        file.seek(0)
        self.sheet = cache(CalamineWorkbook.from_filelike(io.BytesIO(file.read())).get_sheet_by_name)

    def rows(self, name: str) -> Iterator[list[str]]:
        return held_rows(self.sheet(name))


def held_rows(sheet: Any) -> Iterator[list[str]]:
    """Yield the rows of a sheet that calamine holds, starting from its first row and column."""
    if sheet.start is None:
        return
    margin = [""] * sheet.start[1]
    for values in sheet.iter_rows():
        yield margin + [value if type(value) is str else cell_text(value) for value in values]


class _Streamed:
    def __init__(self, file: IO[bytes], doubtful: set[str], calculated: bool) -> None:
        import openpyxl  # Slow to import.

        warnings.filterwarnings("ignore", module="openpyxl")
        load = partial(openpyxl.load_workbook, file, read_only=True, keep_links=False)
        self.values, self.formulas = load(data_only=True), load() if doubtful else {}
        self.doubtful, self.calculated = doubtful, calculated

    def rows(self, name: str) -> Iterator[list[str]]:
        twin = self._cells(self.formulas[name]) if name in self.doubtful else None
        for cells in self._cells(self.values[name]):
            row = list(map(_text, cells))
            for index, cell in enumerate(next(twin) if twin else ()):
                if cell.data_type == "f" and self._has_no_value(cells[index]):
                    row[index] = UNCALCULATED
            yield row

    def _has_no_value(self, cell: Any) -> bool:
        if cell.value is None or cell.value == "":
            return not (self.calculated and cell.data_type == "str")
        return not self.calculated and str(cell.value) in ("0", "0.0", "00:00:00")

    @staticmethod
    def _cells(sheet: Any) -> Iterator[Any]:
        sheet.reset_dimensions()  # The declared size is often wrong, and would cut rows off.
        return iter(sheet.iter_rows())


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, str):
        return cell_text(unescaped(clipped(value)).replace("\r", ""))
    return cell_text(value, cell.number_format or "") if value is not None else ""
