"""When a deal was agreed: which dates count, and what waits for a later month."""

from datetime import date, timedelta

import pytest

from ramp import library
from revenue.models import Amendment, Contract, Invoice, Line
from tests.support.cases import close, command, exported, hold, load, pick, revenue, send, succeed, table, write_csv
from tests.support.ramps import HEADER, RAMP

pytestmark = pytest.mark.django_db
SIGNED_LATE = f"{HEADER}\nN 2025-06-21 2026-06-20 10 36500 -"
UPSELL = f"{HEADER}\nU 2025-06-01 2025-12-31 10 21400 -"


def test_a_deal_signed_in_july_is_in_nothing_of_june():
    load(RAMP, contract="OLD")
    close("2025-05")
    answer = load(SIGNED_LATE, "--booked", "2025-07-02")
    load("invoice_number date amount\nI 2025-06-25 36500", what="invoices")
    assert "It was agreed on 2025-07-02, so it waits for 2025-07." in answer.err
    assert "K  until 2025-07. The contract was agreed on" in succeed("close_period", "2025-06", "--dry-run").out
    close("2025-06")
    assert [row["contract"] for row in command("export", "balances").rows] == ["OLD"]
    assert pick(exported("remaining"), "within_12_months") == ["73000.00"]
    assert Invoice.objects.get().period == "2025-07"
    close("2025-07")
    assert revenue()["2025-07"] == "4,100.00"
    assert pick(exported("rollforward"), "billed catch_up") == ["36500.00", "1000.00"]
    succeed("verify")


def test_a_change_that_waits_is_shown_and_is_in_no_earlier_obligation(web, api):
    load(RAMP)
    close("2025-05")
    assert "It waits for 2025-07." in load(UPSELL, "--booked", "2025-07-10").out
    pk = Contract.objects.get().pk
    assert "Waiting for 2025-07" in web.get(f"/admin/revenue/contract/{pk}/change/").text
    assert "A change to U was agreed on 2025-07-10." in web.get("/admin/revenue/period/close/?through=2025-06").text
    assert api.get(f"/api/v1/contracts/{pk}/").json()["waiting"][0]["period"] == "2025-07"
    assert api.get("/api/v1/periods/preview/?period=2025-06").json()["waiting_count"] == 1
    close("2025-06")
    assert pick(exported("remaining"), "within_12_months") == ["73000.00"]
    assert command("export", "amendments", "--period", "2025-06").rows == []
    assert pick(exported("amendments", "--period", "2025-07"), "line_id agreed") == ["U", "2025-07-10"]
    assert revenue()["2025-07"] == "12,300.00"


def test_a_hold_that_a_waiting_change_causes_spares_the_months_before_it():
    load(RAMP)
    close("2025-05")
    load([table(UPSELL)[0] | {"ramp_deal_ref": "R", "avg_pricing_method": "term"}], "--booked", "2025-07-10")
    close("2025-07")
    assert {row["period"] for row in command("export", "journal").rows} == {f"2025-0{n}" for n in range(1, 7)}
    succeed("verify")


def test_a_manual_hold_keeps_back_every_month():
    load(RAMP)
    close("2025-05")
    load(UPSELL, "--booked", "2025-07-10")
    hold()
    close("2025-07")
    assert max(row["period"] for row in command("export", "journal").rows) == "2025-05"


@pytest.mark.parametrize(
    ("day", "said"), [(date.today() + timedelta(2), "has not come yet"), (date(2025, 12, 1), "over 92 days")]
)
def test_a_date_that_cannot_be_a_signature_is_ignored_aloud(day, said):
    assert said in load(SIGNED_LATE, "--booked", day).err
    assert (revenue()["2025-06"], Contract.objects.get().agreed_on) == ("1,000.00", None)


def test_a_new_date_alone_changes_nothing():
    load(RAMP, "--booked", "2024-12-01")
    close("2025-05")
    assert "1 unchanged" in load(RAMP, "--booked", "2025-07-01").out
    assert set(Line.objects.values_list("booking_date", flat=True)) == {date(2024, 12, 1)}


def test_a_correction_takes_no_notice_of_a_date():
    load(RAMP)
    close("2025-05")
    load(UPSELL, "--booked", "2025-07-10", "--treatment", "correction")
    assert revenue()["2025-06"] == "9,000.00"


def test_the_day_agreed_can_be_redone(api):
    load(RAMP)
    close("2025-05")
    load(UPSELL, "--booked", "2025-07-10")
    answer = api.post(f"/api/v1/contracts/{Contract.objects.get().pk}/allocate/", {"booked": "2025-06-02"}).json()
    assert (answer["waiting"], answer["amendment"]["lines"][0]["agreed"]) == ([], "2025-06-02")
    assert revenue()["2025-06"] == "9,000.00"


HISTORY = [
    *table(RAMP),
    table(f"{HEADER}\nU 2026-01-01 2027-12-31 10 73000 R")[0] | {"amendment_effective_date": "2026-01-01"},
    table(f"{HEADER}\nV 2027-01-01 2027-12-31 10 36500 R")[0] | {"amendment_effective_date": "2027-01-01"},
]


def test_a_first_file_may_name_the_dates_of_its_amendments():
    load(HISTORY)
    assert (revenue()["2025-01"], revenue()["2026-01"]) == ("6,200.00", "9,300.00")
    close("2025-03")
    assert "1 unchanged" in load(HISTORY, "--absent", "keep").out
    assert Amendment.objects.count() == 1


@pytest.mark.parametrize("late", [{}, {"booking_date": "2026-03-05"}])
def test_the_library_and_allocate_read_history_as_an_import_does(tmp_path, late):
    rows = [*HISTORY[:3], HISTORY[3] | late, HISTORY[4]]
    load(rows)
    stored = {(row["line_id"], row["period"]): row["net_revenue"] for row in command("export", "waterfall").rows}
    path = write_csv(tmp_path / "lines.csv", [{"contract": "K"} | row for row in rows])
    assert {
        (r["line_id"], r["period"]): r["net_revenue"] for r in command("allocate", path, "--waterfall").rows
    } == stored
    lines = library.allocate(rows).lines
    assert {(ln.line_id, m.period): str(m.net_revenue) for ln in lines for m in ln.months if m.net_revenue} == stored


def test_a_contract_agreed_since_going_live_has_no_opening_position():
    load(SIGNED_LATE, "--booked", "2025-07-02")
    succeed("go_live", "2025-07", "--no-input")
    assert revenue()["2025-07"] == "4,100.00"


@pytest.mark.parametrize(
    ("header", "cell"), [("Signed Date", "pending"), ("Signed Date", "03/04/2025"), ("Replaces", "the old plan")]
)
def test_a_header_that_holds_something_else_is_ignored_with_a_note(header, cell):
    assert f"Ignored '{header}'" in load([row | {header: cell} for row in table(RAMP)]).err
    assert revenue()["2025-01"] == "6,200.00"


def test_a_mistyped_booking_date_is_refused():
    first, *others = table(RAMP)
    answer = send([first | {"booking_date": "2024-13-45"}, *(row | {"booking_date": "2024-12-01"} for row in others)])
    assert (answer.code, "Row 2, column booking_date" in answer.err) == (1, True)


def test_a_person_cannot_agree_a_change_tomorrow(api):
    load(RAMP)
    body = {"booked": str(date.today() + timedelta(2)), "lines": table(UPSELL)}
    error = api.patch(f"/api/v1/contracts/{Contract.objects.get().pk}/", body).json()["error"]
    assert error["fields"][0]["path"] == "booked"
