"""Invoices, balances, disclosures and going live."""

from decimal import Decimal

import openpyxl
import pytest
from django.db import IntegrityError, connection, transaction

from revenue.models import Contract, Invoice
from tests.support.cases import DATA, close, command, exported, hold, load, pick, release_all, revenue, send, succeed

pytestmark = pytest.mark.django_db
RAMP = """line_id start_date end_date ext_sell_price ramp_deal_ref
Y1 2021-01-01 2021-12-31 10000 R
Y2 2022-01-01 2022-12-31 12000 R
Y3 2023-01-01 2023-12-31 14000 R"""
INVOICES = "invoice_line_id date amount"
YEARLY = f"{INVOICES}\n1 2021-01-01 10000\n2 2022-01-01 12000\n3 2023-01-01 14000"
POSITION = "contract_liability contract_asset non_current_liability non_current_asset"
ROLLED = "opening_balance brought_in billed revenue closing_balance revenue_from_opening_liability catch_up"


@pytest.fixture(autouse=True)
def _a_thousand_a_month(db):
    succeed("policy", "default_recognition=monthly")


def bill(rows=YEARLY, *options, **named):
    return load(rows, *options, what="invoices", **named)


def rolled(first, last):
    return [f"{Decimal(n):.0f}" for n in pick(exported("rollforward", "--from", first, "--to", last), ROLLED)]


def test_a_ramp_billed_yearly_builds_an_asset_and_unwinds_it():
    load(RAMP)
    bill()
    close("2023-12")
    positions = {
        month: pick(exported("balances", "--period", month), POSITION)
        for month in ("2021-03", "2021-12", "2022-12", "2023-12")
    }
    assert positions == {
        "2021-03": ["7000.00", "0.00", "0.00", "0.00"],
        "2021-12": ["0.00", "2000.00", "0.00", "2000.00"],
        "2022-12": ["0.00", "2000.00", "0.00", "0.00"],
        "2023-12": ["0.00", "0.00", "0.00", "0.00"],
    }


def test_contracts_are_not_netted_and_revenue_from_the_opening_liability_is_no_sum_of_months():
    load(RAMP)
    load(RAMP, contract="PREPAID")
    bill()
    bill(f"{INVOICES}\n1 2021-01-01 36000", contract="PREPAID")
    close("2022-06")
    year = exported("rollforward", "--from", "2021-01", "--to", "2021-12")
    assert pick(year, "closing_balance closing_liability closing_asset") == ["22000.00", "24000.00", "2000.00"]
    assert rolled("2021-07", "2022-06") == ["34000", "0", "12000", "24000", "22000", "16000", "0"]
    prepaid = exported("balances", "--period", "2021-12", "--contract", "PREPAID")
    assert prepaid["non_current_liability"] == "12000.00"


def test_remaining_obligations_stay_as_they_stood_at_the_close():
    load(RAMP)
    load(RAMP, contract="HELD")
    load("line_id start_date end_date ext_sell_price recognition\nA 2021-01-01 - 700 events", contract="UNDATED")
    hold("HELD")
    close("2021-06")
    load(RAMP.replace("14000", "50000"))
    close("2021-07")
    june = exported("remaining", "--period", "2021-06")
    assert pick(june, "within_12_months months_13_to_24 beyond_24_months undated held") == [
        *("12000.00", "12000.00", "6000.00", "700.00", "36000.00")
    ]


def test_a_book_with_no_invoices_says_so_and_shows_its_carve():
    load(RAMP)
    close("2021-12")
    result = command("export", "balances")
    assert pick(result.rows[0], f"{POSITION} carve") == ["", "", "", "", "2000.00"]
    assert "had no invoices" in result.err


def test_a_refused_invoice_row_can_be_imported_later_and_nothing_is_doubled():
    load(RAMP)
    rows = """contract invoice_line_id date amount currency
              K 1 2021-01-01 10000 USD
              K 2 2021-01-01 5 EUR
              NEW 1 2021-01-01 7 USD"""
    result = send(rows, what="invoices")
    assert "1 new, 0 changed, 0 unchanged, 2 refused" in result.out
    assert "Give the amount in USD" in result.err and "Import its lines, and then this row again" in result.err
    load(RAMP, contract="NEW")
    assert "1 new, 0 changed, 1 unchanged, 1 refused" in send(rows, what="invoices").out


def test_a_billing_export_is_matched_to_the_lines_of_a_booking_export(tmp_path):
    succeed("import_lines", DATA / "booking.csv")
    (tmp_path / "billing.csv").write_text(
        "subscriptionname,salesorderlineid,salesorderlinenumber,documentlineid,documentnumber,documentdate,"
        "sellprice,revenueextendedsellingprice,excludeitembillingfromrevenueaccounting\n"
        "A-S7,aa1.1,C-71,d1,INV-1,2025-01-01,1000,,false\n"
        "A-S7,aa1.1,C-71,d2,INV-2,2025-02-01,999,5,false\n"
        "A-S7,aa1.1,C-71,d3,INV-3,2025-03-01,7,,true\n"
        "A-S7,aa1.1,C-71,d4,INV-C-4,2025-03-01,-7,,false\n"
    )
    result = succeed("import_invoices", tmp_path / "billing.csv")
    assert [(i.line.line_id, i.amount) for i in Invoice.objects.order_by("date")] == [("aa1.1", 1000), ("aa1.1", 5)]
    assert "repeat a real credit: row 5" in result.err and "excluded from revenue accounting: row 4" in result.err


def test_a_closed_invoice_is_corrected_by_a_credit_and_a_late_one_counts_in_the_open_month():
    load(RAMP)
    bill()
    close("2021-02")
    assert "Correct it with a credit" in send(f"{INVOICES}\n1 2021-01-01 9000", what="invoices").err
    with pytest.raises(IntegrityError), transaction.atomic():
        Invoice.objects.filter(invoice_line_id="1").update(amount=1)
    bill(f"{INVOICES}\nCR 2021-01-15 -1000")
    close("2021-03")
    assert [rolled(month, month)[2] for month in ("2021-01", "2021-03")] == ["10000", "-1000"]
    assert "Warning OVERBILLED" in bill(f"{INVOICES}\n4 2021-04-01 1000.01").err


def test_verify_catches_an_altered_invoice():
    load(RAMP)
    bill()
    close("2021-02")
    succeed("verify")
    with connection.cursor() as cursor:
        on_postgresql = connection.vendor == "postgresql"
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE" if on_postgresql else "SELECT 1")
        cursor.execute("DROP TRIGGER revenue_invoice_no_update" + " ON revenue_invoice" * on_postgresql)
    Invoice.objects.filter(invoice_line_id="1").update(amount=9000)
    result = command("verify")
    assert result.code == 1
    assert "billed through 2021-01 was 10,000.00 at the close, and its invoices now come to 9,000.00" in result.out


def test_going_live_books_nothing_from_before_the_first_month():
    load(RAMP)
    load(RAMP, contract="HELD")
    hold("HELD")
    bill()
    succeed("go_live", "2022-07", "--no-input")
    close("2022-07")
    assert {(row["period"], row["contract"]) for row in command("export", "journal").rows} == {("2022-07", "K")}
    assert rolled("2022-07", "2022-07") == ["-14000", "0", "0", "1000", "-15000", "1000", "0"]  # HELD is not billed.
    release_all("HELD")
    assert revenue("HELD")["2022-08"] == "2,000.00"  # July was held; the months before it are its opening position.
    close("2022-08")
    assert "too late to go live" in command("go_live", "2022-09", "--no-input").err
    succeed("verify")


def test_recognised_to_date_is_listed_for_approval_and_caught_up():
    load("line_id start_date end_date ext_sell_price recognised_to_date\nA 2021-01-01 2021-12-31 12000 5900")
    listed = succeed("go_live", "2021-07", "--dry-run").out
    assert " ".join(listed.split()).endswith("K A USD 5,900.00 6,000.00 100.00")
    assert "2021-01" in revenue()
    succeed("go_live", "2021-07", "--no-input")
    assert revenue() == {"2021-07": "1,100.00"} | {f"2021-{n:02}": "1,000.00" for n in range(8, 13)}


def test_a_later_contract_is_brought_in_or_else_caught_up():
    succeed("go_live", "2022-07", "--no-input")
    close("2022-07")
    load(RAMP, "--opening")
    bill(YEARLY, "--opening")
    load(RAMP, contract="LATE")
    assert (revenue()["2022-08"], revenue("LATE")["2022-08"]) == ("1,000.00", "20,000.00")
    close("2022-08")
    assert rolled("2022-08", "2022-08") == ["0", "3000", "0", "21000", "-18000", "0", "19000"]
    succeed("verify")


def test_a_first_close_that_reaches_far_back_names_the_earliest_lines():
    load(RAMP)
    load("line_id start_date end_date ext_sell_price\nSLIP 1926-01-01 1926-12-31 5", contract="TYPO")
    warning = succeed("close_period", "2021-06", "--dry-run").err
    assert "to 1926-01" in warning and "'SLIP' of 'TYPO' (1926-01-01)" in warning and "go_live" in warning


def journal(*options):
    rows = command("export", "journal", "--summary", *options).rows
    return {row["account"]: f"{Decimal(row['debit']) - Decimal(row['credit']):.2f}" for row in rows}


def test_balance_entries_reverse_in_the_next_month_and_the_draft_is_what_is_posted():
    succeed("policy", "balance_entries=true")
    load(RAMP)
    bill()
    close("2021-10")
    draft = journal("--draft")
    close("2022-01")
    assert draft == journal("--period", "2021-11")
    assets = [Decimal(journal("--period", month)["1700"]) for month in ("2021-11", "2021-12", "2022-01")]
    assert assets == [1000, 1000, -2000]


def test_a_lines_own_revenue_account_and_a_closed_journal_that_stays():
    line = "line_id product start_date end_date ext_sell_price revenue_account\nA {} 2021-01-01 2021-12-31 12000 {}"
    load(line.format("Seats", 4200))
    close("2021-01")
    rows = command("export", "journal").rows
    assert pick(rows[1], "account credit date entry_id product") == [
        "4200",
        "1000.00",
        "2021-01-31",
        "RL-2021-01-USD",
        "Seats",
    ]
    load(line.format("Renamed", 4300))
    close("2021-02")
    assert command("export", "journal", "--period", "2021-01").rows == rows
    assert journal("--period", "2021-02") == {"2400": "1000.00", "4300": "-1000.00"}


@pytest.mark.parametrize(
    ("layout", "lines"),
    [
        (
            "netsuite",
            [
                "External ID,Date,Subsidiary,Currency,Memo,Account,Debit,Credit",
                "RL-2021-01-USD,01/31/2021,,USD,Revenue 2021-01 USD,2400,833.33,",
            ],
        ),
        (
            "xero",
            [
                "*Narration,*Date,Description,*AccountCode,*TaxRate,*Amount",
                "RL-2021-01-USD Revenue 2021-01 USD,31 Jan 2021,Contract liability,2400,Tax Exempt,833.33",
            ],
        ),
        (
            "quickbooks",
            [
                "Journal No.,Journal Date,Account Name,Description,Debits,Credits",
                "RL-2021-01-USD,01/31/2021,Contract liability,Revenue 2021-01 USD,833.33,",
            ],
        ),
        (
            "intacct",
            [
                "JOURNAL,DATE,DESCRIPTION,LINE_NO,ACCT_NO,DEBIT,CREDIT",
                "GJ,01/31/2021,RL-2021-01-USD revenue,1,2400,833.33,",
            ],
        ),
    ],
)
def test_the_layouts_of_four_ledgers(layout, lines):
    load(RAMP)
    load(RAMP, "--currency", "EUR", contract="EURO")
    close("2021-01")
    written = succeed("export", "journal", "--layout", layout, "--currency", "USD").out.splitlines()
    assert (written[:2], len(written)) == (lines, 5)
    assert command("export", "journal", "--layout", layout).code == (layout != "netsuite")


def test_the_close_pack(tmp_path):
    load(RAMP)
    bill()
    close("2021-01")
    hold()
    release_all()
    load(RAMP.replace("14000", "15000"), "--reason", "Repriced")
    close("2021-02")
    succeed("export", "pack", "--period", "2021-02", "--output", tmp_path / "pack.xlsx")
    sheets = {sheet.title: str(list(sheet.values)) for sheet in openpyxl.load_workbook(tmp_path / "pack.xlsx")}
    expected = {
        "Journal": "RL-2021-02-USD",
        "Roll-forward": "'USD', 9000",
        "Balances": "'2021-02', 'K'",
        "Remaining obligations": "Within 12 months",
        "Holds released": "MANUAL",
        "Amendments": "Repriced",
        "Verify": "Passed",
    }
    assert [name for name, text in expected.items() if text not in sheets[name]] == []
    assert Contract.objects.get().total_price == 37000


def test_a_contract_held_since_going_live_is_amended_like_any_other_once_released():
    load(RAMP)
    hold()
    succeed("go_live", "2020-12", "--no-input")
    close("2021-06")
    release_all()
    load(RAMP.replace("14000", "17000"), "--treatment", "prospective")
    assert revenue()["2021-07"] == "7,100.01"  # Six months as agreed, then a thirtieth of 33,000, rounded.
