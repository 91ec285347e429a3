"""Trial balances as ledgers export them, and a ledger that uses one of our codes for something else."""

import pytest
from django.urls import reverse_lazy

from ramp.engine.ledger.account_names import names_something_else
from revenue.models import TieOut
from tests.support.cases import close, command, load, succeed
from tests.support.ramps import RAMP_OF_2021

PAGE = reverse_lazy("admin:revenue_tie_out")
SALES_TAX = "Code,Name,Balance\n2400,Deferred revenue,-4000\n2410,Sales tax payable,-300\n"


@pytest.fixture
def tie(in_equal_months, tmp_path):
    """The book goes live with 6,000 in contract liability, less a carve of 2,000."""
    load(RAMP_OF_2021)
    load("invoice_number date amount\n1 2021-01-01 10000\n2 2022-01-01 12000", what="invoices")
    succeed("go_live", "2022-07", "--no-input")

    def tie_out(text, *options):
        (tmp_path / "ledger.csv").write_text(text)
        return command("tie_out", tmp_path / "ledger.csv", *options)

    return tie_out


@pytest.mark.parametrize(
    "text",
    [
        "AccountName,AccountCode,Debit,Credit,YTDDebit,YTDCredit\nDeferred revenue,2400,0,800,0,4000\n",
        "Account,Balance,YTD Balance,Prior YTD Balance\n2400,-800,-4000,-5\n",
        "Account,Opening Balance,Debit,Credit,Closing Balance\n2400,-3200,0,800,-4000\n",
        ",Debit,Credit\n2400 Liabilities:Deferred revenue,,=4000.00\n2400 Liabilities:2401 Other,,=5\nTOTAL,,=4005\n",
        "Account,Balance\nLiabilities:Contract liability,-4000\n",
        "Account,Department,Balance\n2400,100,-2000\n2400,200,-2000\n2400,Total,-4000\n",
        "Account,Balance\n2400 Deferred:Support,-1000\n2400 Deferred:Licences,-3000\n1000 Bank,#REF!\n",
    ],
)
def test_each_layout_gives_the_balance(tie, text):
    tie(text)
    assert TieOut.objects.get().ledger == {"contract_liability_account": -4000_0000}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Account,Balance\n2400,-4000\n#REF!,-300\n", "Row 3, column Account: #REF! is a spreadsheet error"),
        ("Account,Period,Balance\n2400,May,-3000\n2400,June,-4000\n", "given twice"),
        ("Account,Department,Balance\n2400,A,-1000\n2400,B,-3000\n2400,,-4000\n", "the sum of its other rows"),
        ("Account,Opening Balance,Debit,Credit\n2400,-3200,0,800\n", "the period's movements"),
    ],
)
def test_a_file_that_would_give_a_wrong_balance_is_refused(tie, text, cause):
    assert cause in tie(text).err and not TieOut.objects.exists()


@pytest.mark.parametrize(
    ("name", "is_other"),
    [
        *((name, False) for name in ("Unearned income", "Income in advance", "Unbilled receivables", "Liability", "")),
        *((name, True) for name in ("Prepaid expenses", "Accrued liabilities", "Deferred tax", "Long-term loans")),
    ],
)
def test_which_names_are_plainly_something_else(name, is_other):
    assert names_something_else(name, "Contract liability") == is_other


def test_nothing_is_posted_to_an_account_in_doubt_until_it_is_confirmed(tie):
    assert "Nothing was posted" in tie(SALES_TAX, "--post").err and not TieOut.objects.exists()
    assert "2410 is named 'Sales tax payable' in your ledger" in tie(SALES_TAX).out
    assert command("export", "journal", "--opening").rows == []
    assert "--confirm 2410" in command("close_period", "2022-07", "--no-input").err
    tie(SALES_TAX, "--confirm", "2410")
    tie(SALES_TAX, "--post")
    assert {row["account"] for row in command("export", "journal", "--opening").rows} == {"2400", "2410"}
    close("2022-07")


def test_changing_the_code_settles_the_doubt(tie):
    tie(SALES_TAX)
    succeed("policy", "adjustment_liability_account=2405")
    assert {row["account"] for row in command("export", "journal", "--opening").rows} == {"2400", "2405"}
    close("2022-07")


def test_the_page_shows_the_ledgers_name_and_takes_the_confirmation(tie, web):
    tie(SALES_TAX)
    assert "Confirm that 2410 is right" in web.get(PAGE).text
    confirmed = web.post(PAGE, {"again": TieOut.objects.get().pk, "confirm": "2410"}, follow=True).text
    assert "Sales tax payable" in confirmed and "Confirm that" not in confirmed
