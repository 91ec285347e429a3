"""A row that a later file marks as void cancels the stored invoice line, and names the stored sales line."""

import pytest

from revenue.models import Line
from tests.support.cases import close, command, exported, load, succeed, with_file
from tests.support.selling import YEAR, sell

pytestmark = pytest.mark.usefixtures("in_equal_months")
INVOICE = {"invoice_number": "1", "date": "2024-01-05", "amount": 900, "status": "sent"}
VOID = INVOICE | {"status": "void"}


def invoices(*rows, options=()):
    return load(list(rows), *options, what="invoices")


def stored():
    return {row["invoice_line_id"]: row["amount"] for row in command("export", "invoices").rows}


def test_a_file_of_void_rows_alone_is_previewed_applied_and_undone():
    sell()
    invoices(INVOICE)
    assert "now void, and so are deleted: '1' of 'K'" in invoices(VOID, options=["--dry-run"]).err
    assert stored() == {"1": "900.00"}
    assert "1 changed" in invoices(VOID).out and stored() == {}
    succeed("undo_import", "--reason", "Wrong file", "--no-input")
    assert stored() == {"1": "900.00"}
    succeed("verify")


def test_a_closed_foreign_invoice_is_credited_once_at_its_own_rate():
    succeed("policy", "functional_currency=USD")
    rates = [{"date": f"2024-0{n}-01", "from": "EUR", "to": "USD", "rate": f"1.{n}"} for n in (1, 2)]
    with_file("import_rates", [rate | {"kind": kind} for rate in rates for kind in ("average", "closing")])
    sell(currency="EUR")
    invoices(INVOICE, INVOICE | {"invoice_number": "2"})
    close("2024-01")
    for _ in range(2):
        invoices(VOID, VOID | {"invoice_number": "2", "amount": 0})
    close("2024-02")
    assert stored() == {"1": "900.00", "2": "900.00", "1 void": "-900.00", "2 void": "-900.00"}
    assert exported("rollforward", "--from", "2024-02", "--in", "functional")["billed"] == "-1980.00"
    succeed("verify")


def test_an_opening_invoice_and_one_that_may_be_credited_already_are_only_listed():
    sell()
    close("2024-01")
    invoices(INVOICE, options=["--opening"])
    second = {"invoice_number": "2", "date": "2024-02-01", "amount": 70}
    invoices(INVOICE | second, INVOICE | {"invoice_number": "C", "date": "2024-02-09", "amount": -70})
    before = stored()
    assert "(credit any that needs it): '1' of 'K', '2' of 'K'" in invoices(VOID, VOID | second).err
    assert stored() == before


@pytest.mark.parametrize(
    "rows", [(VOID, INVOICE), (VOID | {"amount": -900},), (INVOICE | {"status": "draft"}, INVOICE)]
)
def test_a_reissue_a_void_credit_and_a_draft_leave_the_invoice(rows):
    sell()
    invoices(INVOICE)
    invoices(*rows)
    assert stored() == {"1": "900.00"}


def test_stored_sales_lines_that_are_now_void_are_named_and_left():
    sell()
    result = load([YEAR | {"status": "void"}, YEAR | {"line_id": "NEVER", "status": "void"}])
    assert "(cancel any that needs it): 'S' of 'K'." in result.err
    assert Line.objects.get().ext_sell_price == 12000
