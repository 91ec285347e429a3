"""A whole month end, with axe-core looking over every page on the way."""

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.support.browsing import AXE, VIOLATIONS, click, give_reason, queue_row, sees
from tests.support.cases import as_rows, write_csv
from tests.support.factories import mixed_methods, ramp

STEPS = {"ramp_deal_ref": "", "product": "Seats"}


@pytest.fixture
def book(site, tmp_path):
    site.run("policy", "default_recognition=monthly")
    site.run(
        "import_lines", write_csv(tmp_path / "book.csv", as_rows(ramp("LEAVING", second={"ext_sell_price": 3800})))
    )
    site.run("close_period", "2021-06", "--no-input")


def upload(page, path, kind):
    page.goto("/admin/")
    click(page, "Import a file", "link")
    page.get_by_label("File", exact=True).set_input_files(path)
    page.get_by_label("Its rows are").select_option(kind)
    sees(page, "Import a file")
    click(page, "Upload and preview")


def accept_all(page):
    click(page, "Choose all on this page")
    page.get_by_label("Comment").fill("Agreed to the papers.")
    click(page, "Accept those chosen")


def test_a_month_end(sign_in, site, tmp_path):
    page = sign_in("controller")
    upload(
        page, write_csv(tmp_path / "new.csv", as_rows(mixed_methods()) + as_rows(ramp("LOOSE", STEPS, STEPS))), "lines"
    )
    sees(page, "Control total, USD", "8,000.00", "Possible ramp", "Revenue in 2021-07")
    click(page, "Import 2 contracts")
    sees(page, "Done")
    invoice = {"contract": "LEAVING", "invoice_number": "INV-1", "date": "2021-07-01", "amount": 500}
    upload(page, write_csv(tmp_path / "invoices.csv", [invoice]), "invoices")
    click(page, "Import 1 invoice line")

    page.get_by_role("link", name="Contracts").first.click()
    sees(page, "LEAVING")
    click(page, "LEAVING", "link")
    for tab in ("Revenue", "Billing", "Versions", "Calculation", "Checks", "History", "Overview"):
        page.locator("#content").get_by_role("link", name=tab, exact=True).click()
        sees(page)
    page.get_by_text("Amend", exact=True).click()
    click(page, "End early", "link")
    page.get_by_label("Last day of service").fill("2021-06-30")
    page.get_by_label("Agreed on").fill("2021-07-01")
    page.get_by_label("Reason").fill("They left.")
    click(page, "Show the result")
    sees(page, "Not saved yet", "-699.96")  # Six months earned 1,199.94, and were sold for 499.98.
    click(page, "Save the change")
    sees(page, "Saved and allocated", "Versions (2)")

    page.goto("/admin/revenue/contract/")
    click(page, "Build a ramp", "link")
    typed = {"Contract number": "BUILT", "Product": "Seats", "First day of service": "2021-07-01"}
    for label, text in (typed | {"Price for year 1": "100,000", "Price for year 2": "140,000"}).items():
        page.get_by_role("textbox", name=label).first.fill(text)
    sees(page, "120,000.00")
    click(page, "Save and allocate")
    sees(page, "BUILT")

    page.goto("/admin/")
    sees(page, "To close 2021-07")
    click(page, "1 open hold", "link")
    sees(page, "Methods differ")
    queue_row(page, "RC-HELD").get_by_role("link", name="Release").click()
    sees(page, "accepted as sold")
    give_reason(page, "Release 1 hold")
    page.goto("/admin/")
    click(page, "Possible ramp: 1", "link")
    sees(page, "Warnings (")
    click(page, "LOOSE", "link")
    click(page, "Make this a ramp", "link")
    click(page, "Save the change")
    page.goto("/admin/")
    sees(page, "No open holds")
    expect(page.get_by_role("link", name="Possible ramp: 1")).to_have_count(0)
    click(page, "Draft journal", "link")
    sees(page, "Draft journal for 2021-07")

    site.run("policy", "second_person_release=true", "review_before_close=true")
    page.goto("/admin/review/")
    accept_all(page)
    sees(page, "the policy needs a second person")
    second = sign_in("analyst")
    second.goto("/admin/")
    second.get_by_role("link", name="to review").click()
    sees(second, "Negative month", "They left.")
    accept_all(second)
    sees(second, "There is nothing here to look at")

    page.goto("/admin/")
    sees(page, "No open items to review")
    click(page, "Tie 2021-06 to the ledger", "link")
    (tmp_path / "ledger.csv").write_text("account,balance\n2400,499.98\n2410,699.96\n")
    page.get_by_label("File", exact=True).set_input_files(tmp_path / "ledger.csv")
    click(page, "Compare the file")
    sees(page, "699.96")

    page.goto("/admin/")
    click(page, "Go to the close", "link")
    click(page, "See what would be posted")
    sees(page, "What would be posted")
    click(page, "Close 2021-07")
    sees(page, "The first open month is 2021-08")
    click(page, "2021-07 journal", "link")
    with page.expect_download() as download:
        click(page, "Close pack", "link")
    download.value.save_as(tmp_path / "pack.xlsx")
    pack = openpyxl.load_workbook(tmp_path / "pack.xlsx")
    assert "Passed" in pack["Verify"]["A2"].value and "They left." in str(list(pack["Amendments"].values))

    page.evaluate("document.querySelector('#content').append(new Image(9, 9))")
    page.evaluate(AXE)
    assert [rule for rule, *_ in page.evaluate(VIOLATIONS)] == ["image-alt"]  # So the check can fail.

    for name in (
        "Revenue report",
        "Why revenue moved",
        "Waterfall",
        "Balances",
        "Invoices",
        "Analysis",
        "History",
        "Policy",
    ):
        if not page.get_by_role("link", name=name).first.is_visible():
            page.get_by_role("heading", name="Reports").click()
        page.get_by_role("link", name=name).first.click()
        sees(page)
