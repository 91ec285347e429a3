"""The review's items about slips, each beside its nearest innocent case. The stories have the slips together."""

import pytest

from revenue.models import Contract
from tests.support.cases import close, command, load, succeed, with_file
from tests.support.selling import YEAR, bill, items, sell

pytestmark = pytest.mark.usefixtures("in_equal_months")
SEATS = YEAR | {"product": "Seats", "quantity": 10}


def usual_seats(count):
    load([SEATS | {"contract": f"USUAL{number}"} for number in range(count)])


def test_ten_years_is_not_a_long_term_and_a_line_is_listed_only_while_it_is_new():
    sell("TEN", end_date="2033-12-31")
    sell("MORE", end_date="2034-01-01")
    assert items("LONG_TERM") == {"MORE": "12000.00"}
    close("2024-01")
    sell("MORE", end_date="2034-01-01", department="Sales")
    assert items("LONG_TERM") == {}
    sell("TEN", end_date="2043-12-31")
    assert (items("LONG_TERM"), items("LONG_TERM", "--period", "2024-01")) == (
        {"TEN": "12000.00"},
        {"MORE": "12000.00"},
    )


def test_a_price_is_odd_beyond_five_times_the_median_of_its_product_and_currency():
    usual_seats(10)
    prices = {"FIVE": 60000, "OVER": 60001, "FIFTH": 2400, "UNDER": 2399, "FREE": 0}
    load([SEATS | {"contract": number, "ext_sell_price": price} for number, price in prices.items()])
    load([SEATS | {"quantity": 100, "ext_sell_price": 120000}], contract="LARGE")
    load([SEATS | {"currency": "JPY", "ext_sell_price": 1800000}], contract="YEN")
    assert items("ODD_PRICE") == {"OVER": "48001.00", "UNDER": "-9601.00"}


def test_nine_lines_are_too_few_to_call_a_price_odd():
    usual_seats(8)
    load([SEATS | {"ext_sell_price": 120000}])
    assert items("ODD_PRICE") == {}


def test_a_licence_or_a_short_term_may_be_earned_at_once():
    usual_seats(3)
    at_once = SEATS | {"recognition": "immediate", "charge_type": ""}
    cases = {
        "SLIP": {},
        "QUARTER": {"end_date": "2024-03-31"},
        "LICENCE": {"product": "Licence"},
        "LICENCE2": {"product": "Licence"},
        "FIRST": {"product": "Other"},
        "RECURRING": {"product": "New", "charge_type": "recurring"},
    }
    load([at_once | values | {"contract": number} for number, values in cases.items()])
    assert items("EARNED_AT_ONCE").keys() == {"SLIP", "RECURRING"}


def test_a_weekly_invoice_or_one_that_is_credited_is_no_duplicate():
    for number, day in (("TWICE", "2024-01-07"), ("WEEKLY", "2024-01-08"), ("CREDITED", "2024-01-02")):
        sell(number)
        bill(number, 500)
        bill(number, 500, day)
    bill("CREDITED", -500, "2024-01-20")
    sell("TWO_ROWS")
    for row in "ab":
        bill("TWO_ROWS", 500, invoice_line_id=row)
    assert items("DUPLICATE_INVOICE") == {"TWICE": "500.00"}
    close("2024-01")
    assert items("DUPLICATE_INVOICE") == {}


def test_a_credit_that_answers_a_lower_price_or_an_overbilling_is_matched():
    for number in ("SLIP", "LOWERED", "OVERBILLED", "CONCESSION"):
        sell(number)
        bill(number, 15000 if number == "OVERBILLED" else 12000)
    close("2024-01")
    sell("LOWERED", ext_sell_price=9000)
    close("2024-02")
    for number in ("SLIP", "LOWERED", "OVERBILLED", "CONCESSION"):
        bill(number, -3000, "2024-03-05", concession="Y" if number == "CONCESSION" else "")
    assert items("UNMATCHED_CREDIT") == {"SLIP": "-3000.00"}


def test_five_times_the_highest_usage_or_the_first_usage_is_not_odd():
    for number, amounts in (("FIVE", (200, 1000)), ("OVER", (200, 1001)), ("FIRST", (0, 9000))):
        sell(number, ext_sell_price=0, recognition="events")
        days = zip(("2024-01-31", "2024-02-29"), amounts, strict=True)
        events = [{"line_id": "S", "event_id": day, "date": day, "amount": amount} for day, amount in days if amount]
        load(events, what="events", contract=number)
    close("2024-01")
    assert items("ODD_USAGE") == {"OVER": "1001.00"}


@pytest.mark.parametrize(("has_its_own_ledger", "listed"), [(True, {}), (False, {"": "12000.00"})])
def test_a_book_that_keeps_its_own_ledger_may_have_contracts_with_no_entity(has_its_own_ledger, listed):
    succeed("policy", "functional_currency=USD")
    succeed("entity", "US", "name=Inc", "functional_currency=USD")
    sell("FIRST", entity="" if has_its_own_ledger else "US")
    close("2024-01")
    sell("NEW")
    sell("LATER", start_date="2024-06-01")
    assert items("NO_ENTITY") == listed


@pytest.mark.parametrize(
    ("average", "is_listed"), [("1.26", False), ("1.2601", True), ("1.045", False), ("1.04", True)]
)
def test_an_average_may_lie_five_percent_outside_the_closing_rates(average, is_listed):
    succeed("policy", "functional_currency=USD")
    rates = (("2023-12-01", "closing", "1.2"), ("2024-01-01", "closing", "1.1"), ("2024-01-01", "average", average))
    with_file("import_rates", [{"date": d, "from": "EUR", "to": "USD", "kind": k, "rate": r} for d, k, r in rates])
    sell(currency="EUR")
    assert bool(items("ODD_AVERAGE")) == is_listed


@pytest.mark.parametrize(("other", "is_listed"), [("MULLER & SOHN G.m.b.H.", True), ("Müller & Tochter", False)])
def test_customers_are_the_same_whatever_their_accents_or_legal_ending(other, is_listed):
    sell("ONE", customer="Müller & Sohn")
    sell("TWO", customer=other)
    assert bool(items("POSSIBLE_DUPLICATE")) == is_listed


def test_a_credit_at_the_rate_of_its_invoice_is_not_odd():
    succeed("policy", "functional_currency=USD")
    rates = (("2024-01-01", "1.1"), ("2024-01-20", "1.3"))
    with_file("import_rates", [{"date": day, "from": "EUR", "to": "USD", "rate": rate} for day, rate in rates])
    for number, rate in (("SAME", "1.1"), ("INVERTED", "0.77")):
        sell(number, currency="EUR")
        bill(number, 12000)
        bill(number, -6000, "2024-01-20", exchange_rate=rate)
    assert items("ODD_RATE").keys() == {"INVERTED"}


def test_overbilling_waits_one_close_for_the_credit_of_a_lowered_price_and_spares_an_estimate():
    for number in ("LOWERED", "ESTIMATE", "TOO_MUCH"):
        sell(number)
        bill(number, 20000 if number == "TOO_MUCH" else 12000)
    close("2024-01")
    sell("LOWERED", ext_sell_price=9000)
    sell("TOO_MUCH", ext_sell_price=9000)
    sell("ESTIMATE", line_id="REBATE", ext_sell_price=-1000, charge_type="variable")
    assert items("OVERBILLED").keys() == {"TOO_MUCH"}
    close("2024-02")
    assert items("OVERBILLED").keys() == {"TOO_MUCH", "LOWERED"}
    assert items("OVERBILLED", "--period", "2024-02").keys() == {"TOO_MUCH"}


def test_a_warning_is_in_the_list_and_does_not_stop_the_close(web):
    succeed("policy", "review_before_close=true")
    sell(end_date="")
    assert [row["code"] for row in items()] == ["END_DATE_MISSING"] and "End date missing" in web.get(
        "/admin/review/"
    ).text
    close("2024-01")


def test_routine_amendments_are_grouped_after_what_is_odd_and_accepted_together(web):
    for number in "ABC":
        sell(number)
    close("2024-01")
    for number in "AB":
        sell(number, "--effective", "2024-02-01", ext_sell_price=90000)
    sell("C", "--effective", "2024-02-01", end_date="2044-12-31")
    page = web.get("/admin/review/").context
    assert {own["row"].contract for own in page["items"]} - {""} == {"C"} and page["routine_count"] == 2
    keys = " ".join(own["row"].key for own in page["routine"])
    web.post("/admin/review/", {"item": keys, "comment": "Change orders seen."})
    assert items("AMENDED").keys() == {"C"}


@pytest.mark.parametrize("code", ["CUT_OFF", "POSSIBLE_DUPLICATE"])
def test_whoever_changed_a_contract_cannot_accept_a_shared_item_that_names_it(code, api, api_of):
    succeed("policy", "second_person_release=true")
    sell("A", customer="Acme", booking_date="")
    line = {name: value for name, value in YEAR.items() if name != "booking_date"}
    api.post("/api/v1/contracts/", {"number": "B", "customer": "Acme", "lines": [line]})
    assert Contract.objects.count() == 2
    body = {"items": [row["key"] for row in command("export", "review").rows if row["code"] == code], "comment": "Fine"}
    refused = api.post("/api/v1/review/accept/", body)
    assert refused.status_code == 403 and "lines of B" in refused.text
    assert api_of("Analyst").post("/api/v1/review/accept/", body).json() == {"accepted": 1}
