"""Files as billing systems write them: their headers, end dates, rates and row types, and importing them again."""

import pytest

from revenue.models import Contract, Line
from tests.support.cases import DATA, case, command, load, pick, send, succeed, write_csv

MONTHS = (
    "contract,product,start_date,end_date,ext_sell_price\n"
    "K,{},2025-01-01,2025-02-01,3100\nK,{},2025-02-01,2025-03-01,2800\nK,{},2025-03-01,2025-04-01,3100\n"
)
YEAR = "2025-01-01,2025-12-31"


def only(result, names):
    (row,) = result.rows
    return pick(row, names)


@pytest.mark.parametrize("products", ["AAA", "ABC"])
def test_lines_that_touch_are_questioned_by_product_and_by_contract(read, products):
    assert "use --end-dates exclusive" in read(MONTHS.format(*products)).err
    months = read(MONTHS.format(*products), "--end-dates", "exclusive", "--waterfall").rows
    assert [pick(row, "period net_revenue") for row in months] == [
        *(["2025-01", "3100.00"], ["2025-02", "2800.00"], ["2025-03", "3100.00"])
    ]


def test_terms_that_end_on_their_anniversary_are_noted(read):
    result = read("contract,start_date,end_date,ext_sell_price\nA,2025-01-15,2026-01-15,5\nB,2025-03-01,2027-03-01,5\n")
    assert result.code == 0
    assert "2 of 2 terms end on their own anniversary" in result.err and "--end-dates exclusive" in result.err


def test_a_term_in_months_stands_in_for_the_end_date(read):
    result = read("contract_id,start_date,Subscription Term,ext_sell_price\nK,2024-01-31,1,5\n")
    assert only(result, "end_date") == ["2024-02-28"]


def test_a_blank_end_date_is_warned_of(read):
    assert (
        "earns all of its 36,500.00 in one day"
        in read("contract,start_date,end_date,ext_sell_price\nK,2025-01-01,,36500\n").err
    )


def test_a_percentage_is_never_an_amount(read):
    lines = f"contract,line_id,start_date,end_date,Ext Sell Price,Ext SSP %\nK,a,{YEAR},9000,100\nK,b,{YEAR},1000,100\n"
    assert [row["net_revenue"] for row in read(lines).rows] == ["9000.00", "1000.00"]
    assert "is a percentage" in read(lines, "--map", "Ext SSP %=ext_ssp_price").err


def test_a_missing_column_lists_the_headers_and_the_option_that_then_works(read):
    lines = f"Contract,Start Date,End Date,Fee %,Fee €\nK,{YEAR},5,1200\n"
    refusal = read(lines).err
    assert "Its headers are 'Contract', 'Start Date', 'End Date', 'Fee %', 'Fee €'." in refusal
    assert refusal.endswith("--map 'Fee €=ext_sell_price'")
    assert only(read(lines, "--map", "Fee €=ext_sell_price"), "net_revenue currency") == ["1200.00", "EUR"]


def test_one_header_fills_two_columns(read):
    result = read(
        "contract,Date,ext_sell_price\nK,2025-01-31,1200\n", "--map", "Date=start_date", "--map", "Date=end_date"
    )
    assert only(result, "start_date end_date") == ["2025-01-31"] * 2


def test_our_own_labels_need_no_mapping(read):
    result = read(
        "Contract number,Line id,Start date,End date,Sell price,SSP,Ramp reference,Method,Eligible\n"
        f"K,1,{YEAR},12,20,A,Term,Y\n"
    )
    assert only(result, "ext_ssp_price ramp_deal_ref avg_pricing_method cv_eligible_flag") == [
        "20.00",
        "A",
        "term",
        "Y",
    ]


@pytest.mark.parametrize(("name", "code"), [("US Dollar", "USD"), ("euros", "EUR"), ("Dollar", None), ("Pound", None)])
def test_a_currency_name_is_known_if_it_is_unambiguous(read, name, code):
    result = read(f"contract,currency,start_date,end_date,ext_sell_price\nK,{name},{YEAR},5\n")
    assert only(result, "currency") == [code] if code else "is not a known currency" in result.err


@pytest.mark.parametrize(
    ("options", "price"),
    [("--price-per month", "18000.00"), ("--price-per year", "1500.00"), ("--minor-units --price-per month", "180.00")],
)
def test_prices_that_are_rates_or_in_cents(read, options, price):
    result = read("contract,start_date,end_date,ext_sell_price\nK,2025-01-01,2026-06-30,1000\n", *options.split())
    assert only(result, "ext_sell_price") == [price]


def test_a_staging_file_gives_lines_to_one_import_and_invoices_to_the_other(db, read):
    staged = (
        "Line Type,SO Num,SO Line ID,Revenue Start Date,Revenue End Date,Ext Sell Price,INV_NUM,INV_DATE\n"
        f"SO,A,1,{YEAR},1200,,\nINV,A,1,{YEAR},1200,I-1,2025-01-01\nCM,A,1,{YEAR},-200,C-1,2025-02-01\n"
    )
    assert "never sales lines (import them as invoices): row 3, 4." in read(staged, using="import_lines").err
    assert Contract.objects.get().total_price == 1200
    assert "1,000.00 USD" in read(staged, using="import_invoices").out


@pytest.mark.parametrize("corrected", ["Support 2025-01-15 2026-01-14", "Premium 2025-01-01 2025-12-31"])
@pytest.mark.parametrize(("absent", "price"), [("cancel", 3650), ("keep", 7300)])
def test_without_line_ids_a_corrected_line_is_not_added_twice(db, corrected, absent, price):
    line = "product start_date end_date ext_sell_price\n{} 3650"
    load(line.format("Support 2025-01-01 2025-12-31"))
    assert "use --absent cancel" in send(line.format(corrected)).err
    assert Line.objects.count() == 1
    load(line.format(corrected), "--absent", absent)
    assert Contract.objects.get().total_price == price


def test_the_same_file_again_still_undoes_an_edit(db, api):
    succeed("import_lines", DATA / "worked.csv")
    line = Line.objects.first()
    api.patch(f"/api/v1/lines/{line.pk}/", {"ext_sell_price": "1"})
    assert " 1 changed" in succeed("import_lines", DATA / "worked.csv").out
    assert Line.objects.get(pk=line.pk).ext_sell_price == line.ext_sell_price


def test_later_booking_exports(db, tmp_path):
    first, second, *_ = case("booking")

    def stored(*rows):
        succeed("import_lines", write_csv(tmp_path / "booking.csv", rows))
        return [(line.ext_sell_price, line.ramp_deal_ref) for line in Line.objects.order_by("line_id")]

    assert stored(second) == stored(first) == [(1000, "C-71")]
    discount = {"salesorderlineid": "zz", "chargenumber": "C-99", "rampnumber": "", "currentccv": "-100"}
    assert stored(second | discount | {"discountappliedtorateplanchargenumber": "C-71"})[1] == (-100, "C-71")
    assert stored(second | {"subscriptionversion": "3", "excludeitembookingfromrevenueaccounting": "true"})[0] == (
        0,
        "C-71",
    )


def reconciled(read, *rows):
    header = "RC ID,RPC Num,RPC Type,Start Date,End Date,Qty,EXT_SLL_PRC,Ramp Deal Reference,Method,Ext Allocated Price"
    return read("\n".join([header, *rows]), using="reconcile")


def test_reconcile_takes_an_empty_allocated_price_for_the_price(read):
    result = reconciled(read, f"K,C1,Product,{YEAR},1,500,,,", f"K,C1,Recurring,{YEAR},1,700,,,700")
    assert (result.code, "Lines compared: 2. Differences: 0." in result.err) == (0, True)


@pytest.mark.parametrize(
    ("method", "theirs", "cause"),
    [
        ("", (2000, 2000), "They used the other method: it agrees with every ramp line set to Term."),
        ("", (400, 3000), "It was probably amended prospectively"),
        ("Term", (1000, 3000), "We hold it. Ramp R mixes Term and Volume."),
    ],
)
def test_reconcile_names_the_likely_cause(read, method, theirs, cause):
    rows = (f"K,C,,{YEAR},10,1000,R,{method},{theirs[0]}", f"K,C,,2026-01-01,2026-12-31,30,3000,R,,{theirs[1]}")
    result = reconciled(read, *rows)
    assert (result.code, cause in result.err) == (1, True)


def test_reconcile_names_the_other_pool(tmp_path):
    (tmp_path / "theirs.csv").write_text(command("allocate", DATA / "worked.csv", "--pool", "whole_contract").out)
    assert "it agrees with --pool whole_contract" in command("reconcile", tmp_path / "theirs.csv").err
