import json
import re
import sqlite3
import subprocess

import pytest
import requests

from ramp.services.installation.demo import load_demo
from ramp.store.db.checks import has_wal_reset_fault
from revenue.choices import HoldCode
from revenue.models import Contract, Delivery, Hold, Invoice, Line, Period
from tests.support.cases import DATA, as_rows, command, store, succeed, write_csv
from tests.support.factories import UserFactory, ramp
from tests.support.installation import Installation, kill


def test_the_table_has_totals_and_holds():
    table = succeed("allocate", DATA / "holds.csv", "--format", "table", "--waterfall").out
    assert re.search(r"Total +1,500.10 +1,500.10 +1,500.10 +0.00", table)
    assert "Hold METHOD_MISMATCH: Ramp A mixes Term and Volume.\n  A.1: Term; A.2: Volume\n  Set every line" in table


def test_the_table_shows_markup_as_text(tmp_path):
    path = write_csv(tmp_path / "in.csv", as_rows(ramp(customer="[bold]x[/bold] :smile:", first={"line_id": "[/red]"})))
    table = succeed("allocate", path, "--format", "table").out
    assert "[bold]x[/bold] :smile:" in table
    assert "[/red]" in table


def test_json_has_amounts_as_strings_and_null_for_what_does_not_apply():
    rows = json.loads(succeed("allocate", DATA / "worked.csv", "--format", "json").out)
    row = next(row for row in rows if row["line_id"] == "DEVICE")
    assert (row["net_revenue"], row["relative_alloc_pct"]) == ("3176.47", "52.94117647")
    assert row["ramp_alloc_pct"] is row["end_date"] is row["hold_codes"] is None


def test_policy_flags():
    rows = command(
        "allocate", DATA / "holds.csv", "--method", "term", "--rate-tolerance", 50, "--ssp-fallback", "sell_price"
    ).rows
    assert {row["contract"] for row in rows if not row["hold_codes"]} == {"METHOD-BY-DEFAULT", "NO-SSP", "RATE"}


def test_an_unknown_contract_is_named(db):
    store(ramp())
    for arguments in (("reallocate", "RC-A", "RC-Z"), ("export", "holds", "--contract", "RC-Z")):
        assert command(*arguments) == (1, "", "There is no contract 'RC-Z'. Check the number.")


def test_allocate_leaves_nothing_behind(tmp_path):
    site = Installation(tmp_path)
    site.env |= {"RAMPLEDGER_HOME": str(tmp_path / "unused"), "DATABASE_URL": "not a database"}
    assert "9421.20" in site.run("allocate", DATA / "worked.csv").stdout
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "arguments",
    [("alocate",), ("allocate",), ("close_period", "2024-13"), ("allocate", "x", "--rate-tolerance", "nan")],
)
def test_a_wrong_call_exits_with_2(tmp_path, arguments):
    assert "Traceback" not in Installation(tmp_path).run(*arguments, expect=2).stderr


def test_a_close_asks_first(site):
    site.run("import_lines", DATA / "worked.csv")
    assert "Nothing was closed" in site.run("close_period", "2019-01", expect=1, stdin=subprocess.DEVNULL).stderr
    assert "Closed 2019-01" in site.run("close_period", "2019-01", input="yes\n").stdout


def test_the_demo_has_every_hold_closed_months_and_an_amended_ramp(db):
    load_demo(UserFactory(role="Controller"))
    assert sorted(Hold.objects.filter(status="open").values_list("code", flat=True)) == sorted(HoldCode.values)
    assert Period.objects.filter(status="closed").count() == 12
    assert Contract.objects.filter(status="allocated", treatment="prospective").exists()
    assert Contract.objects.count() > 300 and Invoice.objects.filter(amount__lt=0).exists()
    assert set(Line.objects.values_list("recognition", flat=True)) >= {"immediate", "events", "billing"}
    assert Delivery.objects.exclude(line__ramp_deal_ref="").exists()
    succeed("verify")


def test_the_demo_runs_twice_beside_the_real_database(tmp_path):
    passwords = set()
    with Installation(tmp_path) as site:
        for _ in range(2):
            url = site.serve("demo")
            passwords.add(re.search(r"Password: (\S+)", site.server.log())[1])
            assert requests.get(f"{url}/static/rampledger/workbench.css").status_code == 200
            kill(site.server)
    assert len(passwords) == 2
    assert not (tmp_path / "rampledger.sqlite3").exists()


def test_the_production_settings_pass_djangos_checks(tmp_path):
    site = Installation(tmp_path)
    site.env |= {"RAMPLEDGER_HTTPS": "1", "ALLOWED_HOSTS": "revenue.example.com"}
    checked = site.run("check", "--deploy")
    is_faulty = not site.database_url and has_wal_reset_fault(sqlite3.sqlite_version_info)
    assert re.findall(r"\((\w+\.W\d+)\)", checked.stderr) == (["rampledger.W001"] if is_faulty else [])


def test_behind_a_tls_proxy(site):
    site.env["RAMPLEDGER_HTTPS"] = "1"
    login = f"{site.serve()}/admin/login/"
    assert requests.get(login, allow_redirects=False).status_code == 301
    answer = requests.get(login, headers={"X-Forwarded-Proto": "https"}, allow_redirects=False)
    assert (answer.status_code, "Secure" in answer.headers["Set-Cookie"]) == (200, True)


def test_the_first_user_can_be_made_before_anything_else(tmp_path):
    site = Installation(tmp_path)
    site.run("createsuperuser", "--noinput", "--username", "first", "--email", "")
    assert site.sql("SELECT username FROM auth_user") == [("first",)]


def test_which_versions_of_sqlite_get_a_warning():
    faulty = [(3, 40, 1), (3, 44, 5), (3, 45, 0), (3, 50, 6), (3, 51, 2)]
    mended = [(3, 44, 6), (3, 50, 7), (3, 51, 3), (3, 53, 0)]
    assert list(filter(has_wal_reset_fault, faulty + mended)) == faulty
