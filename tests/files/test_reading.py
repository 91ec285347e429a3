import csv
import io
import random
from datetime import date

import pytest
import xlwt

from tests.support.cases import DATA, case, command, figures, write_csv
from tests.support.clean_file import CLEAN, CLEAN_HEADER, workbook


def respelt(dates=None, numbers=("1234.50", "40000"), delimiter=","):
    rows = list(csv.reader(io.StringIO(CLEAN)))
    for row, number in zip(rows[1:], numbers, strict=True):
        row[6] = number
        if dates:
            row[3:5] = (date.fromisoformat(day).strftime(dates) for day in row[3:5])
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows(rows)
    return out.getvalue()


def old_workbook():
    book, out = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Lines")
    for r, row in enumerate(csv.reader(io.StringIO(CLEAN))):
        for c, cell in enumerate(row):
            if r and c in (3, 4):
                sheet.write(r, c, date.fromisoformat(cell), xlwt.easyxf(num_format_str="M/D/YY"))
            else:
                sheet.write(r, c, float(cell) if r and c in (5, 6) else cell)
    book.save(out)
    return out.getvalue()


SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    **{form: respelt(form) for form in ("%d-%b-%y", "%m/%d/%Y", "%d.%m.%Y", "%B %d, %Y", "%A, %d %B %Y", "%Y%m%d")},
    **{form: respelt(form) for form in ("%Y-%m-%dT23:59:59-08:00", "%m/%d/%y 12:00 AM", "%Y/%m/%d 00:00:00.000")},
    "thousands": respelt(numbers=("1,234.50", "$40,000")),
    "decimal comma": respelt(numbers=("1.234,50", "40.000"), delimiter=";"),
    "spaces": respelt(numbers=("1 234,50", "40\u00a0000"), delimiter="\t"),
    "full-width digits": respelt(numbers=("１２３４．５", "４００００")),
    "xlsx thousands as text": workbook(lambda book, sheet: sheet.write(2, 6, "40,000")),
    "nine places": respelt(numbers=("1234.500000000", "40000.000000000")),
    "float noise": respelt(numbers=("1234.5000000000002", "39999.999999999993")),
    "sep line": "sep=;\n" + respelt(delimiter=";"),
    "title and totals": f'"Ramps, Q4"\nDraft\n\n{CLEAN}\n007 Total,,,,,,41234.5,\n,,,,,4,41234.5,\nPage 1\n',
    "repeated header": CLEAN.replace("\n007,02", f"\n{CLEAN_HEADER}\n007,02"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "wrapped ids": CLEAN.replace("007,", '"=""007""",'),
    "staging names": CLEAN.replace(
        CLEAN_HEADER, "SO_NUM,SO_LINE_ID,CSTMR_NM,START DATE,End-Date,ORD_QTY,EXT_SLL_PRC,RAMP_DEAL_REF"
    ),
    "xls": old_workbook(),
    "xlsx": workbook(lambda book, sheet: book.add_worksheet("Notes").write(0, 0, "Prepared for the close")),
    "xlsx 1904": workbook(lambda book, sheet: None, date_1904=True),
    "xlsx noise": workbook(lambda book, sheet: sheet.write(1, 6, 1234.5 + 2e-13)),
    "xlsx formula": workbook(lambda book, sheet: sheet.write_formula(2, 6, "=4*10000", None, 40000)),
    "xlsx padded id": workbook(lambda book, sheet: sheet.write(1, 0, 7, book.add_format({"num_format": "000"}))),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_saved_reads_as_the_clean_one(read, name):
    expected = read(CLEAN).rows
    assert [(row["contract"], row["line_id"], row["net_revenue"]) for row in expected] == [
        ("007", "01", "20645.45"),
        ("007", "02", "20589.05"),
    ]
    assert read(SAME[name]).rows == expected


@pytest.mark.parametrize("written", ["(500.00)", "-$500.00", "500.00-", "−500", "$ (500.00)"])
def test_negative_amounts(read, written):
    assert read(respelt(numbers=(written, "40000"))).rows[0]["ext_sell_price"] == "-500.00"


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Общество Ромашка"), ("cp932", "株式会社ほしくも")])
def test_other_code_pages_are_named_when_assumed(read, encoding, name):
    result = read(CLEAN.replace("Möwe", name).encode(encoding))
    assert result.rows[0]["customer"] == name
    assert f"Assumed {encoding}" in result.err


@pytest.mark.parametrize(
    ("content", "option", "value", "column", "expected"),
    [
        (f"{CLEAN_HEADER}\nX,1,,01/02/2024,03/04/2024,1,5,", "--date-order", "dmy", "start_date", "2024-02-01"),
        (respelt(numbers=("1.234", "40.000"), delimiter=";"), "--decimal", "comma", "ext_sell_price", "1234.00"),
        (respelt(numbers=("1,234", "40,000"), delimiter=";"), "--decimal", "dot", "ext_sell_price", "1234.00"),
        (respelt(numbers=("8.000", "40.000")), "--decimal", "comma", "ext_sell_price", "8000.00"),
        (CLEAN.replace("-14", "-15"), "--end-dates", "exclusive", "end_date", "2024-12-14"),
        (CLEAN.replace("-14", "-15"), "--end-dates", "inclusive", "warnings", "SEGMENT_OVERLAP"),
        (CLEAN.replace("ext_sell_price", "Amount"), "--map", "amount=ext_sell_price", "ext_sell_price", "1234.50"),
        (CLEAN.replace("contract,", "").replace("007,", ""), "--contract", "K", "contract", "K"),
        (
            workbook(lambda book, sheet: book.add_worksheet("Copy").write_row(0, 0, CLEAN_HEADER.split(","))),
            *("--sheet", "lines", "line_id", "01"),
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, option, value, column, expected):
    refused = read(content)
    assert (refused.code, refused.out) == (1, "")
    assert option in refused.err
    assert read(content, option, value).rows[0][column] == expected


def test_exclusive_end_dates_are_noticed_when_rows_are_far_apart(read):
    rows = [f"C{n},{year},,{year}-01-01,{year + 1}-01-01,1,5,A" for year in (2021, 2022) for n in range(900)]
    assert "900 of 900 consecutive segments" in read("\n".join([CLEAN_HEADER, *rows])).err


def test_cancelled_lines_are_no_sign_of_exclusive_end_dates(read):
    assert len(read((DATA / "amendment.after.csv").read_text()).rows) == 6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("007,02", ",02"), "Row 3 has no contract"),
        (CLEAN.replace("1234.50", "1,234.50"), "Row 2: The row has 9 cells and the header has 8"),
        (CLEAN.replace("Möwe", '"Möwe', 1), "Row 2 has a quotation mark out of place"),
        (CLEAN[:-5], "Row 3: The file ends in the middle of this row"),
        (CLEAN + "007", "Row 4 names contract '007' and has no dates or price"),
        (CLEAN.replace("007", "1.23457E+11"), "an id that a spreadsheet has rounded"),
        (CLEAN.replace("1234.50", "€1234.50"), "is not in the contract's currency, USD"),
        (CLEAN.replace(",A\n", ",N/A\n"), "would group these lines as one ramp"),
        (CLEAN.replace("2023-12-15", "45275"), "looks like a spreadsheet's day number"),
        (CLEAN.replace("2023-12-15", "15/12/2023").replace("2024-12-14", "12/14/2024"), "has the month first, and"),
        (CLEAN.replace("customer", "quantity"), "Columns 3 and 6 are both headed 'quantity'"),
        (CLEAN.encode() + b"\xff,x\n", "Line 4 is not valid utf-8"),
        (workbook(lambda book, sheet: sheet.write_formula(1, 7, "=NA()", None, "#N/A")), "#N/A is a spreadsheet error"),
        (workbook(lambda book, sheet: sheet.write_formula(1, 5, "=1+1", None, "")), "saved without its value"),
    ],
)
def test_what_would_be_misread_is_refused(read, content, message):
    result = read(content)
    assert result.code == 1
    assert message in result.err
    assert "007" not in result.out


@pytest.mark.parametrize("name", ["Société Générale", "Северная звезда", "東京商事"])
def test_utf8_with_a_stray_byte_beside_its_letters_is_not_taken_for_a_code_page(read, name):
    result = read(CLEAN.encode().replace("Möwe".encode(), b"Zo\xeb " + name.encode()))
    assert (result.code, result.out) == (1, "")
    assert "Line 2 is not valid utf-8" in result.err


def test_a_code_page_is_read_even_where_a_few_bytes_pass_for_utf8(read):
    name = "«GROß» Möwe"
    text = CLEAN.replace("007,01", f"007,{name}")
    result = read(text.encode("cp1252"))
    assert (result.code, result.out) == (0, read(text).out)
    assert name in result.out


def test_the_first_listed_name_wins_and_a_unit_ssp_is_ignored(read):
    (row,) = read(
        "Doc Num,RC ID,Start Date,End Date,EXT_SLL_PRC,SSP Price,Charge #,RPC Segment\nD,R,2024-01-01,,5,9,C,2"
    ).rows
    assert (row["contract"], row["ext_ssp_price"], row["line_id"]) == ("R", "", "C.2")


def test_what_was_assumed_is_said(read):
    assert "Assumed USD" in read(CLEAN).err
    assert read(CLEAN, "--currency", "eur").rows[0]["currency"] == "EUR"


def test_shuffled_rows_give_the_same_output(tmp_path):
    rows = case("worked")
    random.Random(1).shuffle(rows)
    shuffled = command("allocate", write_csv(tmp_path / "shuffled.csv", rows))
    assert figures(shuffled.rows) == figures(case("worked.expected"))
    assert shuffled.out == command("allocate", DATA / "worked.csv").out


def test_zuora_billings_booking_transactions():
    result = command("allocate", DATA / "booking.csv")
    assert {row["line_id"]: (row["contract"], row["ramp_deal_ref"], row["net_revenue"]) for row in result.rows} == {
        "aa1.1": ("A-S7", "C-71", "2000.00"),
        "aa1.2": ("A-S7", "C-71", "2000.00"),
        "bb2.1": ("A-S7", "C-72", "300.00"),
        "bb2.2": ("A-S7", "C-72", "300.00"),
        "cc3.1": ("A-S7", "", "250.00"),
    }
    assert "earlier subscription versions: 3" in result.err
