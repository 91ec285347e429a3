"""Hold rules, which have a person read a contract before it posts."""

import pytest

from revenue.models import Contract, Hold, HoldRule
from tests.support.cases import close, command, load, release_all, revenue, succeed, with_file
from tests.support.selling import YEAR, bill, sell

pytestmark = pytest.mark.usefixtures("in_equal_months")
RULES = "/api/v1/hold_rules/"


@pytest.fixture
def add_rule(api):
    def add(name="Large", **conditions):
        answer = api.post(RULES, {"name": name} | (conditions or {"min_price": "12000"}))
        assert answer.status_code == 201, answer.text
        return answer.json()

    return add


def held():
    return sorted(Hold.objects.filter(status="open").values_list("contract_number", "subject"))


def test_a_contract_is_held_only_if_it_meets_every_condition(add_rule):
    add_rule(min_price="12000", product="seats", customer="ACME")
    sell("ALL", product="Seats", customer="Acme")
    sell("SMALL", product="Seats", customer="Acme", ext_sell_price="11999.99")
    sell("PRODUCT", product="Support", customer="Acme")
    sell("CUSTOMER", product="Seats", customer="Other")
    assert held() == [("ALL", "Large")]
    (row,) = command("export", "allocations", "--contract", "ALL").rows
    assert (row["hold_codes"], row["net_revenue"]) == ("RULE", "12000.00")
    close("2024-01")
    assert {row["contract"] for row in command("export", "journal").rows} == {"SMALL", "PRODUCT", "CUSTOMER"}
    succeed("verify")


def test_the_price_is_compared_in_the_functional_currency_of_the_entity(add_rule):
    succeed("entity", "UK", "name=Ltd", "functional_currency=GBP")
    with_file("import_rates", [{"date": "2024-01-01", "from": "GBP", "to": "USD", "rate": "1.25"}])
    add_rule(min_price="10000", entity="UK")
    sell("UNDER", entity="UK", currency="USD", ext_sell_price=12000)
    sell("OVER", entity="UK", currency="USD", ext_sell_price=12500)
    sell("ELSEWHERE", currency="GBP", ext_sell_price=90000)
    assert held() == [("OVER", "Large")]


def test_a_released_contract_is_held_again_only_once_its_price_has_moved_by_over_a_tenth(add_rule):
    add_rule()
    sell()
    release_all()
    for price in (13200, 11000, 12500):
        sell(ext_sell_price=price)
        assert held() == []
    sell(ext_sell_price="13200.01")
    assert held() == [("K", "Large")]
    succeed("verify")


def test_the_hold_clears_when_the_lines_stop_meeting_the_rule_or_it_is_removed(add_rule, api):
    rule = add_rule()
    sell("LOWERED")
    sell("K")
    sell("LOWERED", ext_sell_price=1200)
    assert held() == [("K", "Large")]
    assert api.delete(f"{RULES}{rule['id']}/").status_code == 202
    assert held() == [] and revenue()["2024-01"] == "1,000.00" and not Contract.objects.filter(status="on_hold")
    succeed("verify")


def test_a_new_rule_holds_stored_contracts_only_when_asked_and_as_many_as_were_shown(add_rule, api):
    sell("K")
    sell("SMALL", ext_sell_price=5)
    rule = add_rule()
    bill("K", 100)
    succeed("reallocate")
    sell("K")
    assert (rule["would_hold"], held()) == (1, [])
    assert api.post(f"{RULES}{rule['id']}/apply/", {"count": 2}).status_code in (409, 412) and held() == []
    assert api.post(f"{RULES}{rule['id']}/apply/", {"count": 1}).status_code == 202
    assert held() == [("K", "Large")] and api.get(f"{RULES}{rule['id']}/").json()["would_hold"] == 0


def test_a_contract_that_is_loaded_as_opening_is_not_held(add_rule):
    succeed("go_live", "2024-04", "--no-input")
    close("2024-04")
    add_rule()
    load([YEAR], "--opening")
    assert held() == []


def test_only_a_controller_releases_the_hold_of_a_rule_that_says_so(add_rule, api, api_of):
    add_rule(min_price="1", needs_controller=True)
    sell()
    release, body = f"/api/v1/holds/{Hold.objects.get().pk}/release/", {"reason": "reviewed", "comment": "Read"}
    refused = api_of("Analyst").post(release, body)
    assert refused.status_code == 403 and "Only a Controller can release K from the rule" in refused.text
    assert api.post(release, body).status_code == 200


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"name": "Empty"}, "would hold everything"),
        ({"name": "LARGE", "product": "A"}, "already"),
        ({"name": "New", "min_price": "-1"}, "negative"),
        ({"name": "New", "min_price": "a lot"}, "a lot"),
        ({"name": "New", "entity": "UK"}, "not an entity"),
    ],
)
def test_a_rule_that_cannot_be_meant_is_refused(add_rule, api, values, said):
    add_rule()
    answer = api.post(RULES, values)
    assert (answer.status_code, said in answer.text, HoldRule.objects.count()) == (400, True, 1), answer.text
