"""Each way of earning a line, and the events that release it."""

from decimal import Decimal

import pytest

from revenue.models import Contract, Delivery
from tests.support.cases import DATA, case, close, command, load, pick, revenue, send, succeed

pytestmark = pytest.mark.django_db
ROLL_OUT = """line_id start_date end_date quantity ext_sell_price recognition
A 2024-01-01 - 40 1000 events
B 2024-01-01 2024-12-31 1 366 -"""
EVENTS = "line_id event_id date percent quantity amount"


def import_the_cases():
    for what in ("lines", "events", "invoices"):
        succeed(f"import_{what}", DATA / "recognition" / f"{what}.csv")


def by_line(rows):
    return {
        tuple(pick(row, "contract line_id period")): row["net_revenue"] for row in rows if Decimal(row["net_revenue"])
    }


def test_every_pattern_to_the_cent_before_and_after_closing():
    import_the_cases()
    for month in ("2024-02", "2025-06"):
        assert by_line(command("export", "waterfall").rows) == by_line(case("recognition/expected"))
        close(month)
        succeed("verify")
    assert by_line(command("export", "waterfall").rows) == by_line(case("recognition/expected"))


def test_equal_months():
    import_the_cases()
    assert list(revenue("EQUAL-MONTHS", "1").values()) == ["5.57", *["9.98"] * 11, "4.53"]


def test_the_carve_follows_the_rounded_contractual_revenue():
    import_the_cases()
    assert revenue("CARVE-FOLLOWS", "1", "contractual")["2024-01"] == "8,469.95"
    assert revenue("CARVE-FOLLOWS", "1", "adjustment")["2024-01"] == "4,234.98"
    succeed("policy", "schedule_rounding=by_days")
    assert revenue("CARVE-FOLLOWS", "1", "adjustment")["2024-01"] == "4,234.97"


def test_a_ramp_in_months_earns_the_same_in_a_leap_year():
    succeed("policy", "ramp_term_unit=months", "default_recognition=monthly")
    load("""line_id start_date end_date ext_sell_price ramp_deal_ref
            Y1 2023-01-01 2023-12-31 10000 R
            Y2 2024-01-01 2024-12-31 12000 R
            Y3 2025-01-01 2025-12-31 14000 R""")
    assert list(revenue().values()) == ["1,000.00"] * 36


def test_undated_revenue_is_in_every_report(api, web):
    import_the_cases()
    bundle = Contract.objects.get(number="BUNDLE")
    months = command("export", "waterfall", "--contract", "BUNDLE", "--undated").rows
    (undated,) = (row["net_revenue"] for row in months if row["state"] == "undated")
    assert sum(Decimal(row["net_revenue"]) for row in months) == bundle.total_price == 340_000
    assert api.get(f"/api/v1/contracts/{bundle.pk}/").json()["undated"] == undated == "54680.41"
    for url in (f"/admin/revenue/contract/{bundle.pk}/change/", "/admin/waterfall/"):
        assert "54,680.41" in web.get(url).text


def test_a_line_alone_in_its_pool_needs_no_ssp():
    load("line_id start_date end_date ext_sell_price cv_eligible_flag\nA 2024-01-01 2024-01-31 500 Y")
    assert (revenue(), Contract.objects.get().status) == ({"2024-01": "500.00"}, "allocated")


def test_an_event_is_counted_once_fixed_by_its_close_and_caught_up_if_late():
    load(ROLL_OUT)
    design = f"{EVENTS}\nA design 2024-01-20 10 - -"
    load(design, what="events")
    assert "0 new, 0 changed, 1 unchanged" in load(design, what="events").out
    close("2024-02")
    assert "2024-01 has closed on it" in send(design.replace(" 10 ", " 20 "), what="events").err
    load(f"{EVENTS}\nA pilot 2024-02-10 - 10 -\nA back 2024-04-10 - - -50", what="events")
    assert revenue("K", "A") == {"2024-01": "100.00", "2024-03": "250.00", "2024-04": "-50.00"}
    assert "Event pilot" in succeed("export", "history").out
    succeed("verify")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Z e 2024-02-01 10 - -", "has no line 'Z'. Import the line first, or name one of: 'A', 'B'."),
        ("B e 2024-02-01 10 - -", "is not earned by events. Set its recognition to events"),
        ("A e 2024-02-01 41 - -", "takes line 'A' to 101% by 2024-02-01, past 100%"),
        ("A e 2024-02-01 -61 - -", "takes back more than line 'A' had released"),
        ("A e 2024-02-01 10 - 5", "has both percent and amount. Give exactly one"),
        ("A e 2024-02-01 - - -", "has no percent, quantity or amount"),
        ("A good 2024-02-01 5 - -", "is the id of an earlier row too"),
    ],
)
def test_a_bad_event_is_refused_with_its_row_and_the_rest_go_in(row, message):
    load(ROLL_OUT)
    result = send(f"{EVENTS}\nA good 2024-01-20 60 - -\n{row}", what="events")
    assert (result.code, "Row 3" in result.err) == (1, True)
    assert message in result.err
    assert [event.percent for event in Delivery.objects.all()] == [60]


def test_events_through_the_api_and_the_lines_page(api, web):
    load(ROLL_OUT)
    contract = Contract.objects.get()
    event = {"contract": "K", "line_id": "A", "event_id": "design", "date": "2024-01-20", "percent": "10"}
    assert [api.post("/api/v1/events/", event).status_code for _ in range(2)] == [201, 200]
    form = {"event_id": "pilot", "date": "2024-02-01", "measure": "quantity", "version": contract.version + 1}
    url = f"/admin/revenue/contract/{contract.pk}/line/{contract.lines.get(line_id='A').pk}/deliver/"
    assert "past 100%" in web.post(url, form | {"size": "37"}).text
    assert "Recorded pilot" in web.post(url, form | {"size": "36"}, follow=True).text
    assert revenue("K", "A") == {"2024-01": "100.00", "2024-02": "900.00"}
    close("2024-01")
    assert [api.delete(f"/api/v1/events/{e.pk}/").status_code for e in Delivery.objects.order_by("date")] == [409, 204]


def test_a_ramp_that_mixes_time_and_events_is_held_with_the_right_fix():
    load("""line_id start_date end_date quantity ext_sell_price ramp_deal_ref recognition
            Y1 2024-01-01 2024-12-31 10 1000 R events
            Y2 2025-01-01 2025-12-31 10 2000 R daily""")
    (held,) = command("export", "holds").rows
    assert (held["code"], "every line by events or billing" in held["fix"]) == ("METHOD_MISMATCH", True)
