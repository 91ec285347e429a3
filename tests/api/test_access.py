from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.utils import timezone
from knox.models import AuthToken
from rest_framework.test import APIClient
from rest_framework.throttling import UserRateThrottle

from ramp.engine.sales.ssp_list import SSP_PARSERS
from ramp.files.lists.base import given_rows
from ramp.services.activity import record_one
from ramp.services.contracts import update_contract
from ramp.services.setup.hold_rules import add_hold_rule
from ramp.services.setup.ssp import record_ssps
from revenue.models import Job
from tests.support.access import LISTED, RANK, book_state
from tests.support.cases import DATA, SYSTEM, close, store, succeed
from tests.support.factories import LineValues, UserFactory, mixed_methods, ramp

METHODS = ("get", "post", "put", "patch", "delete")
AFTER_A_CLOSE = (
    "costs/rollforward",
    "rollforward",
    "remaining",
    "journal/balance_entries",
    "accounts",
    "tie_out",
    "periods/reopen",
    "periods/adjust",
)


@pytest.fixture
def operations(db):
    """For each route and method: the least role, the id to use and the body."""
    contract = store(mixed_methods())
    activity = store(ramp("ACTIVE", lines=[LineValues(line_id="E", recognition="events", ramp_deal_ref="")]))
    event = {"contract": activity.pk, "line_id": "E", "event_id": "e", "date": "2021-03-01", "percent": 5}
    invoice = {"contract": activity.pk, "invoice_line_id": "i", "date": "2021-03-01", "amount": 5}
    cost = {"contract": activity.pk, "cost_id": "c", "date": "2021-03-01", "amount": 5}
    records = {
        kind: record_one(kind, activity.pk, values, by=SYSTEM)[0]
        for kind, values in (("events", event), ("invoices", invoice), ("costs", cost))
    }
    update_contract(contract.pk, {"customer": "Renamed"}, by=SYSTEM)
    line, hold = contract.lines.first().pk, contract.holds.get().pk
    store(ramp("ORDER"))
    succeed("import_lines", DATA / "amendment.before.csv")
    record_ssps(given_rows([LISTED], SSP_PARSERS), by=SYSTEM)
    imported = Job.objects.get().pk
    failed = Job.objects.create(kind="reallocate", status="failed", options={"ids": [], "note": ""}).pk
    restated = {"contract": "ACTIVE", "line_id": "E", "recognised_to_date": 5}
    lists = ("contracts", "lines", "holds", "history", "imports", "jobs", "periods", "journal", "journal/summary")
    reads = dict.fromkeys((*lists, "policy", "waterfall", "periods/preview"))
    reads |= dict.fromkeys(("contracts/{id}", "contracts/{id}/waterfall", "contracts/{id}/history"), contract.pk)
    reads |= dict.fromkeys(("imports/{id}", "imports/{id}/refused", "jobs/{id}"), imported)
    rule = add_hold_rule({"name": "Of one customer", "customer": "Nobody"}, by=SYSTEM)
    reads |= {"changes": None, "orders/{number}": "ORDER"}
    reads |= {"hold_rules": None, "hold_rules/{id}": rule, "holds/{id}/notes": hold}
    reads |= {"lines/{id}": line, "holds/{id}": hold, "holds/{id}/preview": hold}
    reads |= dict.fromkeys(
        (
            *records,
            "balances",
            "revenue",
            "bridge",
            "amendments",
            "rates",
            "entities",
            "review",
            "ssp",
            "adjustments",
            "costs",
            *AFTER_A_CLOSE[:6],
        )
    )
    reads |= {f"{kind}/{{id}}": pk for kind, pk in records.items()} | {"contracts/{id}/amendments": contract.pk}
    return {(route, "get"): ("Viewer", pk, None) for route, pk in reads.items()} | {
        ("preview", "post"): ("Viewer", None, ramp()),
        ("contracts/{id}/preview", "post"): ("Viewer", contract.pk, {"customer": "New"}),
        ("events", "post"): ("Analyst", None, event),
        ("costs", "post"): ("Analyst", None, cost),
        ("invoices", "post"): ("Analyst", None, invoice),
        **{(f"{kind}/{{id}}", "delete"): ("Analyst", pk, None) for kind, pk in records.items()},
        ("rates", "post"): ("Analyst", None, {"date": "2021-01-01", "from": "EUR", "to": "USD", "rate": "1.1"}),
        ("entities", "post"): ("Controller", None, {"code": "UK", "functional_currency": "GBP"}),
        ("review/accept", "post"): ("Analyst", None, {"contract": "ACTIVE", "comment": "Fine"}),
        ("ssp", "post"): ("Controller", None, LISTED),
        ("ssp/apply", "post"): ("Controller", None, {}),
        ("go_live", "post"): ("Controller", None, {"period": "2021-02"}),
        ("policy/preview", "post"): ("Controller", None, {"ramp_term_unit": "months"}),
        ("contracts", "post"): ("Analyst", None, ramp()),
        **{("contracts/{id}", method): ("Analyst", contract.pk, ramp()) for method in METHODS[2:]},
        ("contracts/{id}/allocate", "post"): ("Analyst", contract.pk, {}),
        ("contracts/{id}/join", "post"): ("Analyst", contract.pk, {"parent_contract": "ACTIVE"}),
        ("contracts/{id}/remove_duplicate", "post"): ("Controller", contract.pk, {"reason": "Twice"}),
        ("restate", "post"): ("Controller", None, {"reason": "Found", "lines": [restated]}),
        ("tie_out", "post"): ("Controller", None, {"balances": [{"account": "2400", "balance": 5}]}),
        ("lines", "post"): ("Analyst", None, LineValues(year=2023, contract=contract.pk)),
        **{("lines/{id}", method): ("Analyst", line, LineValues(line_id="New")) for method in METHODS[2:]},
        ("holds", "post"): ("Analyst", None, {"contract": contract.pk, "comment": "Wait"}),
        ("holds/{id}/release", "post"): ("Analyst", hold, {"reason": "other", "comment": "Fine"}),
        ("holds/{id}/notes", "post"): ("Analyst", hold, {"text": "Asked sales."}),
        ("holds/{id}/assign", "post"): ("Analyst", hold, {"owner": ""}),
        ("orders/{number}", "put"): ("Analyst", "ORDER", {"lines": [LineValues()]}),
        ("hold_rules", "post"): ("Controller", None, {"name": "Large", "min_price": 250000}),
        ("hold_rules/{id}", "delete"): ("Controller", rule, None),
        ("hold_rules/{id}/apply", "post"): ("Controller", rule, {}),
        ("imports", "post"): ("Analyst", None, {"file": SimpleUploadedFile("in.csv", b"x")}),
        ("contracts/{id}/undo", "post"): ("Analyst", contract.pk, {"reason": "A slip"}),
        ("imports/{id}/undo", "post"): ("Analyst", imported, {"reason": "A slip"}),
        ("jobs/{id}/resume", "post"): ("Analyst", failed, {}),
        **{("policy", method): ("Controller", None, {"rate_tolerance": 2}) for method in ("put", "patch")},
        ("periods/reopen", "post"): ("Controller", None, {"period": "2021-01", "reason": "Early"}),
        ("periods/adjust", "post"): ("Controller", None, {"period": "2021-01", "reason": "Audit", "rates": True}),
        ("periods", "post"): ("Controller", None, {"period": "2021-01"}),
    }


@pytest.mark.parametrize("role", RANK)
def test_each_role_against_each_route_and_method(operations, api_of, role):
    client = APIClient() if role == "anonymous" else api_of(role)
    for route, pk in {route: pk for (route, _), (_, pk, _) in operations.items()}.items():
        for method in METHODS:
            least, _, body = operations.get((route, method), (None, None, {}))
            url = f"/api/v1/{route.format(id=pk, number=pk)}/" + "?period=2021-01" * (
                route in ("periods/preview", "journal/balance_entries")
            )
            options = {"format": "multipart"} if (route, method) == ("imports", "post") else {}
            with transaction.atomic():
                if least and route in ("restate", "contracts/{id}/remove_duplicate"):
                    succeed("go_live", "2021-06", "--no-input")
                elif least and route in AFTER_A_CLOSE:
                    close("2021-01")
                before = book_state()
                answer = getattr(client, method)(url, body, **options)
                if least and RANK.index(role) >= RANK.index(least):
                    assert 200 <= answer.status_code < 300, (method, url, answer.text)
                else:
                    expected = [401] if role == "anonymous" else [403] if least else [403, 405]
                    assert answer.status_code in expected, (method, url)
                    assert answer.json()["error"].keys() == {"code", "message", "fields"}
                    assert book_state() == before
                transaction.set_rollback(True)


def test_that_covers_the_whole_schema(operations, api):
    paths = api.get("/api/v1/schema/", HTTP_ACCEPT="application/json").json()["paths"]
    assert {(path[len("/api/v1/") : -1], method) for path in paths for method in paths[path]} == operations.keys()


def test_only_the_login_page_and_the_health_check_are_open(client, db):
    assert client.get("/health/").json() == {"status": "ok"}
    assert client.get("/admin/login/").status_code == 200
    assert client.get("/api/v1/schema/").status_code == client.get("/api/v1/nothing/").status_code == 401
    assert client.get("/api/v1/docs/").url.startswith("/admin/login/")


def test_a_browser_login_works(web):
    assert web.get("/api/v1/contracts/").json() == {"next": None, "previous": None, "results": []}


def test_tokens_are_hashed_and_expire(db):
    (token,) = succeed("create_token", UserFactory(role="Viewer").username).out.splitlines()
    assert token not in str(list(AuthToken.objects.values()))
    client = APIClient(headers={"Authorization": f"Token {token}"})
    assert client.get("/api/v1/policy/").status_code == 200
    AuthToken.objects.update(expiry=timezone.now() - timedelta(seconds=1))
    assert client.get("/api/v1/policy/").status_code == 401
    assert APIClient(headers={"Authorization": "Token ÿ\0"}).get("/api/v1/policy/").status_code == 401


def test_requests_are_throttled(api, monkeypatch):
    monkeypatch.setattr(UserRateThrottle, "THROTTLE_RATES", {"user": "2/minute"})
    answers = [api.get("/api/v1/policy/") for _ in range(3)]
    assert [answer.status_code for answer in answers] == [200, 200, 429]
    assert (answers[2].json()["error"]["code"], "Retry-After" in answers[2]) == ("throttled", True)
