"""Each item of the review beside its nearest innocent case, and accepting them."""

from datetime import UTC, datetime

import openpyxl
import pytest
from django.db import DatabaseError, transaction

from ramp.services.close import start_close
from ramp.services.review import accept
from revenue.models import Acceptance, Contract, ReviewItem
from tests.support.cases import (
    SYSTEM,
    close,
    command,
    hold,
    load,
    release_all,
    revenue,
    send,
    succeed,
    table,
    write_csv,
)
from tests.support.selling import RAMP, YEAR, bill, items, sell

pytestmark = pytest.mark.usefixtures("in_equal_months")


def deliver(contract, day, **measure):
    load([{"line_id": "S", "event_id": day, "date": day} | measure], what="events", contract=contract)


def test_a_negative_month_and_the_amendment_behind_it():
    sell(), sell("SMALLER"), sell("RENAMED")
    close("2024-03")
    sell("K", "--treatment", "correction", "--reason", "Typo", ext_sell_price=6000)
    sell("SMALLER", "--treatment", "correction", ext_sell_price=10800)
    sell("RENAMED", product="New name")
    assert items("NEGATIVE_MONTH") == {"K": "-1000.00"}
    assert items("CATCH_UP") == {"K": "-1500.00", "SMALLER": "-300.00"}
    assert items("AMENDED") == {"K": "-2000.00", "SMALLER": "-400.00"}
    assert "Typo" in next(row["message"] for row in items() if row["code"] == "AMENDED")
    assert command("export", "amendments").rows[0]["amount"] == "-2000.00"
    before = items()
    assert "NEGATIVE_MONTH" in close("2024-04").err
    assert (items(None, "--period", "2024-04"), items()) == (before, [])


def test_a_catch_up_that_going_live_approved_is_no_item():
    sell(recognised_to_date=2000)
    succeed("go_live", "2024-04", "--no-input")
    assert revenue()["2024-04"] == "2,000.00" and not items()


def test_a_hold_and_its_release_as_sold():
    load([RAMP[0] | {"avg_pricing_method": "term"}, RAMP[1]])
    sell("LATER", start_date="2024-06-01"), sell("MANUAL")
    hold("LATER"), hold("MANUAL")
    assert items("HELD") == {"K": "1000.00", "MANUAL": "1000.00"}
    release_all(), release_all("MANUAL")
    assert (items("HELD"), items("AS_SOLD")) == ({}, {"K": "48000.00"})
    close("2024-01")
    assert not items("AS_SOLD") and items("AS_SOLD", "--period", "2024-01")


def test_a_release_while_a_close_is_unfinished_is_reviewed_with_the_next_month(tmp_path):
    def sheets_with_it(month):
        succeed("export", "pack", "--period", month, "--output", tmp_path / "pack.xlsx")
        sheets = [sheet for sheet in openpyxl.load_workbook(tmp_path / "pack.xlsx") if sheet.title.startswith("Holds")]
        return [sheet.title for sheet in sheets if any("K" in row for row in sheet.values)]

    load([RAMP[0] | {"avg_pricing_method": "term"}, RAMP[1]])
    start_close("2024-01", by=SYSTEM)
    release_all()
    close("2024-01")
    assert (items("HELD", "--period", "2024-01"), items("AS_SOLD", "--period", "2024-01")) == ({"K": "1000.00"}, {})
    assert items("AS_SOLD") == {"K": "48000.00"}
    close("2024-02")
    assert items("AS_SOLD", "--period", "2024-02") and not items("AS_SOLD")
    assert (sheets_with_it("2024-01"), sheets_with_it("2024-02")) == (["Holds open at the close"], ["Holds released"])


def test_what_is_brought_in_after_the_first_close():
    sell()
    succeed("go_live", "2024-03", "--no-input")
    assert not items("BROUGHT_IN")
    close("2024-03")
    sell("LATE", "--opening")
    load([{"invoice_number": 1, "date": "2024-01-01", "amount": 12000}], "--opening", what="invoices", contract="LATE")
    assert items("BROUGHT_IN") == {"LATE": "9000.00"}


def test_an_event_outside_the_term_and_what_expires_unearned():
    for contract in ("K", "IN_TIME"):
        sell(contract, recognition="events", end_date="2024-01-31")
    sell("RUNNING", recognition="events")
    close("2024-02")
    deliver("K", "2024-03-03", percent=25), deliver("IN_TIME", "2024-03-02", percent=100)
    assert (items("OUTSIDE_TERM"), items("EXPIRED_UNEARNED")) == ({"K": "3000.00"}, {"K": "9000.00"})


def test_a_line_with_no_end_expires_after_a_year_without_events():
    for contract in ("K", "ACTIVE"):
        sell(contract, recognition="events", end_date="")
    deliver("ACTIVE", "2024-02-01", percent=10)
    close("2024-12")
    assert items("EXPIRED_UNEARNED") == {"K": "12000.00"}


def test_usage_that_stops():
    for contract, months in (("K", "123"), ("NOW_AND_THEN", "13"), ("GOES_ON", "1234")):
        sell(contract, recognition="events", ext_sell_price=0)
        for month in months:
            deliver(contract, f"2024-0{month}-20", amount=100 * int(month))
    close("2024-03")
    assert items("NO_USAGE") == {"K": "300.00"}


def test_an_odd_rate_and_a_threshold_in_the_functional_currency(tmp_path):
    rates = table("date from to rate kind\n2024-01-01 JPY USD 0.01 average\n2024-01-01 JPY USD 0.01 closing")
    succeed("import_rates", write_csv(tmp_path / "rates.csv", rates))
    succeed("policy", "functional_currency=USD")
    for contract, worth in (("K", 10501), ("NEAR", 10500)):
        sell(contract, currency="JPY", ext_sell_price=1_000_000)
        bill(contract, 1_000_000, functional_amount=worth)
    sell("SMALL", currency="JPY"), hold("SMALL")
    assert (items("ODD_RATE"), items("HELD")) == ({"K": "501.00"}, {})
    assert "1 item, of 1,000 JPY" in command("export", "review").err


def test_cut_off_is_one_item_for_what_came_late_with_no_day_agreed():
    sell("OLD"), sell("AGREED_CHANGE")
    close("2024-01")
    sell("A", start_date="2024-02-01", end_date="2025-01-31", booking_date="")
    sell("AGREED", start_date="2024-02-01")
    load(
        [YEAR | {"line_id": "MORE", "start_date": "2024-02-01", "ext_sell_price": 2200, "booking_date": ""}],
        contract="OLD",
    )
    sell("AGREED_CHANGE", line_id="MORE", start_date="2024-02-01", booking_date="2024-02-01")
    (item,) = [row for row in items() if row["code"] == "CUT_OFF"]
    assert (item["amount"], item["message"].rpartition(": ")[2]) == ("1200.00", "A, OLD.")


def test_cut_off_has_an_edit_after_the_month_to_a_contract_that_had_not_begun_to_earn():
    sell("OLD"), close("2024-01")
    new = YEAR | {"start_date": "2024-02-01", "end_date": "2025-01-31", "booking_date": ""}
    for number in ("REPRICED", "SWAPPED", "RENAMED", "UNTOUCHED"):
        load([new], contract=number)
    Contract.objects.update(created_at=datetime(2024, 2, 10, tzinfo=UTC))
    assert not items("CUT_OFF")
    load([new | {"ext_sell_price": 18000}], contract="REPRICED")
    load([new | {"ext_sell_price": 24000, "end_date": "2025-01-31"}], contract="REPRICED")
    load([new | {"line_id": "OTHER", "ext_sell_price": 3600}], "--absent", "cancel", contract="SWAPPED")
    load([new | {"product": "Seats"}], contract="RENAMED")
    (item,) = [row for row in items() if row["code"] == "CUT_OFF"]
    assert (item["amount"], item["message"].rpartition(": ")[2]) == ("300.00", "REPRICED, SWAPPED.")  # 1,000 less 700
    close("2024-02")
    assert not items("CUT_OFF")


def test_cut_off_leaves_out_a_line_added_with_a_day_of_its_own():
    sell(), sell(line_id="MORE", booking_date="2024-01-20")
    assert revenue()["2024-02"] != "1,000.00" and not items("CUT_OFF")


def test_a_policy_change_that_moves_figures():
    sell()
    assert not items("POLICY_CHANGED")
    close("2024-01")
    succeed("policy", "revenue_account=4001")
    assert not items("POLICY_CHANGED")
    succeed("policy", "average_pricing_method=term")
    assert items("POLICY_CHANGED") == {"": ""}
    close("2024-02")
    assert not items("POLICY_CHANGED")


def test_billing_items_need_a_book_with_invoices():
    sell(end_date="2024-03-31"), sell("PAID", end_date="2024-03-31"), sell("ARREARS"), sell("NEVER")
    close("2024-05")
    assert not items()
    bill("K", 11000), bill("PAID", 12000), bill("ARREARS", 3000, "2024-03-31")
    assert items("ENDED_WITH_BALANCE") == {"K": "-1000.00"}
    assert items("NOT_BILLED") == {"K": "1000.00", "NEVER": "3000.00"}
    accept(by=SYSTEM, contract="K", comment="Disputed")
    accept(by=SYSTEM, contract="NEVER", comment="Billed yearly", billing_due="2024-08")
    close("2024-06")
    assert (items("ENDED_WITH_BALANCE"), items("NOT_BILLED")) == ({}, {"ARREARS": "1000.00"})
    bill("K", 500), close("2024-07")
    assert items("ENDED_WITH_BALANCE") == {"K": "-500.00"} and items("NOT_BILLED")["NEVER"] == "5000.00"


def test_arrears_are_not_unbilled_just_after_going_live():
    sell(), bill("K", 3000, "2024-03-31")
    succeed("go_live", "2024-06", "--no-input")
    assert not items()


def test_duplicates_are_one_item_for_the_set():
    for contract, customer in (("A", "Acme"), ("B", "ACME"), ("C", "Acme"), ("D", ""), ("E", "")):
        sell(contract, customer=customer)
    sell("OTHER_PRODUCT", customer="Acme", product="Other")
    (
        sell("PARENT", customer="Zed", ext_sell_price=5000),
        sell("ORDER", customer="Zed", ext_sell_price=5000, parent_contract="PARENT"),
    )
    assert items("POSSIBLE_DUPLICATE") == {"A": "12000.00", "ORDER": "5000.00"}
    assert items()[0]["message"].startswith("A, B, C have")


@pytest.mark.parametrize(("start", "expected"), [("2024-07-01", {"K": "6000.00"}), ("2024-08-01", {})])
def test_a_possible_replacement(start, expected):
    load(RAMP)
    close("2024-06")
    ended = RAMP[0] | {"end_date": "2024-06-30", "ext_sell_price": 6000}, RAMP[1] | {"quantity": 0, "ext_sell_price": 0}
    load(ended, "--effective", "2024-07-01")
    sell("NEW", customer="Acme", start_date=start)
    assert items("POSSIBLE_REPLACEMENT") == expected


def test_refused_rows_stay_until_they_go_in():
    assert send([YEAR | {"ext_sell_price": "?"}]).code == 1
    sell("OTHER"), sell(line_id="ANOTHER")
    assert items("REFUSED_ROWS") == {"": ""}
    sell()
    late_line = [("CUT_OFF", "1000.00")]  # It came after the month, with no later booking date than its contract's.
    invoice = {"invoice_number": "7", "date": "2024-01-01", "amount": "?"}
    assert [(row["code"], row["amount"]) for row in items()] == late_line
    assert send([invoice], what="invoices").code == 1
    bill("K", 5)
    assert items("REFUSED_ROWS")
    load([invoice | {"amount": 5}], what="invoices")
    assert [(row["code"], row["amount"]) for row in items()] == late_line


def test_acceptance_lasts_for_the_month_and_a_close_keeps_it():
    sell(), hold()
    succeed("policy", "review_before_close=true")
    assert "1 open item" in command("close_period", "2024-01", "--no-input").err
    accept([items()[0]["key"]], by=SYSTEM, comment="Known")
    assert "Close the months before" in command("close_period", "2024-02", "--no-input").err
    close("2024-01")
    assert items("HELD") == {"K": "2000.00"} and Contract.objects.get().status == "on_hold"
    assert [row["comment"] for row in command("export", "review", "--period", "2024-01").rows] == ["Known"]
    for model in (ReviewItem, Acceptance):
        with pytest.raises(DatabaseError), transaction.atomic():
            model.objects.update(code="AMENDED")


def test_nobody_accepts_their_own_change_or_an_amount_that_has_moved(api_of):
    author, second = api_of("Analyst"), api_of("Controller")
    succeed("policy", "second_person_release=true")
    author.post("/api/v1/contracts/", {"number": "K", "lines": [YEAR]})
    hold()
    (item,) = author.get("/api/v1/review/").json()["results"]
    body = {"items": [item["key"]], "comment": "Fine"}
    assert author.post("/api/v1/review/accept/", body).status_code == 403
    sell(ext_sell_price=24000)
    assert second.post("/api/v1/review/accept/", body).json()["error"]["code"] == "item_changed"
    assert second.post("/api/v1/review/accept/", {"contract": "K", "comment": "Fine"}).json() == {"accepted": 1}


def test_a_warning_is_accepted_on_the_page(web):
    sell(end_date="")
    (item,) = web.get("/admin/review/?show=warnings").context["items"]
    assert "Choose from 1" in web.post("/admin/review/?show=warnings", {"comment": "Fine"}).text
    web.post("/admin/review/?show=warnings", {"item": item["row"].key, "comment": "One-off"})
    assert not web.get("/admin/").context["warnings"] and "One-off" in web.get("/admin/review/?show=accepted").text
    sell(end_date="", ext_sell_price=5000)
    assert web.get("/admin/").context["warnings"] == {"END_DATE_MISSING": 1}


def test_a_sound_book_has_nothing_but_its_amendments():
    numbers, months = [f"C{n}" for n in range(500)], [f"2024-{month:02}" for month in range(1, 9)]
    usage = YEAR | {"line_id": "U", "recognition": "events", "ext_sell_price": 0}
    load([line | {"contract": n, "customer": n} for n in numbers for line in (*RAMP, usage)])
    events = [
        {"contract": n, "line_id": "U", "event_id": m, "date": f"{m}-28", "amount": 300}
        for n in numbers
        for m in months
    ]
    load(events, what="events")
    bills = [{"contract": n, "invoice_number": "Y1", "date": "2024-01-01", "amount": 12000} for n in numbers]
    load(bills + [event | {"invoice_number": event["event_id"]} for event in events], what="invoices")
    close("2024-06")
    renewal = RAMP[1] | {
        "line_id": "Y3",
        "start_date": "2026-01-01",
        "end_date": "2026-12-31",
        "booking_date": "2024-07-01",
    }
    upsell = RAMP[0] | {"line_id": "MORE", "start_date": "2024-07-01", "booking_date": "2024-07-01"}
    load([line | {"contract": n, "customer": n} for n in numbers[:50] for line in (renewal, upsell)])
    close("2024-08")
    assert {row["code"] for month in months for row in items(None, "--period", month)} == {"AMENDED"}
    assert not Contract.objects.filter(warnings__contains="OVERLAP").exists()


def test_a_renewal_that_overlaps_is_still_warned_of():
    load(RAMP), close("2024-01")
    load([RAMP[1] | {"line_id": "Y3", "start_date": "2025-12-31", "end_date": "2026-12-30"}])
    assert Contract.objects.get().warnings == "SEGMENT_OVERLAP"
