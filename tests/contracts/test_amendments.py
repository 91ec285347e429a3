"""Contracts that change, and the month in which each change falls."""

import pytest

from revenue.models import Amendment, Contract
from tests.support.cases import DATA, close, command, hold, load, release_all, revenue, send, succeed, table

pytestmark = pytest.mark.django_db
HEADER = "line_id start_date end_date quantity ext_sell_price ramp_deal_ref"
THREE_YEARS = f"""{HEADER}
Y1 2025-01-01 2025-12-31 10 120000 R
Y2 2026-01-01 2026-12-31 10 240000 R
Y3 2027-01-01 2027-12-31 10 360000 R"""
PRICE_CUT = f"{HEADER}\nY2 2026-01-01 2026-12-31 10 200000 R"


def status():
    contract = Contract.objects.get()
    return contract.hold_codes or contract.status


@pytest.mark.parametrize("story", sorted([*DATA.glob("life/*.txt"), *DATA.glob("deals/*.txt")]), ids=lambda p: p.stem)
def test_a_contracts_story(story):
    expected = {}
    for step in story.read_text().split("\n> ")[1:]:
        (name, *options), rows = step.partition("\n")[0].split(), step.partition("\n")[2]
        if name == "net":
            expected["K" if options == ["revenue"] else options[-1]] = {
                f"{year}-{row['month']}": row[year]
                for row in table(rows)
                for year in row
                if year != "month" and row[year]
            }
        else:
            close(*options) if name == "close_period" else load(rows, *options, what=name.removeprefix("import_"))
            succeed("verify")
    assert {
        contract.number: revenue(contract.number) for contract in Contract.objects.filter(status="allocated")
    } == expected
    assert "0 changed" in succeed("reallocate").out


def test_a_renewal_leaves_december_alone():
    load(f"{HEADER}\nY1 2025-01-01 2025-12-31 10 100000 R\nY2 2026-01-01 2026-12-31 10 120000 R")
    close("2026-11")
    before = revenue()["2026-12"]
    answer = load(f"{HEADER}\nY3 2027-01-01 2027-12-31 10 170000 R").out
    assert before == revenue()["2026-12"] == "9,342.52"
    assert "K, line Y3: prospective from 2027-01-01. The line is new." in answer


def test_a_list_price_added_later_does_not_undo_an_extension():
    load(THREE_YEARS)
    close("2025-12")
    load(f"{HEADER}\nY4 2028-01-01 2028-12-30 10 480000 R", "--treatment", "prospective")
    close("2026-11")
    before = revenue()
    load([table(THREE_YEARS)[0] | {"ext_list_price": "150000"}])
    assert revenue() == before
    assert (before["2026-12"], Amendment.objects.count()) == ("27,178.09", 1)


def test_after_a_price_cut_equal_months_earn_equally():
    load(THREE_YEARS)
    close("2026-09")
    load(PRICE_CUT, "--treatment", "prospective")
    assert revenue()["2026-10"] == revenue()["2027-01"] == "17,670.21"


def test_a_line_added_during_a_hold_leaves_the_held_months_to_catch_up():
    load(f"{HEADER}\nA 2026-01-01 2026-12-31 10 365000 R")
    close("2026-03")
    hold()
    close("2026-10")
    load(f"{HEADER}\nSMALL 2026-12-01 2026-12-31 1 100 -", "--treatment", "prospective")
    release_all()
    assert revenue()["2026-11"] == "244,000.00"


def test_a_line_split_at_a_closed_months_end_is_allocated():
    load(f"{HEADER}\nA 2026-01-01 2026-12-31 10 120000 R")
    close("2026-07")
    load(
        f"{HEADER}\nA 2026-01-01 2026-07-31 10 69000 R\nB 2026-08-01 2026-12-31 20 100000 R",
        "--treatment",
        "prospective",
    )
    assert status() == "allocated"
    assert revenue()["2026-08"] == "20,119.89"  # What is unearned of 169,000.00, times 31 of 153 days.


def test_a_line_that_loses_its_end_date_reverses_nothing():
    load(f"{HEADER}\nA 2026-01-01 2026-12-31 10 365000 R")
    close("2026-06")
    posted = {month: amount for month, amount in revenue().items() if month <= "2026-06"}
    load(f"{HEADER}\nA 2026-01-01 - 10 365000 R")
    assert status() == "OPEN_ENDED"
    release_all()
    close("2026-07")
    assert revenue() == posted
    assert command("export", "allocations").rows[0]["undated"] == "184000.00"
    succeed("verify")


def test_a_downsell_is_a_negative_line_and_cannot_take_off_more_than_was_sold():
    load(f"{THREE_YEARS}\nLESS 2027-01-01 2027-12-31 -5 -180000 R")
    nets = {row["line_id"]: row["net_revenue"] for row in command("export", "allocations").rows}
    assert nets == {"Y1": "216000.00", "Y2": "216000.00", "Y3": "216000.00", "LESS": "-108000.00"}
    load(f"{HEADER}\nLESS 2027-01-01 2027-12-31 -11 -180000 R")
    assert status() == "QUANTITY_INVALID"


def test_importing_again_with_the_forgotten_treatment_redoes_the_amendment():
    load(THREE_YEARS)
    close("2026-09")
    load(PRICE_CUT)
    assert revenue()["2026-10"] != "17,670.21"
    assert "1 changed" in load(PRICE_CUT, "--treatment", "prospective").out
    assert revenue()["2026-10"] == "17,670.21"
    close("2026-10")
    before = revenue()
    assert "a month has closed on their latest amendment" in load(PRICE_CUT, "--treatment", "correction").err
    assert revenue() == before


def test_a_policy_change_can_leave_posted_contracts_alone():
    stepped = f"{HEADER}\nY1 2021-01-01 2021-12-31 10 1000 R\nY2 2022-01-01 2022-12-31 30 3000 R"
    load(stepped)
    close("2021-12")
    load(stepped.replace("2022", "2026").replace("2021", "2025"), contract="LATER")
    before = revenue()
    succeed("policy", "average_pricing_method=term", "--apply-to", "unposted")
    assert revenue() == before
    assert [row["net_revenue"] for row in command("export", "allocations").rows] == [
        *("1000.00", "3000.00", "2000.00", "2000.00")
    ]
    succeed("verify")
    succeed("policy", "average_pricing_method=term", "--apply-to", "all")
    assert revenue()["2022-01"] == "1,169.86"  # Its own 169.86, and the 1,000.00 that 2021 now lacks.


def test_cancelling_a_line_that_has_earned_cannot_be_prospective():
    load(THREE_YEARS)
    close("2025-03")
    cancel = f"{HEADER}\nY1 2025-01-01 2025-12-31 0 0 R"
    load(cancel, "--treatment", "prospective")
    assert status() == "NOT_PROSPECTIVE"
    load(cancel, "--treatment", "correction")
    assert (status(), revenue()["2025-04"]) == ("allocated", "-59,178.08")


def test_a_correction_takes_no_effective_date():
    result = send(THREE_YEARS, "--treatment", "correction", "--effective", "2026-01-01")
    assert (result.code, "has no effective date" in result.err) == (2, True)


def test_ending_a_line_early_at_its_whole_price_is_warned_of_and_can_hold():
    load(THREE_YEARS)
    close("2025-03")
    result = load(f"{HEADER}\nY3 2027-01-01 2027-06-30 10 360000 R")
    assert "Warning EARNED_EARLY on 1 contract. If the service was cut short, prorate the price too." in result.err
    assert status() == "allocated"
    succeed("policy", "hold_on_warnings=EARNED_EARLY")
    assert status() == "EARNED_EARLY"
    release_all()
    assert status() == "released"


@pytest.mark.parametrize(
    ("code", "lines"),
    [
        ("END_DATE_MISSING", "A P 2025-01-01 - 1 100 - -"),
        ("POSSIBLE_RAMP", "A P 2025-01-01 2025-12-31 1 100 - -\nB P 2026-01-01 2026-12-31 1 103 - -"),
        ("", "A P 2025-01-01 2025-12-31 1 100 - -\nB P 2026-01-01 2026-12-31 1 102 - -"),
        ("POSSIBLE_CANCELLATION", "A P 2025-01-01 2025-12-31 1 100 - -\nB P 2025-01-01 2025-12-31 1 -100 - -"),
        ("NEGATIVE_REVENUE", "A P 2025-01-01 2025-12-31 1 100 100 R\nB P 2025-01-01 2025-06-30 1 -150 - R"),
        ("POOLS_DIFFER", "A P 2025-01-01 2025-12-31 1 100 100 R\nB Q 2025-01-01 2025-12-31 1 89 100 -"),
        ("", "A P 2025-01-01 2025-12-31 1 100 100 R\nB Q 2025-01-01 2025-12-31 1 90 100 -"),
    ],
)
def test_each_warning_and_its_threshold(code, lines):
    load(f"line_id product start_date end_date quantity ext_sell_price ext_ssp_price ramp_deal_ref\n{lines}")
    assert (Contract.objects.get().warnings, status()) == (code, "allocated")


@pytest.mark.parametrize(
    ("query", "body"),
    [("", {"treatment": "prospective"}), ("?treatment=prospective", {}), ("", {"effective": "2026-10-01"})],
)
def test_the_api_honours_a_treatment_however_it_is_given(api, query, body):
    load(THREE_YEARS)
    close("2026-09")
    url, change = f"/api/v1/contracts/{Contract.objects.get().pk}/", {"lines": table(PRICE_CUT), "reason": "Goodwill"}
    assert api.patch(url + query, change | body).status_code == 200
    assert revenue()["2026-10"] == "17,670.21"
    (made,) = api.get(f"{url}amendments/").json()["results"]
    assert (made["treatment"], made["reason"]) == ("prospective", "Goodwill")


@pytest.mark.parametrize(
    ("query", "body"),
    [("?treatment=correction", {"treatment": "prospective"}), ("", {"treatmnt": "prospective"}), ("?treat=x", {})],
)
def test_the_api_refuses_a_treatment_that_it_cannot_honour(api, query, body):
    load(THREE_YEARS)
    url = f"/api/v1/contracts/{Contract.objects.get().pk}/{query}"
    assert api.patch(url, {"lines": table(PRICE_CUT)} | body).status_code == 400
    assert Contract.objects.get().total_price == 720000
