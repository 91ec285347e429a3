"""A ledger's file never means something else in that ledger without a word."""

import pytest

from ramp.reports.journal.gl_layouts import LAYOUTS
from tests.support.cases import adjust, close, command, load, succeed

pytestmark = pytest.mark.django_db
JANUARY = {"line_id": "S", "start_date": "2021-01-01", "end_date": "2021-01-31", "ext_sell_price": 310}


def export(layout, *options):
    return command("export", "journal", "--layout", layout, *options)


@pytest.mark.parametrize("layout", ["xero", "quickbooks", "intacct", "netsuite"])
def test_a_foreign_currency_in_a_file_that_names_none_is_pointed_out(layout, web, tmp_path):
    load([JANUARY])
    load([JANUARY | {"currency": "EUR"}], contract="EUROS")
    close("2021-01")
    warning = "These amounts are in EUR, not the book's USD"
    assert (warning in export(layout, "--currency", "EUR").err) == (layout != "netsuite")
    assert (warning in export(layout, "--currency", "EUR", "--output", tmp_path / "f.csv").err) == (
        layout != "netsuite"
    )
    assert export(layout, "--currency", "USD").err == ""
    assert web.get("/admin/revenue/period/journal/?period=2021-01").content.count(b"These amounts are in") == 1

    lacking = export(layout, "--currency", "GBP")
    assert (lacking.code, lacking.out, lacking.err) == (1, "", "The journal has nothing in GBP. Choose from EUR, USD.")
    assert "No revenue in GBP" in succeed("export", "revenue", "--from", "2021-01", "--currency", "GBP").err


def test_quickbooks_needs_a_name_for_the_account_of_a_line():
    load([JANUARY | {"revenue_account": "4100"}, JANUARY | {"line_id": "T", "revenue_account": "Training income"}])
    close("2021-01")
    assert "none is known for 4100. Give it in the policy's line_account_names" in export("quickbooks").err
    assert "does not name an account" in command("policy", "line_account_names=4100").err
    succeed("policy", "line_account_names=4100 = Services; 4200=Licences")
    assert [row["Account Name"] for row in export("quickbooks").rows] == [
        "Contract liability",
        "Services",
        "Training income",
    ]


def test_netsuite_refuses_an_amount_that_it_cannot_hold():
    load([JANUARY | {"ext_sell_price": 10**10}])
    close("2021-01")
    assert "NetSuite takes 10 digits before the decimal point" in export("netsuite").err


def test_netsuite_takes_the_date_order_and_no_journal_past_its_limit(monkeypatch):
    load([JANUARY])
    close("2021-01")
    succeed("policy", "netsuite_date_order=dmy")
    assert export("netsuite").rows[0]["Date"] == "31/01/2021"
    monkeypatch.setitem(LAYOUTS, "netsuite", LAYOUTS["netsuite"]._replace(most_lines_in_an_entry=1))
    assert "takes 1 lines in one journal, and RL-2021-01-USD has 2" in export("netsuite").err


@pytest.mark.parametrize(
    ("layout", "column", "most"), [("quickbooks", "Journal No.", 21), ("intacct", "DESCRIPTION", 30)]
)
def test_an_entrys_number_is_short_enough_and_stays_unique(layout, column, most):
    succeed("entity", "UNITED-STATES-WEST", "functional_currency=USD")
    load([JANUARY | {"entity": "UNITED-STATES-WEST"}])
    close("2021-01")
    for price in (620, 930):
        load([JANUARY | {"ext_sell_price": price}], "--treatment", "correction")
        adjust("2021-01", "K")
    numbers = {row[column] for row in export(layout, "--entry", "all").rows} - {""}
    assert len(numbers) == 3 and max(map(len, numbers)) <= most


def test_xero_takes_the_organisations_names_for_its_categories_and_says_what_it_drops():
    load([JANUARY | {"department": "Sales", "class": "SaaS", "location": "Leeds"}])
    close("2021-01")
    succeed("policy", "xero_department_category=Team", "xero_class_category=", "xero_location_category=Region")
    result = export("xero")
    assert list(result.rows[0].values())[-4:] == ["Team", "Sales", "Region", "Leeds"]
    assert "has no place for the class" in result.err
