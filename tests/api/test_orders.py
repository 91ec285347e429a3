"""Orders by their own numbers, and the ways in which a sync used to lose a joined order's lines."""

import pytest
from django.db import IntegrityError, transaction

from ramp.store.db import bulk
from revenue.models import Contract, Line, Order
from tests.support.cases import close, revenue, succeed

pytestmark = pytest.mark.usefixtures("in_equal_months")
API = "/api/v1"


def line(price, line_id="1", **more):
    return {"line_id": line_id, "start_date": "2024-01-01", "end_date": "2024-12-31", "ext_sell_price": price} | more


def prices():
    return {own.line_id: int(own.ext_sell_price) for own in Line.objects.all()}


@pytest.fixture
def put(api):
    def put_order(number, /, *lines, status=200, headers=None, **values):
        answer = api.put(f"{API}/orders/{number}/", {"lines": lines} | values, headers=headers)
        assert answer.status_code == status, answer.text
        return answer.json()

    return put_order


@pytest.fixture
def parent(put):
    put("P", line(4000), status=201, customer="Acme")
    return put("O", line(120, ramp_deal_ref="R", department="Sales"), parent_contract="P", status=201)["contract"]


def test_a_put_of_a_contract_keeps_a_joined_order_that_it_does_not_mention_and_says_so(parent, api):
    answer = api.put(f"{API}/contracts/{parent}/", {"number": "P", "lines": [line(4000)]}).json()
    assert prices() == {"1": 4000, "O/1": 120} and "joined order O were kept" in answer["notes"][-1]
    answer = api.put(f"{API}/contracts/{parent}/", {"number": "P", "lines": [line(4000), line(5, "O/2")]}).json()
    assert prices() == {"1": 4000, "O/2": 5} and answer["notes"] == []


def test_a_joined_orders_number_does_not_pass_its_parent_off_as_the_order(parent, api):
    found = {query: api.get(f"{API}/contracts/?{query}").json()["results"] for query in ("number=O", "order=O")}
    assert {query: [own["number"] for own in results] for query, results in found.items()} == {
        "number=O": [],
        "order=O": ["P"],
    }


def test_each_order_replaces_its_own_lines_alone_and_an_answer_can_be_sent_back(parent, put, api):
    put("O", line(240, ramp_deal_ref="R"), line(7, "2"))
    put("P", line(5000))
    assert prices() == {"1": 5000, "O/1": 240, "O/2": 7}
    for number in "OP":
        read = api.get(f"{API}/orders/{number}/").json()
        assert api.put(f"{API}/orders/{number}/", read).json() == read
    first = {own["line_id"]: own for own in api.get(f"{API}/orders/O/").json()["lines"]}["1"]
    assert (first["ramp_deal_ref"], first["department"]) == ("R", "Sales")
    put("O", line(7, "2"))
    assert prices() == {"1": 5000, "O/2": 7}
    succeed("verify")


def test_an_order_takes_if_match_and_the_options_of_an_amendment(parent, put, api):
    close("2024-06")
    tag = api.get(f"{API}/orders/O/")["ETag"]
    changed = line(180, ramp_deal_ref="R")
    answer = put("O", changed, headers={"If-Match": tag}, effective="2024-07-01", reason="More seats")
    assert (answer["amendment"]["reason"], revenue("P", "O/1")["2024-07"]) == ("More seats", "20.00")
    put("O", line(1), headers={"If-Match": tag}, status=412)
    put("NEW", line(1), headers={"If-Match": tag}, status=412)
    assert put("O", status=409)["error"]["code"] == "has_postings"


@pytest.mark.parametrize(
    ("number", "lines", "values", "path"),
    [
        ("P", [line(1, "O/1")], {}, "lines[0].line_id"),
        ("O", [line(1), line("x", "2")], {}, "lines[1].ext_sell_price"),
        ("O", [line(1)], {"currency": "EUR"}, "currency"),
        ("O", [line(1)], {"number": "P"}, "number"),
        ("O", [line(1)], {"parent_contract": "OTHER"}, "parent_contract"),
    ],
)
def test_a_put_that_would_touch_something_else_is_refused(parent, put, number, lines, values, path):
    assert put(number, *lines, status=400, **values)["error"]["fields"][0]["path"] == path
    assert prices() == {"1": 4000, "O/1": 120}


def test_a_number_may_have_a_slash_and_a_joined_order_does_not_rename_the_customer(parent, put, api):
    answer = put("O/2024", line(9), parent_contract="P", customer="Other", status=201)
    assert "keeps its own customer" in answer["notes"][-1] and Contract.objects.get().customer == "Acme"
    put("O", line(121))
    assert prices() == {"1": 4000, "O/1": 121, "O/2024/1": 9} and api.get(f"{API}/orders/NONE/").status_code == 404


def test_the_database_allows_a_number_once_and_frees_it_again(parent, put, api):
    other = put("X", line(1), status=201)["contract"]
    for write in (
        lambda: bulk.insert(Order, ("contract_id", "number"), [(parent, "X")]),
        lambda: bulk.update(Contract, ("number",), [("O", other)]),
    ):
        with pytest.raises(IntegrityError), transaction.atomic():
            write()
    api.delete(f"{API}/contracts/{other}/")
    put("X", line(1), parent_contract="P", status=201)
