"""What an analyst confirms in a browser is what is saved, and can be undone."""

import pytest
from playwright.sync_api import expect

from tests.support.browsing import click, queue_row, shows
from tests.support.cases import parse
from tests.support.installation import PASSWORD

COLUMNS = "contract,line_id,product,start_date,end_date,quantity,ext_sell_price,ramp_deal_ref"
BOOK = f"""{COLUMNS}
YEAR,S,Seats,2025-01-01,2025-12-31,10,12000,
LONG,S,Seats,2023-01-01,2025-12-31,10,360000,
RAMP,Y1,Platform,2025-01-01,2025-12-31,10,12000,A
RAMP,Y2,Platform,2026-01-01,2026-12-31,10,24000,A
ENDLESS,E,Seats,2025-08-01,,10,120000,E
"""
NEW = "contract,line_id,start_date,end_date,ext_sell_price,Family\nNEW,1,2025-07-01,2026-06-30,1000,A\n"


@pytest.fixture
def file_of(tmp_path):
    def write(text):
        (tmp_path / "file.csv").write_text(text)
        return tmp_path / "file.csv"

    return write


@pytest.fixture
def book(site, file_of):
    site.run("policy", "default_recognition=monthly", "ramp_term_unit=months")
    site.run("import_lines", file_of(BOOK))
    site.run("close_period", "2025-06", "--no-input")


def open_page(page, site, number, name="change"):
    ((pk,),) = site.sql(f"SELECT id FROM revenue_contract WHERE number = '{number}'")
    page.goto(f"/admin/revenue/contract/{pk}/{name}/")


def earns(site, number, month="2025-07"):
    rows = site.run("export", "revenue", "--from", month, "--by", "contract", "--search", number).stdout
    return parse(rows)[0]["revenue"]


def price_of(site, number):
    return [
        price // 10_000 for (price,) in site.sql(f"SELECT total_price FROM revenue_contract WHERE number = '{number}'")
    ]


def upload(page, path, **options):
    page.goto("/admin/revenue/job/upload/")
    page.locator("[type=file]").set_input_files(path)
    for name, value in options.items():
        page.locator(f"[name={name}]").evaluate("(field, value) => (field.value = value)", value)
    click(page, "Upload and preview")
    shows(page, "a preview stores nothing")


def test_each_question_is_asked_with_its_months_and_the_answer_can_be_undone(sign_in, site, file_of):
    page = sign_in("analyst")
    open_page(page, site, "YEAR", "edit")
    page.get_by_label("End date").fill("2026-06-30")
    page.keyboard.press("Enter")
    shows(page, "Did the deal change, or was the record wrong?", "-1,333.31", "500.00")
    click(page, "Save: the deal changed")
    assert earns(site, "YEAR") == "500.00"
    page.get_by_text("Versions (2)").click()
    click(page, "Undo it", "link")
    page.get_by_label("Reason").fill("The wrong contract")
    click(page, "Undo the change")
    shows(page, "The change was undone")
    assert earns(site, "YEAR") == "1000.00"

    open_page(page, site, "LONG", "edit")
    page.get_by_label("End date").fill("2028-12-31")
    page.get_by_label("Sell price").fill("552000")
    click(page, "Review and save")
    shows(page, "Is this a renewal at its own price, or one price blended", "10,000.00", "6,000.00")
    click(page, "Save: it is one blended price")
    assert earns(site, "LONG") == "6000.00"

    site.run("import_lines", file_of(f"{COLUMNS}\nRAMP,N,Suite,2025-07-01,2026-06-30,10,24000,\n"))
    site.run("close_period", "2025-07", "--no-input")
    open_page(page, site, "RAMP", "end")
    page.get_by_label("Last day of service").fill("2025-07-31")
    page.get_by_label("Agreed on").fill("2025-08-01")
    page.get_by_label("N, Suite").uncheck()
    page.get_by_label("Reason").fill("Moved to the suite")
    click(page, "Show the result")
    shows(page, "Do the new lines replace those that end?", "-1,500.00")
    click(page, "Save: the new lines replace the old")
    assert not earns(site, "RAMP", "2025-08").startswith("-")
    assert "ASSUMED" not in site.run("export", "review").stdout


def test_the_ssp_list_redoes_nothing_and_enter_chooses_no_fix(sign_in, site, file_of):
    site.run("import_lines", file_of(f"{COLUMNS}\nRAMP,Y3,Platform,2027-01-01,2027-12-31,10,36000,A\n"))
    site.run("import_ssp", file_of("product,from_date,currency,unit_ssp,per\nTraining,2025-01-01,USD,500,once\n"))
    page = sign_in("controller")
    page.goto("/admin/ssp/")
    click(page, "Preview it on stored contracts")
    click(page, "Apply the list, as a correction")
    shows(page, "Contracts:")
    assert earns(site, "RAMP") == "1500.00"

    page.goto("/admin/revenue/hold/")
    queue_row(page, "ENDLESS").get_by_role("link", name="Fix").click()
    page.get_by_label("Reason").fill("It has no end")
    page.keyboard.press("Enter")
    shows(page, "Nothing was saved yet")
    assert site.count("revenue_line WHERE recognition = 'evergreen'") == 0
    expect(page.get_by_label("Reason")).to_have_value("It has no end")
    click(page, "Make evergreen: the price is for a month")
    shows(page, "The fix: Make evergreen")


def test_an_import_stores_what_its_preview_showed_and_can_be_undone(sign_in, site, file_of):
    page = sign_in("analyst")
    upload(page, file_of(NEW), price_per="month")
    page.get_by_label("Family").select_option("ramp_deal_ref")
    click(page, "Import 1 contract")
    shows(page, "You changed the settings, so here is a new preview")
    assert price_of(site, "NEW") == []
    click(page, "Import 1 contract")
    shows(page, "Stored")
    assert (price_of(site, "NEW"), site.count("revenue_line WHERE line_id = '1' AND ramp_deal_ref = 'A'")) == (
        [12000],
        1,
    )

    other = sign_in("controller")
    upload(other, file_of(NEW.replace("NEW", "NEXT").replace("1000", "12000")))
    shows(other, "Remembered from an earlier file", "Prices are for a month", "144,000.00")
    click(other, "Drop them and preview again")
    click(other, "Import 1 contract")
    shows(other, "Stored")
    assert price_of(site, "NEXT") == [12000]

    click(page, "Undo this import")
    shows(page, "What undoing the import would do", "1 deleted")
    page.get_by_label("Reason").fill("The wrong file")
    click(page, "Undo the import")
    shows(page, "The import was undone")
    assert (price_of(site, "NEW"), price_of(site, "NEXT")) == ([], [12000])


def test_an_edit_since_the_preview_is_kept_and_refused_rows_need_no_options(sign_in, site, file_of):
    page, other = sign_in("analyst"), sign_in("controller")
    rows = "YEAR,S,Seats,2025-01-01,2025-12-31,10,2000,\nNEW,1,Seats,soon,2026-06-30,1,200,"
    upload(page, file_of(f"{COLUMNS}\n{rows}\n"), price_per="month")
    open_page(other, site, "YEAR", "edit")
    other.get_by_label("Product").fill("Desks")
    click(other, "Review and save")
    shows(other, "Saved and allocated")
    click(page, "Import 1 contract")
    shows(page, "controller changed 'YEAR' after the preview")
    assert price_of(site, "YEAR") == [12000]

    with page.expect_download() as download:
        click(page, "CSV", "link")
    header, new, _ = download.value.path().read_text("utf-8-sig").splitlines()
    upload(page, file_of(f"{header}\n{new.replace(',soon,', ',2025-07-01,')}\n"))
    click(page, "Import 1 contract")
    shows(page, "Stored")
    assert price_of(site, "NEW") == [2400]


def test_a_form_opens_at_its_error_and_outlasts_an_expired_sign_in(sign_in, site):
    page = sign_in("controller")
    page.goto("/admin/revenue/policy/")
    page.get_by_label("Review threshold").fill("lots")
    page.keyboard.press("Enter")
    expect(page.locator(".rl-error")).to_be_in_viewport()

    open_page(page, site, "YEAR", "edit")
    click(page, "Add a line")
    page.locator("[name=new-0-line_id]").fill("Typed with care")
    site.sql("DELETE FROM django_session")
    click(page, "Review and save")
    page.get_by_label("Username").fill("controller")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.locator("[name=new-0-line_id]")).to_have_value("Typed with care")
