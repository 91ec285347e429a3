"""The account roll-forward, tie-outs, opening entries and restated openings."""

from decimal import Decimal

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from ramp.reports.journal import sources
from revenue.models import Contract, Event, TieOut
from tests.support.cases import (
    DATA,
    adjust,
    close,
    command,
    exported,
    hold,
    load,
    netted,
    pick,
    release_all,
    reopen,
    revenue,
    succeed,
    table,
    tell,
    write_csv,
)
from tests.support.ramps import RAMP_OF_2021

pytestmark = pytest.mark.django_db
BILLED = "invoice_number date amount\n1 2021-01-01 10000\n2 2022-01-01 12000\n3 2023-01-01 14000"


def closing(month, *options):
    return {row["account"]: row["closing"] for row in command("export", "accounts", "--to", month, *options).rows}


def opening_entry(*options):
    return {
        key: str(n) for (key,), n in netted(command("export", "journal", "--opening", *options).rows, "account").items()
    }


@pytest.fixture
def live():
    """From July 2022, with 4,000 more billed than earned and a carve of 2,000."""
    succeed("policy", "default_recognition=monthly", "ramp_term_unit=months")
    load(RAMP_OF_2021)
    load(BILLED, what="invoices")
    succeed("go_live", "2022-07", "--no-input")


@pytest.fixture
def tie(tmp_path):
    def tie_out(text, *options):
        (tmp_path / "ledger.csv").write_text(text)
        return command("tie_out", tmp_path / "ledger.csv", *options)

    return tie_out


@pytest.mark.parametrize("story", sorted(DATA.glob("ledger/*.txt")), ids=lambda path: path.stem)
def test_a_ledgers_story(story, tmp_path):
    outcomes = tell(story, tmp_path)
    entries = netted(command("export", "journal", "--opening").rows, "period", "account")
    assert entries == {(row["period"], row["account"]): Decimal(row["amount"]) for row in outcomes["opening entries"]}
    for row in outcomes["closing balances"]:
        assert closing(row["period"])[row["account"]] == row["closing"], row


def test_the_roll_forward_of_each_account_and_its_contracts(live, web, api):
    close("2023-01")
    rows = command("export", "accounts", "--from", "2022-07", "--to", "2023-01").rows
    assert [pick(row, "account opening brought_in billed journals closing") for row in rows[:2]] == [
        ["2400", "-6000.00", "0.00", "-14000.00", "7166.67", "-12833.33"],
        ["2410", "2000.00", "0.00", "0.00", "-166.67", "1833.33"],
    ]
    assert api.get("/api/v1/accounts/?from=2022-07").json()["results"][0]["journals"] == "7166.67"
    (grid,) = web.get("/admin/accounts/?from=2022-07").context["grids"]
    links = [cell for row in grid.rows for cell in row if cell.url]
    assert len(links) == 7
    assert all(web.get(cell.url).context["grid"].rows[0][2].value == cell.value for cell in links)


def test_with_no_invoices_contract_liability_is_empty(tie):
    load(RAMP_OF_2021)
    close("2021-12")
    assert pick(closing("2021-12"), "2400 2410") == ["", "2000.00"]
    assert tie("account,balance\n2400,-5\n2410,2000").code == 0


def test_a_trial_balance_is_read_as_a_ledger_exports_it(live, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Trial Balance"],
        ["As of June 30, 2022"],
        [],
        [None, "Debit", "Credit"],
        ["1000 Bank", 4000, None],
        ["2400 Deferred revenue", None, 6000],
        ["24001 Other", "n/a", None],
        ["Carve (2410)", 2000, None],
        ["TOTAL", 6000, 6000],
    ):
        book.active.append(row)
    book.save(tmp_path / "tb.xlsx")
    assert "The ledger ties." in succeed("tie_out", tmp_path / "tb.xlsx").out


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("account,balance\n1000,5", "None of the five accounts is named: 2400, 2410, 1300, 2700, 1700"),
        ("account,balance\n2400,5\n2400 Deferred,6", "Row 3, column account: Account 2400 is given twice"),
        (
            "account,balance,currency\n2400,5,EUR",
            "Row 2, column currency: This balance is in EUR, and the book has USD",
        ),
        ("account,balance\n2400,€5", "Row 2, column balance"),
        ("account,balance\n2400,lots", "Row 2, column balance: 'lots' is not a number"),
        ("account,debit\n2400,5", "only one of a debit and a credit"),
    ],
)
def test_a_bad_trial_balance_is_refused_with_its_cause(live, tie, text, said):
    answer = tie(text, "--post")
    assert (answer.code, TieOut.objects.count()) == (1, 0)
    assert said in answer.err


def test_a_difference_is_posted_only_to_a_named_account_and_posting_again_replaces_the_entry(live, tie):
    assert opening_entry() == {"2400": "-2000.00", "2410": "2000.00"}
    ledger = "account,balance\n2400,-4600\n2410,500"
    assert (tie(ledger).code, opening_entry()["2410"]) == (1, "2000.00")
    answer = tie(ledger, "--post")
    assert (answer.code, "-100.00 is not explained" in answer.out) == (1, True)
    assert opening_entry() == {"2400": "-1500.00", "2410": "1500.00"}
    assert tie(ledger, "--post", "--difference-account", "3900").code == 0
    close("2022-07")
    assert opening_entry("--period", "2022-07") == {"2400": "-1400.00", "2410": "1500.00", "3900": "-100.00"}
    assert command("export", "tie_out", "--period", "2022-07").rows[0]["ledger"] == "-4600.00"
    assert "3900" not in command("export", "journal").out


@pytest.mark.parametrize("layout", ["netsuite", "xero", "quickbooks", "intacct"])
def test_an_opening_entry_has_every_layout(live, layout):
    text = succeed("export", "journal", "--opening", "--layout", layout).out
    assert ("RL-2022-07-USD-OPEN" in text, text.count("2000.00"), "07/01/2022" in text or "01 Jul" in text) == (
        True,
        2,
        True,
    )


def test_a_late_invoice_is_a_known_reason_and_is_never_written_off(live, tie):
    close("2022-07")
    load("invoice_number date amount\nLATE 2022-07-30 300", what="invoices")
    answer = tie("account,balance\n2400,-5300\n2410,2000", "--post", "--difference-account", "3900")
    assert "-300.00 is invoices that are dated by then" in answer.out
    assert opening_entry("--period", "2022-08") == {}
    assert "Invoices of 300.00 USD are dated by the end of 2022-07" in command("export", "accounts").err


def test_the_page_compares_typed_figures_or_a_file_and_posts(live, web, api):
    url = "/admin/tie-out/"
    assert "Tie them to your ledger" in web.get("/admin/").text
    web.post(url, {"ledger": "USD", "contract_liability_account": "-4,000"})
    assert "The opening entry would move this" in web.get(url).text
    web.post(url, {"upload": "1", "file": SimpleUploadedFile("tb.csv", b"account,balance\n2400,-4050")})
    web.post(url, {"post": TieOut.objects.latest("pk").pk, "difference_account": "3900"})
    assert opening_entry()["3900"] == "-50.00"
    assert api.get("/api/v1/tie_out/").json()["ties"]
    error = api.post("/api/v1/tie_out/", {"balances": [{"account": "2400", "balance": "x"}]}).json()["error"]
    assert error["fields"][0]["path"] == "balances[0].balance"


def test_a_changed_code_moves_its_balance(live):
    close("2022-07")
    succeed("policy", "contract_liability_account=2500", "adjustment_liability_account=2510")
    draft = netted(command("export", "journal", "--draft", "--summary").rows, "account")
    close("2022-08")
    assert draft == netted(command("export", "journal", "--period", "2022-08").rows, "account")
    assert (draft["2400",], draft["2410",]) == (5000, -2000)
    assert pick(closing("2022-08"), "2400 2410 2500 2510") == ["0.00", "0.00", "-4000.00", "2000.00"]
    succeed("verify")


def test_verify_notices_a_journal_that_does_not_lead_to_the_balances(live, monkeypatch):
    succeed("policy", "balance_entries=true")
    close("2022-12")
    monkeypatch.setattr(sources, "MOVES", sources.MOVES[1:])
    assert "The journal of 2022-11 moves account 1300 by" in command("verify").out


def test_a_restatement_is_previewed_brought_in_and_caught_up(live, tmp_path, web):
    close("2022-07")
    path = write_csv(tmp_path / "restated.csv", table("contract line_id recognised_to_date\nK Y2 5400"))
    assert "600.00" in succeed("restate", path, "--reason", "Mistyped", "--dry-run").out
    assert revenue()["2022-08"] == "1,000.00"
    for count in (1, 0):
        assert f"Lines restated: {count}." in succeed("restate", path, "--reason", "Mistyped").out
    close("2022-08")
    assert pick(exported("rollforward"), "brought_in revenue catch_up") == ["600.00", "1600.00", "600.00"]
    entry = web.get(f"/admin/revenue/event/{Event.objects.get(action='restated').pk}/change/").text
    assert all(text in entry for text in ("Mistyped", "6,000.00", "5,400.00"))
    succeed("verify")


def test_one_bad_row_restates_nothing(live, tmp_path):
    path = write_csv(tmp_path / "bad.csv", table("contract line_id recognised_to_date\nK Y2 5400\nK Y9 1\nZ Y1 1"))
    answer = command("restate", path, "--reason", "Mistyped")
    assert (
        "Row 3, column line_id: The contract has no line 'Y9'" in answer.err and "Row 4, column contract" in answer.err
    )
    assert not Event.objects.filter(action="restated").exists()


def test_removing_a_duplicate_reverses_only_what_was_journaled(live, api):
    close("2022-07")
    api.post(f"/api/v1/contracts/{Contract.objects.get().pk}/remove_duplicate/", {"reason": "Loaded twice"})
    close("2022-08")
    assert revenue() == {"2022-07": "1,000.00", "2022-08": "-1,000.00"}
    assert set(closing("2022-08").values()) == {"0.00"}
    assert opening_entry() == {}
    succeed("verify")


def test_a_held_contract_opens_as_sold_and_its_difference_is_brought_in_on_release():
    succeed("policy", "default_recognition=monthly", "ramp_term_unit=months")
    first, *others = table(RAMP_OF_2021)
    load([first | {"avg_pricing_method": "term"}, *others])
    load(BILLED, what="invoices")
    succeed("go_live", "2022-07", "--no-input")
    close("2022-07")
    assert pick(exported("balances"), "revenue contract_liability") == ["16000.00", "6000.00"]
    assert "Its opening position changes by 2,000.00" in load([first | {"avg_pricing_method": ""}]).err
    close("2022-08")
    assert pick(exported("rollforward"), "brought_in revenue") == ["-2000.00", "2000.00"]
    assert opening_entry("--period", "2022-08") == {"2400": "-2000.00", "2410": "2000.00"}
    succeed("verify")


def test_a_manual_hold_opens_at_the_figures_shown(live):
    hold()
    close("2022-07")
    release_all()
    assert revenue()["2022-08"] == "2,000.00"


def test_recognised_to_date_is_a_floor_for_events_billing_and_meters():
    load(
        """line_id start_date end_date ext_sell_price recognition recognised_to_date
        E 2022-01-01 - 1000 events 400
        B 2022-01-01 - 1000 billing 500
        M 2022-01-01 - 0 events 70"""
    )
    load("invoice_number date amount\nTO-DATE 2022-06-30 900", what="invoices")
    assert "differs" not in succeed("go_live", "2022-07", "--no-input").out
    close("2022-07")
    assert revenue() == {}
    load(
        "line_id event_id date amount\nE old 2022-03-01 300\nE new 2022-08-01 600\nM old 2022-03-01 100", what="events"
    )
    load("line_id invoice_number date amount\nB REST 2022-08-01 500", what="invoices")
    assert [revenue(line_id=name)["2022-08"] for name in "EBM"] == ["600.00", "500.00", "30.00"]
    succeed("verify")


def test_going_live_points_out_a_billing_line_that_it_cannot_open():
    load("line_id start_date end_date ext_sell_price recognition\nB 2022-01-01 - 1000 billing")
    load("invoice_number date amount\nTO-DATE 2022-06-30 900", what="invoices")
    assert (
        "open at nothing, since the invoices name no line: 'B' of 'K'" in succeed("go_live", "2022-07", "--dry-run").out
    )


def test_liabilities_and_assets_roll_forward_apart(live):
    close("2023-01")
    names = (
        "opening_liability opening_asset billed_in_advance billed_from_asset revenue_from_liability revenue_unbilled"
    )
    for by in ((), ("--by", "contract")):
        row = exported("rollforward", "--from", "2022-07", *by)
        assert pick(row, names) == ["4000.00", "0.00", "12000.00", "2000.00", "5000.00", "2000.00"]


@pytest.mark.parametrize(
    ("line", "non_current"),
    [
        ("2022-01-01 2022-12-31 1000 events", "0.00"),
        ("2022-01-01 - 1000 events", "0.00"),
        ("2022-02-01 2024-01-31 1000 events", "500.00"),
        ("2022-01-01 2022-06-30 400 daily", "0.00"),
    ],
)
def test_prepaid_usage_and_a_refund_due_are_current(line, non_current):
    load(f"line_id start_date end_date ext_sell_price recognition\nA {line}")
    load("invoice_number date amount\n1 2022-01-01 1000", what="invoices")
    close("2022-01")
    assert exported("balances")["non_current_liability"] == non_current


AGREEING = "account,balance\n2400,-6000\n2410,2000"
ALL_IN_LIABILITY = "account,balance\n2400,-4000"


def test_a_ledger_that_agrees_needs_no_opening_entry_even_after_one_was_posted_by_mistake(live, tie):
    assert tie(ALL_IN_LIABILITY, "--post").code == 0 and opening_entry() == {"2400": "-2000.00", "2410": "2000.00"}
    assert tie(AGREEING).code == 0 and opening_entry() == {}


def test_a_tie_out_is_out_of_date_once_our_figures_change(live, tie, web, api):
    tie(ALL_IN_LIABILITY, "--post")
    load(RAMP_OF_2021, contract="ANOTHER")
    assert opening_entry() == {} and not api.get("/api/v1/tie_out/").json()["ties"]
    assert all("Out of date" in web.get(page).text for page in ("/admin/", "/admin/tie-out/"))
    assert "is out of date" in close("2022-07").err
    assert opening_entry() == {} and "out of date" in command("export", "tie_out", "--period", "2022-07").out


def test_comparing_again_brings_an_outdated_tie_out_up_to_date(live, tie, web):
    tie(AGREEING)
    load(RAMP_OF_2021, contract="ANOTHER")
    page = web.post("/admin/tie-out/", {"again": TieOut.objects.get().pk}, follow=True).text
    assert "Differs" in page and "Out of date" not in page


def test_changing_a_closed_month_outdates_only_the_tie_outs_whose_figures_it_moves(live, tie):
    def is_outdated():
        return "out of date" in command("export", "tie_out", "--period", "2022-08").out

    close("2022-07")
    assert tie("account,balance\n2400,-5000\n2410,2000", "--post").code == 0
    reopen("2022-07")
    assert is_outdated() and "Close through 2022-07 first" in command("close_period", "2022-08", "--no-input").err
    close("2022-07")
    close("2022-08")
    assert not is_outdated()
    load("invoice_number date amount\n4 2022-07-01 50", what="invoices")
    adjust("2022-07", "K")
    assert is_outdated()


def test_a_difference_that_is_fully_explained_agrees_and_has_no_entry(live, tie):
    close("2022-07")
    load("invoice_number date amount\n4 2022-07-15 500", what="invoices")
    explained = "account,balance\n2400,-5500\n2410,2000"
    assert tie(explained).code == 0
    assert "entry" not in tie(explained, "--post").out


def test_going_live_again_says_that_it_drops_a_tie_out(live, tie):
    tie(ALL_IN_LIABILITY, "--post")
    assert "The tie-out at the end of 2022-06 is dropped" in succeed("go_live", "2022-08", "--dry-run").out
