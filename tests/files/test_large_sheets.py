import io
from datetime import date
from decimal import Decimal

import openpyxl
from python_calamine import CalamineWorkbook

from ramp.files.writers import tables
from ramp.files.writers.tables import DAY, NUMBER, TEXT, WHOLE, Table, Written, write_table

KINDS = (TEXT, TEXT, NUMBER, WHOLE, DAY)
ROWS = [
    ("USD", "=1+1 <b>&amp;", Decimal("-1234.50"), 365, date(2024, 2, 29)),
    ("USD", " spaced ", Decimal("12345678901234.56"), None, date(1900, 1, 1)),
    ("JPY", "_x0041_ \x07\r日本", Decimal(7), 0, None),
    ("JPY", "", None, 1, date(1900, 3, 1)),
    ("USD", "007", Decimal("0.000000001000000"), 2, None),
]


def saved(**how):
    out = io.BytesIO()
    write_table(Table("Lines", ("currency", "name", "amount", "days", "day"), ROWS, ("amount",), **how), out, "xlsx")
    book = openpyxl.load_workbook(out)
    return {
        sheet.title: (
            sheet.auto_filter.ref,
            [(c.coordinate, c.value, c.data_type, c.number_format, c.alignment.horizontal) for r in sheet for c in r],
            CalamineWorkbook.from_filelike(io.BytesIO(out.getvalue())).get_sheet_by_name(sheet.title).to_python(),
        )
        for sheet in book
    }


def as_text(value):
    return "" if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value)


def test_rows_written_by_column_are_the_cells_that_xlsxwriter_makes(monkeypatch):
    monkeypatch.setattr(tables, "SHEET_ROWS", 3)
    batches = [
        [Written(kind, list(map(as_text, column))) for kind, column in zip(KINDS, zip(*rows, strict=True), strict=True)]
        for rows in (ROWS[:2], ROWS[2:])
    ]
    by_column = saved(batches=batches)
    assert by_column == saved()
    assert list(by_column) == ["Lines", "Lines 2"]
    assert [row[0] for row in by_column["Lines"][2]] == ["currency", "USD", "USD", "JPY"]
    assert by_column["Lines 2"][2][-2][:3] == ["JPY", "", 7]
