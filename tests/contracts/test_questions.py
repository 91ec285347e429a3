"""Changes that have two readings, and the forms that must not choose a date or a line for the person."""

from datetime import date

import pytest

from ramp.services.contracts import update_contract
from ramp.store.review.amendments import SSP_LIST_REASON
from revenue.models import Contract, Line, Policy
from tests.support.cases import SYSTEM, close, load, revenue, succeed, table
from tests.support.pages import amend
from tests.support.ramps import HEADER
from tests.support.selling import items

pytestmark = pytest.mark.usefixtures("in_equal_months")
YEAR = f"{HEADER}\nS 2025-01-01 2025-12-31 10 12000 -"
OLD_DEAL = f"""{HEADER}
Y1 2025-07-01 2026-06-30 10 12000 R
Y2 2026-07-01 2027-06-30 10 18000 R
Y3 2027-07-01 2028-06-30 10 24000 R"""
RENEWAL = f"{HEADER}\nN1 2026-12-01 2027-11-30 10 22000 N\nN2 2027-12-01 2028-11-30 10 26000 N"
LATER_RENEWAL = f"{HEADER}\nN1 2027-01-01 2027-12-31 10 22000 N\nN2 2028-01-01 2028-12-31 10 26000 N"
ENDED = f"{HEADER}\nY2 2026-07-01 2026-12-31 10 9000 R\nY3 2027-07-01 2028-06-30 0 0 R"


@pytest.fixture
def half_a_year():
    load(YEAR)
    close("2025-06")


@pytest.fixture
def old_deal():
    load(OLD_DEAL)
    close("2026-11")


def join(web, **data):
    """Join the contract O to K through its page."""
    url = f"/admin/revenue/contract/{Contract.objects.get(number='O').pk}/join/"
    data |= {"parent_contract": "K", "reason": "Renewed"}
    shown = web.post(url, data).context["shown"]
    assert web.post(url, data | {"shown": shown, "save": "1"}).status_code == 302


@pytest.mark.parametrize(
    ("price", "options", "assumed"),
    [
        (24000, [], {"K": "-5000.00"}),
        (12190, [], {}),  # The readings differ by 79.17 in July, which is under the threshold.
        (24000, ["--treatment", "correction"], {}),
        (24000, ["--booked", "2025-07-01"], {}),
        (24000, ["--effective", "2025-07-01"], {}),
    ],
)
def test_a_changed_price_is_asked_about_unless_the_change_says_enough(half_a_year, price, options, assumed):
    load(YEAR.replace("12000", str(price)), *options)
    assert items("ASSUMED") == assumed


def test_the_api_gives_the_other_reading_and_takes_it(half_a_year, api):
    url = f"/api/v1/contracts/{Contract.objects.get().pk}/"
    answer = api.patch(url, {"lines": [{"line_id": "S", "ext_sell_price": "24000"}]}, format="json").json()
    assumed = answer["amendment"]["assumed"]
    assert [assumed[name] for name in ("period", "revenue", "other_revenue")] == ["2025-07", "8000.00", "3000.00"]
    assert items("ASSUMED") == {"K": "-5000.00"}
    chosen = api.post(f"{url}allocate/", {"treatment": assumed["treatment"]}, format="json").json()
    assert (chosen["amendment"]["assumed"], revenue()["2025-07"], items("ASSUMED")) == (None, "3,000.00", {})


def test_undoing_the_answer_asks_again_and_the_close_ends_the_item(half_a_year):
    load(YEAR.replace("12000", "24000"))
    load(YEAR.replace("12000", "24000"), "--treatment", "prospective")
    succeed("undo", "K", "--reason", "Not sure")
    assert list(items("ASSUMED")) == ["K"]
    close("2025-07")
    assert (items("ASSUMED"), list(items("ASSUMED", "--period", "2025-07"))) == ({}, ["K"])


def test_the_redo_page_records_that_the_stored_reading_is_right(half_a_year, web):
    load(YEAR.replace("12000", "24000"))
    url = f"/admin/revenue/contract/{Contract.objects.get().pk}/redo/"
    page = web.get(url)
    assert "Did the deal change, or was the record wrong?" in page.text
    saved = web.post(url, {"shown": page.context["shown"], "answer": "usual"}, follow=True)
    assert "It changes no month" in saved.text
    assert (revenue()["2025-07"], items("ASSUMED")) == ("8,000.00", {})


def test_an_ending_after_the_new_lines_were_closed_on_is_asked_about():
    load(OLD_DEAL)
    close("2026-10")
    load(RENEWAL.replace("2026-12-01", "2026-11-01"))
    close("2026-11")
    said = load(ENDED).err
    assert "they are separate deals" in said and "--effective 2026-11-01" in said
    assert revenue()["2026-12"].startswith("-")
    load(ENDED, "--effective", "2026-11-01")
    assert not revenue()["2026-12"].startswith("-") and items("ASSUMED") == {}


def test_a_join_that_replaces_gives_what_a_file_gives(old_deal, web):
    load(RENEWAL, contract="O")
    join(web, replaces="yes", replaces_until="2026-12-31", replaced_lines=["Y1", "Y2", "Y3"], booked="2026-12-20")
    assert revenue()["2026-12"] == "3,075.75"


def test_ending_after_a_join_gives_the_same_and_leaves_the_renewal_unticked(old_deal, web):
    load(RENEWAL, contract="O")
    join(web, replaces="no", booked="2026-12-20")
    offered = web.get(f"/admin/revenue/contract/{Contract.objects.get().pk}/end/").context["form"].initial
    assert (sorted(offered["lines"]), offered["booked"]) == (["Y1", "Y2", "Y3"], date(2026, 12, 20))
    amend(web, "end", date="2026-12-31", **offered)
    assert revenue()["2026-12"] == "3,075.75"


def test_a_renewal_from_the_next_month_reverses_nothing(old_deal, api):
    load(LATER_RENEWAL, contract="O")
    body = {"parent_contract": "K", "replaces_until": "2026-12-31", "booked": "2026-12-20"}
    assert (
        api.post(f"/api/v1/contracts/{Contract.objects.get(number='O').pk}/join/", body, format="json").status_code
        == 200
    )
    by_the_join = revenue()
    succeed("undo", "K", "--reason", "To compare")
    load([*table(ENDED), *table(LATER_RENEWAL)], "--booked", "2026-12-20")
    assert by_the_join == revenue() and not by_the_join["2026-12"].startswith("-")


def test_a_join_is_not_shown_until_the_person_says_whether_it_replaces(old_deal, web):
    load(RENEWAL, contract="O")
    url, data = (
        f"/admin/revenue/contract/{Contract.objects.get(number='O').pk}/join/",
        {"parent_contract": "K", "reason": "x"},
    )
    asked = web.post(url, data)
    assert "Does this order replace lines of K?" in asked.text and 'value="2026-11-30"' in asked.text
    assert "shown" not in asked.context and "Choose yes or no" not in asked.text
    assert "Choose yes or no" in web.post(url, data | {"asked_about": "K"}).text


def test_redoing_an_ending_with_another_day_agreed_moves_its_date(old_deal, web):
    amend(web, "end", date="2027-06-30", booked="2026-12-20", lines=["Y3"])
    url = f"/admin/revenue/contract/{Contract.objects.get().pk}/redo/"

    def redo():
        data = {"booked": "2026-12-01", "treatment": "prospective"}
        return web.post(
            url, data | {"shown": web.post(url, {"booked": "2026-12-01"}).context["shown"]}, follow=True
        ).text

    assert "The amendment was redone" in redo()
    assert revenue()["2026-12"] == "642.86"
    assert "Nothing was changed" in redo()


def test_a_renewal_ends_the_month_to_month_line_that_it_follows(web):
    load([table(YEAR)[0] | {"product": "Seats"}])
    close("2025-12")
    amend(web, "month-to-month", line="S", date="2026-01-01")
    assert "stops after 2026-02-28" in amend(web, "renew", line="S", date="2026-03-01", months="12")
    assert (set(revenue().values()), Contract.objects.get().warnings) == ({"1,000.00"}, "")
    monthly = Line.objects.get(recognition="evergreen")
    update_contract(
        monthly.contract_id, {"lines": [{"line_id": monthly.line_id, "end_date": None}]}, by=SYSTEM, merge=True
    )
    assert Contract.objects.get().warnings == "EVERGREEN_OVERLAP"
    Contract.objects.update(warnings="")
    Policy.objects.update(warnings_pending=True)
    succeed("migrate")
    assert Contract.objects.get().warnings == "EVERGREEN_OVERLAP"


@pytest.mark.parametrize(
    ("page", "typed", "message"),
    [
        ("end", {"lines": ["S"], "date": "2025-09-30", "fee": "-5"}, "A fee cannot be negative"),
        ("renew", {"price": "-5"}, "The price cannot be negative"),
        ("renew", {"quantity": "0"}, "A quantity of 0 sells nothing"),
        ("month-to-month", {"price": "-5"}, "The price cannot be negative"),
        ("change-from", {"date": "2025-09-01", "price": "-5"}, "The price cannot be negative"),
        ("replace", {"date": "2025-09-01", "lines": ["S"], "price": "5", "quantity": "0"}, "sells nothing"),
    ],
)
def test_terms_that_cannot_be_meant_are_refused(half_a_year, web, page, typed, message):
    data = {"line": "S", "date": "2026-01-01", "months": "12", "product": "New", "reason": "x"} | typed
    assert message in web.post(f"/admin/revenue/contract/{Contract.objects.get().pk}/{page}/", data).text


def test_the_review_finds_an_amendment_that_an_earlier_release_redid_with_the_ssp_list(half_a_year):
    load(YEAR.replace("12000", "24000"), "--treatment", "prospective")
    load(YEAR.replace("12000", "24000"), "--treatment", "correction", "--reason", SSP_LIST_REASON)
    assert list(items("REDONE_BY_SSP")) == ["K"]
    load(YEAR.replace("12000", "24000"), "--treatment", "prospective")
    assert items("REDONE_BY_SSP") == {}
