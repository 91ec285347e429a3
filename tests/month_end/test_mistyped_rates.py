"""An amount that is typed as an invoice's exchange rate never breaks a close."""

import pytest

from revenue.models import Invoice, Period
from tests.support.cases import command, load, send, succeed, table, write_csv


@pytest.fixture(autouse=True)
def in_euros(db, tmp_path):
    rates = "date from to rate kind\n" + "".join(
        f"2024-01-{day} EUR USD 1.1 {kind}\n" for day, kind in (("01", "daily"), ("31", "closing"), ("31", "average"))
    )
    succeed("policy", "functional_currency=USD")
    succeed("import_rates", write_csv(tmp_path / "rates.csv", table(rates)))
    load("line_id currency start_date end_date ext_sell_price\n1 EUR 2024-01-01 2024-12-31 50000000")


@pytest.mark.parametrize(
    ("amount", "rate", "said"),
    [
        (12000, 12000, "12000 is the invoice's amount"),
        (-12000, 12000, "12000 is the invoice's amount"),
        (50000000, 55000000, "past the limit of 13 digits"),
        (150, 150, "1 new"),
    ],
)
def test_the_row_is_refused(amount, rate, said):
    result = send(f"invoice_number date amount exchange_rate\n1 2024-01-01 {amount} {rate}", what="invoices")
    assert said in (result.out + result.err).replace(",", "")


def test_one_that_an_earlier_release_stored_stops_the_close_with_a_message():
    load("invoice_number date amount exchange_rate\n1 2024-01-01 50000000 1.1", what="invoices")
    Invoice.objects.update(exchange_rate=50000000)
    assert "'K' has a figure that is too large" in command("close_period", "2024-01", "--no-input").err
    assert not Period.objects.exists()
    load("invoice_number date amount exchange_rate\n1 2024-01-01 50000000 1.1", what="invoices")
    succeed("close_period", "2024-01", "--no-input")
