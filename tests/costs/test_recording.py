"""Recording commissions: their periods, what is refused, undoing, and joined orders."""

import pytest
from django.db import IntegrityError, transaction

from revenue.models import Contract, Cost, CostMonth
from tests.support.cases import close, command, exported, load, pick, send, succeed
from tests.support.costs import COST, costs, pay
from tests.support.selling import YEAR, sell

pytestmark = pytest.mark.usefixtures("in_equal_months")


@pytest.mark.parametrize(
    ("line", "cost", "period", "why"),
    [
        ({}, {"date": "2023-12-15"}, "2024-01-01 2024-12-31", "starts with the service of the contract"),
        ({}, {"date": "2024-03-10"}, "2024-03-10 2024-12-31", "starts on its own date"),
        ({}, {"start_date": "2024-02-01", "months": 48}, "2024-02-01 2028-01-31", "lasts for its 48 months"),
        ({}, {"date": "2025-02-01"}, "2025-02-01 2025-02-01", "amortised at once"),
        ({"end_date": ""}, {"line_id": "S"}, "2024-01-01 2024-01-01", "ends with the service of line S"),
        ({"end_date": "", "recognition": "evergreen"}, {"months": 6}, "2024-01-01 2024-06-30", "its 6 months"),
    ],
)
def test_the_result_says_which_period_a_cost_was_given_and_why(line, cost, period, why):
    sell(**line)
    assert why in pay(**cost).out
    assert pick(exported("cost_list"), "first_day last_day") == period.split()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"contract": "NONE"}, "There is no contract 'NONE'"),
        ({"line_id": "NONE"}, "has no line 'NONE'"),
        ({"currency": "EUR"}, "EUR is not the contract's currency, USD"),
        ({"line_id": "E"}, "has no end, so the cost has no period"),
        ({"amount": -5}, "Name the cost that it claws back"),
        ({"amount": -5, "claws_back": "none"}, "no cost 'none' to claw back"),
        ({"amount": -1201, "claws_back": "c1"}, "claws back 1,201.00 in all"),
        ({"amount": -5, "claws_back": "c1", "months": 3}, "A clawback takes this from 'c1'"),
        ({"amount": "0.001"}, "decimals"),
        ({"months": 9999}, "column months"),
        ({"written_off": "2023-01-01"}, "before the cost's date"),
    ],
)
def test_a_bad_row_is_refused_with_its_cause_and_the_others_go_in(row, cause):
    load([YEAR, YEAR | {"line_id": "E", "end_date": "", "recognition": "evergreen"}])
    result = send([COST | {"cost_id": "bad"} | row, COST | {"line_id": "S"}], what="costs")
    assert result.code == 1 and cause in result.err
    assert list(Cost.objects.values_list("cost_id", flat=True)) == ["c1"]


def test_a_posted_cost_keeps_its_amount_and_an_older_file_takes_back_no_change():
    sell()
    pay(amount=999)
    pay()
    close("2024-06")
    assert "2024-01 has closed on it. Only its months" in send([COST | {"amount": 5}], what="costs").err
    pay(months=8)
    assert "1 unchanged" in pay(months="").out
    succeed("policy", "default_recognition=daily", "cost_months=60")
    close("2024-07")
    assert pick(costs("2024-07"), "amortised closing") == ["300.00", "300.00"]
    for change in (lambda: Cost.objects.update(amount=1), lambda: CostMonth.objects.all().delete()):
        with pytest.raises(IntegrityError), transaction.atomic():
            change()


def test_a_clawback_follows_its_original_and_is_written_off_with_it():
    sell()
    load([COST | {"cost_id": "c2", "amount": -600, "claws_back": "c1"}, COST], what="costs")
    assert "is only 500.00" in send([COST | {"amount": 500}], what="costs").err
    close("2024-06")
    pay(months=9)
    close("2024-07")
    pay(written_off="2024-02-01")
    close("2024-09")
    assert pick(costs("2024-07", "2024-09"), "opening amortised written_off closing") == [
        "300.00",
        "100.00",
        "200.00",
        "0.00",
    ]
    assert "was written off in a closed month" in send([COST | {"months": 12}], what="costs").err


def test_undoing_an_import_deletes_and_restores_what_no_close_has_fixed():
    sell()
    pay()
    close("2024-01")
    load([COST | {"months": 6}, COST | {"cost_id": "c2"}], what="costs")
    assert "1 restored, 1 deleted, 0 left" in succeed("undo_import", "--reason", "Wrong file", "--no-input").out
    assert pick(exported("cost_list"), "cost_id last_day") == ["c1", "2024-12-31"]
    pay(cost_id="c3")
    close("2024-02")
    assert "c3 has been posted" in "".join(command("undo_import", "--reason", "Late", "--no-input")[1:])
    succeed("verify")


def test_the_api_records_lists_and_deletes_costs_and_protects_their_contract(api):
    sell()
    made = api.post("/api/v1/costs/", COST | {"contract": "K"})
    assert (made.status_code, made.json()["last_day"]) == (201, "2024-12-31")
    assert api.post("/api/v1/costs/", made.json()).status_code == 200
    clawback = api.post("/api/v1/costs/", COST | {"contract": "K", "cost_id": "c2", "amount": -120, "claws_back": "c1"})
    assert api.delete(f"/api/v1/costs/{made.json()['id']}/").json()["error"]["code"] == "clawbacks_depend"
    assert "has costs" in api.delete(f"/api/v1/contracts/{made.json()['contract']}/").text
    assert api.delete(f"/api/v1/costs/{clawback.json()['id']}/").status_code == 204
    close("2024-01")
    assert api.delete(f"/api/v1/costs/{made.json()['id']}/").json()["error"]["code"] == "month_closed"
    assert [own["cost_id"] for own in api.get("/api/v1/costs/?number=K").json()["results"]] == ["c1"]
    assert api.get("/api/v1/costs/rollforward/").json()["results"][0]["closing"] == "1100.00"


def test_costs_follow_their_order_into_a_contract_and_out_again(api):
    sell("P")
    sell("O")
    load(
        [COST | {"line_id": "S"}, COST | {"cost_id": "c2", "amount": -1, "claws_back": "c1"}],
        what="costs",
        contract="O",
    )
    pay("P")

    def stored():
        return sorted(
            " ".join(pick(row, "contract cost_id line_id claws_back")) for row in command("export", "cost_list").rows
        )

    before = stored()
    api.post(f"/api/v1/contracts/{Contract.objects.get(number='O').pk}/join/", {"parent_contract": "P"})
    assert stored() == ["P O/c1 O/S ", "P O/c2  O/c1", "P c1  "]
    assert "1 unchanged" in pay("O", line_id="S").out
    succeed("undo", "P", "--reason", "A slip")
    assert stored() == before
