"""An invoice keeps the rate that billing booked it at, whichever way round the export writes it."""

import pytest

from tests.support.cases import close, command, load, send, succeed, with_file
from tests.support.selling import sell

XERO = "invoice_id,contact_id,date,sub_total,currency_code,currency_rate,line_amount_types,status,type\n"
QUICKBOOKS = "id,currency_id,doc_number,exchange_rate,sync_token,total_amount,total_tax,transaction_date"


@pytest.fixture(autouse=True)
def pounds_in_a_dollar_book(in_equal_months):
    succeed("policy", "functional_currency=USD")
    rates = [
        {"date": "2024-01-01", "from": "GBP", "to": "USD", "rate": "1.22", "kind": k} for k in ("average", "closing")
    ]
    with_file("import_rates", rates)
    sell(currency="GBP")


def stored(column):
    return [row[column] for row in command("export", "invoices").rows]


def test_xeros_rate_is_turned_round_and_the_assumption_is_stated(read):
    said = read(
        f"{XERO}i,K,2024-01-02,1200,GBP,0.8,Exclusive,PAID,ACCREC\n", "--contract", "K", using="import_invoices"
    )
    assert stored("exchange_rate") == ["1.25"] and "assumed to be the contract's functional currency" in said.err


def test_a_rate_to_another_home_currency_is_not_used(read):
    sell("HOME", currency="CAD")
    rows = "i,K,2024-01-02,1200,GBP,0.6,Exclusive,PAID,ACCREC\nj,HOME,2024-01-02,5,CAD,1,Exclusive,PAID,ACCREC\n"
    said = read(XERO + rows, "--map", "contact_id=contract", using="import_invoices").err
    assert stored("exchange_rate") == ["", ""] and "leads to another currency than the functional one" in said


def test_an_invoice_of_a_closed_month_that_only_gains_a_rate_is_unchanged(read):
    text = f"{QUICKBOOKS}\n1,GBP,7,1.25,0,1200,0,2024-01-02\n"
    read(text, "--contract", "K", "--map", "exchange_rate=ignore", using="import_invoices")
    close("2024-01")
    again = read(text, "--contract", "K", using="import_invoices")
    assert (again.code, stored("exchange_rate")) == (0, [""]) and "1 unchanged" in again.out
    assert "differ only by an exchange rate" in again.err
    assert read(text.replace("1200", "1300"), "--contract", "K", using="import_invoices").code == 1


def test_a_refund_receipt_is_a_credit(read):
    text = f"{QUICKBOOKS},payment_type,check_payment_status\n1,GBP,7,1.25,0,120,20,2024-01-02,Check,\n"
    read(text, "--contract", "K", using="import_invoices")
    assert stored("amount") == ["-100.00"]


@pytest.mark.parametrize(("rate", "note"), [("0.8", "looks inverted"), ("12.5", "over 20% from"), ("1.25", "")])
def test_a_rate_far_from_the_books_is_pointed_out(rate, note):
    said = send(f"invoice_number date amount exchange_rate\n1 2024-01-02 100 {rate}", what="invoices").err
    assert note in said and bool(note) == ("exchange rate" in said)


@pytest.mark.parametrize("header", ["Type", "Transaction Type"])
def test_a_write_off_or_an_estimate_bills_nothing(header):
    types = ("Invoice", "Write Off", "Estimate")
    load([{"invoice_number": own, "date": "2024-01-02", "amount": 5, header: own} for own in types], what="invoices")
    assert stored("invoice_number") == ["Invoice"]
