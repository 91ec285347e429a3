"""Commissions at the close: the journal, the reports, the review, the tie-out and the pages."""

import random
from collections import Counter
from decimal import Decimal

import openpyxl
import pytest

from ramp.engine.core.months import add_months, month_range
from ramp.store.reopening.replacing import permit
from revenue.models import Contract, CostMonth
from tests.support.cases import (
    adjust,
    close,
    command,
    hold,
    load,
    netted,
    pick,
    reopen,
    send,
    succeed,
    with_file,
)
from tests.support.costs import costs, pay
from tests.support.pages import amend
from tests.support.selling import bill, items, sell

pytestmark = pytest.mark.usefixtures("in_equal_months")


def journal(*options):
    return {
        key: str(amount)
        for key, amount in netted(command("export", "journal", *options).rows, "account", "department").items()
        if key[0][0] in "16"
    }


def rates(*months):
    kinds = (("average", "1.10"), ("closing", "1.20"))
    rows = [
        {"date": f"{month}-01", "from": "EUR", "to": "USD", "kind": kind, "rate": rate}
        for month in months
        for kind, rate in kinds
    ]
    with_file("import_rates", rows)


def test_a_held_contracts_cost_posts_with_its_dimensions_as_the_draft_showed_and_follows_a_new_code():
    sell(department="Sales")
    hold()
    pay()
    draft = journal("--draft", "--summary")
    close("2024-01")
    assert (
        draft == journal() == {("1450", "Sales"): "1100.00", ("6100", "Sales"): "-1200.00", ("6110", "Sales"): "100.00"}
    )
    assert "Deferred commissions" in succeed("export", "journal", "--layout", "quickbooks").out
    succeed("policy", "deferred_cost_account=1460")
    close("2024-02")
    assert ("1450", "Sales") not in journal() and journal()["1460", "Sales"] == "1000.00"


def test_a_cost_imported_as_opening_is_brought_in_and_is_in_no_journal():
    sell()
    close("2024-03")
    pay("K", "--opening")
    close("2024-04")
    assert pick(costs("2024-04"), "brought_in capitalised closing") == ["900.00", "0.00", "800.00"]
    assert journal() == {("1450", ""): "-100.00", ("6110", ""): "100.00"}


def test_what_is_left_is_converted_once_when_the_book_starts_converting():
    sell(currency="EUR")
    pay()
    close("2024-02")
    rates("2024-02", "2024-03")
    succeed("policy", "functional_currency=USD")
    close("2024-03")
    rows = command("export", "costs", "--from", "2024-03", "--to", "2024-03").rows
    assert [pick(row, "currency opening brought_in amortised closing") for row in rows] == [
        ["EUR", "1000.00", "-1000.00", "0.00", "0.00"],
        ["USD", "0.00", "1200.00", "120.00", "1080.00"],
    ]
    assert "1 unchanged" in pay().out
    reopen("2024-03")
    close("2024-03")
    assert "-A1" not in succeed("export", "journal").out
    succeed("verify")


def test_the_reporting_currency_shows_translation_apart():
    succeed("policy", "reporting_currency=USD")
    rates("2023-12", "2024-01")
    sell(currency="EUR")
    pay()
    close("2024-01")
    shown = costs("2024-01", "", "--in", "reporting")
    assert pick(shown, "capitalised amortised closing translation") == ["1320.00", "110.00", "1320.00", "110.00"]


def test_a_cost_in_a_currency_that_its_ledger_no_longer_has_stops_the_close():
    succeed("policy", "functional_currency=GBP")
    sell()
    pay()
    succeed("policy", "functional_currency=USD")
    assert "is in GBP, and its ledger is now in USD" in command("close_period", "2024-01", "--no-input").err
    pay(currency="USD")
    close("2024-01")


def test_adjusting_books_a_late_cost_in_its_own_months_and_verify_checks_them():
    sell()
    close("2024-02")
    pay()
    assert "At the end of 2024-01, K has 1,100.00 USD of its costs left" in "".join(adjust("2024-01", "K")[1:])
    assert journal("--entry", "RL-2024-02-USD-A1") == {("1450", ""): "-100.00", ("6110", ""): "100.00"}
    succeed("verify")
    with permit():
        CostMonth.objects.filter(period="2024-02").delete()
    assert "cost 'c1': what 2024-02 kept of it" in "".join(command("verify")[1:])


def test_the_tie_out_shows_a_difference_in_the_asset_and_never_posts_it(tmp_path):
    sell()
    bill("K", 12000)
    pay()
    succeed("go_live", "2024-04", "--no-input")
    (tmp_path / "tb.csv").write_text("account,balance\n2400,-9000\n1450,950\n")
    result = command("tie_out", tmp_path / "tb.csv", "--post", "--difference-account", "3900")
    assert result.code == 1 and "1450: No entry posts this" in result.out
    assert command("export", "journal", "--opening").rows == []
    with_file("tie_out", [{"account": 2400, "balance": -9000}, {"account": 1450, "balance": 900}])


def test_the_review_lists_a_cost_with_no_service_until_it_is_accepted_or_the_customer_buys_again(api):
    for number, customer in (("K", "Acme Ltd"), ("GONE", "Birch")):
        sell(number, customer=customer, end_date="2024-01-31")
        pay(number, months=12)
    sell("RENEWAL", customer="ACME", start_date="2024-02-01")
    assert items("COST_WITHOUT_SERVICE") == {}
    close("2024-01")
    assert items("COST_WITHOUT_SERVICE") == {"GONE": "1000.00"}
    api.post("/api/v1/review/accept/", {"contract": "GONE", "comment": "They buy through a reseller"})
    close("2024-02")
    assert items("COST_WITHOUT_SERVICE") == {}


def test_the_pack_and_its_note_have_the_costs(tmp_path):
    sell()
    pay()
    close("2024-02")
    succeed("export", "pack", "--period", "2024-02", "--output", tmp_path / "pack.xlsx")
    pack = openpyxl.load_workbook(tmp_path / "pack.xlsx")
    note = [row[2:] for row in pack["Revenue note"].values if row[1] == "Costs to obtain contracts"]
    assert note == [("Amortised", 100, 200), ("At the end", 1000, 1000)] and "Costs" in pack.sheetnames


def test_a_book_shows_no_trace_of_costs_until_it_has_one(web):
    sell()
    close("2024-01")
    pages = ("/admin/", "/admin/revenue/policy/", f"/admin/revenue/contract/{Contract.objects.get().pk}/change/")

    def mentions():
        return [any(word in web.get(page).text for word in ("/costs/", "#costs")) for page in pages]

    assert mentions() == [False] * 3 and "cost_months" not in web.get(pages[1]).text
    assert "cost_months" in web.get(f"{pages[1]}?costs=1").text
    pay()
    close("2024-02")
    assert mentions() == [True] * 3 and "Plus capitalised" in web.get("/admin/costs/").text
    assert "1,000.00" in web.get("/admin/costs/contracts/?figure=closing&currency=USD").text


@pytest.mark.parametrize(
    ("choice", "figures"), [("", "100.00 0.00"), ("shorten", "300.00 0.00"), ("write_off", "100.00 0.00")]
)
def test_ending_early_offers_to_shorten_the_costs_or_write_them_off(web, choice, figures):
    sell()
    pay()
    close("2024-03")
    amend(web, "end", date="2024-06-30", lines=["S"], costs=choice)
    close("2024-06")
    assert pick(costs("2024-04"), "amortised written_off") == figures.split()
    assert (
        pick(costs("2024-06"), "written_off closing")
        == {"": ["0.00", "600.00"], "shorten": ["0.00", "0.00"], "write_off": ["700.00", "0.00"]}[choice]
    )


def test_the_costs_of_a_contract_are_written_off_on_a_page_of_their_own(web):
    sell()
    pay()
    close("2024-03")
    assert "What is left is written off in 2024-04" in amend(web, "end-costs", how="write_off", day="2024-04-01")
    close("2024-04")
    assert costs("2024-04")["written_off"] == "900.00"


def something_drawn(draw, month, paid):
    """Return a new cost, a clawback, or a change to one that was paid."""
    day = f"{add_months(month, draw.randint(-3, 2))}-{draw.randint(1, 28):02}"
    kind = draw.choice(["new", "new", "clawback", "months", "write-off"]) if paid else "new"
    if kind == "new":
        months = draw.choice(["", draw.randint(1, 14)])
        paid.append({"cost_id": f"c{len(paid)}", "date": day, "amount": Decimal(draw.randint(1, 900_000)) / 100})
        return paid[-1] | {"months": months}
    earlier = draw.choice(paid)
    day = max(day, earlier["date"])
    if kind == "clawback":
        amount = -round(earlier["amount"] / draw.randint(2, 5), 2)
        return {"cost_id": f"back {draw.random()}", "date": day, "amount": amount, "claws_back": earlier["cost_id"]}
    return earlier | ({"months": draw.randint(1, 14)} if kind == "months" else {"written_off": day})


@pytest.mark.walk
@pytest.mark.parametrize("seed", range(6))
def test_the_roll_forward_ties_every_cost_ends_at_nothing_and_a_ledger_holds_our_asset(seed):
    draw, paid, months = random.Random(seed), [], list(month_range("2024-03", "2025-12"))
    succeed("policy", f"default_recognition={draw.choice(['daily', 'monthly'])}", f"expense_short_costs={seed == 5}")
    sell()
    load([something_drawn(draw, "2024-01", paid)], what="costs")
    succeed("go_live", months[0], "--no-input")
    for month in months[:6]:
        for _ in range(3):
            send([something_drawn(draw, month, paid)], *draw.choice([(), (), ("--opening",)]), what="costs")
        close(month)
    close(months[-1])
    in_the_ledger, journaled, left = 0, netted(command("export", "journal").rows, "period", "account"), Counter()
    for month in months:
        ours = Counter()
        for row in command("export", "costs", "--from", month, "--to", month).rows:
            ours.update({name: Decimal(row[name]) for name in row if name != "currency"})
        assert ours["opening"] == in_the_ledger and ours["translation"] == 0
        in_the_ledger += ours["brought_in"] + journaled.get((month, "1450"), 0)
        flows = ours["brought_in"] + ours["capitalised"] - ours["amortised"] - ours["written_off"]
        assert ours["opening"] + flows == ours["closing"] == in_the_ledger
    for own in CostMonth.objects.all():
        left[own.cost_id] += own.brought_in + own.capitalised - own.amortised - own.written_off
    assert len(left) > 3 and not any(left.values()) and in_the_ledger == 0
    succeed("verify")
