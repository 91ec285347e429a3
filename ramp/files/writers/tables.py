"""Tables out, as CSV or as xlsx with real number and date cells. Both stream."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal, localcontext
from functools import lru_cache, partial
from itertools import compress, repeat
from typing import IO, Any, NamedTuple

from ramp.engine.columns import label, plain
from ramp.files.cells import escape

SHEET_ROWS = 1_048_000
FORMATS = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


TEXT, NUMBER, WHOLE, DAY = "text", "number", "whole number", "day"
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_PHRASES = ("close_pack", "section", "item", "customer", "memo", "account_name", "reason", "comment", "why", "code")
_DIGITS_KEPT = 15
"""By a spreadsheet."""


class Written(NamedTuple):
    """Part of a column, already as text. An empty cell is the empty text."""

    kind: str
    texts: Sequence[str]


@dataclass
class Table:
    name: str
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]
    summed: Sequence[str] = ()
    """Columns that a workbook totals."""
    totals_by: Sequence[str] = ("currency",)
    """Columns whose values are never added together."""
    batches: Iterable[Sequence[Written]] | None = None
    """The same rows some thousands at a time, by column, if the table has that quicker way. Writers prefer it."""
    notes: list[str] = field(default_factory=list)
    """What its reader should be told, and the rows cannot say."""


def write_csv(table: Table, out: IO[str] | io.TextIOBase) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(table.columns)
    if table.batches is None:
        writer.writerows([escape(value) if type(value) is str else plain(value) for value in row] for row in table.rows)
    for batch in table.batches or ():
        out.write("\n".join(map(",".join, zip(*map(_as_csv, batch), strict=True))) + "\n")


def _as_csv(column: Written) -> Iterable[str]:
    """Only text can need quotes, and most of it repeats."""
    if column.kind != TEXT:
        return column.texts
    cells = {text: escape(text) for text in set(column.texts)}
    cells |= {text: '"' + cell.replace('"', '""') + '"' for text, cell in cells.items() if _NEEDS_QUOTES.search(cell)}
    return map(cells.__getitem__, column.texts)


def write_table(table: Table, out: IO[bytes], file_format: str) -> None:
    if file_format == "xlsx":
        with Workbook(out) as book:
            book.add_table(table)
        return
    text = io.TextIOWrapper(out, encoding="utf-8", newline="")
    write_csv(table, text)
    text.detach()


class Workbook:
    def __init__(self, out: IO[bytes], for_people: bool = False) -> None:
        """`for_people` has headers in words, and totals that are formulas."""
        import xlsxwriter  # Slow to import, and most commands never need it.

        self.for_people = for_people
        self.book = xlsxwriter.Workbook(out, {"constant_memory": True, "use_zip64": True})
        self._styles: dict[tuple[tuple[str, Any], ...], Any] = {}
        self._day_style = self.style(num_format="yyyy-mm-dd")
        self._number_styles = [self.style(num_format=number_format(places)) for places in range(_DIGITS_KEPT)]

    def __enter__(self) -> "Workbook":
        return self

    def __exit__(self, *error: object) -> None:
        self.book.close()

    def style(self, **properties: Any) -> Any:
        key = tuple(properties.items())
        if key not in self._styles:
            self._styles[key] = self.book.add_format(properties)
        return self._styles[key]

    def add_sheet(self, name: str, columns: Sequence[str], wide: Sequence[str] = ()) -> Any:
        sheet = self.book.add_worksheet(name)
        sheet.freeze_panes(1, 1)
        style = self.style(bold=True, bg_color="#E6F2F0", bottom=1, text_wrap=True, valign="top")
        for index, column in enumerate(columns):
            width = 40 if self.for_people and column in _PHRASES else min(max(len(column) + 2, 16), 24)
            sheet.set_column(index, index, 70 if column in wide else width)
            sheet.write_string(0, index, label(column) if self.for_people else column, style)
        return sheet

    def write(self, sheet: Any, row: int, column: int, value: Any, **style: Any) -> None:
        """Text is only ever written as text. So is a number with more digits than a spreadsheet keeps."""
        if value is None or value == "":
            return
        if isinstance(value, Decimal):
            text = f"{value:f}"
            if len(text.replace(".", "").strip("-0")) > _DIGITS_KEPT:
                sheet.write_string(row, column, text, self.style(align="right", **style))
            else:
                shown = number_format(len(text.partition(".")[2]))
                sheet.write_number(row, column, value, self.style(num_format=shown, **style))
        elif isinstance(value, datetime):
            shown = "yyyy-mm-dd hh:mm"
            sheet.write_datetime(row, column, value.replace(tzinfo=None), self.style(num_format=shown, **style))
        elif isinstance(value, date):
            sheet.write_datetime(row, column, value, self.style(num_format="yyyy-mm-dd", **style))
        elif isinstance(value, int):
            sheet.write_number(row, column, value, self.style(**style))
        else:
            sheet.write_string(row, column, str(value), self.style(**style))

    def add_table(self, table: Table) -> None:
        """Rows past a sheet's limit go on to further sheets; totals end the last."""
        columns = list(table.columns)
        wide = ("message", "fix", "detail", "error", "lines")
        sheet, sheets, row = self.add_sheet(table.name, columns, wide), 1, 0
        summed = [columns.index(name) for name in table.summed]
        keys = [columns.index(name) for name in table.totals_by] if summed else []
        totals: dict[tuple[str, ...], dict[int, Decimal]] = {}
        with localcontext(prec=60):
            for values, write_row in self._rows_of(table):
                if row == SHEET_ROWS:
                    sheets += 1
                    sheet, row = self.add_sheet(f"{table.name} {sheets}", columns, wide), 0
                row += 1
                write_row(sheet, row, values)
                sums = totals.setdefault(tuple([values[key] for key in keys]), {})
                for index in summed:
                    if values[index] not in (None, ""):
                        sums[index] = sums.get(index, 0) + Decimal(values[index])
        sheet.autofilter(0, 0, row, len(columns) - 1)
        for offset, (key, sums) in enumerate(sorted(total for total in totals.items() if total[1]), row + 2):
            for index, value in {0: "Total", **dict(zip(keys, key, strict=True)), **sums}.items():
                if self.for_people and sheets == 1 and index in sums and len(f"{value:f}") <= _DIGITS_KEPT:
                    style = self.style(num_format=number_format(len(f"{value:f}".partition(".")[2])), bold=True, top=1)
                    sheet.write_formula(offset, index, _sum_formula(index, keys, row, offset), style, value)
                else:
                    self.write(sheet, offset, index, value, bold=True, top=1)

    def _rows_of(self, table: Table) -> Iterator[tuple[Sequence[Any], Callable[..., None]]]:
        """Each row, with what writes it."""
        if table.batches is None:
            yield from zip(table.rows, repeat(self._write_values))
        for batch in table.batches or ():
            write_row = partial(self._write_texts, [column.kind for column in batch])
            yield from zip(zip(*(column.texts for column in batch), strict=True), repeat(write_row))

    def _write_values(self, sheet: Any, row: int, values: Sequence[Any]) -> None:
        for column, value in enumerate(values):
            self.write(sheet, row, column, value)

    def _write_texts(self, kinds: list[str], sheet: Any, row: int, texts: Sequence[str]) -> None:
        """The cells that `write` gives, without working out each one's type and style."""
        for column, text in compress(enumerate(texts), texts):
            kind = kinds[column]
            if kind == TEXT:
                sheet.write_string(row, column, text)
            elif kind == DAY:
                sheet.write_number(row, column, _day_number(text), self._day_style)
            elif kind == WHOLE:
                sheet.write_number(row, column, int(text))
            elif len(text) <= _DIGITS_KEPT:  # So few digits pass through a float unchanged.
                sheet.write_number(row, column, float(text), self._number_styles[len(text.partition(".")[2])])
            else:
                self.write(sheet, row, column, Decimal(text))


def _sum_formula(column: int, keys: Sequence[int], last: int, row: int) -> str:
    """Of the rows above that have the same keys as the total's own row."""
    from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

    tests = "".join(f",{xl_range_abs(1, key, last, key)},{xl_rowcol_to_cell(row, key)}" for key in keys)
    return f"={'SUMIFS' if keys else 'SUM'}({xl_range_abs(1, column, last, column)}{tests})"


@lru_cache(maxsize=16384)
def _day_number(text: str) -> int:
    """Spreadsheets count a 29 February 1900."""
    days = (date.fromisoformat(text) - date(1899, 12, 31)).days
    return days + (days >= 60)


def number_format(places: int) -> str:
    return "#,##0" + ("." + "0" * places if places else "")
