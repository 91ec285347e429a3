"""A column that nothing took can change what a row means. It must be shown, and a guess must never be a toss-up."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from revenue.models import Contract, Job
from tests.support.cases import pick

YEAR = "2025-01-01,2025-12-31"
DEALS = (
    "contract,start_date,end_date,ext_sell_price,Stage\n"
    f'A,{YEAR},1000,Closed Won\nB,{YEAR},45000,"Closed, Lost"\nC,{YEAR},"2,000.50",Closed Won\nTotal,,,48000.50,\n'
)


def test_each_value_of_a_stage_has_its_total_beside_the_control_total(db, read):
    said = read(DEALS, "--dry-run", using="import_lines").out.splitlines()
    assert said[1:3] == [
        "Control total of the rows accepted: 48,000.50 USD.",
        "Totals by 'Stage'. Closed Won: 3,000.50 in 2 rows; Closed, Lost: 45,000.00 in 1 row.",
    ]
    assert "3,000.50 USD" in read(DEALS, "--skip", 'Stage="Closed, Lost"', using="import_lines").out


@pytest.mark.parametrize(
    ("cells", "options", "total"),
    [
        ("1.234,50;2;EUR", [], "1,234.50 EUR"),
        ("1250;2;USD", ["--minor-units"], "12.50 USD"),
        ("60;5;USD", ["--unit-prices"], "300.00 USD"),
    ],
)
def test_those_totals_are_in_the_files_own_units(read, cells, options, total):
    text = (
        f"contract;start_date;end_date;ext_sell_price;quantity;currency;Status\nA;2025-01-01;2025-12-31;{cells};odd\n"
    )
    assert f"odd: {total} in 1 row" in read(text, *options).err


def test_a_column_of_many_values_has_no_totals(read):
    rows = "".join(f"K{n},{YEAR},5,{'usual' if n < 250 else n}\n" for n in range(300))
    result = read(f"contract,start_date,end_date,ext_sell_price,Type\n{rows}")
    assert len(result.rows) == 300 and "Totals by" not in result.err


def test_one_click_leaves_a_value_out_and_the_api_has_the_totals(web, api):
    web.post("/admin/revenue/job/upload/", {"file": SimpleUploadedFile("deals.csv", DEALS.encode())})

    def press(route, **button):
        job = Job.objects.latest("pk")
        form = web.get(f"/admin/revenue/job/{job.pk}/change/").context["form"]
        settings = {field.name: field.value() or "" for field in form if not field.name.startswith("skip_")}
        return web.post(f"/admin/revenue/job/{job.pk}/{route}/", settings | button, follow=True).text

    assert "Rows where Stage is Closed, Lost are left out" in press("preview", leave_out=1)
    press("confirm")
    assert sorted(Contract.objects.values_list("number", flat=True)) == ["A", "C"]
    upload = {"file": SimpleUploadedFile("deals.csv", DEALS.encode()), "dry_run": True, "currency": "USD"}
    lost = api.post("/api/v1/imports/", upload, format="multipart").json()["value_totals"][1]
    assert lost == {"header": "Stage", "value": "Closed, Lost", "rows": 1, "totals": {"USD": "45000.00"}}


def test_a_column_that_could_change_the_figures_is_never_hidden_behind_more(read):
    headers = [*(f"Note {n}" for n in range(30)), "FX Rate", "UOM", "Discount %", "Net Value", "Rate Plan Id"]
    said = read(f"contract,start_date,end_date,ext_sell_price,{','.join(headers)}\nK,{YEAR},5{',' * 35}\n").err
    assert "figures: 'FX Rate' (a rate), 'UOM' (a unit), 'Discount %' (a discount), 'Net Value' (an amount)." in said
    assert "and 25 more" in said


def test_two_columns_that_fit_alike_are_shown_with_their_totals_and_neither_is_suggested(read):
    text = f"contract,start_date,end_date,Booked Amount,Billed Amount\nA,{YEAR},1000,250\nB,{YEAR},500.50,100\n"
    said = read(text).err
    assert "'Booked Amount' (in all 1,500.50), 'Billed Amount' (in all 350)" in said and "These look right" not in said
    same = read(f"contract,start_date,end_date,Booked Amount,Billed Amount\nA,{YEAR},1000,1000\n").err
    assert "--map 'Booked Amount=ext_sell_price'" in same


def test_unit_prices_are_multiplied_once_and_rounded_once(read):
    text = f"contract,line_id,start_date,end_date,Unit Price,quantity\nK,a,{YEAR},0.3333,10\nK,b,{YEAR},7,\n"
    mapped = ("--map", "Unit Price=ext_sell_price")
    assert [row["ext_sell_price"] for row in read(text, *mapped, "--unit-prices", "--price-per", "month").rows] == [
        "40.00",
        "84.00",
    ]
    assert "If it is for one unit, use --unit-prices" in read(text.replace("0.3333", "3"), *mapped).err
    assert "Unit prices need a quantity" in read(text, *mapped, "--unit-prices", "--map", "quantity=ignore").err


def test_an_end_that_has_a_start_of_its_own_is_not_silently_paired_with_another(read):
    text = "contract,Start Date,Period Start,Period End,ext_sell_price\nK,2020-01-01,2025-01-01,2025-01-31,5\n"
    assert "--map 'Period Start=start_date' --map 'Period End=end_date'" in read(text).err
    assert "'Period Start' seems to go with 'Period End'" in read(text, "--map", "Period End=end_date").err


@pytest.mark.parametrize(
    ("end", "last_day"), [("2025-01-31 23:59:59 PST", "2025-01-31"), ("2025-02-01 00:00:00", "2025-01-31")]
)
def test_an_exclusive_end_one_second_before_midnight_includes_its_day(read, end, last_day):
    (row,) = read(
        f"contract,start_date,end_date,ext_sell_price\nK,2025-01-01,{end},5\n", "--end-dates", "exclusive"
    ).rows
    assert pick(row, "end_date") == [last_day]
