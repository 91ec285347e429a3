import json

from playwright.sync_api import expect

from tests.support.books import write_book
from tests.support.browsing import click, give_reason, queue_row, shows
from tests.support.cases import as_rows, write_csv
from tests.support.factories import ramp


def open_contract(page, search, number):
    page.goto("/admin/revenue/contract/")
    page.get_by_label("Search", exact=True).fill(search)
    page.keyboard.press("Enter")
    page.wait_for_url("**search=**")
    click(page, number, "link")


def test_find_read_edit_raise_a_hold_and_fix_it(sign_in):
    page = sign_in("analyst")
    shows(page, "Open holds", "Methods differ")
    open_contract(page, "zuora-1", "ZUORA-1")
    shows(page, "sold for 8,000.00, earns 9,421.20", "14.27%", "Rates agree")
    assert page.evaluate("Chart.getChart(document.querySelector('canvas')).data.datasets.length") == 2

    click(page, "Edit lines", "link")
    page.get_by_role("group", name="Line C-1.1").get_by_label("Sell price").fill("9000")
    page.keyboard.press("Enter")
    shows(page, "Saved and allocated", "sold for 9,000.00, earns 9,563.94")

    click(page, "Edit lines", "link")
    page.get_by_role("group", name="Line C-1.2").get_by_text("More fields").click()
    page.get_by_role("group", name="Line C-1.2").get_by_label("Method").select_option("term")
    click(page, "Save and allocate")
    shows(page, "On hold", "Set every line of the group to Term")

    page.goto("/admin/revenue/hold/")
    queue_row(page, "ZUORA-1").get_by_role("link", name="Fix").click()
    shows(page, "22,312.96", "9,563.94")
    click(page, "Set C-1 to Volume")
    shows(page, "ZUORA-1 was corrected and allocated")
    expect(queue_row(page, "ZUORA-1")).to_have_count(0)


def test_release_one_and_then_many(sign_in, site):
    page = sign_in("analyst")
    page.goto("/admin/revenue/hold/")
    queue_row(page, "FLAG").get_by_role("link", name="Release").click()
    shows(page, "The contract is accepted as sold")
    give_reason(page, "Release 1 hold")
    shows(page, "Released 1 hold.", "This is the next hold")
    click(page, "Back to the queue", "link")
    for number in ("NO-SSP", "RATE"):
        queue_row(page, number).get_by_role("checkbox").check()
    page.locator("select[name=action]").select_option("release")
    click(page, "Run")
    shows(page, "accepted as sold", "The figures shown are accepted")
    give_reason(page, "Release 2 holds")
    shows(page, "Released 2 holds.")
    assert site.count("revenue_contract WHERE status = 'released'") == 3


def test_a_viewer_reads_and_is_refused(sign_in):
    page = sign_in("viewer")
    open_contract(page, "method-by", "METHOD-BY-DEFAULT")
    shows(page, "Volume (policy default)")
    expect(page.get_by_role("link", name="Edit lines")).to_have_count(0)
    assert page.goto(page.url.replace("change", "edit")).status == 403
    expect(page.locator("main")).to_contain_text("This needs the Analyst role")
    assert "403" in page.problems.pop()
    page.goto("/api/v1/docs/")
    expect(page.get_by_text("/api/v1/preview/")).to_be_visible()


def test_upload_a_file_with_one_bad_contract(sign_in, site, tmp_path):
    dates = (
        {"start_date": "01/02/2021", "end_date": "01/01/2022"},
        {"start_date": "02/01/2022", "end_date": "01/01/2023"},
    )
    rows = as_rows(ramp("GOOD", *dates)) + as_rows(ramp("BAD", second={"quantity": -4}))
    page = sign_in("analyst")
    click(page, "Import a file", "link")
    page.get_by_label("File", exact=True).set_input_files(write_csv(tmp_path / "lines.csv", rows))
    click(page, "Upload and preview")
    shows(page, "could have the month or the day first")
    page.get_by_label("Date order").select_option("dmy")
    click(page, "Continue")
    shows(page, "'-4' is negative")
    click(page, "Import 1 contract")
    with page.expect_download() as download:
        click(page, "CSV", "link")
    assert download.value.path().read_text().count("BAD") == 2
    click(page, "GOOD", "link")
    shows(page, "2021-02-01", "Imported from lines.csv")
    assert site.count("revenue_contract WHERE number = 'BAD'") == 0


def test_a_large_upload_shows_progress_and_lands_on_its_result(sign_in, tmp_path):
    page = sign_in("analyst")
    click(page, "Import a file", "link")
    page.get_by_label("File", exact=True).set_input_files(write_book(tmp_path / "book.csv", 12_000))
    click(page, "Upload and preview")
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.get_by_role("button", name="Import 1,").click(timeout=120_000)
    expect(page.get_by_role("heading", name="Import: book.csv", level=2)).to_contain_text("Done", timeout=120_000)


def test_close_a_month(sign_in):
    page = sign_in("controller")
    page.get_by_role("link", name="Close and journal").click()
    click(page, "See what would be posted")
    shows(page, "Contracts on hold: 12", "9,091")
    click(page, "Close 2019-01")
    shows(page, "The first open month is 2019-02", "9,091")
    click(page, "2019-01 journal", "link")
    shows(page, "Contract liability")
    page.goto("/admin/waterfall/")
    click(page, "JPY", "link")
    click(page, "2019-Q1", "link")
    shows(page, "YEN", "9,091")


def test_markup_stays_text_and_large_figures_are_not_clipped(sign_in, site):
    markup = "</script><img src=x onerror=alert(1)>"
    line = {"product": markup, "ramp_deal_ref": markup, "ext_sell_price": "98765432.10"}
    contract = ramp(f"X{markup}", line | {"line_id": markup}, line | {"quantity": 3}, customer=markup)
    api = site.api("analyst")
    body = {"data": json.dumps(contract, default=str), "headers": {"Content-Type": "application/json"}}
    pk = api.post(f"{site.url}/api/v1/contracts/", **body).json()["id"]
    hold = api.post(f"{site.url}/api/v1/holds/", json={"contract": pk, "comment": markup}).json()["id"]
    page = sign_in("controller")
    for url in (
        *(f"revenue/contract/{pk}/{name}" for name in ("change/?what_if=1", "edit/", "delete/")),
        *("revenue/contract/", "revenue/hold/", f"revenue/hold/release/?ids={hold}", "revenue/event/"),
        *("revenue/period/close/", "waterfall/contracts/?currency=USD&period=2021-Q1"),
    ):
        page.goto(f"/admin/{url}")
        shows(page, markup)
        expect(page.locator("img[src=x]")).to_have_count(0)


SPLIT_WORDS = """() => {
    const texts = document.createTreeWalker(document.querySelector("#content"), NodeFilter.SHOW_TEXT), split = [];
    while (texts.nextNode()) for (const word of texts.currentNode.data.matchAll(/[A-Za-z]{4,}/g)) {
        const range = new Range();
        range.setStart(texts.currentNode, word.index);
        range.setEnd(texts.currentNode, word.index + word[0].length);
        if (new Set([...range.getClientRects()].map(box => box.top)).size > 1) split.push(word[0]);
    }
    return split;
}"""


def test_on_a_phone_no_word_is_split_and_no_page_is_too_wide(sign_in, site):
    site.sql("UPDATE auth_user SET is_superuser = TRUE")
    site.sql("UPDATE revenue_contract SET customer = 'Harrowlight Telecommunications'")
    page = sign_in("controller")
    page.set_viewport_size({"width": 390, "height": 800})
    for url in ("", "revenue/contract/", "revenue/hold/", "revenue/contract/1/change/", "auth/user/add/"):
        page.goto(f"/admin/{url}")
        assert page.evaluate(SPLIT_WORDS) == [], url
        assert page.evaluate("document.documentElement.scrollWidth") == 390, url
