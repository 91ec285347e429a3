"""Files as billing systems export them. Those in a known system's layout are made up for these tests."""

import shlex
from collections import Counter
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from revenue.models import Invoice, Job
from tests.support.cases import DATA, command, load, pick, succeed

EXPORTS = DATA / "exports"


def totals(rows, column):
    sums = Counter()
    for row in rows:
        sums[row["currency"]] += Decimal(row[column])
    return " ".join(f"{amount} {code}" for code, amount in sorted(sums.items()))


def run(name, call):
    file, *options = shlex.split(call)
    return command(name, EXPORTS / f"{file}.csv", *options)


def billed():
    return totals(command("export", "invoices").rows, "amount")


@pytest.fixture
def sold(db):
    succeed("import_lines", EXPORTS / "lines.csv")


@pytest.mark.parametrize(
    ("call", "total", "said"),
    [
        ("void_rows --map number=invoice_number --map issued_on=date --map subtotal=amount", "3000.00", "'void'"),
        ("draft_rows --map Reference=contract --map LineAmount=amount", "1000.00", "row 3, of 700.00"),
        ("draft_rows --map Reference=contract --map LineAmount=amount --map Status=ignore", "1700.00", ""),
        ("draft_rows --map Reference=contract --map LineAmount=amount --only status=draft", "700.00", "is not"),
        ("deleted_rows --map id=invoice_number --map sub_total=amount", "1000.00", "marked 'deleted'"),
        ("supplier_bill_rows --map Reference=contract --map LineAmount=amount", "1000.00", "ACCPAY"),
        ("subtotal_rows --map line_num=invoice_line_id --map txn_date=date", "1000.00", "SubTotal"),
        ("account_credit_row", "3000.00", "CBA_ADJ"),
        ("positive_credit_notes", "750.00", "Made negative"),
        ("positive_credit_notes --credits --skip type=invoice", "-250.00", "credits"),
        ("amount_includes_tax", "1000.00", "before tax was taken"),
        ("amount_includes_tax --map amount=amount", "1200.00", "includes tax"),
        ("amounts_in_cents --map amount_cents=amount", "999.00", "in cents"),
        ("no_line_id_invoices --map description=invoice_line_id", "1000.00", ""),
    ],
)
def test_what_an_unknown_file_bills(sold, call, total, said):
    result = run("import_invoices", call)
    assert (result.code, billed(), said in result.err) == (0, f"{total} USD", True), result.err


def test_a_credit_that_quotes_its_invoice_is_another_row(sold):
    for number in (1, 2, 1, 2):
        run("import_invoices", f"credit_quotes_invoice_{number}")
    assert (billed(), Invoice.objects.count()) == ("100000.00 USD", 2)


@pytest.mark.parametrize(
    ("call", "total", "said"),
    [
        ("tran_type_credit", "1200.00 USD", "a credit"),
        ("hundredths_of_whole_currencies --minor-units", "620000 ISK 31000000 UGX", "--source stripe"),
        ("hundredths_of_whole_currencies --source stripe --minor-units", "6200 ISK 310000 UGX", ""),
        ("currency_id", "1200.00 EUR 150000 JPY", "currency_id"),
        ("monthly_rate_from_31st --price-per month", "400.00 USD", ""),
        ("calendar_month_proration --price-per month", "912.26 USD", ""),
        ("calendar_month_proration --price-per month --prorate calendar", "890.00 USD", ""),
        ("quarterly_rate", "300.00 USD", "--price-per quarter"),
        ("quarterly_rate --price-per quarter", "1200.00 USD", ""),
        ("quarterly_part_period --price-per quarter", "420.00 USD", "--prorate"),
        ("quarterly_part_period --price-per quarter --prorate anniversary", "415.43 USD", ""),
        ("no_line_id_lines --map item_id=line_id", "1800.00 USD", ""),
    ],
)
def test_what_an_unknown_file_earns(call, total, said):
    result = run("allocate", call)
    assert (totals(result.rows, "net_revenue"), said in result.err) == (total, True), result.err


@pytest.mark.parametrize(
    ("options", "months"),
    [("", ["2025-02"]), ("--time-zone asia/tokyo", ["2025-02"]), ("--time-zone UTC", ["2025-01", "2025-02"])],
)
def test_timestamps_become_a_zones_dates(options, months):
    assert [row["period"] for row in run("allocate", f"utc_timestamps --waterfall {options}").rows] == months


@pytest.mark.parametrize(
    ("name", "file", "ending"),
    [
        ("allocate", "suggests_mrr", "'mrr=ext_sell_price' --price-per month"),
        ("allocate", "suggests_billing_cycles", "'unit_amount=ext_sell_price' --price-per month"),
        ("allocate", "no_line_id_lines", "--map 'item_id=line_id'"),
        ("import_invoices", "amounts_in_cents", "'amount_cents=amount' --minor-units"),
        ("import_invoices", "suggests_amount_credited", "them: --map 'sub_total=amount'"),
        ("import_invoices", "suggests_due_date", "them: --map 'issued_at=date'"),
        ("import_invoices", "no_line_id_invoices", "no id for an invoice's rows"),
    ],
)
def test_what_is_suggested(sold, name, file, ending):
    result = run(name, file)
    assert (result.code, ending in result.err, billed()) == (1, True, ""), result.err


STRIPE = """id,unique_id,invoice_id,subscription_id,amount,currency,period_start,period_end,proration,\
discountable,livemode
il_1,,in_1,S,65,usd,2025-01-01 08:00:00,2025-02-01 08:00:00,false,true,true
il_2,,in_2,,5000,jpy,1735689600,1735689600,false,true,true
sub_3,,in_1,S,65,usd,2025-01-01,2025-02-01,false,true,true
il_4,,in_4,S,900,usd,2025-01-01,2025-02-01,false,true,false"""
DASHBOARD = """Number;Date (UTC);Amount Due;Subscription;Total;Tax;Currency;Status;Period Start;\
Minimum Line Item Period Start (UTC);Maximum Line Item Period End (UTC)
A-1;2025-01-01 10:00;0;C-1;1.200,50;200,50;usd;paid;2024-12-01;2025-01-01 10:00;2025-02-01 10:00
A-2;2025-01-01 10:00;0;C-1;50,00;;usd;void;2024-12-01;2025-01-01 10:00;2025-02-01 10:00"""
CHARGEBEE = """id,invoice_id,subscription_id,entity_type,entity_id,date_from,date_to,amount,discount_amount,\
tax_amount,price_type
1,I,S,plan,Gold,2025-01-01,2025-02-01,12000,1000,2000,tax_inclusive"""
RECURLY = """id,updated_at,created_at,account_id,subscription_id,origin,state,proration_rate,plan_code,amount,\
tax,currency,start_date,end_date
1,2025-01-01,2025-01-01T10:00:00,C-1,,plan,invoiced,,gold,60,10,USD,2025-01-01,2025-02-01
1,2025-01-02,2025-01-01T10:00:00,C-1,,plan,invoiced,,gold,120,20,USD,2025-01-01,2025-02-01
2,2025-01-02,2025-01-01T10:00:00,C-1,,carryforward,invoiced,,,7,0,USD,2025-01-01,
3,2025-01-02,2025-01-01T10:00:00,C-1,,plan,pending,,gold,9,0,USD,2025-01-01,"""
RECURLY_OWN = """uuid,account_code,adjustment_type,adjustment_start_at,adjustment_end_at,adjustment_subtotal,\
adjustment_currency,invoice_billed_date
u,C-1,charge,2025-01-01 09:00:00 PST,2025-02-01 09:00:00 PST,80,USD,2025-01-01 09:00:00 PST"""
CHARGES = """subscription_id,subscription_name,charge_number,segment,version,tcv,name,effective_start_date,\
effective_end_date
v1,S,C1,1,9,1200,Seats,2025-01-01,2026-01-01
v2,S,C1,1,10,100,Seats,2025-01-01,2025-02-01
v2,S,C2,1,1,,Usage,2025-01-01,2025-02-01"""
XERO = """invoice_id,contact_id,reference,date,sub_total,total,currency_code,line_amount_types,status,type
1,c,C-1,2025-01-05,100,120,USD,Exclusive,PAID,ACCREC
2,c,C-1,2025-01-05,30,36,USD,Exclusive,SUBMITTED,ACCREC
3,c,,2025-01-05,7,7,CAD,Exclusive,PAID,ACCPAY"""
XERO_OWN = """ContactName,InvoiceNumber,InvoiceDate,Total,InvoiceAmountDue,LineAmount,TaxAmount,Currency,Type,Status
C-1,1,25/01/2025,180,0,120,20,USD,Sales invoice,Paid
C-1,1,25/01/2025,180,0,60,10,USD,Sales invoice,Paid
C-1,2,26/01/2025,-12,0,-10,-2,USD,Sales credit note,Paid
C-1,3,26/01/2025,5,0,5,0,USD,Sales invoice,Draft"""
QUICKBOOKS = """id,_fivetran_deleted,doc_number,customer_id,total_amount,total_tax,sync_token,\
transaction_date,currency_id
1,false,7,C-1,110,10,1,2025-01-05,USD
2,false,7,C-1,55,5,1,2025-01-05,USD
3,true,,,,0,,,USD"""
ZUORA = """id,invoice_number,invoice_date,posted_date,amount,amount_without_tax,status,transaction_currency
1,INV1,2025-01-05,2025-01-06,70.36,65,Posted,USD
2,INV2,2025-01-05,,70.36,65,Canceled,USD"""
ITEMS = """id,subscription_id,charge_amount,processing_type,charge_date,service_start_date,service_end_date,\
transaction_currency
1,v1,100,0,2025-01-05,2025-01-01,2025-01-31,USD
2,v1,-10,1,2025-01-05,2025-01-01,2025-01-31,USD
3,v1,18,3,2025-01-05,2025-01-01,2025-01-31,USD"""


@pytest.fixture
def read(tmp_path):
    def run_on(name, text, options=""):
        (tmp_path / "export.csv").write_text(f"{text}\n")
        return command(name, tmp_path / "export.csv", *options.split())

    return run_on


@pytest.mark.parametrize(
    ("text", "options", "total"),
    [
        (STRIPE, "", "5000 JPY 0.65 USD"),
        (STRIPE, "--minor-units --map amount=ext_sell_price", "5000 JPY 0.65 USD"),
        (DASHBOARD, "", "1000.00 USD"),
        (CHARGEBEE, "--currency EUR", "90.00 EUR"),
        (RECURLY, "", "100.00 USD"),
        (RECURLY_OWN, "", "80.00 USD"),
        (CHARGES, "", "100.00 USD"),
        (ITEMS, "--contract S", "90.00 USD"),
    ],
)
def test_a_known_export_as_lines(read, text, options, total):
    result = read("allocate", text, options)
    assert (totals(result.rows, "ext_sell_price"), "Read as" in result.err) == (total, True)
    assert pick(result.rows[0], "start_date end_date") == ["2025-01-01", "2025-01-31"]


@pytest.mark.parametrize(
    ("text", "options", "total"),
    [
        (DASHBOARD, "", "1000.00"),
        (RECURLY, "", "100.00"),
        (RECURLY_OWN, "", "80.00"),
        (XERO, "--map reference=contract", "100.00"),
        (XERO_OWN, "--map ContactName=contract", "140.00"),
        (QUICKBOOKS, "--map customer_id=contract", "150.00"),
        (
            QUICKBOOKS.replace("sync_token,", "sync_token,remaining_credit,").replace(",1,20", ",1,0,20"),
            "--contract C-1",
            "-150.00",
        ),
        (ZUORA, "--contract C-1", "65.00"),
        (ZUORA, "--contract C-1 --map amount=amount", "70.36"),
        (ITEMS, "--contract C-1 --map charge_date=date", "90.00"),
    ],
)
def test_a_known_export_as_invoices(sold, read, text, options, total):
    first, again = (read("import_invoices", text, options) for _ in range(2))
    assert (first.code, billed(), "0 new, 0 changed" in again.out) == (0, f"{total} USD", True), first.err


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (ITEMS, "has no contract or date"),
        (STRIPE, "period_start=date"),
        (CHARGEBEE, "has no date or currency"),
        ("line_item_id,invoice_id,account_code,line_amount\n1,1,200,5", "bills would pass for sales"),
        ("index,invoice_id,sales_item_item_id,amount\n1,1,2,5", "no date, customer or currency"),
        ("contract,invoice,date,type,amount\nC-1,1,2025-01-01,Credit,5\nC-1,2,2025-01-01,Credit,-5", "marks credits"),
    ],
)
def test_what_an_export_lacks_is_asked_for_once(sold, read, text, said):
    result = read("import_invoices", text)
    assert (result.code, said in result.err, billed()) == (1, True, ""), result.err


def test_a_cpq_ramp(read):
    names = "Contract NetPrice Quantity SegmentKey SegmentQuantity SegmentStartDate SegmentEndDate SubscriptionEndDate"
    text = f"""Id,CurrencyIsoCode,{",".join(f"SBQQ__{name}__c" for name in names.split())},SBQQ__DiscountScheduleType__c
1,USD,K,100,10,M,10,2025-01-01,2025-12-31,2026-12-31,#N/A
2,USD,K,130,10,M,20,2026-01-01,2026-12-31,2026-12-31,#N/A
3,USD,K,500,4,#N/A,#N/A,2025-01-01,#N/A,2026-12-31,Slab"""
    rows = {row["line_id"]: pick(row, "ext_sell_price net_revenue") for row in read("allocate", text).rows}
    assert rows == {"1": ["1000.00", "1200.00"], "2": ["2600.00", "2400.00"], "3": ["500.00", "500.00"]}


def test_the_mapping_page_guesses_and_remembers(web):
    load([{"line_id": "A", "start_date": "2025-01-01", "end_date": "", "ext_sell_price": 5000}], contract="C-1")

    def upload():
        text = b"contract,invoice,issued_at,region,amount_cents\nC-1,1,2025-01-05,EU,99900\nC-1,2,2025-01-06,Test,100\n"
        data = {"file": SimpleUploadedFile("billing.csv", text), "kind": "invoices"}
        return web.post("/admin/revenue/job/upload/", data, follow=True)

    page = upload()
    assert "Failed" not in page.text and "A guess. 99900; 100" in page.text
    data = {field.name: field.value() for field in page.context["form"] if field.value()} | {"skip_3": "Test"}
    page = web.post(f"/admin/revenue/job/{Job.objects.latest('pk').pk}/preview/", data, follow=True)
    assert page.context["control_totals"] == [("USD", 999)]
    web.post(f"/admin/revenue/job/{Job.objects.latest('pk').pk}/confirm/")
    assert (billed(), upload().context["control_totals"]) == ("999.00 USD", [("USD", 999)])


def test_a_net_amount_that_cannot_be_read_is_pointed_out(sold, read):
    result = read("import_invoices", "contract,invoice,date,net_amount,tax,amount\nC-1,1,2025-01-05,n/a,20,120")
    assert "does not follow from 'net_amount' and 'tax'" in result.err


def test_a_total_under_a_known_export_is_passed_over(read):
    text = STRIPE.replace("id,unique_id", "note,id,unique_id").replace("\n", "\n,") + "\nTotal,,,,,6030,,,,,,"
    assert totals(read("allocate", text).rows, "ext_sell_price") == "5000 JPY 0.65 USD"
