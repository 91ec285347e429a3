"""On the sample company: every drill-down adds up to the figure clicked, and every preview is what then happens."""

from decimal import Decimal
from urllib.parse import urlsplit

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from ramp.admin.reports import reconcile
from ramp.admin.ui import downloads, pages
from ramp.engine.core.months import add_months, first_day
from ramp.reports.revenue.book_waterfall import revenue_to_post
from ramp.services.installation import demo_company
from ramp.services.installation.demo import load_demo
from ramp.store import cache_keys
from ramp.store.book import read_book
from revenue.models import Contract, Hold, Job
from tests.support.cases import DATA, add_form, close, command, edit_form, store, succeed
from tests.support.factories import UserFactory, ramp

R = "/admin/revenue"


@pytest.fixture
def month(db, monkeypatch):
    """The open month of a smaller sample company."""
    monkeypatch.setattr(demo_company, "COUNT", 30)
    load_demo(UserFactory(role="Controller"))
    return read_book().open_month


def column_totals(web, url):
    """Over all of a drill-down's pages."""
    totals, after = {}, 0
    while after is not None:
        context = web.get(f"{url}&after={after}").context
        for row in context["grid"].rows:
            for header, cell in zip(context["grid"].headers, row, strict=True):
                if cell.is_number:
                    totals[header.value] = totals.get(header.value, 0) + cell.value
        after = context["after"]
    return totals


def links(grid):
    rows = grid.rows + grid.totals
    return [(row, cell) for row in rows for cell in row if urlsplit(cell.url).path.endswith("/contracts/")]


def test_every_drill_down_adds_up_to_the_figure_that_was_clicked(month, web, monkeypatch):
    monkeypatch.setattr(pages, "PAGE", 30)
    checked = 0

    def check(url, expected):
        nonlocal checked
        totals = column_totals(web, url)
        assert {name: totals.get(name, 0) for name in expected} == expected, url
        checked += 1

    grid = web.get("/admin/waterfall/?grain=year").context["grid"]
    for (_, *amounts), cell in links(grid):
        check(cell.url, dict(zip(("Posted", "Scheduled", "Total", "Held"), (a.value for a in amounts), strict=True)))
    for by in ("customer", "product"):
        for row, cell in links(web.get(f"/admin/revenue-report/?by={by}").context["grid"])[:4]:
            check(cell.url, {"Total": row[-1].value})
    titled = [
        *web.get(f"/admin/balances/?from={add_months(month, -6)}").context["grids"].values(),
        *(web.get(f"/admin/bridge/?period={add_months(month, n)}").context["grid"] for n in (-3, 0)),
    ]
    for (title, _), cell in (link for grid in titled for link in links(grid)):
        check(cell.url, {title.value: cell.value})
    closing = (
        links(web.get(f"{R}/period/close/").context["totals"]) + links(web.get(f"{R}/period/").context["grid"])[:4]
    )
    for _, cell in closing:
        check(
            cell.url,
            {{"total": "Total", "held": "Held", "catch_up": "Catch-up"}[cell.url.rpartition("=")[2]]: cell.value},
        )
    for _, tile in web.get("/admin/?in=functional").context["tiles"]:
        page = web.get(tile.url).context
        shown = page["grid"].totals[0][-1].value if page["grid"].totals else sum(column_totals(web, tile.url).values())
        assert shown == tile.value
    assert checked > 45


def test_the_bridge_adds_up_to_the_waterfall_in_every_month(month, api):
    revenue = {
        (row["currency"], period): Decimal(row["revenue"])
        for period in (add_months(month, n) for n in range(-11, 3))
        for row in api.get(f"/api/v1/revenue/?from={period}").json()["totals"]
    }
    used = set()
    for period in (add_months(month, n) for n in range(-10, 3)):
        steps = [
            step for step in api.get(f"/api/v1/bridge/?period={period}").json()["results"] if step["currency"] == "USD"
        ]
        before, *causes, after = (Decimal(step["amount"]) for step in steps)
        assert (before, after) == (revenue["USD", add_months(period, -1)], revenue["USD", period])
        assert before + sum(causes) == after
        used |= {step["cause"] for step in steps if Decimal(step["amount"])}
    assert used >= {"new", "steps", "amendments", "ended", "holds", "events"}


@pytest.mark.parametrize(
    ("cause", "month", "amount"),
    [
        ("new", "2021-01", "310.00"),
        ("days", "2021-02", "-30.00"),
        ("steps", "2022-01", "620.00"),
        ("ended", "2023-01", "-930.00"),
    ],
)
def test_the_bridge_names_the_cause(api, cause, month, amount):
    store(ramp(first={"ext_sell_price": 3650}, second={"ext_sell_price": 10950, "quantity": 30}))
    _, *steps, _ = api.get(f"/api/v1/bridge/?period={month}").json()["results"]
    assert {step["cause"]: step["amount"] for step in steps if Decimal(step["amount"])} == {cause: amount}


def money(month):
    """The book's price, open-month revenue and catch-up, by currency."""
    prices = {}
    for contract in Contract.objects.all():
        prices[contract.currency] = prices.get(contract.currency, 0) + contract.total_price
    return {
        row["currency"]: (prices[row["currency"]], row["net_revenue"], row["catch_up"])
        for row in revenue_to_post(month)
    }


def test_each_preview_is_what_then_happens(month, web, api):
    def happens(effect, url, data):
        expected = money(month)
        assert any(moved.revenue_change for moved in effect.totals)
        for moved in effect.totals:
            change = moved.price_change, moved.revenue_change, moved.catch_up_after - moved.catch_up_before
            expected[moved.currency] = tuple(map(sum, zip(expected[moved.currency], change, strict=True)))
        assert web.post(url, data).status_code == 302
        assert money(month) == expected, url

    def reviewed(page, **data):
        contract = Contract.objects.get(number="RC-1000")
        url, data = f"{R}/contract/{contract.pk}/{page}/", data | {"version": contract.version, "reason": "Agreed"}
        shown = web.post(url, data).context
        happens(shown["effect"], url, data | {"shown": shown["shown"], "save": "1"})

    first = Contract.objects.get(number="RC-1000")
    running = first.lines.get(start_date__lte=first_day(month), end_date__gte=first_day(month))
    reviewed("change-from", line=running.line_id, date=first_day(month), quantity="1,000", later_too="on")
    reviewed("end", date=first_day(month), lines=list(first.lines.values_list("line_id", flat=True)))

    form = add_form(ramp("ADDED"))
    happens(web.post(f"{R}/contract/add/", form | {"preview": "1"}).context["effect"], f"{R}/contract/add/", form)

    upload = {"file": SimpleUploadedFile("in.csv", (DATA / "amendment.before.csv").read_bytes())}
    page = web.post(f"{R}/job/upload/", upload, follow=True).context
    (moved,) = page["effect"].totals
    assert f"{moved.revenue_after:,}" in succeed("import_lines", DATA / "amendment.before.csv", "--dry-run").out
    happens(page["effect"], f"{R}/job/{page['job'].pk}/confirm/", {})

    held = Hold.objects.get(status="open", code="MANUAL")
    url = f"{R}/hold/release/?ids={held.pk}"
    effect = web.get(url).context["effect"]
    assert api.get(f"/api/v1/holds/{held.pk}/preview/").json()["effect"]["totals"][0]["revenue_after"] == str(
        effect.totals[0].revenue_after
    )
    happens(
        effect, url, {"reason": "other", "comment": "Signed", "version": f"{held.contract_id}:{held.contract.version}"}
    )

    mixed = Hold.objects.get(status="open", code="METHOD_MISMATCH")
    for url, data, option in (
        (f"{R}/hold/{mixed.pk}/fix/", None, {"choice": "term", "version": mixed.contract.version}),
        (f"{R}/contract/{mixed.contract_id}/edit/", {"line_0_ext_sell_price": "99,000"}, {"treatment": "automatic"}),
    ):
        form = edit_form(mixed.contract, **data) if data else {}
        shown = (web.post(url, form) if data else web.get(url)).context
        changes = [row["options"][0][1] for row in shown["comparison"]["money"]]
        before = money(month)[mixed.contract.currency]
        web.post(url, form | option | {"shown": shown.get("shown") or ""})
        assert (
            changes[1]
            and [b - a for a, b in zip(before, money(month)[mixed.contract.currency], strict=True)] == changes
        )

    settings = web.get(f"{R}/policy/").context
    form = settings["form"].initial | {"default_recognition": "daily", "version": settings["policy"].version}
    trial = web.post(f"{R}/policy/", form, follow=True).context
    happens(dict(trial["choices"])["all"], f"{R}/policy/confirm/{trial['job'].pk}/", {"apply_to": "all"})

    shown = api.get(f"/api/v1/periods/preview/?period={month}").json()
    assert "has not ended yet" in shown["notes"][0] and "has not ended yet" in close(month).err
    (closed,) = api.get(f"/api/v1/periods/?period_from={month}").json()["results"]
    assert {t["currency"]: t["net_revenue"] for t in closed["totals"]} == {
        t["currency"]: t["net_revenue"] for t in shown["totals"] if Decimal(t["net_revenue"])
    }
    succeed("verify")


def test_only_a_controller_releases_a_controllers_manual_hold(api_of):
    contract, analyst, controller = store(ramp()), api_of("Analyst"), api_of("Controller")
    pk = controller.post("/api/v1/holds/", {"contract": contract.pk, "comment": "Wait"}).json()["id"]
    release = f"/api/v1/holds/{pk}/release/", {"reason": "other", "comment": "Go"}
    assert [client.post(*release).status_code for client in (analyst, controller)] == [403, 200]


def test_the_contract_chart_follows_the_grain(web):
    url = f"{R}/contract/{store(ramp()).pk}/change/"
    assert web.get(f"{url}?grain=year").context["chart"]["labels"] == ["2021", "2022"]
    succeed("policy", "fiscal_year_start=7")
    assert web.get(f"{url}?grain=quarter").context["chart"]["labels"][:3] == ["2021-Q3", "2021-Q4", "2022-Q1"]


def test_the_upload_page_remembers_a_mapping_and_asks_about_absent_lines(web):
    def upload(start):
        content = f"contract,product,start_date,end_date,Fee\nK,Seats,{start},2024-12-31,1200\n".encode()
        return web.post(f"{R}/job/upload/", {"file": SimpleUploadedFile("in.csv", content)}, follow=True).context

    page = upload("2024-01-01")
    chosen = {field.name: field.initial for field in page["form"].column_fields()} | {"column_4": "ext_sell_price"}
    page = web.post(f"{R}/job/{page['job'].pk}/preview/", chosen, follow=True).context
    web.post(f"{R}/job/{page['job'].pk}/confirm/")
    assert upload("2024-01-15")["question"].name == "absent"


def test_going_live_on_the_page(web):
    store(ramp(first={"recognised_to_date": 1900}))
    url = f"{R}/period/go-live/?period=2022-01"
    page = web.get(url)
    assert "1,900.00" in page.text and not read_book().first_month
    web.post(url, {"stamp": page.context["stamp"]})
    assert read_book().first_open == "2022-01"


def test_a_large_download_and_reconciliation_are_jobs_with_a_link(web, monkeypatch):
    monkeypatch.setattr(downloads, "LARGE_FROM_LINES", 1)
    monkeypatch.setattr(reconcile, "LARGE_FROM_BYTES", 1)
    page = web.get(f"{R}/contract/{store(ramp()).pk}/export/?as=allocations.csv", follow=True)
    link = f"{R}/job/{Job.objects.get().pk}/file/"
    content = web.get(link).getvalue()
    assert link in page.text and content.decode("utf-8-sig") == command("export", "allocations").out
    upload = {"file": SimpleUploadedFile("theirs.csv", content.replace(b"2000.00", b"2000.50")), "tolerance": "1"}
    assert web.post("/admin/reconcile/", upload, follow=True).context["counts"]["differences"] == 2


def test_an_administrator_sets_a_role_in_one_step(admin_client):
    user = UserFactory(role="Viewer", is_staff=False)
    page = admin_client.post(
        "/admin/auth/user/", {"action": "make_controller", "_selected_action": user.pk}, follow=True
    )
    user.refresh_from_db()
    assert (user.groups.get().name, user.is_staff, "Controller" in page.text) == ("Controller", True, True)


def test_a_ramp_in_equal_months_shows_what_a_month_earns(web, month):
    url = f"{R}/contract/{Contract.objects.get(number='RC-1000').pk}"

    def rates():
        (section,) = web.get(f"{url}/change/").context["sections"]
        return [str(line["per_month"]) for line in section.lines]

    assert rates() == ["10000.00"] * 3
    change = {"line": "Year 2", "date": first_day(add_months(month, 1)), "quantity": 400, "later_too": "on"}
    change |= {"reason": "Twice the seats.", "version": Contract.objects.get(number="RC-1000").version}
    shown = web.post(f"{url}/change-from/", change).context["shown"]
    web.post(f"{url}/change-from/", change | {"shown": shown, "save": "1"})
    # Of the new price of 610,000, 130,000 is earned. The rest falls on 23 months, at 20,869.565 each.
    assert rates() == ["10000.00", "10000.00", "20869.57", "20869.56"]


def test_after_a_large_change_the_dashboard_answers_at_once_and_its_revenue_follows(web, monkeypatch):
    monkeypatch.setattr(cache_keys, "BLOCK_SIZE", 1)
    for number in range(5):
        store(ramp(f"RC-{number}"))
    close("2021-01")
    succeed("policy", "fiscal_year_start=2")
    waiting = web.get("/admin/").text
    assert "40%" in waiting and "No open holds" in waiting and "review is being worked out" in waiting
    assert [web.get("/admin/revenue-progress/").json() for _ in range(2)] == [
        {"running": True, "percent": 80},
        {"running": False, "percent": 100},
    ]
    assert [str(link.value) for _, link in web.get("/admin/").context["tiles"]] == ["849.30", "767.10"]


@pytest.mark.parametrize(
    ("first", "last", "posted", "scheduled"),
    [
        ("2020-01", "2020-12", None, None),
        ("2020-06", "2021-01", "169.86", "0.00"),
        ("2021-02", "2021-03", "153.42", "169.86"),
        ("2021-03", "2030-01", "0.00", "3676.72"),
        ("2023-01", "2023-12", None, None),
    ],
)
def test_the_revenue_report_for_any_range(db, first, last, posted, scheduled):
    store(ramp())
    close("2021-02")
    for by in ("contract", "customer", "product"):
        rows = command("export", "revenue", "--from", first, "--to", last, "--by", by).rows
        assert [(row["posted"], row["scheduled"]) for row in rows] == [(posted, scheduled)] * bool(posted), by
