import pytest
from playwright.sync_api import sync_playwright

from tests.support.browsing import QUIET_CHROMIUM
from tests.support.cases import case, write_csv
from tests.support.installation import PASSWORD, need_program


@pytest.fixture
def book(site, tmp_path):
    site.run("import_lines", write_csv(tmp_path / "book.csv", case("worked") + case("holds")))


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: Django refuses queries while Playwright's event loop runs."""
    chromium = need_program("chromium", "chromium-browser", "google-chrome")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=QUIET_CHROMIUM) as launched,
    ):
        yield launched


@pytest.fixture
def sign_in(site, book, browser):
    """A page in Chromium. Any console error, or request to another host, fails the test."""
    site.serve()
    problems = []

    def keep_local(request):
        if not request.url.startswith((f"{site.url}/", "data:")):
            problems.append(f"request to {request.url}")

    def open_page(username):
        page = browser.new_page(viewport={"width": 1280, "height": 800}, base_url=site.url)
        page.problems = problems
        page.on("request", keep_local)
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.goto("/")
        page.get_by_label("Username").fill(username)
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")
        page.wait_for_url(f"{site.url}/admin/")
        return page

    yield open_page
    for context in browser.contexts:
        context.close()
    assert problems == []
