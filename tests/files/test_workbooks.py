"""What a workbook shows is what is read, in every format. Otherwise it is refused."""

import io

import openpyxl
import pytest
import xlwt

from tests.support import workbooks
from tests.support.cases import command, store, succeed
from tests.support.factories import ramp
from tests.support.workbooks import MERGED_ROWS, ROWS, rewritten

NEVER_CALCULATED = "This formula was never calculated"


def xlsx(merged=False, hidden=False):
    def fill(book, sheet):
        sheet.set_row(2, options={"hidden": hidden})
        if merged:
            sheet.merge_range("F2:F3", "R")

    return workbooks.xlsx(fill)


def xls(merged=False, hidden=False, formula=None):
    book, out = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Lines", cell_overwrite_ok=True)
    for index, row in enumerate(MERGED_ROWS if merged else ROWS):
        for column, value in enumerate(row):
            sheet.write(index, column, value)
    sheet.row(2).hidden = hidden
    if merged:
        sheet.merge(1, 2, 5, 5)
    if formula:
        sheet.write(2, 5, xlwt.Formula(formula))
    book.save(out)
    return out.getvalue()


def with_openpyxl(cell, formula):
    book, out = openpyxl.load_workbook(io.BytesIO(workbooks.xlsx())), io.BytesIO()
    book.active[cell] = formula
    book.save(out)
    return out.getvalue()


def nets(result):
    return [row["net_revenue"] for row in result.rows]


FORMATS = pytest.mark.parametrize(
    "write", [xlsx, xls, workbooks.xlsb, workbooks.ods, workbooks.html, workbooks.xml2003]
)


@FORMATS
@pytest.mark.parametrize("merged", [False, True])
def test_each_format_reads_and_a_merged_cell_stands_in_each_of_its_rows(read, write, merged):
    result = read(write(merged=merged))
    assert nets(result) == ["20000.00"] * 2
    assert ("Merged cells count in each of their rows" in result.err) == merged


@FORMATS
def test_a_hidden_row_is_read_and_named(read, write):
    result = read(write(hidden=True))
    assert nets(result) == ["20000.00"] * 2
    assert "Hidden rows were read like any other: row 3." in result.err


def test_a_strict_workbook(read):
    assert nets(read(workbooks.strict())) == ["20000.00"] * 2


def test_a_cell_merged_across_columns_is_refused(read):
    result = read(workbooks.xlsx(lambda book, sheet: sheet.merge_range("C3:D3", "2022-01-01")))
    assert "Row 3, column end_date: This cell is merged with the one to its left" in result.err


@pytest.mark.parametrize(
    "write",
    [
        lambda: workbooks.xlsx(lambda book, sheet: sheet.write_formula("E3", "=E2*3")),
        lambda: with_openpyxl("E3", "=E2*3"),
        lambda: with_openpyxl("F3", "=F2"),
        lambda: rewritten(with_openpyxl("F3", "=F2"), rb"<v ?/>|<v></v>", b""),
        lambda: xls(formula="F2"),
        lambda: workbooks.xml2003().replace(
            b'<Cell ><Data ss:Type="Number">30000</Data>', b'<Cell ss:Formula="=R[-1]C">'
        ),
    ],
)
def test_a_formula_that_was_never_calculated_is_refused(read, write):
    result = read(write())
    assert (result.code, NEVER_CALCULATED in result.err) == (1, True)


def test_a_real_zero_still_reads(read):
    assert nets(read(workbooks.xlsx(lambda book, sheet: sheet.write("E3", 0)))) == ["5000.00"] * 2
    zero = workbooks.xlsx(lambda book, sheet: sheet.write_formula("E3", "=E2*0", None, 0))
    assert nets(read(rewritten(zero, rb' fullCalcOnLoad="1"', b""))) == ["5000.00"] * 2


def test_an_error_cell_is_not_an_empty_one(read):
    result = read(workbooks.xlsx(lambda book, sheet: sheet.write_formula("F3", "=NA()", None, "#N/A")))
    assert "#N/A is a spreadsheet error" in result.err


def test_a_cell_shown_as_a_percentage_is_no_amount(read):
    result = read(workbooks.xlsx(lambda book, sheet: sheet.write("E3", 0.25, book.add_format({"num_format": "0%"}))))
    assert "'25%' is a percentage" in result.err


@pytest.mark.parametrize("text", ["A_x0041_B", "_x005F_x0041_", "<r>bold</r>", 'say "hi", twice'])
@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
def test_text_survives_a_round_trip(db, tmp_path, text, suffix):
    store(ramp(text, first={"line_id": text}, customer=text))
    succeed("export", "allocations", "--output", tmp_path / f"book.{suffix}")
    row = command("allocate", tmp_path / f"book.{suffix}").rows[0]
    assert (row["contract"], row["line_id"], row["customer"]) == (text, text, text)
