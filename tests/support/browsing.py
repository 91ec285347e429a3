"""These are the steps that a person takes in a browser."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

QUIET_CHROMIUM = [
    *("--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
"""These options keep Chromium from asking any other host for anything."""


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).first.click()


def give_reason(page, button):
    page.get_by_label("Reason").select_option("accepted_as_sold")
    page.get_by_label("Comment").fill("Agreed with audit.")
    click(page, button)


def queue_row(page, number):
    return page.get_by_role("row").filter(has=page.get_by_role("link", name=number, exact=True))


def shows(page, *texts):
    for text in texts:
        expect(page.locator("#main")).to_contain_text(text)
    page.wait_for_load_state()
    page.wait_for_function(f"({CLIPPED})() === 0", timeout=3000)


CLIPPED = """() => [...document.querySelectorAll("table")]
    .filter((table) => table.getBoundingClientRect().right > document.documentElement.clientWidth - 15).length"""

AXE = f"() => {{ if (!window.axe) {{ {Axe().axe_script}\n}} }}"

VIOLATIONS = """async () => (await axe.run("#content", {resultTypes: ["violations"]})).violations
    .map((found) => [found.id, found.help, found.nodes.map((node) => node.html)])"""
"""Bringing all of axe's results back to Python takes longer than finding them."""


def sees(page, *texts):
    shows(page, *texts)
    page.evaluate(AXE)
    assert page.evaluate(VIOLATIONS) == []
