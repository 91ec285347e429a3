"""Settings are checked at start-up, and mean what they say."""

import os
import stat
import tomllib
from decimal import Decimal

import iso4217
import pytest
import requests
from packaging.requirements import Requirement

from config import environment
from ramp.engine.core.currencies import DECIMALS
from tests.support.cases import close, command, store
from tests.support.factories import ramp
from tests.support.installation import ROOT, Installation


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("DATABASE_URL", "sqlite://book.db"),
        ("DATABASE_URL", "mysql://localhost/book"),
        ("RAMPLEDGER_API_RATE", "100 a minute"),
        ("RAMPLEDGER_TRUSTED_PROXY", "10.0.0.0/8"),
        ("RAMPLEDGER_HTTPS", "ture"),
        ("RAMPLEDGER_JOB_PATIENCE", "0"),
        ("ALLOWED_HOSTS", "https://revenue.example.com"),
        ("TIME_ZONE", "Berlin"),
        ("CELERY_BROKER_URL", "localhost:6379"),
    ],
)
def test_a_wrong_setting_is_refused_at_start_up(tmp_path, name, value):
    site = Installation(tmp_path)
    site.env[name] = value
    (refusal,) = site.run("check", expect=1).stderr.splitlines()
    assert refusal.startswith(name) and "cannot be used. " in refusal


def test_a_secret_key_that_starts_with_a_dollar_is_used(tmp_path):
    site = Installation(tmp_path)
    site.env["SECRET_KEY"] = "$HOME and more"
    script = "from django.conf import settings; print(settings.SECRET_KEY)"
    assert site.run("shell", "-v0", "-c", script).stdout == "$HOME and more\n"


def test_a_refusal_does_not_show_a_password(monkeypatch, tmp_path):
    monkeypatch.setenv("DATABASE_URL", "postgres://me:hidden@localhost:port/book")
    with pytest.raises(SystemExit, match=r"^DATABASE_URL cannot be used\. Check its host and port"):
        environment.database("DATABASE_URL", tmp_path)


def test_health_answers_by_ip_address_behind_tls(site):
    site.env |= {"RAMPLEDGER_HTTPS": "1", "ALLOWED_HOSTS": "revenue.example.com"}
    url = site.serve()
    assert [requests.get(f"{url}/{page}/", allow_redirects=False).status_code for page in ("health", "admin")] == [
        200,
        400,
    ]


@pytest.mark.parametrize(("package", "broken"), [("djangorestframework", "3.16.0"), ("xlsxwriter", "3.2.0")])
def test_versions_that_break_a_promise_are_not_allowed(package, broken):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (declared,) = (need for need in map(Requirement, needs) if need.name.lower() == package)
    assert broken not in declared.specifier


def test_a_withdrawn_currency_is_stored_listed_and_closed(web):
    store(ramp(currency="BGN"))
    close("2021-01")
    assert "4,000.00" in web.get("/admin/revenue/contract/").text
    assert Decimal(command("export", "journal").rows[0]["debit"]) == Decimal("84.93")


def test_every_current_currency_has_its_standard_decimals():
    standard = {currency.code: currency.exponent for currency in iso4217.Currency if currency.exponent is not None}
    assert standard.items() <= DECIMALS.items()


def test_case_and_order_are_the_same_on_both_databases(api):
    for number in ("b", "Ä", "B", "a-2", "a10"):
        store(ramp(number, first={"product": "Größe"}, customer="Müller"))
    searches = ("contracts/?search=MÜLL", "lines/?search=GRÖSSE", "lines/?search=größe")
    for query in ("contracts/?customer=MÜLLER", *searches):
        assert len(api.get(f"/api/v1/{query}").json()["results"]) == 5, query
    assert [row["contract"] for row in command("export", "allocations").rows[::2]] == ["B", "a-2", "a10", "b", "Ä"]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_backup_is_for_its_owner_alone(tmp_path):
    site = Installation(tmp_path)
    site.sql("CREATE TABLE anything (at_all)")
    site.run("backup", tmp_path / "copy", umask=0)
    assert stat.S_IMODE((tmp_path / "copy").stat().st_mode) == 0o600
