"""A report is registered once, and has its export, page, route and place in the close pack from that."""

import pytest

from ramp.admin.reports import tables
from ramp.api.views import tables as api_tables
from ramp.reports.catalogue import CATALOGUE
from revenue.models import Policy
from tests.support.cases import close, command, load, succeed, table, write_csv

LINES = [
    {"line_id": name, "start_date": "2021-01-01", "end_date": "2021-12-31", "ext_sell_price": 365} for name in "AB"
]


@pytest.fixture
def amended(db):
    load(LINES)
    close("2021-01")
    load([line | {"ext_sell_price": 730} for line in LINES], "--reason", "<b>Mistyped</b>")


A_ROW_OF_EACH_REPORT = {
    "review": {"code": "AMENDED", "contract": "K", "amount": "118.00"},
    "allocations": {"line_id": "A", "net_revenue": "730.00"},
    "revenue": {"currency": "USD", "revenue": "174.00"},
    "bridge": {"step": "Catch-up", "amount": "62.00"},
    "waterfall": {"line_id": "B", "period": "2021-02", "net_revenue": "87.00", "state": "scheduled"},
    "journal": {"period": "2021-01", "line_id": "A", "credit": "31.00"},
    "rollforward": {"billed": "500.00", "revenue": "62.00", "closing_balance": "438.00"},
    "accounts": {"billed": "-500.00", "closing": "-438.00"},
    "tie_out": {"ledger": "-400.00", "ours": "-438.00"},
    "balances": {"contract": "K", "contract_liability": "438.00"},
    "remaining": {"within_12_months": "668.00"},
    "holds": {"contract": "HELD", "code": "OPEN_ENDED"},
    "amendments": {"line_id": "A", "treatment": "automatic", "reason": "<b>Mistyped</b>"},
    "events": {"contract": "PROJECT", "event_id": "design", "percent": "40"},
    "invoices": {"invoice_number": "1", "amount": "500.00"},
    "rates": {"from": "EUR", "to": "USD", "rate": "1.1"},
    "ssp": {"product": "Seats"},
    "ssp_study": {"product": "Project"},
    "ssp_sales": {"contract": "PROJECT", "product": "Project"},
    "history": {"contract": "K", "value": "ext_sell_price", "after": "730.00"},
    "costs": {"capitalised": "365.00", "amortised": "31.00"},
    "cost_list": {"contract": "K", "cost_id": "C-1", "amount": "365.00"},
    "adjustments": {"period": "2021-01", "contract": "LATE", "before": "0.00", "after": "31.00", "kind": "adjusted"},
}


@pytest.fixture
def something_of_everything(db, tmp_path):
    """Two lines earned 31 each in January, and were then corrected to twice the price."""
    load(LINES)
    load("invoice_number date amount\n1 2021-01-01 500", what="invoices")
    load("cost_id date amount\nC-1 2021-01-01 365", what="costs")
    close("2021-01")
    load([line | {"ext_sell_price": 730} for line in LINES], "--reason", "<b>Mistyped</b>")
    load("line_id start_date end_date ext_sell_price charge_type\nH 2022-01-01 - 10 recurring", contract="HELD")
    project = {"line_id": "P", "product": "Project", "start_date": "2022-01-01", "end_date": "", "ext_sell_price": 900}
    load([project | {"recognition": "events", "booking_date": "2021-02-01"}], contract="PROJECT")
    load("line_id event_id date percent\nP design 2022-02-01 40", what="events", contract="PROJECT")
    lists = {
        "import_rates": "date from to rate\n2021-01-31 EUR USD 1.1",
        "import_ssp": "product from_date currency unit_ssp per\nSeats 2021-01-01 USD 100 year",
        "tie_out": f"account balance\n{Policy.current().contract_liability_account} -400",
    }
    for name, rows in lists.items():
        command(name, write_csv(tmp_path / "list.csv", table(rows)))


def adjust_a_late_contract():
    load("line_id start_date end_date ext_sell_price\nL 2021-01-01 2021-01-31 31", contract="LATE")
    succeed("adjust_period", "2021-01", "LATE", "--reason", "Missed", "--no-input")


def test_every_report_exports_its_figures(something_of_everything):
    assert A_ROW_OF_EACH_REPORT.keys() == CATALOGUE.keys()
    for name, expected in A_ROW_OF_EACH_REPORT.items():
        if name == "adjustments":
            adjust_a_late_contract()
        rows = [{column: row[column] for column in expected} for row in command("export", name).rows]
        assert expected in rows, name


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
