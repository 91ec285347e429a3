"""The SSP list, and the study that suggests it."""

from decimal import Decimal

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from ramp import library
from revenue.models import Contract, Event, Job, Line, Ssp
from tests.support.cases import (
    DATA,
    case,
    close,
    command,
    edit_form,
    exported,
    load,
    pick,
    revenue,
    succeed,
    table,
    write_csv,
)

pytestmark = pytest.mark.django_db
LIST, LINES = DATA / "ssp/list.csv", DATA / "ssp/lines.csv"
EXPECTED = {(row["contract"], row["line_id"]): row["net_revenue"] for row in case("ssp/expected")}
HEADER = "product from_date currency unit_ssp per percent_of_list low high"


def nets(rows=None):
    return {
        (row["contract"], row["line_id"]): row["net_revenue"] for row in rows or command("export", "allocations").rows
    }


def ssp_of(contract, line_id):
    return Line.objects.get(contract__number=contract, line_id=line_id).effective_ssp


@pytest.fixture
def add_rows(tmp_path):
    return lambda rows: command("import_ssp", write_csv(tmp_path / "list.csv", table(f"{HEADER}\n{rows}")))


@pytest.fixture
def listed():
    succeed("policy", "relative_pool=whole_contract")
    succeed("import_ssp", LIST)
    succeed("import_lines", LINES)


def test_the_worked_case_at_every_door(listed, api, tmp_path):
    assert nets() == nets(command("allocate", LINES, "--ssp", LIST, "--pool", "whole_contract").rows) == EXPECTED
    assert [own.number for own in Contract.objects.filter(warnings="NOT_IN_SSP_LIST")] == ["EUROS"]
    lines = [
        {name: cell for name, cell in row.items() if name not in ("contract", "currency")}
        for row in case("ssp/lines")[:2]
    ]
    quote = api.post("/api/v1/preview/", {"lines": [{k: v for k, v in line.items() if v} for line in lines]}).json()
    by_library = library.allocate(lines, ssp_list=case("ssp/list")).lines
    assert (
        [line["net_revenue"] for line in quote["lines"]]
        == [str(ln.net_revenue) for ln in by_library]
        == ["9941.18", "3058.82"]
    )
    for what in ("allocations", "ssp"):
        succeed("export", what, "--output", tmp_path / f"{what}.csv")
    assert nets(command("allocate", tmp_path / "allocations.csv", "--pool", "whole_contract").rows) == EXPECTED
    assert "0 new, 0 changed, 5 unchanged" in succeed("import_ssp", tmp_path / "ssp.csv").out


def stays_as_it_is():
    before = command("export", "allocations").rows
    Contract.objects.update(file_digest="")
    assert "6 unchanged" in succeed("import_lines", LINES).out and "0 changed" in succeed("reallocate").out
    succeed("verify")
    assert command("export", "allocations").rows == before


def test_a_first_list_moves_nothing_until_it_is_applied():
    succeed("import_lines", LINES)
    assert "whole_contract" in succeed("import_ssp", LIST).err
    stays_as_it_is()
    load([case("ssp/lines")[0] | {"line_id": "MORE", "contract": "EUROS", "currency": "EUR"}])
    assert not Line.objects.exclude(listed_ssp="").exists()
    Line.objects.get(line_id="MORE").delete()
    succeed("policy", "relative_pool=whole_contract")
    close("2025-01")
    assert "3,058.82" not in str(revenue("WITHIN")) and "Catch-up" in succeed("apply_ssp", "--dry-run").out
    assert nets()["WITHIN", "S"] == "0.00"
    succeed("apply_ssp")
    assert nets() == EXPECTED and revenue("WITHIN", "S") == {"2025-02": "3,058.82"}
    assert "0 changed" in succeed("apply_ssp").out
    stays_as_it_is()


def test_a_later_or_corrected_row_moves_nothing(listed, add_rows, web):
    assert (
        "1 new, 1 changed"
        in add_rows("PLATFORM 2025-01-01 USD 300 month - - -\nSet-up 2025-01-05 USD 1 once - - -").out
    )
    stays_as_it_is()
    contract = Contract.objects.get(number="WITHIN")
    web.post(f"/admin/revenue/contract/{contract.pk}/edit/", edit_form(contract, line_0_department="Sales"))
    assert contract.lines.filter(department="Sales").exists() and nets() == EXPECTED
    assert "300 a month" in str(Event.objects.filter(action="ssp").latest("pk").changes)


def test_a_kept_row_follows_the_quantity_and_a_new_product_looks_again(listed):
    platform, set_up = case("ssp/lines")[:2]
    load([platform | {"quantity": 20, "ext_sell_price": 1}])
    assert ssp_of("WITHIN", "P") == 20400  # The corrected price is tested again, and is below the range.
    load([set_up | {"product": " platform ", "end_date": "2025-02-09", "recognition": ""}])
    assert ssp_of("WITHIN", "S") == 85
    load([platform | {"line_id": "MORE", "start_date": "2025-07-01", "booking_date": "2026-01-05"}])
    assert ssp_of("WITHIN", "MORE") == 9000


def test_a_range_is_tested_net_of_the_groups_discount(listed):
    year = case("ssp/lines")[4] | {"contract": "K", "ext_sell_price": 14000}
    load([year, year | {"line_id": "OFF", "quantity": "", "ext_sell_price": -1000}])
    assert ssp_of("K", "Y1") == 13000


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("A 2025-01-01 USD 1 once - - -\na 2025-01-01 USD 2 once - - -", "Rows 2 and 3 have the same"),
        ("A 2025-01-01 USD 10 once - 12 8", "above the high"),
        ("A 2025-01-01 USD -1 once - - -", "negative"),
        ("A 2025-01-01 USD 1 once 80 - -", "both"),
        ("A 2025-01-01 USD - once - - -", "neither"),
        ("A 2025-01-01 USD 1 - - - -", "column per"),
    ],
)
def test_a_bad_row_is_refused(add_rows, row, said):
    result = add_rows(row)
    assert (result.code, said in result.err, "Row 2" in result.err, Ssp.objects.count()) == (1, True, True, 0), (
        result.err
    )


def test_the_page_and_the_workbook_show_the_working(listed, web, tmp_path):
    page = web.get(f"/admin/revenue/contract/{Contract.objects.get(number='BELOW').pk}/change/").text
    assert "100 a month × quantity 10 × 12 months × 0.85 = 10,200.00" in page and "at or below the range" in page
    succeed("export", "audit", "--contract", "WITHIN", "--output", tmp_path / "audit.xlsx")
    assert "within the range of 85 to 115" in openpyxl.load_workbook(tmp_path / "audit.xlsx")["Listed SSPs"]["B2"].value


def test_the_study_suggests_a_row_that_can_be_adopted_and_applied(browser_of):
    web, seats = browser_of("Controller"), {"product": "Seats", "quantity": 10, "line_id": "1"}
    year = seats | {"start_date": "2025-01-01", "end_date": "2025-12-31"}
    load([year | {"ext_sell_price": 12000}], contract="A")
    load(
        [year | {"ext_sell_price": 24000}, year | {"line_id": "2", "product": "Gift", "ext_sell_price": 0}],
        contract="B",
    )
    later = {"line_id": "2", "start_date": "2026-01-01", "end_date": "2026-12-31", "ext_sell_price": 18000}
    load([year | {"ext_sell_price": 8400, "ramp_deal_ref": "R"}, year | later | {"ramp_deal_ref": "R"}], contract="C")
    load([year | {"ext_sell_price": 1, "start_date": "2024-01-01"}], contract="OLD")
    succeed("go_live", "2025-06", "--no-input")
    figures = "unit_ssp low high sales percent_within sold_alone median_alone bundled"
    assert pick(exported("ssp_study"), figures) == ["110.00", "93.50", "126.50", "3", "66.7", "2", "105.00", "1"]
    study = web.get("/admin/ssp/study/?product=seats&currency=USD&per=month").context
    assert [row[0].value for row in study["grid"].rows] == ["A", "C", "B"]
    typed = web.get(study["adopt"]).context["typed"]
    web.post("/admin/ssp/", {field.name: field.value() or "" for field in typed} | {"save": ""})
    assert (Ssp.objects.get().value, Ssp.objects.get().low) == (110, Decimal("93.5"))
    assert "Apply the list" in web.post("/admin/ssp/apply/", follow=True).text
    trial = {"trial": Job.objects.latest("pk").pk}
    web.post("/admin/ssp/", {"upload": "", "file": SimpleUploadedFile("list.csv", LIST.read_bytes())})
    web.post("/admin/ssp/apply/", trial)
    assert Ssp.objects.count() == 6 and not Line.objects.exclude(listed_ssp="").exists()
    web.post("/admin/ssp/", {"remove": Ssp.objects.first().pk, "sure": ""})
    assert Ssp.objects.count() == 5
