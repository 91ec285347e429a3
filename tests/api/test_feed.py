"""The feed of changes, the journal's ids, and the history of holds."""

import pytest

from revenue.models import Contract
from tests.support.cases import adjust, close, hold, reopen, store
from tests.support.factories import mixed_methods
from tests.support.selling import bill, sell

pytestmark = pytest.mark.usefixtures("in_equal_months")


@pytest.fixture
def pull(api):
    cursor = [""]

    def pull_changes(**query):
        answer = api.get("/api/v1/changes/", {"after": cursor[0]} | query).json()
        cursor[0] = answer["cursor"]
        return [tuple(own.values()) for own in answer["results"]]

    return pull_changes


def test_each_kind_of_change_is_in_the_feed_once_it_is_made(pull, api):
    assert pull() == []
    sell("A")
    sell("B")
    one, other = Contract.objects.order_by("pk").values_list("pk", flat=True)
    assert (pull(page_size=1), pull(), pull()) == ([("contract", one, "changed")], [("contract", other, "changed")], [])
    api.post(f"/api/v1/contracts/{other}/join/", {"parent_contract": "A"})
    assert set(pull()) == {("contract", one, "changed"), ("contract", other, "deleted")}
    api.post(f"/api/v1/contracts/{one}/undo/", {"reason": "A slip"})
    assert {action for _, _, action in pull()} == {"changed"}
    for change in (lambda: bill("A", 5), lambda: hold("A")):
        change()
        assert pull() == [("contract", one, "changed")]


def test_a_months_latest_state_comes_last(pull):
    sell()
    pull()
    close("2024-02")
    reopen("2024-02")
    close("2024-02")
    assert pull() == [
        ("period", "2024-01", "closed"),
        ("period", "2024-02", "reopened"),
        ("period", "2024-02", "closed"),
    ]
    sell("K", "--treatment", "correction", ext_sell_price=24000)
    adjust("2024-01", "K")
    assert pull()[1:] == [("period", "2024-01", "adjusted"), ("period", "2024-02", "adjusted")]


@pytest.mark.parametrize("after", ["999999", "x"])
def test_a_cursor_that_the_book_never_gave_is_refused(api, after):
    assert api.get("/api/v1/changes/", {"after": after}).json()["error"]["fields"][0]["path"] == "after"


@pytest.mark.parametrize("route", ["journal", "journal/summary"])
def test_a_journal_row_keeps_its_id_and_an_open_month_says_that_it_is_open(api, route):
    def journal(month="2024-01"):
        return api.get(f"/api/v1/{route}/", {"period": month}).json()

    sell("A")
    sell("B")
    close("2024-01")
    first = {row["id"]: row for row in journal()["results"]}
    assert (journal()["closed"], journal("2024-02")["closed"], len(first)) == (True, False, len(journal()["results"]))
    api.patch(f"/api/v1/contracts/{Contract.objects.get(number='B').pk}/", {"number": "RENAMED"})
    sell("A", "--treatment", "correction", ext_sell_price=24000)
    adjust("2024-01", "A")
    later = {row["id"]: row for row in journal()["results"]}
    assert first.keys() < later.keys() and len(later) == len(journal()["results"])
    reopen("2024-01")
    assert journal()["notes"] == ["2024-01 has not closed, so its journal is not final."]


def test_the_history_of_holds_has_those_that_a_check_raised(api):
    store(mixed_methods())
    sell("MANUAL")
    sell("SOUND")
    hold("MANUAL")
    found = api.get("/api/v1/history/?action=held").json()["results"]
    assert [own["action"] for own in found] == ["created", "held"]
