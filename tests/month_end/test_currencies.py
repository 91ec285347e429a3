"""Rates, conversion, entities and dimensions, through the commands, the pages and the API."""

from decimal import Decimal

import openpyxl
import pytest
from django.db import DatabaseError, transaction

from revenue.models import Contract, Conversion, Period, Rate
from tests.support.cases import (
    DATA,
    close,
    command,
    exported,
    load,
    netted,
    pick,
    send,
    succeed,
    table,
    tell,
    write_csv,
)

pytestmark = pytest.mark.django_db
MONTHS = """date from to rate kind
2024-01-01 EUR USD 1.10 average
2024-01-01 EUR USD 1.20 closing
2024-02-01 EUR USD 1.25 average
2024-02-01 EUR USD 1.30 closing"""
IN_EUROS = "line_id currency start_date end_date ext_sell_price\nS EUR 2024-01-01 2024-03-31 3000"


@pytest.fixture
def rates(tmp_path):
    def import_rates(text, *options):
        path = tmp_path / "rates.csv"
        path.write_text(text) if "," in text else write_csv(path, table(text))
        return command("import_rates", path, *options)

    return import_rates


@pytest.fixture
def euros(rates):
    """1,000 euros a month in a dollar book, never billed."""
    succeed("policy", "functional_currency=USD", "default_recognition=monthly")
    assert rates(MONTHS).code == 0
    load(IN_EUROS)


def journal(*options, by=("account",)):
    return {" ".join(key): str(n) for key, n in netted(command("export", "journal", *options).rows, *by).items()}


@pytest.mark.parametrize("story", sorted(DATA.glob("currency/*.txt")), ids=lambda path: path.stem)
def test_a_story_in_two_currencies(story, tmp_path):
    for row in tell(story, tmp_path)["functional roll-forward"]:
        month = row.pop("period")
        ours = exported("rollforward", "--from", month, "--to", month, "--in", "functional")
        assert {name: ours[name] for name in row} == row, month


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("2024-01-02 EUR USD 0", "0 is not a rate"),
        ("2024-01-02 EUR USD -1.1", "-1.1 is not a rate"),
        ("2024-01-02 EUR EUR 1", "Both currencies are EUR"),
        ("2024-01-02 EUR XYZ 1", "XYZ"),
        ("2024-01-02 EUR USD 1.1\n2024-01-02 EUR USD 1.2", "both 1.1 and 1.2"),
    ],
)
def test_a_bad_rate_is_refused_by_row(rates, row, said):
    result = rates(f"date from to rate\n2024-01-01 GBP USD 1.3\n{row}")
    assert (result.code, said in result.err, "Row 3" in result.err) == (1, True, True), result.err
    assert [rate.source for rate in Rate.objects.all()] == ["GBP"]


def test_a_rate_that_may_be_inverted_is_pointed_out(rates):
    assert "inverted" in rates("date from to rate\n2024-01-01 GBP USD 1.3\n2024-01-02 GBP USD 0.77").err


def test_a_central_banks_table_loads_and_gives_cross_rates(rates):
    days = "".join(f"2024-01-{day:02},1.10,N/A,0.88,\n" for day in (31, 24, 17, 10, 3))
    assert "10 new" in rates(f"Date,USD,CYP,GBP,\n{days}").out
    assert "2 new" in rates("Date, USD, JPY, \n13 April 2026, 1.1684, 186.75, \n").out
    succeed("policy", "functional_currency=USD", "default_recognition=monthly")
    load(IN_EUROS.replace("EUR", "GBP"))
    close("2024-01")
    assert journal() == {"2400": "1250.00", "4000": "-1250.00"}


def test_missing_rates_stop_the_close_in_one_message(euros):
    load(IN_EUROS.replace("EUR", "GBP"), contract="G")
    result = command("close_period", "2024-03", "--no-input")
    assert result.code == 1
    assert all(words in result.err for words in ("EUR to USD", "GBP to USD", "2024-01", "2024-03")), result.err
    assert not Period.objects.exists()


def test_what_a_close_has_used_is_fixed(euros, rates):
    close("2024-01")
    result = rates(MONTHS.replace("1.10", "1.11").replace("1.25", "1.26"))
    assert "A close has used 1.1 " in result.err and "1 changed" in result.out
    assert "so it stays" in command("policy", "functional_currency=EUR").err
    for rows in (Rate.objects.filter(used=True), Conversion.objects.all()):
        with pytest.raises(DatabaseError), transaction.atomic():
            rows._raw_delete("default")


def test_the_journal_is_functional_with_the_contracts_amount_beside_it(euros):
    close("2024-02")
    assert journal("--period", "2024-01") == {"2400": "1200.00", "4000": "-1100.00", "7900": "-100.00"}
    assert journal("--period", "2024-02") == {"2400": "1400.00", "4000": "-1250.00", "7900": "-150.00"}
    row = next(row for row in command("export", "journal").rows if row["account"] == "4000")
    assert pick(row, "currency credit transaction_currency transaction_amount") == ["USD", "1100.00", "EUR", "-1000.00"]
    load(IN_EUROS.replace("EUR", "USD"), contract="HOME")
    assert len(command("export", "journal", "--period", "2024-02", "--layout", "xero").rows) == 3


def test_an_asset_can_be_left_at_its_historical_rates(euros):
    succeed("policy", "remeasure_assets=false")
    close("2024-02")
    assert journal() == {"2400": "2350.00", "4000": "-2350.00"}
    succeed("verify")


def test_the_draft_is_what_then_posts_and_an_estimate_says_so(euros):
    draft = journal("--draft")
    close("2024-01")
    assert journal() == draft
    close("2024-02")
    assert "estimate" in command("export", "journal", "--draft").err


def test_reports_in_each_currency(euros, rates):
    rates(MONTHS.replace("EUR USD", "USD GBP").replace(" 1.", " 0."))
    succeed("policy", "reporting_currency=GBP")
    close("2024-02")
    months = ("--from", "2024-01", "--to", "2024-02")
    seen = {name: exported("revenue", *months, "--in", name) for name in ("transaction", "functional", "reporting")}
    assert [pick(row, "currency revenue") for row in seen.values()] == [
        ["EUR", "2000.00"],
        ["USD", "2350.00"],
        ["GBP", "422.50"],
    ]
    translated = exported("rollforward", *months, "--in", "reporting")
    assert pick(translated, "revenue exchange_gain translation closing_balance") == [
        "422.50",
        "47.50",
        "-310.00",
        "-780.00",
    ]
    assert exported("remaining", "--in", "functional")["within_12_months"] == "1300.00"
    bridge = command("export", "bridge", "--period", "2024-02", "--in", "functional").rows
    assert [row["amount"] for row in bridge if "xchange" in row["step"]] == ["150.00"]


def test_verify_recomputes_the_conversion(euros, monkeypatch):
    close("2024-01")
    monkeypatch.setattr("ramp.engine.ledger.fx_conversion.converted", lambda amount, rate, unit: amount)
    assert command("verify").code == 1


def test_each_entity_has_its_own_entry_and_ledger_id(euros):
    succeed("entity", "DE", "name=Berlin", "functional_currency=EUR", "ledger_id=7")
    load([table(IN_EUROS)[0] | {"entity": "de"}], contract="D")
    refused = send([table(IN_EUROS)[0] | {"entity": "FR"}], contract="F")
    assert refused.code == 1 and "Row 2" in refused.err and "FR" in refused.err
    close("2024-01")
    assert journal("--entity", "DE", by=("entry_id", "account")) == {
        "RL-2024-01-DE-EUR 2400": "1000.00",
        "RL-2024-01-DE-EUR 4000": "-1000.00",
    }
    layout = command("export", "journal", "--layout", "netsuite", "--entity", "DE").rows
    assert {row["Subsidiary"] for row in layout} == {"7"}
    assert send([table(IN_EUROS)[0] | {"entity": "DE"}]).code == 1
    assert "so it stays" in command("entity", "DE", "functional_currency=GBP").err


def test_a_running_book_starts_converting_from_its_position(rates):
    succeed("policy", "default_recognition=monthly")
    load(IN_EUROS)
    load("invoice_number date amount functional_amount\n1 2024-01-01 3000 3150", what="invoices")
    close("2024-01")
    january = journal("--period", "2024-01")
    rates(MONTHS)
    succeed("policy", "functional_currency=USD")
    assert "2,100.00" in succeed("close_period", "2024-02", "--dry-run").out
    close("2024-02")
    assert journal("--period", "2024-01") == january
    assert journal("--period", "2024-02", by=("currency", "account")) == {"USD 2400": "1050.00", "USD 4000": "-1050.00"}
    succeed("verify")


def test_dimensions_are_posted_kept_and_reported():
    line = table(IN_EUROS.replace("EUR", "USD"))[0] | {"recognition": "monthly", "class": "Cloud"}
    load([line | {"department": "Sales"}])
    close("2024-01")
    load([line | {"department": "Support"}])
    close("2024-02")
    assert not command("export", "amendments").rows
    assert journal("--summary", by=("period", "department", "account")) == {
        "2024-01 Sales 2400": "1000.00",
        "2024-01 Sales 4000": "-1000.00",
        "2024-02 Support 2400": "1000.00",
        "2024-02 Support 4000": "-1000.00",
    }
    rows = command("export", "journal", "--period", "2024-02", "--layout", "netsuite").rows
    assert {(row["Department"], row["Class"]) for row in rows} == {("Support", "Cloud")}
    assert pick(exported("revenue", "--from", "2024-01", "--to", "2024-02", "--by", "class"), "class revenue") == [
        "Cloud",
        "2000.00",
    ]
    assert not command("export", "revenue", "--class", "Other").rows


def test_the_pages_and_the_pack_in_each_currency(euros, web, tmp_path):
    load("invoice_number date amount exchange_rate\nI-7 2024-02-01 3000 1.28", what="invoices")
    close("2024-02")
    page = web.get(f"/admin/revenue/contract/{Contract.objects.get().pk}/change/").text
    assert "at the rate of invoice line I-7" in page and "carried at 1,200.00" in page
    assert "EUR to USD" in web.get("/admin/rates/").text
    for name in ("", "waterfall/", "revenue-report/", "bridge/", "balances/", "revenue/period/journal/"):
        for seen_in in ("transaction", "functional", "reporting"):
            assert web.get(f"/admin/{name}", {"in": seen_in, "period": "2024-02"}).status_code == 200, name
    assert "1,280.00" in web.get("/admin/accounts/").text
    succeed("export", "pack", "--period", "2024-02", "--in", "functional", "--output", tmp_path / "pack.xlsx")
    assert "Rates" in openpyxl.load_workbook(tmp_path / "pack.xlsx").sheetnames


def test_rates_and_entities_through_the_api(api_of):
    api, rate = api_of("Controller"), {"date": "2024-01-01", "from": "EUR", "to": "USD", "rate": "1.1"}
    assert api.post("/api/v1/rates/", {"rates": [rate, rate | {"date": "2024-01-02", "rate": "0"}]}).status_code == 400
    assert not Rate.objects.exists()
    assert api.post("/api/v1/rates/", rate).status_code == 200
    assert Decimal(api.get("/api/v1/rates/").json()["results"][0]["rate"]) == Decimal("1.1")
    assert api.post("/api/v1/entities/", {"code": "UK", "functional_currency": "GBP"}).status_code == 201
    assert "GBP" in api.get("/api/v1/entities/").text
