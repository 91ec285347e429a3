"""Every role against every page and action."""

import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.test import Client
from django.urls import get_resolver, resolve

from ramp.engine.sales.ssp_list import SSP_PARSERS
from ramp.files.lists.base import given_rows
from ramp.reports.downloads import Download
from ramp.reports.monthly.totals import book_cache_key
from ramp.services.activity import record_one
from ramp.services.contracts import update_contract
from ramp.services.downloads import start_download
from ramp.services.jobs.runner import run
from ramp.services.setup.hold_rules import add_hold_rule
from ramp.services.setup.ssp import record_ssps
from revenue.models import Event, Job, Rate
from tests.support.access import LISTED, RANK, book_state
from tests.support.cases import DATA, SYSTEM, add_form, close, edit_form, load, store, with_file
from tests.support.factories import LineValues, mixed_methods, ramp
from tests.support.ramps import RAMP

R = "/admin/revenue"


def upload():
    return {"file": SimpleUploadedFile("worked.csv", (DATA / "worked.csv").read_bytes())}


@pytest.fixture
def requests(web):
    """The least role, address and any data to post."""
    good, held = store(ramp()), store(mixed_methods())
    record_ssps(given_rows([LISTED], SSP_PARSERS), by=SYSTEM)
    unsteady = {"ramp_deal_ref": "", "product": "Seats"}
    loose = store(ramp("LOOSE", unsteady, unsteady))
    active = store(ramp("ACTIVE", lines=[LineValues(line_id="E", recognition="events", ramp_deal_ref="")]))
    values = {"line_id": "E", "event_id": "e", "invoice_line_id": "i", "date": "2021-03-01", "amount": 5}
    event, invoice = (record_one(kind, active.pk, values, by=SYSTEM)[0] for kind in ("events", "invoices"))
    rule = add_hold_rule({"name": "Of one customer", "customer": "Nobody"}, by=SYSTEM)
    close("2021-01")
    opened = store(ramp("OPENED", opening=True))
    late = store(ramp("LATE"))
    cost, _ = record_one("costs", active.pk, {"cost_id": "c", "date": "2021-03-01", "amount": 5}, by=SYSTEM)
    update_contract(loose.pk, {"lines": [{"line_id": "A.2022", "quantity": 11}]}, by=SYSTEM, merge=True)
    download = run(start_download(Download("holds"), "holds", "csv", 1, by=SYSTEM)).pk
    hold = held.holds.get()
    web.post(f"{R}/job/upload/", upload())
    preview = Job.objects.latest("pk").pk
    policy = web.get(f"{R}/policy/").context["form"].initial | {"rate_tolerance": "2", "version": 1}
    web.post(f"{R}/policy/", policy)
    trial = Job.objects.latest("pk").pk
    load(RAMP)
    imported = Job.objects.latest("pk").pk
    with_file("import_rates", [{"date": "2021-01-01", "from": "EUR", "to": "USD", "rate": "1.1"}])
    adjusting = {"period": "2021-01", "contracts": "LATE"}
    web.post(f"{R}/period/adjust/", adjusting)
    adjustment = Job.objects.latest("pk").pk
    failed = Job.objects.create(kind="reallocate", status="failed", options={"ids": [], "note": ""}).pk
    contract, versions = f"{R}/contract/{good.pk}", {"version": [f"{c.pk}:{c.version}" for c in (good, held)]}
    reading = [
        *("/admin/hold-rules/", f"/admin/hold-rules/{rule}/"),
        *("/admin/waterfall/", "/admin/waterfall/?format=xlsx", "/admin/reconcile/", "/admin/knox/authtoken/"),
        "/admin/waterfall/contracts/?currency=USD&period=2021-Q1",
        *(f"{R}/{name}/" for name in ("contract", "hold", "event", "job", "period", "policy", "job/template")),
        *(f"{contract}/export/?as={name}" for name in ("audit.xlsx", "allocations.csv", "waterfall.xlsx")),
        *(f"{R}/period/journal/?period=2021-01&as={name}" for name in ("", "summary.csv", "detail.xlsx")),
        *(f"{R}/job/{preview}/{page}/" for page in ("change", "progress", "refused")),
        *(f"{contract}/change/", f"{contract}/line/{good.lines.first().pk}/", f"{R}/job/{trial}/change/"),
        *(f"{R}/hold/{hold.pk}/change/", f"{R}/event/{Event.objects.first().pk}/change/"),
    ]
    reading += [
        *(
            f"/admin/{name}/"
            for name in (
                "revenue-report",
                "revenue-progress",
                "bridge",
                "balances",
                "accounts",
                "tie-out",
                "rates",
                "entities",
                "review",
                "review/progress",
                "analysis",
                "ssp",
                "ssp/study",
                "costs",
            )
        ),
        "/admin/accounts/contracts/?currency=USD&account=2410&figure=closing",
        "/admin/costs/contracts/?currency=USD&figure=closing",
        *(f"{R}/{name}/" for name in ("invoice", "delivery", "invoice/export", "delivery/export", "event/export")),
        *("/admin/bridge/contracts/?cause=new&currency=USD", f"{R}/job/{download}/file/"),
        *("/admin/balances/contracts/?report=balances&figure=carve", f"{R}/period/close/?through=2021-02"),
        *(f"{R}/period/journal/?period=2021-01&as={name}" for name in ("pack.xlsx", "xero.csv")),
    ]

    def reviewed(url, data):
        """What the page posts once it has shown the result."""
        return "Analyst", url, data | {"shown": web.post(url, data).context["shown"], "save": "1"}

    amending = {"version": good.version, "reason": "Agreed", "date": "2022-03-01", "line": "A.2022"}
    loose.refresh_from_db()
    active.refresh_from_db()
    delivery = {"event_id": "f", "date": "2021-04-01", "measure": "percent", "size": "5", "version": active.version}
    built = {"number": "BUILT", "currency": "USD", "product": "Seats", "start_date": "2021-01-01", "price_1": "5"}
    restated = {"version": 1, "reason": "Found", f"line_{opened.lines.first().pk}": "5"}
    undo = f"{R}/contract/{loose.pk}/undo/"
    forms = [
        reviewed(f"{contract}/end/", amending | {"lines": ["A.2022"]}),
        reviewed(f"{contract}/change-from/", amending | {"quantity": "15"}),
        reviewed(f"{contract}/renew/", amending | {"date": "2023-01-01", "months": "12"}),
        reviewed(f"{contract}/replace/", amending | {"lines": ["A.2022"], "product": "New", "months": 12, "price": 9}),
        reviewed(f"{contract}/month-to-month/", amending | {"date": "2023-01-01"}),
        reviewed(
            f"{R}/contract/{late.pk}/join/",
            {"version": 1, "parent_contract": "RC-A", "replaces": "no", "reason": "One deal"},
        ),
        reviewed(f"{R}/contract/{loose.pk}/make-ramp/", {"version": loose.version}),
        reviewed(f"{R}/contract/{active.pk}/end-costs/", {"how": "write_off", "day": "2021-04-01", "reason": "Left"}),
        ("Analyst", undo, {"reason": "A slip", "shown": web.get(undo).context["shown"]}),
        reviewed(f"{R}/contract/{loose.pk}/redo/", {"version": loose.version, "treatment": "correction"}),
        reviewed(f"{R}/contract/{held.pk}/edit/", edit_form(held, line_0_quantity="3") | {"treatment": "correction"}),
        ("Controller", *reviewed(f"{R}/contract/{opened.pk}/restate/", restated)[1:]),
        ("Controller", *reviewed(f"{R}/contract/{opened.pk}/duplicate/", restated)[1:]),
        ("Analyst", f"{R}/contract/build/", built),
        ("Analyst", f"{R}/contract/add/", add_form(ramp("NEW"))),
        ("Analyst", f"{R}/contract/{held.pk}/delete/", {"version": held.version}),
        ("Analyst", f"{R}/contract/hold/?ids={good.pk}", versions | {"comment": "Wait"}),
        ("Analyst", f"{R}/hold/release/?ids={hold.pk}", versions | {"reason": "other", "comment": "Fine"}),
        ("Analyst", f"{R}/hold/{hold.pk}/fix/", {"version": held.version, "choice": "term"}),
        ("Analyst", f"{R}/job/upload/", upload()),
        ("Analyst", f"{R}/hold/assign/?ids={hold.pk}", {"take": ""}),
        ("Analyst", f"/admin/rates/{Rate.objects.get().pk}/correct/", {"rate": "1.2", "reason": "Mistyped"}),
        ("Controller", f"{R}/period/adjust/", adjusting),
    ]
    posts = [
        ("Controller", f"{R}/period/close/?through=2021-02", {"stamp": book_cache_key()}),
        ("Controller", f"{R}/period/go-live/", None),
        ("Controller", f"{R}/period/reopen/", {"period": "2021-01"}),
        ("Controller", f"{R}/period/confirm/{adjustment}/", {"reason": "Audit"}),
        ("Controller", "/admin/ssp/", LISTED | {"percent_of_list": "70", "save": ""}),
        ("Controller", "/admin/ssp/apply/", {}),
        ("Controller", "/admin/hold-rules/", {"name": "Large", "min_price": "250,000"}),
        ("Controller", f"/admin/hold-rules/{rule}/apply/", {"count": 0}),
        ("Controller", f"/admin/hold-rules/{rule}/remove/", {}),
        ("Analyst", f"{R}/hold/{hold.pk}/note/", {"text": "Asked sales."}),
        ("Controller", "/admin/tie-out/", {"ledger": "USD"}),
        ("Controller", "/admin/entities/", {"code": "UK", "name": "London", "functional_currency": "GBP"}),
        ("Analyst", f"{R}/contract/{active.pk}/line/{active.lines.get().pk}/deliver/", delivery),
        ("Analyst", f"{R}/delivery/{event}/delete/", {}),
        ("Analyst", f"{R}/invoice/{invoice}/delete/", {}),
        ("Analyst", f"{R}/contract/cost/{cost}/delete/", {}),
        ("Analyst", f"{contract}/allocate/", {}),
        ("Analyst", f"{R}/job/{preview}/preview/", {}),
        ("Analyst", f"{R}/job/{preview}/confirm/", {}),
        ("Analyst", f"{R}/job/{failed}/resume/", {}),
        ("Analyst", f"{R}/job/{imported}/undo/", {}),
        ("Controller", f"{R}/policy/", policy),
        ("Controller", f"{R}/policy/confirm/{trial}/", {}),
    ]
    return (
        [("Viewer", url, None) for url in (*reading, "/admin/amendments/", "/admin/adjustments/")]
        + [(role, url, None) for role, url, _ in forms]
        + forms
        + posts
    )


@pytest.mark.parametrize("role", RANK)
def test_each_role_against_each_page(requests, browser_of, role):
    client = Client() if role == "anonymous" else browser_of(role)
    before = book_state()
    for least, url, data in requests:
        with transaction.atomic():
            answer = client.get(url) if data is None else client.post(url, data)
            if role == "anonymous":
                assert answer.url.startswith("/admin/login/"), url
            elif RANK.index(role) < RANK.index(least):
                assert answer.status_code == 403, url
            else:
                assert answer.status_code == (200 if data is None else 302), url
            # Allocating again changes nothing, and an opening position keeps this book from being reopened.
            writes = data is not None and not url.endswith(("allocate/", "reopen/"))
            wrote = writes and RANK.index(role) >= RANK.index(least)
            assert (book_state() != before) == wrote, url
            transaction.set_rollback(True)


def test_that_covers_every_page(requests):
    names = get_resolver().namespace_dict["admin"][1].reverse_dict
    ours = {name for name in names if isinstance(name, str) and name.startswith(("revenue_", "knox_"))}
    assert {resolve(url.partition("?")[0]).url_name for _, url, _ in requests} == ours


@pytest.mark.parametrize("role", ["Viewer", "Analyst", "Controller"])
def test_each_role_against_each_list_action(browser_of, role):
    contract, client = store(mixed_methods()), browser_of(role)
    for name, pk, writes in (
        ("contract", contract.pk, {"allocate", "hold"}),
        ("hold", contract.holds.get().pk, {"release"}),
    ):
        offered = set(
            re.findall(r'<option value="(allocate|hold|release|delete\w+|export\w+)"', client.get(f"{R}/{name}/").text)
        )
        exports = {action for action in offered if action.startswith("export")}
        assert exports
        assert offered - exports == (set() if role == "Viewer" else writes)
        for action in exports | writes:
            answer = client.post(f"{R}/{name}/", {"action": action, "_selected_action": pk, "index": 0}, follow=True)
            if action in exports:
                assert "attachment" in answer["Content-Disposition"]
            else:
                assert ("No action selected" in answer.text) == (role == "Viewer")
    assert Job.objects.exists() == (role != "Viewer")


def test_nobody_can_edit_figures_or_history(admin_client):
    contract = store(ramp())
    before = book_state()
    admin_client.post(
        f"{R}/contract/{contract.pk}/edit/", edit_form(contract, line_0_net_revenue="1") | {"status": "released"}
    )
    for page in ("change", "delete"):
        admin_client.post(f"{R}/event/{contract.events.get().pk}/{page}/", {"actor": "x", "post": "yes"})
    assert book_state() == before


def test_a_controller_cannot_manage_users(web):
    assert web.get("/admin/auth/user/").status_code == 403


def test_an_administrator_adds_a_user_with_a_role(admin_client, django_user_model):
    form = admin_client.get("/admin/auth/user/add/").context["adminform"].form
    analyst, password = form.fields["groups"].queryset.get(name="Analyst"), "correct horse battery"
    data = {"username": "new", "password1": password, "password2": password, "is_staff": "on", "groups": analyst.pk}
    admin_client.post("/admin/auth/user/add/", data)
    assert django_user_model.objects.get(username="new").has_perm("revenue.release_hold")


def test_failed_logins_are_throttled(client, django_user_model):
    django_user_model.objects.create_user("known", password="the right one", is_staff=True)
    for _ in range(5):
        client.post("/admin/login/", {"username": "known", "password": "wrong"})
    answer = client.post("/admin/login/", {"username": "known", "password": "the right one"})
    assert (answer.status_code, "Too many failed sign-ins" in answer.text) == (429, True)
