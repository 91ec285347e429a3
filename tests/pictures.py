"""`make pictures` takes the manual's pictures from a fresh demo. It needs Chromium."""

import re
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.support.browsing import QUIET_CHROMIUM, click
from tests.support.installation import ROOT, Installation, need_program

IMAGES = ROOT / "docs" / "images"
PAGES = {
    "dashboard": "/admin/",
    "hold-queue": "/admin/revenue/hold/",
    "review": "/admin/review/",
    "close": "/admin/revenue/period/close/",
    "waterfall": "/admin/waterfall/",
    "balances": "/admin/balances/",
    "commissions": "/admin/costs/",
    "tie-out": "/admin/tie-out/",
}
LINES = """contract,line_id,customer,product,currency,start_date,end_date,quantity,ext_sell_price,ramp_deal_ref
RC-9,Y1,Quillfern Analytics,Seats,USD,2040-01-01,2040-12-31,10,10000,A
RC-9,Y2,Quillfern Analytics,Seats,USD,2041-01-01,2041-12-31,10,12000,A
"""


def take(page, name):
    page.wait_for_load_state("networkidle")
    page.locator("progress").wait_for(state="detached")
    page.wait_for_timeout(500)  # A chart draws itself after the page has loaded.
    page.screenshot(path=IMAGES / f"{name}.png")


def take_all(page):
    """The demo opens on its first contract."""
    take(page, "contract")
    page.get_by_text("Amend", exact=True).click()
    click(page, "End early", "link")
    take(page, "end-early")
    for name, address in PAGES.items():
        page.goto(address)
        take(page, name)
    page.goto("/admin/revenue/job/upload/")
    page.locator("input[type=file]").set_input_files(
        {"name": "lines.csv", "mimeType": "text/csv", "buffer": LINES.encode()}
    )
    click(page, "Upload and preview")
    take(page, "import-preview")


def main():
    chromium = need_program("chromium", "chromium-browser", "google-chrome")
    with tempfile.TemporaryDirectory() as folder, Installation(Path(folder)) as site, sync_playwright() as playwright:
        url = site.serve("demo")
        with playwright.chromium.launch(executable_path=chromium, args=QUIET_CHROMIUM) as browser:
            page = browser.new_page(viewport={"width": 1280, "height": 800}, base_url=url)
            page.goto("/")
            page.get_by_label("Username").fill("demo")
            page.get_by_label("Password").fill(re.search(r"Password: (\S+)", site.server.log())[1])
            page.keyboard.press("Enter")
            page.wait_for_url("**/change/")
            take_all(page)


if __name__ == "__main__":
    main()
