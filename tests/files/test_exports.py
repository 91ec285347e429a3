import subprocess
from datetime import datetime
from decimal import Decimal

import openpyxl
import pytest

from revenue.models import Contract
from tests.support.cases import DATA, case, close, command, load, store, succeed, table, write_csv
from tests.support.factories import ramp
from tests.support.installation import need_program

pytestmark = pytest.mark.django_db
FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@x", "'=quoted", "'plain", '="007"']


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_an_export_imports_again_unchanged(tmp_path, suffix):
    for name in ("worked", "holds"):
        succeed("import_lines", DATA / f"{name}.csv")
    for text in FORMULAS + ["#N/A", "NULL"] * (suffix == "csv"):
        store(
            ramp(text, first={"line_id": text, "product": text, "ext_ssp_price": "603296.123456789012"}, customer=text)
        )
    path = tmp_path / f"book.{suffix}"
    succeed("export", "allocations", "--output", path)
    assert f"0 new, 0 changed, {Contract.objects.count()} unchanged, 0 refused" in succeed("import_lines", path).out


def test_text_that_starts_like_a_formula_stays_text(tmp_path):
    store(ramp(customer="=1+1", second={"ext_sell_price": 5000}))
    row = command("export", "allocations").rows[1]
    assert (row["customer"], row["carve"]) == ("'=1+1", "-2000.00")
    succeed("export", "allocations", "--output", tmp_path / "out.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["E2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_a_workbook_has_real_cells_and_totals_for_each_currency(tmp_path):
    store(ramp())
    store(ramp("RC-YEN", currency="JPY"))
    succeed("export", "allocations", "--output", tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    header, *rows = sheet.values
    rows = [dict(zip(header, row, strict=True)) for row in rows]
    assert sheet.freeze_panes == "B2"
    assert (rows[0]["start_date"], rows[0]["net_revenue"]) == (datetime(2021, 1, 1), 2000)
    assert [(r["currency"], r["net_revenue"]) for r in rows if r["contract"] == "Total"] == [
        ("JPY", 4000),
        ("USD", 4000),
    ]


SHARED_AND_REPLACED = """
line_id start_date end_date   quantity ext_sell_price Ext_SSP ramp_deal_ref cv_eligible_flag charge_type recognition
Y1      2024-01-01 2024-12-31 10       36500          50000   R             FLAG             -           -
Y2      2025-01-01 2025-12-31 10       73000          50000   R             FLAG             -           -
B       2024-01-01 2025-06-30 3        7000           9000    B             FLAG             -           -
X       2024-01-01 2024-12-31 1        1000           -       -             N                -           -
FEE     2024-01-01 -          1        999.99         -       -             -                fee         -
M       2024-01-01 -          1        100            -       -             -                -           evergreen
Y1      2024-01-01 2024-06-30 10       18150          25000   R             FLAG             -           -
Y2      2025-01-01 2025-12-31 0        0              0       R             FLAG             -           -
N       2024-07-01 2026-06-30 10       150000   160000  N             FLAG             -           -
"""


def test_libreoffice_performs_the_allocation_again(tmp_path):
    soffice = need_program("soffice", "libreoffice")
    succeed("import_lines", DATA / "amendment.before.csv")
    close("2024-01")
    succeed("import_lines", DATA / "amendment.after.csv", "--treatment", "prospective")
    succeed("import_lines", DATA / "worked.csv")
    succeed("import_lines", DATA / "holds.csv")
    for flag in ("Y", "N"):
        deal = table(SHARED_AND_REPLACED.replace("FLAG", flag))
        load(deal[:6], contract=f"SHARED-{flag}")
        load(deal[:6], contract=f"REPLACED-{flag}")
        load(deal[6:], "--effective", "2024-07-01", contract=f"REPLACED-{flag}")
    ours = {(row["contract"], row["line_id"]): row for row in command("export", "allocations").rows}
    numbers = sorted({number for number, _ in ours})
    for number in numbers:
        succeed("export", "audit", "--contract", number, "--output", tmp_path / f"{number}.xlsx")
    altered = openpyxl.load_workbook(tmp_path / "ZUORA-1.xlsx")
    altered["Lines"]["F2"] = 9000
    altered.save(tmp_path / "altered.xlsx")
    convert = [f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless", "--convert-to", "xlsx"]
    subprocess.run(
        [soffice, *convert, "--outdir", tmp_path / "done", *tmp_path.glob("*.xlsx")],
        check=True,
        timeout=300,
        capture_output=True,
    )

    def lines(name):
        header, *rows, _ = openpyxl.load_workbook(tmp_path / "done" / f"{name}.xlsx", data_only=True)["Lines"].values
        return [dict(zip(header, row, strict=True)) for row in rows]

    compared = 0
    for number in numbers:
        for line in lines(number):
            stored = ours[number, line["Line id"]]
            if stored["net_revenue"]:
                compared += 1
                assert round(Decimal(line["Net revenue"]), 4) == Decimal(stored["net_revenue"])
                assert round(Decimal(line["Relative net revenue"]), 4) == Decimal(stored["relative_net_revenue"])
                assert line["Net revenue difference"] == line["Carve difference"] == line["Relative difference"] == 0
    assert compared == 40 + 6 + 2 + 26
    assert lines("altered")[0]["Net revenue difference"] == pytest.approx(142.74)


def test_reconcile_lists_what_differs_beyond_the_tolerance(tmp_path):
    theirs = zip(
        ("9421.20", "18894.02", "37684.79"), ("1421.20", "894.52", "-2315.21"), ("14.27", "28.63", "57.20"), strict=True
    )
    names = ("Ext Allocated Price", "Carves Adjustment", "Ramp Allocated Percent")
    rows = [row | dict(zip(names, results, strict=True)) for row, results in zip(case("worked"), theirs, strict=False)]
    path = write_csv(tmp_path / "zuora.csv", rows)
    result = command("reconcile", path)
    assert result.code == 1
    assert result.out.splitlines()[1:] == [
        "ZUORA-1,C-1.2,USD,carve,894.52,894.02,-0.50,",
        "ZUORA-1,C-1.3,USD,ramp_alloc_pct,57.20,57.09816191,-0.10183809,",
    ]
    assert "net_revenue,37684.79,37684.78,-0.01" in command("reconcile", path, "--tolerance", "0").out
    assert "no results to compare" in command("reconcile", DATA / "worked.csv").err
    assert not Contract.objects.exists()


def test_reconcile_agrees_with_our_own_export(tmp_path):
    (tmp_path / "ours.csv").write_text(command("allocate", DATA / "worked.csv").out)
    assert "Lines compared: 40. Differences: 0." in succeed("reconcile", tmp_path / "ours.csv").err
