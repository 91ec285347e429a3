"""The worked cases, through every entry point."""

from decimal import Decimal

import pytest

from revenue.models import Contract
from tests.support.cases import DATA, add_form, case, close, command, figures, months, succeed

CASES = pytest.mark.parametrize("name", ["worked", "holds"])


def contracts(name):
    grouped = {}
    for row in case(name):
        grouped.setdefault((row.pop("contract"), row["currency"]), []).append(row)
    return [{"number": n, "customer": "", "currency": c, "lines": lines} for (n, c), lines in grouped.items()]


def stored():
    return figures(command("export", "allocations").rows)


@CASES
def test_from_a_file_with_no_database(name):
    assert figures(command("allocate", DATA / f"{name}.csv").rows) == figures(case(f"{name}.expected"))


@CASES
def test_imported(db, name):
    succeed("import_lines", DATA / f"{name}.csv")
    assert stored() == figures(case(f"{name}.expected"))
    assert command("export", "allocations").out == command("allocate", DATA / f"{name}.csv").out
    succeed("verify")


@CASES
def test_through_the_admin(web, name):
    for contract in contracts(name):
        assert web.post("/admin/revenue/contract/add/", add_form(contract)).status_code == 302
    assert stored() == figures(case(f"{name}.expected"))
    for pk in Contract.objects.values_list("pk", flat=True):
        assert web.get(f"/admin/revenue/contract/{pk}/change/?what_if=1").status_code == 200


@CASES
@pytest.mark.parametrize("route", ["contracts", "preview"])
def test_through_the_api(api, name, route):
    rows = []
    for contract in contracts(name):
        answer = api.post(f"/api/v1/{route}/", contract).json()
        shared = {"contract": answer["number"], "hold_codes": " ".join(answer["hold_codes"])}
        rows += [{key: value or "" for key, value in line.items()} | shared for line in answer["lines"]]
    assert figures(rows) == figures(case(f"{name}.expected"))
    assert Contract.objects.exists() == (route == "contracts")


def test_zuoras_percentages_and_rates():
    rows = command("allocate", DATA / "worked.csv").rows

    def column(contract, name, places):
        return [str(round(Decimal(row[name]), places)) for row in rows if row["contract"] == contract]

    assert column("ZUORA-1", "relative_alloc_pct", 2) == ["13.20", "20.79", "66.01"]
    assert column("ZUORA-1", "ramp_alloc_pct", 2) == ["14.27", "28.63", "57.10"]
    assert column("ZUORA-1", "per_unit_per_day_rate", 5) == ["2.58115"] * 3
    assert column("ZUORA-1", "relative_carve", 2) == ["712.87", "-4277.23", "3564.36"]
    assert column("ZUORA-1", "ramp_carve", 2) == ["708.33", "5171.25", "-5879.58"]
    assert set(column("ZUORA-2", "per_day_rate", 3)) == {"64.192", "81.793"}


def test_the_schedule(db):
    expected = months(case("amendment.before.waterfall"))
    assert months(command("allocate", DATA / "amendment.before.csv", "--waterfall").rows) == expected
    succeed("import_lines", DATA / "amendment.before.csv")
    assert months(command("export", "waterfall").rows) == expected


@pytest.mark.parametrize("treatment", ["retrospective", "prospective"])
def test_the_amendment_holds_after_more_closes(db, treatment):
    expected = months(case(f"amendment.{treatment}.waterfall"))
    succeed("import_lines", DATA / "amendment.before.csv")
    close("2024-01")
    succeed("import_lines", DATA / "amendment.after.csv", "--treatment", treatment)
    assert months(command("export", "waterfall").rows) == expected
    for month in ("2024-02", "2025-03"):
        close(month)
        assert "0 changed" in succeed("reallocate").out
        assert "0 changed" in succeed("import_lines", DATA / "amendment.after.csv").out
        rows = command("export", "waterfall").rows
        assert months(rows) == expected
        assert all((row["state"] == "posted") == (row["period"] <= month) for row in rows)
        succeed("verify")
    if treatment == "prospective":
        net = [row["net_revenue"] for row in command("export", "allocations").rows if row["net_revenue"] != "0.00"]
        assert net == ["634.30", "6907.55", "8029.48", "8029.47"]
