"""A Controller books a catch-up where it belongs, and reopens a month."""

import pytest
from playwright.sync_api import expect

from tests.support.browsing import click
from tests.support.cases import parse

HEADER = "contract,line_id,start_date,end_date,ext_sell_price\n"


@pytest.fixture
def book(site, tmp_path):
    site.run("policy", "default_recognition=monthly")
    for row in ("K,S,2025-01-01,2025-12-31,12000", "K,MISSED,2025-02-01,2025-12-31,1100"):
        (tmp_path / "lines.csv").write_text(HEADER + row)
        site.run("import_lines", tmp_path / "lines.csv")
        site.run("close_period", "2025-03", "--no-input")


def test_booking_a_catch_up_in_its_months_and_reopening(sign_in):
    page = sign_in("controller")
    page.goto("/admin/revenue/contract/1/change/#revenue")
    page.get_by_role("link", name="Book this in the months that it belongs to").click()
    expect(page.get_by_label("From the month")).to_have_value("2025-02")
    click(page, "See what would change")
    expect(page.get_by_role("row").filter(has_text="2025-02")).to_contain_text("1,100.00")
    page.get_by_label("Reason").fill("A line was missed")
    click(page, "Adjust from 2025-02")
    page.get_by_role("link", name="RL-2025-03-USD-A1").click()
    with page.expect_download() as download:
        page.locator("#RL-2025-03-USD-A1").get_by_role("link", name="Xero").click()
    assert [row["*Amount"] for row in parse(download.value.path().read_text())] == ["100.00", "-100.00"]

    page.goto("/admin/revenue/period/")
    click(page, "Reopen 2025-03")
    page.get_by_label("Reason").fill("Usage is missing")
    click(page, "Reopen 2025-03")
    expect(page.get_by_text("2025-03 is open again")).to_be_visible()
