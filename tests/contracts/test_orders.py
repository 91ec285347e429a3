"""Orders that are joined to another contract."""

import pytest

from revenue.models import Contract, Delivery, Event, Invoice, Line, Order
from tests.support.cases import close, command, hold, load, revenue, send, succeed, table, write_csv
from tests.support.ramps import HEADER, RAMP

pytestmark = pytest.mark.django_db
ORDER = table(f"{HEADER}\nN 2025-07-01 2026-06-30 10 36500 R")[0] | {"contract": "K2"}
JOINED = ORDER | {"parent_contract": "K"}


def line_ids():
    return sorted(Line.objects.values_list("contract__number", "line_id", "ramp_deal_ref"))


def test_an_order_is_found_by_its_own_number_everywhere(api):
    load([*table(RAMP), JOINED])
    assert line_ids()[0] == ("K", "K2/N", "K2/R")
    load([{"line_id": "N", "invoice_number": "I", "date": "2025-07-01", "amount": 5}], what="invoices", contract="K2")
    api.post(
        "/api/v1/invoices/",
        {"contract": "K2", "line_id": "N", "invoice_number": "I", "date": "2025-07-01", "amount": 6},
    )
    assert list(Invoice.objects.values_list("invoice_line_id", "line__line_id", "amount")) == [("K2/I.N", "K2/N", 6)]
    for query in ("order=K2", "search=k2"):
        assert [found["number"] for found in api.get(f"/api/v1/contracts/?{query}").json()["results"]] == ["K"]
    assert revenue("K2") == revenue("K")
    assert api.post("/api/v1/contracts/", {"number": "K2", "lines": []}).json()["error"]["code"] == "duplicate_contract"


def test_rows_under_both_numbers_go_in_together():
    load([*table(RAMP), JOINED])
    rows = [{"contract": n, "invoice_number": "I", "date": "2025-07-01", "amount": 5} for n in ("K", "K2")]
    assert "2 new" in load(rows, what="invoices").out
    assert "2 unchanged" in load(rows, what="invoices").out
    succeed("verify")


def test_a_file_for_one_number_says_nothing_of_the_others_lines():
    load([*table(RAMP), JOINED])
    before = line_ids()
    for rows in (table(RAMP), [ORDER], [JOINED]):
        answer = load(rows, "--absent", "cancel")
        assert ("1 unchanged" in answer.out, line_ids()) == (True, before)


def test_an_export_can_be_imported_again(tmp_path):
    load([*table(RAMP), JOINED])
    path = write_csv(tmp_path / "again.csv", command("export", "allocations").rows)
    assert "1 unchanged" in succeed("import_lines", path).out


def test_a_chain_of_orders_is_one_contract_however_the_file_is_cut(monkeypatch):
    monkeypatch.setattr("ramp.files.scan.CHUNK_CONTRACTS", 1)
    load([ORDER | {"contract": "A", "parent_contract": "K2"}, ORDER | {"contract": "B"}, JOINED, *table(RAMP)])
    assert dict(Order.objects.values_list("number", "contract__number")) == {"A": "K", "K2": "K"}


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([ORDER | {"parent_contract": "NOPE"}], "There is no contract 'NOPE' to join"),
        ([ORDER | {"parent_contract": "K3"}, ORDER | {"contract": "K3", "parent_contract": "K2"}], "in a circle"),
        ([JOINED | {"currency": "EUR"}], "'K2' is in EUR and its parent 'K' is in USD"),
        ([JOINED, JOINED | {"line_id": "M", "parent_contract": "Z"}], "An order has one parent"),
        ([JOINED | {"line_id": "N" * 254}], "over 255 characters"),
    ],
)
def test_a_bad_parent_is_refused_by_row(rows, said):
    load(RAMP)
    answer = send(rows)
    assert (answer.code, said in answer.err, "Row 2, column " in answer.err) == (1, True, True)
    assert (Line.objects.count(), Order.objects.count()) == (3, 0)


def test_an_ending_is_not_stored_without_the_order_that_replaces_it():
    answer = send([*table(RAMP), JOINED | {"ext_sell_price": "lots"}])
    assert ("It is one contract with 'K2'" in answer.err, Contract.objects.count()) == (True, 0)


@pytest.mark.parametrize("door", ["file", "api", "page"])
def test_a_stored_contract_is_joined_with_its_events_and_invoices(api, web, door):
    load(RAMP)
    close("2025-06")
    order = ORDER | {"recognition": "events", "ramp_deal_ref": ""}
    load([order])
    load("line_id event_id date percent\nN E 2025-07-09 10", what="events", contract="K2")
    load("line_id invoice_number date amount\nN I 2025-07-01 7", what="invoices", contract="K2")
    stored = Contract.objects.get(number="K2")
    if door == "file":
        load([order | {"parent_contract": "K"}])
    elif door == "api":
        url = f"/api/v1/contracts/{stored.pk}/join/"
        (moved,) = api.post(url, {"parent_contract": "K", "dry_run": True}).json()["effect"]["totals"]
        assert moved["price_before"] == moved["price_after"] == "255500.00"
        assert api.post(url, {"parent_contract": "K"}).json()["orders"] == ["K2"]
    else:
        url, data = (
            f"/admin/revenue/contract/{stored.pk}/join/",
            {"parent_contract": "K", "reason": "One deal", "replaces": "no"},
        )
        web.post(url, data | {"shown": web.post(url, data).context["shown"], "save": 1, "version": stored.version})
    assert (Contract.objects.get().number, Delivery.objects.get().line.line_id) == ("K", "K2/N")
    assert revenue()["2025-07"] == "9,850.00"
    assert (
        "1 unchanged"
        in load("line_id invoice_number date amount\nN I 2025-07-01 7", what="invoices", contract="K2").out
    )
    assert Event.objects.get(action="joined").contract_number == "K2"
    succeed("verify")


def test_after_a_close_its_rows_stay_in_it(api):
    load([*table(RAMP), ORDER])
    close("2025-01")
    assert "has been through a close, so its rows stay in it" in load([JOINED]).err
    answer = api.post(f"/api/v1/contracts/{Contract.objects.get(number='K2').pk}/join/", {"parent_contract": "K"})
    assert (answer.status_code, Contract.objects.count()) == (409, 2)


def test_joining_cannot_lose_a_manual_hold():
    load([*table(RAMP), ORDER])
    hold("K2")
    assert "has a manual hold" in send([JOINED]).err


def test_an_order_can_be_posted_with_its_parent(api):
    load(RAMP)
    body = {"number": "K2", "parent_contract": "K", "lines": table(f"{HEADER}\nN 2025-07-01 2026-06-30 10 36500 R")}
    assert [api.post("/api/v1/contracts/", body).status_code for _ in range(2)] == [201, 200]
    pk = Contract.objects.get().pk
    assert api.patch(f"/api/v1/contracts/{pk}/", {"parent_contract": "OTHER"}).status_code == 400
    assert api.delete(f"/api/v1/contracts/{pk}/").status_code == 204
    assert not Order.objects.exists()
