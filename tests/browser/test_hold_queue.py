"""Two people work the hold queue, with axe-core looking over each page."""

import pytest
from playwright.sync_api import expect

from tests.support.browsing import click, queue_row, sees
from tests.support.cases import as_rows, parse, write_csv
from tests.support.factories import mixed_methods, ramp


@pytest.fixture
def book(site, tmp_path):
    site.run("import_lines", write_csv(tmp_path / "book.csv", as_rows(mixed_methods("MIXED")) + as_rows(ramp("LARGE"))))


def test_two_people_take_note_hand_over_fix_and_release(sign_in, site):
    analyst, controller = sign_in("analyst"), sign_in("controller")
    controller.get_by_role("link", name="Hold rules").click()
    controller.get_by_label("Name").fill("Large deals")
    controller.get_by_label("The price is at least").fill("1,000")
    controller.get_by_label("Only a Controller can release it").check()
    sees(controller, "The book has no hold rules")
    click(controller, "Add the rule")
    sees(controller, "2 stored contracts")
    click(controller, "Hold 2 contracts")
    sees(controller, "The rule was applied", "It meets the rule “Large deals”")

    analyst.goto("/admin/revenue/hold/")
    queue_row(analyst, "LARGE").get_by_role("link", name="Hold rule").click()
    expect(analyst.get_by_role("link", name="Release", exact=True)).to_have_count(0)
    click(analyst, "Take it")
    analyst.get_by_label("Note").fill("The order form agrees.")
    analyst.get_by_label("Link to the evidence").fill("https://example.com/order")
    click(analyst, "Add the note")
    sees(analyst, "The order form agrees.", "Only a Controller can release it")
    analyst.get_by_label("Assign to").select_option("controller")
    click(analyst, "Assign")
    sees(analyst, "Assigned 1 hold to controller")

    analyst.goto("/admin/revenue/hold/?search=RPRO-00650")
    click(analyst, "Fix", "link")
    analyst.locator("button[name=choice][value=term]").click()
    sees(analyst, "MIXED was corrected")

    controller.goto("/admin/")
    sees(controller, "Your holds")
    click(controller, "Hold rule on LARGE", "link")
    sees(controller, "The order form agrees.")
    click(controller, "Release", "link")
    controller.get_by_label("Reason").select_option("reviewed")
    controller.get_by_label("Comment").fill("Read and agreed.")
    click(controller, "Release 1 hold")
    sees(controller, "This is the next hold in the queue", "Hold rule on MIXED")
    controller.goto("/admin/revenue/hold/?status=released")
    sees(controller, "Released by controller", "Reviewed: Read and agreed.")
    ended = {(row["contract"], row["code"]): row["status"] for row in parse(site.run("export", "holds").stdout)}
    assert ended == {("LARGE", "RULE"): "released", ("MIXED", "RULE"): "open", ("MIXED", "METHOD_MISMATCH"): "cleared"}
