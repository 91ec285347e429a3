"""This module streams tables out, as CSV or as xlsx with real number and date cells."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal, localcontext
from functools import cache, lru_cache
from itertools import groupby, islice, zip_longest
from typing import IO, Any, NamedTuple, TypeAlias

from ramp.engine.columns import label, plain
from ramp.files.values.cells import any_to_escape, escape

SHEET_ROWS = 1_048_000
FORMATS = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


TEXT, NUMBER, WHOLE, DAY = "text", "number", "whole number", "day"
_VALUES = "values"
"""This is the kind of a column that is not text yet."""
Totals: TypeAlias = dict[tuple[str, ...], dict[int, Decimal]]
"""For each set of values that are never added together, this has the sum of each column by its position."""
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_PHRASES = ("close_pack", "section", "item", "customer", "memo", "account_name", "reason", "comment", "why", "code")
_DIGITS_KEPT = 15
"""A spreadsheet keeps this many digits of a number."""


class Written(NamedTuple):
    """This is part of a column, already as text. An empty cell is the empty string."""

    kind: str
    texts: Sequence[str]


@dataclass
class Table:
    name: str
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]
    summed: Sequence[str] = ()
    """A workbook totals these columns."""
    totals_by: Sequence[str] = ("currency",)
    """Rows that differ in these columns are never added together."""
    batches: Iterable[Sequence[Written]] | None = None
    """These are the same rows, some thousands at a time and by column.

    Writers prefer this quicker way, if it is given.
    """
    notes: list[str] = field(default_factory=list)
    """These notes tell the reader what the rows cannot say."""


def write_csv(table: Table, out: IO[str] | io.TextIOBase) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(table.columns)
    if table.batches is None:
        writer.writerows([escape(value) if type(value) is str else plain(value) for value in row] for row in table.rows)
    for batch in table.batches or ():
        out.write("\n".join(map(",".join, zip(*map(_as_csv, batch), strict=True))) + "\n")


def _as_csv(column: Written) -> Iterable[str]:
    """Return a column's CSV cells. Only text can need quotes, and most of it repeats."""
    if column.kind != TEXT:
        return column.texts
    distinct = set(column.texts)
    if not (any_to_escape(distinct) or _NEEDS_QUOTES.search("".join(distinct))):
        return column.texts
    cells = {text: escape(text) for text in distinct}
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
        """Start a workbook. One that is `for_people` has headers in words, and totals that are formulas."""
        import xlsxwriter  # Slow to import, and most commands never need it.

        self.for_people = for_people
        self.book = xlsxwriter.Workbook(out, {"constant_memory": True, "use_zip64": True})
        self._styles: dict[tuple[tuple[str, Any], ...], Any] = {}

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
        """Write one cell. Text is always written as text, and so is a number with more digits than a spreadsheet
        keeps.
        """
        if value is None or value == "":
            return
        if isinstance(value, Decimal):
            text = f"{value:f}"
            if _has_too_many_digits(text):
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
        """Add a table. Rows past a sheet's limit go on to further sheets, and totals end the last."""
        columns = list(table.columns)
        wide = ("message", "fix", "detail", "error", "lines")
        sheet, sheets, row = self.add_sheet(table.name, columns, wide), 1, 0
        summed = [columns.index(name) for name in table.summed]
        keys = [columns.index(name) for name in table.totals_by] if summed else []
        totals: Totals = {}
        with localcontext(prec=60):
            for by_column in _by_column(table):
                start, size = 0, len(by_column[0].texts)
                while start < size:
                    if row == SHEET_ROWS:
                        sheets += 1
                        sheet, row = self.add_sheet(f"{table.name} {sheets}", columns, wide), 0
                    count = min(size - start, SHEET_ROWS - row)
                    self._add_rows(
                        sheet, row + 1, [Written(kind, own[start : start + count]) for kind, own in by_column]
                    )
                    start, row = start + count, row + count
                _add_up(totals, [column.texts for column in by_column], keys, summed)
        sheet.autofilter(0, 0, row, len(columns) - 1)
        for offset, (key, sums) in enumerate(sorted(total for total in totals.items() if total[1]), row + 2):
            for index, value in {0: "Total", **dict(zip(keys, key, strict=True)), **sums}.items():
                if self.for_people and sheets == 1 and index in sums and len(f"{value:f}") <= _DIGITS_KEPT:
                    style = self.style(num_format=number_format(len(f"{value:f}".partition(".")[2])), bold=True, top=1)
                    sheet.write_formula(offset, index, _sum_formula(index, keys, row, offset), style, value)
                else:
                    self.write(sheet, offset, index, value, bold=True, top=1)

    def _add_rows(self, sheet: Any, first: int, columns: Sequence[Written]) -> None:
        if columns[0].kind == _VALUES:
            for row, values in enumerate(zip(*(column.texts for column in columns), strict=True), first):
                for index, value in enumerate(values):
                    self.write(sheet, row, index, value)
            return
        from ramp.files.writers.sheet_rows import append_rows, number_cell, style_of, text_cell

        day_style = style_of(self.style(num_format="yyyy-mm-dd"))
        with_places = cache(lambda places: style_of(self.style(num_format=number_format(places))))

        def number(text: str) -> str:
            if len(text) > _DIGITS_KEPT and _has_too_many_digits(text):
                return text_cell(text, style_of(self.style(align="right")))
            return number_cell(text, with_places(len(text.partition(".")[2])))

        cell_of: dict[str, Callable[[str], str]] = {
            TEXT: text_cell,
            NUMBER: number,
            WHOLE: number_cell,
            DAY: lambda text: number_cell(str(_day_number(text)), day_style),
        }
        append_rows(sheet, first, [(texts, cell_of[kind]) for kind, texts in columns])


def _by_column(table: Table) -> Iterator[Sequence[Written]]:
    """Yield the table's rows by column, some at a time."""
    if table.batches is not None:
        yield from table.batches
        return
    rows = iter(table.rows)
    while some := list(islice(rows, 500)):
        yield [Written(_VALUES, values) for values in zip_longest(*some)]


def _add_up(totals: Totals, columns: Sequence[Sequence[Any]], keys: Sequence[int], summed: Sequence[int]) -> None:
    start = 0
    for key, same in groupby(tuple([columns[index][row] for index in keys]) for row in range(len(columns[0]))):
        sums, stop = totals.setdefault(key, {}), start + len(list(same))
        for index in summed:
            if amounts := [Decimal(value) for value in columns[index][start:stop] if value not in (None, "")]:
                sums[index] = sum(amounts, sums.get(index, Decimal()))
        start = stop


def _has_too_many_digits(number: str) -> bool:
    return len(number.replace(".", "").strip("-0")) > _DIGITS_KEPT


def _sum_formula(column: int, keys: Sequence[int], last: int, row: int) -> str:
    """Return a formula that sums the rows above which have the same keys as the total's own row."""
    from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

    tests = "".join(f",{xl_range_abs(1, key, last, key)},{xl_rowcol_to_cell(row, key)}" for key in keys)
    return f"={'SUMIFS' if keys else 'SUM'}({xl_range_abs(1, column, last, column)}{tests})"


@lru_cache(maxsize=16384)
def _day_number(text: str) -> int:
    """Return a date's serial number. Spreadsheets count a 29 February 1900, which never was."""
    days = (date.fromisoformat(text) - date(1899, 12, 31)).days
    return days + (days >= 60)


def number_format(places: int) -> str:
    return "#,##0" + ("." + "0" * places if places else "")
