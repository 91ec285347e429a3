"""A report is registered once, and has its export, page, route and place in the close pack from that."""

import pytest

from ramp.admin.reports import tables
from ramp.api.views import tables as api_tables
from ramp.reports.catalogue import CATALOGUE
from tests.cases import close, command, load

LINES = [
    {"line_id": name, "start_date": "2021-01-01", "end_date": "2021-12-31", "ext_sell_price": 365} for name in "AB"
]


@pytest.fixture
def amended(db):
    load(LINES)
    close("2021-01")
    load([line | {"ext_sell_price": 730} for line in LINES], "--reason", "<b>Mistyped</b>")


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_report_exports(amended, name):
    result = command("export", name)
    assert (result.code, "," in result.out) == (0, True)


def test_a_report_with_no_page_or_route_of_its_own_gets_both(amended, web, api, monkeypatch):
    monkeypatch.setattr(tables, "PAGE", 1)
    monkeypatch.setattr(api_tables, "MAX_SIZE", 1)
    page = web.get("/admin/amendments/?period=2021-02").content.decode()
    assert "&lt;b&gt;Mistyped" in page and "after=1" in page and "<th>Redone" not in page
    assert b"There is nothing to show" in web.get("/admin/amendments/?period=2021-03").content
    assert b"".join(web.get("/admin/amendments/?format=csv").streaming_content).count(b"Mistyped") == 2

    first = api.get("/api/v1/amendments/").json()
    second = api.get(first["next"]).json()
    assert [(row["line_id"], row["effective"]) for row in first["results"] + second["results"]] == [
        ("A", None),
        ("B", None),
    ]
    assert (second["next"], api.get("/api/v1/amendments/?period=1").status_code) == (None, 400)


def test_the_menu_offers_a_report_once_the_book_has_something_for_it(web):
    load(LINES)
    close("2021-01")
    assert b"/admin/amendments/" not in web.get("/admin/").content
    load([LINES[0] | {"ext_sell_price": 1}])
    assert b"/admin/amendments/" in web.get("/admin/").content


def test_the_reconcile_page_says_what_it_keeps(web):
    page = " ".join(web.get("/admin/reconcile/").content.decode().split())
    assert "its differences are kept for a week" in page and "Nothing is stored" not in page
