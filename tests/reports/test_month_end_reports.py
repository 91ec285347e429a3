"""What month end shows beside the review: the pack, the analysis, an invoice's preview and the checklist."""

import openpyxl
import pytest

from ramp.reports.dashboard import failed_jobs
from ramp.services.close import start_close
from revenue.models import Job, Period
from tests.support.cases import SYSTEM, close, command, load, succeed, write_csv
from tests.support.selling import bill, sell

pytestmark = pytest.mark.usefixtures("in_equal_months")


def test_the_pack_opens_on_a_summary_and_has_the_revenue_note(tmp_path):
    sell(product="Seats"), sell("SETUP", product="Set-up", end_date="", ext_sell_price=700), bill("K", 12000)
    close("2024-02")
    succeed("export", "pack", "--period", "2024-02", "--output", tmp_path / "pack.xlsx")
    pack = openpyxl.load_workbook(tmp_path / "pack.xlsx")
    assert dict(pack["Summary"].values)["Revenue"] == "1,000.00 USD, and 2,700.00 in the year to date"
    note = {row[1:3]: row[3:] for row in pack["Revenue note"].values}
    assert note["Revenue by timing", "At a point in time"] == (0, 700)
    assert note["Contract liabilities", "Revenue that was in the opening liability"] == (1000, 0)
    assert note["Remaining obligations", "Total"] == (10000, 10000)
    header, *_, total = pack["Balances"].values
    assert total[header.index("Contract liability")] == "=SUMIFS($G$2:$G$3,$D$2:$D$3,D5)"


def test_analysis_and_a_drill_down(web):
    sell("A", customer="Acme"), sell("B", customer="Bolt", start_date="2024-04-01", ext_sell_price=27000)

    def cells(url):
        grid = web.get(url).context["grid"]
        return [[cell.value for cell in row] for row in grid.rows + grid.totals]

    assert cells("/admin/analysis/?view=quarter&to=2024-05") == [
        ["Bolt", 0, 9000, 9000],
        ["Acme", 3000, 3000, 0],
        ["Total", 3000, 12000, 9000],
    ]
    assert cells("/admin/analysis/?from=2024-03&to=2024-04&by=product")[0][1:] == [1000, 4000, 5000]
    drill = "/admin/waterfall/contracts/?currency=USD&period=2024-Q2"
    assert [(row[0], row[4]) for row in cells(f"{drill}&order=-Total")] == [("B", 9000), ("A", 3000), ("Total", 12000)]
    assert [row[0] for row in cells(f"{drill}&search=acme")] == ["A", "Total"]
    assert b"B,Bolt,0.00,9000.00" in web.get(f"{drill}&format=csv").getvalue()


def test_an_invoice_preview_shows_the_balances():
    sell(), close("2024-01")
    result = load([{"invoice_number": 1, "date": "2024-02-01", "amount": 12000}], "--dry-run", what="invoices")
    assert result.out.split()[-5:] == ["USD", "0.00", "10,000.00", "2,000.00", "0.00"]


def test_an_import_that_fails_while_a_close_is_unfinished_stays_on_the_checklist(tmp_path):
    sell()
    stopped = start_close("2024-01", by=SYSTEM)
    Job.objects.filter(pk=stopped.pk).update(status="failed")
    assert command("import_lines", write_csv(tmp_path / "bad.csv", [{"nothing": "known"}])).code == 1
    close("2024-01")
    assert failed_jobs(Period.objects.get(month="2024-01")) == 1
    close("2024-02")
    assert failed_jobs(Period.objects.get(month="2024-02")) == 0
