import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from rest_framework.test import APIClient

from ramp.services.contracts import update_contract
from ramp.services.holds import apply_holds
from revenue.models import Contract, Hold, Job, Period, Policy
from tests.support.cases import DATA, SYSTEM, close, edit_form, nets, new_lines, store, succeed
from tests.support.factories import mixed_methods, ramp
from tests.support.query_counts import long_contract, queries

R = "/admin/revenue"


def test_an_empty_installation_says_what_to_do(web):
    assert "There are no contracts yet" in web.get("/", follow=True).text
    assert "The queue is empty" in web.get(f"{R}/hold/").text
    assert "no revenue in the book" in web.get("/admin/waterfall/").text


def test_the_contract_page_explains_a_figure_and_the_odd_cent(web):
    succeed("import_lines", DATA / "worked.csv")
    page = web.get(f"{R}/contract/{Contract.objects.get(number='ZUORA-1').pk}/change/?what_if=1").text
    for shown in ("66,000.00 × 3,650 ÷ 25,570", "9,421.20", "the odd 0.01 comes off this one", "21,979.93"):
        assert shown in page


def test_the_explanation_stays_true_after_an_amendment(web):
    succeed("import_lines", DATA / "amendment.before.csv")
    close("2024-01")
    succeed("import_lines", DATA / "amendment.after.csv", "--treatment", "prospective")
    page = web.get(f"{R}/contract/{Contract.objects.get().pk}/change/").text
    for shown in ("1 − 491.80 posted at price ÷ 524.19", "591.89 posted + 42.41", "Prospective (in force)"):
        assert shown in page


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("search=möwe", ["EURO"]),
        ("q=seg-7", ["EURO"]),
        ("search=quill held", ["RC-HELD"]),
        ("status=on_hold", ["RC-HELD"]),
        ("hold_code=METHOD_MISMATCH", ["RC-HELD"]),
        ("currency=eur", ["EURO"]),
        ("method=term", ["RC-HELD"]),
        ("start_to=2020-12-31", ["EURO"]),
        ("o=-5", ["EURO", "RC-A", "RC-HELD"]),
        ("o=6", ["RC-HELD", "RC-A", "EURO"]),
        ("currency=nope", []),
    ],
)
def test_searching_filtering_and_sorting(web, query, expected):
    store(ramp())
    store(mixed_methods())
    store(ramp("EURO", {"line_id": "SEG-7", "year": 2020, "ext_sell_price": 9000}, customer="MÖWE", currency="EUR"))
    assert [contract.number for contract in web.get(f"{R}/contract/?{query}").context["cl"].result_list] == expected


def test_query_counts_do_not_grow_with_rows(web):
    lists = ["/admin/", *(f"{R}/{name}/" for name in ("contract", "hold", "event", "job"))]
    small = store(mixed_methods())
    before = [queries(web, url) for url in (*lists, f"{R}/contract/{small.pk}/change/")]
    for name in ("worked", "holds"):
        succeed("import_lines", DATA / f"{name}.csv")
    large = store(long_contract("LONG", 500))
    for number in range(12):
        apply_holds([large.pk], by=SYSTEM, comment=f"Reason {number}")
    after = [queries(web, url) for url in (*lists, f"{R}/contract/{large.pk}/change/")]
    assert after[0] <= before[0]  # The dashboard's first view also makes room for its caches.
    assert after[1:] == before[1:]


def test_a_500_line_contract_is_edited_in_one_allocation(web):
    contract = store(long_contract("LONG", 500))
    url = f"{R}/contract/{contract.pk}/edit/?page=5"
    form = web.get(url).context["form"]
    data = {field["name"]: field["value"] for line in form.line_forms for field in line.inputs()}
    data |= {name: "1,001.00" for name in data if name.endswith("-ext_sell_price")}
    assert web.post(url, data | {"version": form.version} | new_lines([])).status_code == 302
    assert (sum(nets(contract)), contract.events.count()) == (500_100, 2)


def test_a_stale_page_changes_nothing(web):
    contract = store(values := mixed_methods())
    hold, seen = contract.holds.get(), f"{contract.pk}:{contract.version}"
    attempts = {
        f"{R}/contract/{contract.pk}/edit/": edit_form(contract, line_0_quantity="3"),
        f"{R}/contract/{contract.pk}/delete/": {"version": contract.version},
        f"{R}/contract/hold/?ids={contract.pk}": {"version": seen, "comment": "Wait"},
        f"{R}/hold/{hold.pk}/fix/": {"version": contract.version, "choice": "term"},
        f"{R}/hold/release/?ids={hold.pk}": {"version": seen, "reason": "other", "comment": "Fine"},
        f"{R}/period/close/?through=2021-01": {"stamp": web.get(f"{R}/period/close/").context["stamp"]},
    }
    values["lines"][0]["ext_sell_price"] = 1
    update_contract(contract.pk, values, by=SYSTEM)
    for url, data in attempts.items():
        assert "has changed since you read it" in web.post(url, data, follow=True).text, url
    assert (contract.events.count(), Hold.objects.get().status, Period.objects.exists()) == (2, "open", False)


def test_an_amendment_shows_both_outcomes_before_it_is_saved(web):
    contract = store(ramp())
    close("2021-12")
    url, data = f"{R}/contract/{contract.pk}/edit/", edit_form(contract, line_1_ext_sell_price="5000")
    shown = web.post(url, data | {"treatment": "prospective"})
    assert nets(contract) == [2000, 2000]
    assert [[net for net, _ in row["options"]] for row in shown.context["comparison"]["rows"]] == [
        [2000, 2000, 3000, 3000],
        [4000, 4000, 3000, 3000],
        [6000, 6000, 6000, 6000],
    ]
    web.post(url, data | {"treatment": "prospective", "shown": shown.context["shown"]})
    assert nets(contract) == [2000, 4000]
    assert "Cancel it instead" in web.post(url, edit_form(contract, line_0_delete="on")).text


def test_a_policy_change_counts_its_effect_and_waits_for_confirmation(web):
    store(ramp())
    contract = store(ramp("STEPPED", second={"quantity": 30}))
    data = web.get(f"{R}/policy/").context["form"].initial | {"average_pricing_method": "term", "version": 1}
    assert "not a tolerance" in web.post(f"{R}/policy/", data | {"rate_tolerance": "-1"}).text
    assert "It affects 2 of 2 contracts" in web.post(f"{R}/policy/", data, follow=True).text
    assert (Policy.current().average_pricing_method, nets(contract)) == ("volume", [1000, 3000])
    web.post(f"{R}/policy/confirm/{Job.objects.get().pk}/")
    assert (Policy.current().average_pricing_method, nets(contract)) == ("term", [2000, 2000])


def test_a_column_can_be_mapped_on_the_upload_page(web):
    content = b"contract,start_date,end_date,Amount,ext_list_price\nK,2024-01-01,2024-12-31,1200,9\n"
    page = web.post(f"{R}/job/upload/", {"file": SimpleUploadedFile("in.csv", content)}, follow=True)
    assert "has no column for “Sell price”" in page.text
    chosen = {field.name: field.initial for field in page.context["form"].column_fields()} | {
        "column_3": "ext_sell_price"
    }
    page = web.post(f"{R}/job/{page.context['job'].pk}/preview/", chosen, follow=True)
    assert not Contract.objects.exists()
    web.post(f"{R}/job/{page.context['job'].pk}/confirm/")
    assert nets(Contract.objects.get()) == [1200]


@pytest.mark.parametrize("file_format", ["csv", "xlsx"])
def test_the_template_imports(web, tmp_path, file_format):
    (tmp_path / "template").write_bytes(web.get(f"{R}/job/template/?format={file_format}").getvalue())
    assert "1 new" in succeed("import_lines", tmp_path / "template").out


def test_reconciling_on_the_page_stores_nothing(web):
    content = b"RC ID,Start Date,End Date,EXT_SLL_PRC,Ext Allocated Price\nK,2024-01-01,2024-12-31,1200,1200.02\n"
    page = web.post("/admin/reconcile/", {"file": SimpleUploadedFile("z.csv", content), "tolerance": "1"})
    assert [str(row.difference) for row in page.context["differences"]] == ["-0.02"]
    assert not (Contract.objects.exists() or Job.objects.exists())


def test_the_waterfall_drills_down_to_contracts_that_add_up(web):
    for number in range(52):
        store(ramp(f"RC-{number}"))
    url = "/admin/waterfall/contracts/?currency=USD&grain=year&period=2021"
    first = web.get(url).context
    rows = first["grid"].rows + web.get(f"{url}&after={first['after']}").context["grid"].rows
    ((waterfall, _),) = web.get("/admin/waterfall/?grain=year").context["waterfalls"]
    assert sum(row[4].value for row in rows) == first["grid"].totals[0][4].value == waterfall.rows[0].total == 104_000


def test_a_token_is_shown_once_and_revoked_only_by_its_owner(web, browser_of):
    url = "/admin/knox/authtoken/"
    token = web.post(url, {"user": web.user.pk, "days": 1}).context["token"]
    api, other = APIClient(headers={"Authorization": f"Token {token}"}), browser_of("Controller")
    assert token not in web.get(url).text
    assert other.post(url, {"user": web.user.pk, "days": 1}).context["token"] is None
    for client, status in ((other, 200), (web, 401)):
        client.post(url, {"revoke": web.user.auth_token_set.get().token_key})
        assert api.get("/api/v1/policy/").status_code == status


@pytest.mark.parametrize(
    "url",
    [
        *(f"{R}/contract/?{query}" for query in ("p=99", "o=x.-77", "lines__id=1", "search=%00", "start_from=never")),
        *(f"{R}/{page}" for page in ("contract/99999999999999999/change/", "hold/release/?ids=x", "contract/hold/")),
        *(
            f"{R}/{page}"
            for page in ("period/close/?through=soon", "period/journal/", "hold/?contract=99999999999999999999")
        ),
        *("/admin/waterfall/contracts/?after=x", "/admin/waterfall/?format=pdf&currency=?"),
    ],
)
def test_a_mistyped_address_is_no_server_error(web, url):
    assert web.get(url, follow=True).status_code in (200, 400, 404)


def test_an_edit_that_does_not_say_how_many_lines_it_adds_saves_nothing(web):
    contract = store(long_contract("LONG", 2))
    data = {"version": contract.version, "new-0-line_id": "N", "new-0-ext_sell_price": "5"}
    assert "Load it again" in web.post(f"{R}/contract/{contract.pk}/edit/", data).text
    assert contract.events.count() == 1
