"""Amending by intent, and what the pages say of transfers, evergreen lines and concessions."""

from decimal import Decimal

import pytest

from revenue.models import Contract, Hold, Line
from tests.support.cases import close, command, exported, load, pick, revenue, send, succeed, table
from tests.support.pages import amend
from tests.support.ramps import HEADER, RAMP

pytestmark = pytest.mark.django_db
ALL = ["Y1", "Y2", "Y3"]
EVERGREEN = "line_id start_date end_date ext_sell_price recognition\nM 2025-01-10 - 100 evergreen"


def bridge(month):
    return {row["step"]: row["amount"] for row in command("export", "bridge", "--period", month).rows}


@pytest.fixture
def half_a_year():
    load(RAMP)
    close("2025-06")


def test_an_ending_agreed_ahead_is_spread_over_the_notice_period(web, half_a_year):
    shown = amend(web, "end", date="2025-09-30", booked="2025-07-01", lines=ALL, fee="18,400")
    assert list(revenue().values())[6:] == ["3,201.09", "3,201.09", "3,097.82"]
    assert "prospective from 2025-07-01" in shown and "Agreed on 2025-07-01" in shown
    assert "18,400.00 moves from line Termination fee.2025-09-30 to ramp R." in shown
    assert bridge("2025-07")["Early endings"] == "-2798.91"


def test_what_is_not_refunded_is_earned_by_the_last_day(web, half_a_year):
    amend(web, "end", date="2025-09-30", booked="2025-07-01", lines=ALL, unused="no")
    contract = Contract.objects.get()
    assert (contract.total_price, contract.warnings, max(revenue())) == (36500, "", "2025-09")


def test_a_replacement_carries_the_asset_forward(web, half_a_year):
    deal = {"product": "Suite", "months": "36", "quantity": "10", "price": "237300"}
    shown = amend(web, "replace", date="2025-07-01", booked="2025-07-01", lines=ALL, **deal)
    assert revenue()["2025-07"] == "6,200.00"
    assert "18,100.00 moves from line Suite.2025-07-01 to ramp R. A new deal replaces" in shown
    assert "18,100.00 moves from" in web.get(f"/admin/revenue/contract/{Contract.objects.get().pk}/change/").text


def test_going_month_to_month_keeps_the_rate_and_can_be_ended(web):
    load(f"{HEADER}\nS 2025-01-01 2025-06-30 10 6000 -")
    close("2025-06")
    amend(web, "month-to-month", line="S", date="2025-07-01")
    assert "3,000.00" in succeed("close_period", "2025-09", "--dry-run").out
    close("2025-09")
    assert pick(exported("remaining"), "within_12_months") == ["0.00"]
    amend(web, "end", date="2025-11-15", lines=["S.2025-07-01"])
    assert list(revenue().values())[6:] == ["1,000.00"] * 4 + ["500.00"]


def test_more_seats_keep_the_unit_price_exactly(web):
    succeed("policy", "default_recognition=monthly")
    load(f"{HEADER}\nS 2025-01-15 2026-01-14 10 12000 -")
    close("2025-03")
    amend(web, "change-from", line="S", date="2025-07-15", quantity="15")
    assert list(Line.objects.order_by("start_date").values_list("ext_sell_price", flat=True)) == [6000, 9000]


def test_part_months_as_a_share_even_a_ramp_from_the_middle_of_a_month(web):
    succeed("policy", "default_recognition=monthly", "ramp_term_unit=months")
    load(f"{HEADER}\nA 2027-01-15 2028-01-14 1 11000000 R\nB 2028-01-15 2029-01-14 1 13000000 R")
    built = {"currency": "USD", "start_date": "2027-01-15", "price_1": "1", "price_2": "2", "live": "1"}
    assert "?part_months=share" in web.post("/admin/revenue/contract/build/", built).text
    assert "Even them" in web.get("/admin/revenue/policy/").text
    assert web.get("/admin/revenue/policy/?part_months=share").context["form"]["part_months"].value() == "share"
    assert revenue()["2028-01"].startswith("1,017,65")
    succeed("policy", "part_months=share")
    months = [Decimal(amount.replace(",", "")) for amount in revenue().values()]
    assert all(abs(amount - 1_000_000) <= Decimal("0.05") for amount in months[1:-1])
    assert "evens it" not in web.post("/admin/revenue/contract/build/", built).text


def test_a_line_is_made_evergreen_only_by_a_correction(web):
    load("line_id start_date end_date ext_sell_price charge_type\nM 2025-01-10 - 100 recurring")
    close("2025-02")
    answer = send(EVERGREEN)
    assert (answer.code, "Row 2, column recognition: A line cannot become evergreen" in answer.err) == (1, True)
    fix = {"choice": "evergreen", "version": Contract.objects.get().version}
    web.post(f"/admin/revenue/hold/{Hold.objects.get().pk}/fix/", fix)
    assert revenue() == {"2025-03": "270.97"}
    page = web.get(f"/admin/revenue/contract/{Contract.objects.get().pk}/change/").text
    assert "a month, in no total" in page and "Each day earns the rate then in force" in page


def test_a_concession_lowers_the_price_and_keeps_its_mark(half_a_year):
    credit = table("invoice_number date amount concession\nCM 2025-07-05 -1000 Y")[0]
    refused = send([credit | {"amount": "1000"}], what="invoices")
    assert (refused.code, "Row 2, column concession: A concession is a credit" in refused.err) == (1, True)
    load([credit], what="invoices")
    assert "1 unchanged" in load([credit | {"concession": ""}], what="invoices").out
    assert (Contract.objects.get().total_price, exported("invoices")["concession"]) == (218000, "Y")
    assert "219,000.00 USD" in load(RAMP).out
    close("2025-07")
    assert pick(exported("balances"), "revenue contract_asset") == ["41400.00", "42400.00"]


def test_a_change_of_estimate_has_its_own_cause():
    rebate = table(f"{HEADER} charge_type\nV 2025-01-01 2027-12-31 1 -10950 - variable")[0]
    load([*table(RAMP), rebate])
    close("2025-06")
    assert "It is a change of estimate" in load([rebate | {"ext_sell_price": "-21900"}]).out
    assert [bridge("2025-07")[cause] for cause in ("Changes of estimate", "Catch-up")] == ["-2120.00", "0.00"]
    assert "Changes of estimate" not in bridge("2025-06")


def test_running_contracts_are_not_new_after_going_live():
    load(RAMP)
    succeed("go_live", "2025-07", "--no-input")
    assert [bridge("2025-07")[cause] for cause in ("New contracts", "Running contracts brought in")] == [
        "0.00",
        "6200.00",
    ]


def test_a_renewal_joins_the_ramp_at_the_rate_of_its_last_year(web, half_a_year):
    before = revenue()
    form = web.get(f"/admin/revenue/contract/{Contract.objects.get().pk}/renew/").context["form"]
    assert (form.initial["line"], str(form.initial["date"])) == ("Y3", "2028-01-01")
    shown = amend(web, "renew", line="Y3", date="2028-01-01", months="12")
    renewal = Line.objects.get(line_id="R.2028-01-01")
    assert (renewal.ramp_deal_ref, str(renewal.end_date), renewal.ext_sell_price) == ("R", "2028-12-31", 109500)
    assert "109,500.00" in shown
    assert {month: amount for month, amount in revenue().items() if month < "2028"} == before


def test_the_latest_amendment_is_redone_under_the_treatment_that_was_shown(web, half_a_year):
    load(f"{HEADER}\nY1 2025-01-01 2025-12-31 10 47450 R", "--treatment", "prospective")
    assert revenue()["2025-07"] == "6,571.39"
    contract = Contract.objects.get()
    url = f"/admin/revenue/contract/{contract.pk}/redo/"
    page = web.get(url)
    assert "8,320.00" in page.text
    data = {"version": contract.version, "shown": page.context["shown"], "treatment": "correction", "reason": "A slip"}
    assert web.post(url, data).status_code == 302
    assert revenue()["2025-07"] == "8,320.00"
    close("2025-07")
    assert "only until a month has closed on it" in web.get(url, follow=True).text


def test_removing_a_duplicate_reverses_only_what_was_journaled(web):
    load(RAMP)
    succeed("go_live", "2025-04", "--no-input")
    close("2025-04")
    assert "-18,000.00" in amend(web, "duplicate")
    assert revenue() == {"2025-04": "6,000.00", "2025-05": "-6,000.00"}
    assert Contract.objects.get().total_price == 0
