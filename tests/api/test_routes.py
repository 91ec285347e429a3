import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from ramp.api.core.pagination import MAX_SIZE
from ramp.engine.columns import FIGURE_COLUMNS
from revenue.models import Contract, Hold
from tests.support.cases import DATA, close, command, nets, store, succeed
from tests.support.factories import LineValues, mixed_methods, ramp
from tests.support.query_counts import long_contract, queries

V1 = "/api/v1"


def error(answer):
    return answer.status_code, answer.json()["error"]["code"]


def everything(api, url, direction="next"):
    pages = []
    while url:
        pages.append(api.get(url).json())
        url = pages[-1][direction]
    return pages


def test_a_create_answers_with_figures_groups_checks_and_holds(api):
    answer = api.post(f"{V1}/contracts/", ramp())
    body = answer.json()
    assert (answer.status_code, answer["ETag"], body["status"], body["holds"]) == (201, '"1"', "allocated", [])
    assert (body["lines"][0]["net_revenue"], body["lines"][0]["ramp_alloc_pct"]) == ("2000.00", "50.00000000")
    assert (body["groups"][0]["method"], body["groups"][0]["net_revenue"]) == ("volume", "4000.00")
    assert {check["result"] for check in body["checks"]} == {"passed"}
    (hold,) = api.post(f"{V1}/contracts/", mixed_methods()).json()["holds"]
    assert (hold["zuora_code"], hold["lines"][0]) == ("RPRO-00650", {"line_id": "A.2021", "value": "Term"})


def test_a_retried_create_makes_no_duplicate(api):
    def twice(route, body):
        first, second = (api.post(f"{V1}/{route}/", body) for _ in range(2))
        assert (first.status_code, second.status_code, second.json()["id"]) == (201, 200, first.json()["id"])
        return first.json()["id"]

    pk = twice("contracts", ramp())
    twice("lines", LineValues(year=2023, contract=pk))
    twice("holds", {"contract": pk, "comment": "Wait"})
    assert error(api.post(f"{V1}/contracts/", ramp(customer="Other"))) == (409, "duplicate_contract")
    assert error(api.post(f"{V1}/lines/", LineValues(year=2023, contract=pk, quantity=1))) == (400, "invalid")


def test_a_json_number_never_passes_through_a_float(api):
    line = '{"line_id": "1", "start_date": "2024-01-01", "ext_sell_price": 9007199254740.993, "quantity": 1e1}'
    body = f'{{"number": "K", "currency": "KWD", "lines": [{line}]}}'
    (line,) = api.post(f"{V1}/contracts/", body, content_type="application/json").json()["lines"]
    assert (line["net_revenue"], line["quantity"]) == ("9007199254740.993", "10")


def test_no_computed_field_can_be_written(api):
    original = api.post(f"{V1}/contracts/", mixed_methods()).json()
    forged = json.loads(json.dumps(original)) | {"status": "allocated", "total_price": "1", "holds": [], "version": 9}
    for line in forged["lines"]:
        line |= dict.fromkeys(FIGURE_COLUMNS, "1")
    assert api.put(f"{V1}/contracts/{original['id']}/", forged).json() == original
    assert api.put(f"{V1}/lines/{original['lines'][0]['id']}/", forged["lines"][0]).json() == original["lines"][0]


def test_patch_keeps_the_lines_that_it_does_not_mention_and_put_does_not(api):
    contract = store(ramp())
    url = f"{V1}/contracts/{contract.pk}/"
    api.patch(url, {"lines": [{"line_id": "A.2022", "ext_sell_price": 5000}]})
    assert nets(contract) == [3000, 3000]
    api.put(url, ramp(lines=[LineValues()]))
    assert nets(contract) == [1000]


def test_each_line_write_allocates(api):
    contract = store(ramp())
    added = api.post(f"{V1}/lines/", LineValues(year=2023, contract=contract.pk, ext_sell_price=5000)).json()
    assert nets(contract) == [3000] * 3
    renamed = api.patch(f"{V1}/lines/{added['id']}/", {"line_id": "Third", "ext_sell_price": 8000}).json()
    assert (renamed["id"], renamed["line_id"], nets(contract)) == (added["id"], "Third", [4000] * 3)
    assert api.delete(f"{V1}/lines/{added['id']}/").status_code == 204
    assert nets(contract) == [2000] * 2
    history = api.get(f"{V1}/contracts/{contract.pk}/history/?ordering=-id").json()["results"]
    assert {"line_id": "Third", "field": "ext_sell_price", "before": "8000.00", "after": None} in history[0]["changes"]


def test_a_stale_write_gets_412_and_a_second_release_409(api):
    contract = store(mixed_methods())
    url, release = f"{V1}/contracts/{contract.pk}/", f"{V1}/holds/{Hold.objects.get().pk}/release/"
    old, why = {"If-Match": api.get(url)["ETag"]}, {"reason": "accepted_as_sold", "comment": "Agreed"}
    assert api.patch(url, {"customer": "New"}, headers=old).status_code == 200
    for answer in (
        api.patch(url, {"customer": "Newer"}, headers=old),
        api.delete(url, headers=old),
        api.patch(f"{V1}/lines/{contract.lines.first().pk}/", {"quantity": 1}, headers=old),
        api.post(release, why, headers=old),
        api.patch(f"{V1}/policy/", {"rate_tolerance": 3}, headers={"If-Match": '"never given"'}),
    ):
        assert error(answer) == (412, "stale")
    assert api.post(release, why).json()["status"] == "released"
    assert error(api.post(release, why)) == (409, "hold_not_open")


def test_what_has_postings_is_amended_and_never_deleted(api):
    contract = store(ramp())
    assert api.get(f"{V1}/periods/preview/?period=2021-12").json()["totals"][0]["net_revenue"] == "2000.00"
    assert [api.post(f"{V1}/periods/", {"period": "2021-12"}).status_code for _ in range(2)] == [201, 200]
    first, second = contract.lines.order_by("line_id")
    for url in (f"{V1}/contracts/{contract.pk}/", f"{V1}/lines/{first.pk}/"):
        assert error(api.delete(url)) == (409, "has_postings")
    api.patch(f"{V1}/lines/{second.pk}/", {"ext_sell_price": 5000, "treatment": "prospective"})
    assert nets(contract) == [2000, 4000]


def test_reports_are_those_of_the_exports(api):
    contract = store(ramp())
    close("2021-03")
    for route, export in (
        ("journal/?page_size=2", ["journal"]),
        ("journal/summary/", ["journal", "--summary"]),
        (f"contracts/{contract.pk}/waterfall/?page_size=1", ["waterfall"]),
    ):
        rows = [row for page in everything(api, f"{V1}/{route}") for row in page["results"]]
        cells = [{name: cell or "" for name, cell in row.items() if name != "id"} for row in rows]
        assert cells == command("export", *export).rows
    assert [row["total"] for row in api.get(f"{V1}/waterfall/?grain=year").json()["results"]] == ["2000.00"] * 2


def test_a_preview_takes_policy_overrides(api):
    quote = ramp(second={"quantity": 30}, policy={"average_pricing_method": "term"})
    assert [line["net_revenue"] for line in api.post(f"{V1}/preview/", quote).json()["lines"]] == ["2000.00"] * 2
    answer = api.post(f"{V1}/preview/", quote | {"policy": {"rate_tolerance": "-1"}})
    assert answer.json()["error"]["fields"][0]["path"] == "policy.rate_tolerance"


def test_an_import_reports_counts_and_errors(api):
    content = (DATA / "worked.csv").read_bytes().replace(b"8000,8000", b"x,8000", 1)
    for dry_run in (True, False):
        data = {"file": SimpleUploadedFile("in.csv", content), "dry_run": dry_run}
        job = api.get(f"{V1}/imports/{api.post(f'{V1}/imports/', data, format='multipart').json()['id']}/").json()
        assert (job["status"], job["percent_done"], job["counts"]["new"], job["counts"]["refused"]) == (
            "done",
            100,
            9,
            1,
        )
        assert [(e["contract"], e["row"], e["column"], e["value"]) for e in job["errors"]] == [
            ("ZUORA-1", 2, "ext_sell_price", "x")
        ]
        assert Contract.objects.count() == (0 if dry_run else 9)
    assert len(api.get(f"{V1}/imports/{job['id']}/refused/").text.splitlines()) == 4


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ("contracts/?number=RATE", 1),
        ("contracts/?status=on_hold", 12),
        ("contracts/?ramp_deal_ref=C-2", 1),
        ("contracts/?hold_code=METHOD_MISMATCH&method=term", 3),
        ("contracts/?end_from=2026-01-01", 2),
        ("contracts/?changed_since=2100-01-01T00:00:00Z", 0),
        ("lines/?currency=JPY", 3),
        ("lines/?search=device", 1),
        ("holds/?code=QUANTITY_INVALID&status=open", 2),
        ("history/?action=created", 22),
    ],
)
def test_filters(api, query, count):
    for name in ("worked", "holds"):
        succeed("import_lines", DATA / f"{name}.csv")
    assert len(api.get(f"{V1}/{query}").json()["results"]) == count


@pytest.mark.parametrize(
    "query",
    [
        "status=maybe",
        "currency=XYZ",
        "start_from=01/02/2024",
        "changed_since=x",
        "ordering=x",
        "cursor=x",
        "page_size=0",
        "staus=on_hold",
        "number=%00",
    ],
)
def test_a_bad_filter_is_a_400_that_names_it(api, query):
    answer = api.get(f"{V1}/contracts/?{query}")
    assert (*error(answer), answer.json()["error"]["fields"][0]["path"]) == (400, "invalid", query.partition("=")[0])


@pytest.mark.parametrize("ordering", ["id", "-total_price", "customer", "-updated_at", "status"])
def test_paging_through_ties_gives_each_row_once_both_ways(api, ordering):
    succeed("import_lines", DATA / "holds.csv")
    whole = api.get(f"{V1}/contracts/?ordering={ordering}").json()["results"]
    pages = everything(api, f"{V1}/contracts/?ordering={ordering}&page_size=5")
    assert [row for page in pages for row in page["results"]] == whole
    back = everything(api, pages[-1]["previous"], "previous")
    assert [page["results"] for page in back] == [page["results"] for page in pages[-2::-1]]


def test_the_page_size_is_capped(api):
    store(long_contract("LONG", MAX_SIZE + 1))
    assert len(api.get(f"{V1}/lines/?page_size=99999").json()["results"]) == MAX_SIZE


@pytest.mark.parametrize("route", ["contracts", "lines", "holds", "history", "imports", "jobs", "periods", "journal"])
def test_query_counts_do_not_grow_with_page_size(api, route):
    for name in ("worked", "holds"):
        succeed("import_lines", DATA / f"{name}.csv")
    close("2019-06")
    assert queries(api, f"{V1}/{route}/?page_size=1") == queries(api, f"{V1}/{route}/?page_size=100")


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        pytest.param("[" * 100_000, 400, "nested more than", id="endless nesting"),
        pytest.param("[" * 12 + "]" * 12, 400, "nested more than", id="nesting"),
        pytest.param(" " * 17 * 2**20, 413, "limit of 16 MB", id="size"),
        pytest.param('{"number": "K", "lines": [' + "{}," * 10_000 + "{}]}", 400, "limit is 10,000", id="lines"),
        ('{"number": 1, "number": 2}', 400, "appears twice"),
        ('{"number": "K", "line": []}', 400, "line: There is no such field"),
        (
            '{"number": "K", "lines": [{"start_date": [], "ext_sell_price": 1}]}',
            400,
            "lines[0].start_date: Give a single",
        ),
        ('{"number": "\\ud800"}', 400, "control character"),
        ('{"number": 1e99999999999999999999}', 400, "exponent"),
        ("null", 400, ""),
        ("{", 400, "not valid JSON"),
    ],
)
def test_a_bad_body_gets_the_one_error_shape(api, body, status, message):
    answer = api.post(f"{V1}/contracts/", body, content_type="application/json")
    assert answer.status_code == status
    assert message in answer.json()["error"]["message"]


def test_a_percent_sign_in_a_filter_is_only_text(api):
    answer = api.get("/api/v1/contracts/?currency=%254")
    assert (answer.status_code, "'%4' is not a known currency" in answer.json()["error"]["message"]) == (400, True)
