"""Tables out, as CSV or as xlsx with real number and date cells. Both stream."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal, localcontext
from typing import IO, Any

from ramp.engine.columns import plain
from ramp.files.cells import escape

SHEET_ROWS = 1_048_000
FORMATS = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


@dataclass
class Table:
    name: str
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]
    summed: Sequence[str] = ()
    """Columns that a workbook totals."""
    totals_by: Sequence[str] = ("currency",)
    """Columns whose values are never added together."""


def write_csv(table: Table, out: IO[str] | io.TextIOBase) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(table.columns)
    writer.writerows([escape(value) if type(value) is str else plain(value) for value in row] for row in table.rows)


def write_table(table: Table, out: IO[bytes], file_format: str) -> None:
    if file_format == "xlsx":
        with Workbook(out) as book:
            book.add_table(table)
        return
    text = io.TextIOWrapper(out, encoding="utf-8", newline="")
    write_csv(table, text)
    text.detach()


class Workbook:
    def __init__(self, out: IO[bytes]) -> None:
        import xlsxwriter  # Slow to import, and most commands never need it.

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
            sheet.set_column(index, index, 70 if column in wide else min(max(len(column) + 2, 16), 24))
            sheet.write_string(0, index, column, style)
        return sheet

    def write(self, sheet: Any, row: int, column: int, value: Any, **style: Any) -> None:
        """Text is only ever written as text. So is a number with more digits than a spreadsheet keeps."""
        if value is None or value == "":
            return
        if isinstance(value, Decimal):
            text = f"{value:f}"
            if len(text.replace(".", "").strip("-0")) > 15:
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
            for values in table.rows:
                if row == SHEET_ROWS:
                    sheets += 1
                    sheet, row = self.add_sheet(f"{table.name} {sheets}", columns, wide), 0
                row += 1
                for index, value in enumerate(values):
                    self.write(sheet, row, index, value)
                for index in summed:
                    if values[index] is not None:
                        sums = totals.setdefault(tuple(values[key] for key in keys), {})
                        sums[index] = sums.get(index, 0) + values[index]
        sheet.autofilter(0, 0, row, len(columns) - 1)
        for offset, (key, sums) in enumerate(sorted(totals.items()), row + 2):
            for index, value in {0: "Total", **dict(zip(keys, key, strict=True)), **sums}.items():
                self.write(sheet, offset, index, value, bold=True, top=1)


def number_format(places: int) -> str:
    return "#,##0" + ("." + "0" * places if places else "")
