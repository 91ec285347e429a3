"""A form saves what it showed, or asks again."""

import pytest
from django.contrib.auth.models import Group, User
from django.core.files.uploadedfile import SimpleUploadedFile
from knox.models import AuthToken

from ramp.engine.sales.ssp_list import SSP_PARSERS
from ramp.files.lists.base import given_rows
from ramp.services.contracts import delete_contract, update_contract
from ramp.services.setup.ssp import record_ssps
from revenue.models import Contract, Delivery, Entity, Invoice, Job, Line, Ssp
from tests.support.access import LISTED
from tests.support.cases import SYSTEM, close, command, load, succeed
from tests.support.ramps import RAMP

R = "/admin/revenue"
ONE_LINE = "contract,line_id,start_date,end_date,ext_sell_price\nK,1,2025-01-01,2025-12-31,200\n"


def preview(web, text, **options):
    web.post(f"{R}/job/upload/", {"file": SimpleUploadedFile("file.csv", text.encode())} | options)
    return Job.objects.latest("pk")


def confirm(web, job):
    return web.post(f"{R}/job/{job.pk}/confirm/", follow=True)


def test_a_close_after_the_preview_gives_a_new_preview(web):
    load(RAMP, contract="OTHER")
    job = preview(web, ONE_LINE)
    close("2025-01")
    assert "so here is a new preview" in confirm(web, job).text
    assert not Contract.objects.filter(number="K").exists()


def test_a_contract_deleted_after_the_preview_is_not_added_again(web):
    confirm(web, preview(web, ONE_LINE))
    job = preview(web, ONE_LINE.replace("200", "300"))
    delete_contract(Contract.objects.get().pk, by=SYSTEM)
    assert "held back" in confirm(web, job).text and not Contract.objects.exists()


def test_an_invoice_changed_after_the_preview_is_kept_and_the_other_rows_go_in(web):
    load(RAMP)
    job = preview(web, "contract,invoice_number,date,amount\nK,1,2025-01-01,5\nK,2,2025-01-01,6\n", kind="invoices")
    load("invoice_number date amount\n1 2025-01-01 99", what="invoices")
    assert "held back" in confirm(web, job).text
    assert sorted(Invoice.objects.values_list("amount", flat=True)) == [6, 99]


@pytest.mark.parametrize(
    ("options", "price", "end"),
    [
        (["--price-per", "month"], 2400, "2025-12-31"),
        (["--minor-units"], 2, "2025-12-31"),
        (["--end-dates", "exclusive"], 200, "2025-12-30"),
    ],
)
def test_refused_rows_go_in_again_with_no_options(db, tmp_path, options, price, end):
    file, refused = tmp_path / "file.csv", tmp_path / "refused.csv"
    file.write_text(ONE_LINE.replace("2025-01-01", "soon"))
    assert command("import_lines", file, *options, "--booked", "2024-12-05", "--refused", refused).code == 1
    refused.write_text(refused.read_text().replace(",soon,", ",2025-01-01,"))
    succeed("import_lines", refused)
    line = Line.objects.get()
    assert (line.ext_sell_price, str(line.end_date), str(line.booking_date)) == (price, end, "2024-12-05")


def test_refused_rows_in_two_units_are_not_read_as_one(db, tmp_path):
    header, row = ONE_LINE.split()
    (tmp_path / "file.csv").write_text(f"{header},source_row,price_units\n{row},2,per month\nL{row},2,per year\n")
    assert "two price_units" in command("import_lines", tmp_path / "file.csv").err


def test_a_slip_on_the_mapping_page_keeps_the_other_choices(web):
    job = preview(web, "Ref,Begins,Until,Net,Ramp name,Licences,Client name\nK,2025-01-01,2025-12-31,200,A,5,Acme\n")
    form = web.get(f"{R}/job/{job.pk}/change/").context["form"]
    guessed = {field.name: field.initial for field in form.column_fields()}
    assert [guessed[f"column_{index}"] for index in (4, 5, 6)] == ["ramp_deal_ref", "quantity", "customer"]
    page = web.post(f"{R}/job/{job.pk}/preview/", guessed | {"column_0": "quantity", "price_per": "month"})
    assert "&#x27;Ref&#x27; and &#x27;Licences&#x27;" in page.text
    assert (page.context["form"]["column_4"].value(), page.context["form"]["price_per"].value()) == (
        "ramp_deal_ref",
        "month",
    )


def test_an_event_is_replaced_only_when_the_person_says_so(web):
    load("line_id start_date end_date ext_sell_price recognition\nU 2025-01-01 2025-12-31 0 events")
    load("line_id event_id date amount\nU usage 2025-01-31 70", what="events")
    contract = Contract.objects.get()
    url = f"{R}/contract/{contract.pk}/line/{Line.objects.get().pk}/deliver/"
    data = {"event_id": "usage", "date": "2025-02-28", "measure": "amount", "size": "90", "version": contract.version}
    assert "70.00 on 2025-01-31" in web.post(url, data).text and Delivery.objects.get().amount == 70
    web.post(url, data | {"replaces": "usage"})
    assert Delivery.objects.get().amount == 90


@pytest.mark.parametrize("code", ["UK", "uk"])
def test_adding_an_entity_never_changes_another(web, code):
    web.post("/admin/entities/", {"code": "UK", "name": "Britain", "functional_currency": "GBP"})
    other = {"code": code, "name": "Ukraine", "functional_currency": "UAH"}
    assert "exists already" in web.post("/admin/entities/", other).text
    assert Entity.objects.get().name == "Britain"
    web.post("/admin/entities/?code=UK", {"name": "United Kingdom", "functional_currency": "GBP"})
    assert Entity.objects.get().name == "United Kingdom"


def test_a_restatement_far_above_the_price_is_asked_about(web):
    load(RAMP)
    succeed("go_live", "2025-04", "--no-input")
    contract = Contract.objects.get()
    url = f"{R}/contract/{contract.pk}/restate/"
    data = {"version": contract.version, "reason": "x", f"line_{Line.objects.get(line_id='Y1').pk}": "1,800,000"}
    shown = web.post(url, data)
    assert "1,800,000.00 is far above the price of line Y1" in shown.text
    data |= {"shown": shown.context["shown"], "save": "1"}
    assert "Nothing was saved" in web.post(url, data).text
    assert web.post(url, data | {"sure": "on"}).status_code == 302


def test_an_ssp_row_is_shown_before_it_is_removed(web):
    record_ssps(given_rows([LISTED], SSP_PARSERS), by=SYSTEM)
    data = {"remove": Ssp.objects.get().pk}
    assert "Remove this row" in web.post("/admin/ssp/", data).text and Ssp.objects.exists()
    web.post("/admin/ssp/", data | {"sure": ""})
    assert not Ssp.objects.exists()


def test_reloading_the_page_of_a_new_token_makes_no_other(web):
    url = "/admin/knox/authtoken/"
    data = {"user": web.user.pk, "days": 1, "once": web.get(url).context["once"]}
    web.post(url, data)
    assert "No other was made" in web.post(url, data, follow=True).text
    assert AuthToken.objects.count() == 1


def test_giving_a_role_that_was_renamed_takes_none_away(admin_client, web):
    Group.objects.filter(name="Viewer").update(name="Reader")
    data = {"action": "make_viewer", "_selected_action": [web.user.pk]}
    assert "no role is called Viewer" in admin_client.post("/admin/auth/user/", data, follow=True).text
    assert web.user.groups.get().name == "Controller"


def test_the_last_administrator_cannot_lock_themselves_out(admin_client, admin_user):
    url, kept = f"/admin/auth/user/{admin_user.pk}", {"is_active": "on", "is_staff": "on", "is_superuser": "on"}
    for name in kept:
        data = {"username": "admin"} | {other: "on" for other in kept if other != name}
        assert "the last administrator" in admin_client.post(f"{url}/change/", data).text
    assert "the last administrator" in admin_client.post(f"{url}/delete/", {"post": "yes"}).text
    User.objects.create_superuser("second")
    assert admin_client.post(f"{url}/change/", {"username": "admin", "is_active": "on"}).status_code == 302


def test_the_history_leaves_a_comment_as_it_was_written(web):
    load(RAMP)
    comment = "See ext_sell_price and SSP_MISSING"
    update_contract(Contract.objects.get().pk, {"customer": "Acme", "reason": comment}, by=SYSTEM)
    contract = Contract.objects.get()
    for url in (
        f"{R}/event/",
        f"{R}/event/{contract.events.latest('pk').pk}/change/",
        f"{R}/contract/{contract.pk}/change/",
    ):
        assert comment in web.get(url).text
