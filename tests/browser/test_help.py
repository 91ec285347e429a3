"""Someone opens the help from a hold, and then searches it."""

from tests.support.browsing import click, sees


def test_from_a_hold_to_its_section_and_on_to_a_search(sign_in):
    page = sign_in("analyst")
    page.goto("/admin/revenue/hold/")
    click(page, "Methods differ", "link")
    page.goto(page.get_by_role("link", name="About this hold").get_attribute("href"))
    assert page.locator(":target").inner_text() == "Methods differ"
    sees(page, "Set all of the ramp's lines to one.")
    assert page.locator("article img").evaluate("(picture) => picture.naturalWidth") == 1280
    page.get_by_label("Search the manual").fill("pause")
    page.keyboard.press("Enter")
    sees(page, "A pause in the service")
