"""Free services, add-ons, residuals and prepaid units, at each way in. The stories have the main figures."""

import random
from decimal import Decimal

import openpyxl
import pytest
from django.urls import reverse

from ramp import library
from ramp.engine.sales.rules import Rules
from revenue.models import Contract, Ssp
from tests.support.cases import close, command, edit_form, load, revenue, send, succeed, table, with_file, write_csv

pytestmark = pytest.mark.django_db
LIST = table("""
    product    from_date  currency unit_ssp per   low high residual
    Platform   2025-01-01 USD      100      month 85  115  -
    Onboarding 2025-01-01 USD      200      once  170 230  -
    Cloud      2025-01-01 USD      150      month 130 170  -
    Licence    2025-01-01 -        -        -     -   -    Y
""")
YEAR = {"start_date": "2025-01-01", "end_date": "2025-12-31"}
BLANKS = {"recognition": "", "charge_type": "", "booking_date": ""}
PLATFORM = BLANKS | YEAR | {"line_id": "P", "product": "Platform", "quantity": 10, "ext_sell_price": 12000}
ONBOARDING = PLATFORM | {"line_id": "O", "product": "Onboarding", "quantity": 20, "ext_sell_price": 0}
ONBOARDING |= {"end_date": "", "charge_type": "one_time"}
LICENCE = ONBOARDING | {"line_id": "L", "product": "Licence", "quantity": 1, "ext_sell_price": 50000}
CREDITS = BLANKS | YEAR | {"line_id": "C", "quantity": 100000, "ext_sell_price": 10000, "recognition": "events"}
IN_JULY = {"start_date": "2025-07-01", "booking_date": "2025-07-01"}


@pytest.fixture(autouse=True)
def with_a_list(db):
    succeed("policy", "default_recognition=monthly", "relative_pool=whole_contract")
    assert with_file("import_ssp", LIST).code == 0


def nets(contract="K"):
    return {row["line_id"]: row["net_revenue"] for row in command("export", "allocations", "--contract", contract).rows}


def page_of(web, contract="K"):
    return web.get(f"/admin/revenue/contract/{Contract.objects.get(number=contract).pk}/change/").text


def workbook_sentences(folder, sheet):
    succeed("export", "audit", "--contract", "K", "--output", folder / "audit.xlsx")
    return " ".join(row[1].value for row in openpyxl.load_workbook(folder / "audit.xlsx")[sheet])


def record(**values):
    return send([{"line_id": "C", "event_id": str(values)} | values], what="events")


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"unit_ssp": 80}, "The SSP, 80, is outside its own range, whose low is 85"),
        ({"unit_ssp": 120}, "The SSP, 120, is outside its own range, whose high is 115"),
        ({"residual": "Y", "low": "", "high": ""}, "A residual row has no amount, and this one has 100"),
    ],
)
def test_a_row_that_contradicts_itself_is_refused(values, said, tmp_path):
    result = command("import_ssp", write_csv(tmp_path / "list.csv", [LIST[0] | {"product": "New"} | values]))
    assert (result.code, said in result.err, Ssp.objects.count()) == (1, True, len(LIST)), result.err


def test_a_file_of_residuals_needs_no_column_of_amounts_and_the_export_loads_again(tmp_path):
    assert with_file("import_ssp", [{"product": "Data", "from_date": "2025-01-01", "residual": "yes"}]).code == 0
    succeed("export", "ssp", "--output", tmp_path / "list.csv")
    assert "0 new, 0 changed, 5 unchanged" in succeed("import_ssp", tmp_path / "list.csv").out


def test_the_library_and_the_api_give_the_residual_and_the_midpoint(api):
    lines = [{name: value for name, value in line.items() if value != ""} for line in (LICENCE, PLATFORM)]
    lines[1]["ext_sell_price"] = 6000
    rules = Rules(ssp_out_of_range="midpoint")
    assert [str(line.net_revenue) for line in library.allocate(lines, ssp_list=LIST).lines] == ["45800.00", "10200.00"]
    at_midpoint = library.allocate(lines, rules=rules, ssp_list=LIST).lines
    assert [str(line.net_revenue) for line in at_midpoint] == ["44000.00", "12000.00"]
    succeed("policy", "ssp_out_of_range=midpoint")
    quoted = api.post("/api/v1/preview/", {"lines": lines}).json()["lines"]
    assert [line["net_revenue"] for line in quoted] == ["44000.00", "12000.00"]


def test_the_calculation_explains_a_residual_a_midpoint_and_a_free_service(web, tmp_path):
    succeed("policy", "ssp_out_of_range=midpoint")
    load([LICENCE, PLATFORM | {"ext_sell_price": 6000}, ONBOARDING | {"recognition": "events"}])
    page = page_of(web)
    assert "a residual from 2025-01-01" in page and "leaves it 40,000.00" in page
    assert "= 12,000.00. Its price was outside the range of 85 to 115" in page
    assert "It is a free service, so it takes its share of the price." in page
    assert "leaves it 40,000.00" in workbook_sentences(tmp_path, "Listed SSPs")


def test_a_hold_says_why_no_residual_is_left():
    load([LICENCE | {"ext_sell_price": 1000}, PLATFORM | {"ext_sell_price": 0}])
    (hold,) = command("export", "holds").rows
    assert "SSPs come to 10,200.00, and the price is 1,000.00" in hold["message"]


@pytest.mark.parametrize(
    ("charge_type", "net", "warnings"),
    [("usage", "0.00", ""), ("", "0.00", "FREE_OR_METERED"), ("one_time", "2649.35", "")],
)
def test_the_charge_type_tells_a_free_service_from_usage(charge_type, net, warnings):
    load([PLATFORM, ONBOARDING | {"recognition": "events", "charge_type": charge_type}])
    assert (nets()["O"], Contract.objects.get().warnings) == (net, warnings)


def test_following_the_warning_gives_the_free_service_its_share():
    load([PLATFORM, ONBOARDING | {"recognition": "events", "charge_type": ""}])
    load([ONBOARDING | {"recognition": "events"}])
    assert (nets()["O"], Contract.objects.get().warnings) == ("2649.35", "")


@pytest.fixture
def with_an_add_on():
    load([PLATFORM | {"ext_sell_price": 6000}])
    close("2025-06")
    load([ONBOARDING | IN_JULY | {"ext_sell_price": 4200}])


def test_an_add_on_keeps_its_price_through_later_changes_and_says_why(with_an_add_on, web, tmp_path):
    assert "separate contract" in command("export", "amendments").rows[-1]["why"]
    assert "shares nothing with the other lines" in page_of(web)
    assert "separate contract" in workbook_sentences(tmp_path, "Add-ons and releases")
    load([ONBOARDING | IN_JULY | {"line_id": "CHEAP", "ext_sell_price": 100}])
    assert nets()["O"] == "4200.00" and nets()["CHEAP"] != "100.00"
    succeed("verify")


def test_an_add_on_with_its_own_ssp_is_pooled_unless_it_is_flagged_n():
    for number, flag in (("POOLED", ""), ("APART", "N")):
        load([PLATFORM | {"ext_sell_price": 6000}], contract=number)
        add_on = ONBOARDING | IN_JULY | {"ext_sell_price": 4200, "ext_ssp_price": 4200, "cv_eligible_flag": flag}
        load([add_on], "--effective", "2025-07-01", contract=number)
    assert (nets("POOLED")["O"], nets("APART")["O"]) == ("3251.61", "4200.00")


@pytest.fixture
def half_earned():
    load([PLATFORM, ONBOARDING])
    close("2025-06")
    return Contract.objects.get()


def test_each_way_of_renaming_says_that_the_ssp_is_kept(half_earned, web, api):
    said = "and keeps its SSP of 12,000.00"
    form = edit_form(half_earned, line_1_product="Moon")
    assert said in web.post(f"/admin/revenue/contract/{half_earned.pk}/edit/", form, follow=True).text
    result = load([PLATFORM | {"product": "Cloud"}])
    assert said in result.out + result.err
    answer = api.patch(f"/api/v1/contracts/{half_earned.pk}/", {"lines": [{"line_id": "P", "product": "Sky"}]}).json()
    assert said in " ".join(answer["notes"]) and nets()["P"] == "9350.65"


def test_a_product_that_was_a_mistake_looks_again(half_earned):
    load([PLATFORM | {"product": "Cloud"}], "--treatment", "correction")
    load([PLATFORM | {"product": "Cloud"}, ONBOARDING], contract="RIGHT")
    assert nets() == nets("RIGHT") == {"P": "9852.63", "O": "2147.37"}


@pytest.fixture
def topped_up():
    load([CREDITS])
    record(date="2025-01-20", quantity=30000)
    close("2025-01")
    load([CREDITS | {"quantity": 200000, "ext_sell_price": 18000}], "--effective", "2025-02-01")


def test_the_answer_and_the_calculation_say_that_used_units_keep_their_price(topped_up, web, tmp_path):
    said = "keep the 3,000.00 that they earned, and 15,000.00 is spread over the 170,000 left"
    assert said in command("export", "amendments").rows[-1]["why"]
    assert said in page_of(web) and said in workbook_sentences(tmp_path, "Add-ons and releases")


def test_the_last_unit_earns_the_last_cent_and_one_more_is_refused(topped_up):
    assert record(date="2025-03-05", quantity=170000).code == 0
    assert revenue() == {"2025-01": "3,000.00", "2025-03": "15,000.00"}
    assert record(date="2025-04-05", quantity=1).code == 1


def test_a_suspended_line_releases_no_more_than_it_has_left():
    subscription = CREDITS | {"recognition": "", "quantity": "", "ext_sell_price": 12000}
    load([subscription])
    close("2025-02")
    load([subscription | {"recognition": "events"}], "--effective", "2025-03-01")
    refused = record(date="2025-05-12", amount=10001)
    assert refused.code == 1 and "than was left on 2025-03-01" in refused.err
    assert record(date="2025-05-12", amount=10000).code == 0
    assert revenue() == {"2025-01": "1,000.00", "2025-02": "1,000.00", "2025-05": "10,000.00"}


def test_an_empty_study_says_which_dates_it_looked_at(web):
    close("2025-06")
    page = web.get(reverse("admin:revenue_ssp_study")).text
    assert "2024-08" in page and "2025-07" in page


def drawn_deal(draw):
    """A platform, perhaps as a ramp, with any of a free service, a residual licence and a discount."""
    lines = [PLATFORM | {"ramp_deal_ref": "", "ext_sell_price": draw.randrange(6000, 16000)}]
    if draw.random() < 0.5:
        second_year = {"line_id": "P2", "start_date": "2026-01-01", "end_date": "2026-12-31"}
        lines.append(lines[0] | second_year | {"ext_sell_price": draw.randrange(6000, 16000)})
        lines = [line | {"ramp_deal_ref": "R"} for line in lines]
    others = (
        ONBOARDING | {"recognition": draw.choice(["", "events"]), "ext_sell_price": draw.choice([0, 3900])},
        LICENCE | {"ext_sell_price": draw.randrange(20000, 90000)},
        PLATFORM | {"line_id": "OFF", "product": "", "ext_sell_price": -500, "charge_type": "discount"},
    )
    return lines + [line | {"ramp_deal_ref": ""} for line in others if draw.random() < 0.7]


@pytest.mark.parametrize("seed", range(6))
def test_a_contract_corrected_before_any_close_has_the_figures_of_one_typed_rightly(seed):
    draw = random.Random(seed)
    succeed("policy", f"ssp_out_of_range={draw.choice(['bound', 'midpoint'])}")
    for number in range(5):
        right = drawn_deal(draw)
        slipped = draw.choice([line for line in right if line["ext_sell_price"]])
        typed = slipped | {
            "ext_sell_price": draw.choice([slipped["ext_sell_price"] // 10, slipped["ext_sell_price"] * 10])
        }
        add_on = ONBOARDING | IN_JULY | {"line_id": "ADD", "ext_sell_price": draw.choice([100, 4000])}
        has_add_on = draw.random() < 0.5
        for name, lines in (("RIGHT", right), ("SLIP", [typed if line is slipped else line for line in right])):
            load([line | {"booking_date": "2025-01-01"} for line in lines], contract=f"{name}{number}")
            if has_add_on:
                load([add_on], contract=f"{name}{number}")
        options = ("--treatment", "correction") if has_add_on else ()
        load([slipped | {"booking_date": "2025-01-01"}], *options, contract=f"SLIP{number}")
        assert nets(f"SLIP{number}") == nets(f"RIGHT{number}"), (right, typed)
        assert revenue(f"SLIP{number}") == revenue(f"RIGHT{number}")
        price = sum(line["ext_sell_price"] for line in [*right, *[add_on] * has_add_on])
        assert sum(map(Decimal, nets(f"SLIP{number}").values())) == price
    succeed("verify")
