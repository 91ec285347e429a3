"""Every report of a closed month stays as it was, whatever is changed later."""

import html
import re

import openpyxl
from django.db import transaction

from ramp.reports.disclosures.balances import closed_period
from ramp.reports.disclosures.revenue_note import revenue_note
from ramp.store.report_scope import PLAIN
from tests.support.cases import close, command, hold, load, succeed, with_file
from tests.support.selling import RAMP, YEAR, bill, sell

MONTH = ("--period", "2024-03")
SPAN = ("--from", "2024-01", "--to", "2024-03")
SCOPES = ((), ("--in", "functional"), ("--entity", "US"), ("--entity", "(none)"), ("--in", "reporting"))
CORRECTION = ("--treatment", "correction")
NAMED = {"customer": "Kilo", "product": "Platform", "department": "Sales"}
ENDS = YEAR | NAMED | {"line_id": "ENDS", "end_date": "2024-02-29", "ext_sell_price": 500}


def reports(web):
    asked = [("journal", *MONTH), ("journal", *MONTH, "--summary"), ("accounts", *SPAN), ("review", *MONTH)]
    asked += [("amendments", *MONTH), ("waterfall", *MONTH, "--department", "Sales")]
    asked += [("revenue", *SPAN, "--by", by) for by in ("contract", "department", "entity")]
    for scope in SCOPES:
        asked += [(name, *MONTH, *scope) for name in ("waterfall", "bridge", "balances", "remaining")]
        asked += [
            ("rollforward", *SPAN, *scope),
            *(("revenue", *SPAN, "--by", by, *scope) for by in ("customer", "product")),
        ]
    found = {words: sorted(succeed("export", *words).out.splitlines()) for words in asked}
    found["note"] = revenue_note(closed_period("2024-03"), PLAIN).rows
    for page in (
        "analysis/?from=2024-01&to=2024-03&by=product",
        "waterfall/contracts/?period=2024-01..2024-03&currency=USD&customer=Kilo&product=Platform",
        "bridge/contracts/?period=2024-03&currency=USD&cause=after",
    ):
        found[page] = web.get(f"/admin/{page}").context["grid"].rows
    return found


LATER_CHANGES = {
    "names": lambda: load([YEAR | {"customer": "Lima", "product": "Services", "department": "Support"}]),
    "account": lambda: sell(revenue_account="4100"),
    "price": lambda: sell("K", *CORRECTION, ext_sell_price=24000),
    "start": lambda: sell("K", *CORRECTION, start_date="2024-03-10"),
    "end": lambda: load([ENDS | {"end_date": "2024-06-30"}], *CORRECTION, contract="ENDED"),
    "recognition": lambda: sell("K", *CORRECTION, recognition="immediate"),
    "backdated amendment": lambda: sell("K", "--effective", "2024-02-15", ext_sell_price=6000),
    "backdated ending": lambda: sell("K", "--effective", "2024-03-16", end_date="2024-03-15", ext_sell_price=2500),
    "backdated line": lambda: sell(line_id="MORE", start_date="2024-03-10", booking_date=""),
    "cancelling": lambda: sell("K", *CORRECTION, quantity=0, ext_sell_price=0),
    "late contract": lambda: sell("LATE", **NAMED),
    "late invoice": lambda: bill("K", 700, "2024-02-01"),
    "entity": lambda: sell(entity="US"),
    "joined order": lambda: sell("ORDER", parent_contract="K"),
    "hold": hold,
    "policy": lambda: succeed("policy", "default_recognition=monthly", "revenue_account=4999"),
    "rate": lambda: with_file("import_rates", [euro("2024-03", "average", "1.3")], "--reason", "Mistyped"),
}


def euro(month, kind, rate):
    return {"date": f"{month}-01", "from": "EUR", "to": "USD", "kind": kind, "rate": rate}


def test_no_later_change_moves_a_report_of_a_closed_month(web):
    succeed("policy", "functional_currency=USD", "balance_entries=true")
    succeed("entity", "US", "name=Inc", "functional_currency=USD")
    with_file("import_rates", [euro(f"2024-0{n}", kind, "1.1") for n in range(1, 5) for kind in ("average", "closing")])
    sell(**NAMED)
    load([ENDS], contract="ENDED")
    load([line | {"currency": "EUR", "entity": "US"} for line in RAMP], contract="EURO")
    bill("K", 12000)
    close("2024-03")
    as_closed = reports(web)
    for name, change in LATER_CHANGES.items():
        with transaction.atomic():
            change()
            if name in ("names", "entity"):
                close("2024-04")
            assert {words: rows for words, rows in reports(web).items() if rows != as_closed[words]} == {}, name
            transaction.set_rollback(True)


def test_revenue_groups_by_the_entity_that_each_month_had(in_equal_months):
    succeed("entity", "US", "name=Inc", "functional_currency=USD")
    sell()
    close("2024-02")
    sell(entity="US")
    rows = command("export", "revenue", "--from", "2024-01", "--to", "2024-03", "--by", "entity").rows
    assert {row["entity"]: row["revenue"] for row in rows} == {"(none)": "2000.00", "US": "1000.00"}


def test_the_books_own_journal_can_be_chosen_and_each_download_has_its_own_name(in_equal_months, web):
    succeed("policy", "functional_currency=USD")
    succeed("entity", "US", "name=Inc", "functional_currency=USD")
    sell()
    sell("OTHER", entity="US")
    close("2024-01")
    own = command("export", "journal", "--layout", "xero", "--entity", "(none)").rows
    assert {row["*Narration"].split()[0] for row in own} == {"RL-2024-01-USD"}
    page = web.get("/admin/revenue/period/journal/?period=2024-01").text
    links = {html.unescape(link) for link in re.findall(r'href="(\?[^"]*as=[^"]*)"', page)}
    files = {link: web.get(f"/admin/revenue/period/journal/{link}") for link in links}
    assert len({file.filename for file in files.values()}) == len(links) == 16
    netsuite = [b"".join(file.streaming_content) for link, file in files.items() if "netsuite" in link]
    assert sorted(file.count(b"RL-2024-01-US-USD") for file in netsuite) == [0, 2]


def test_a_range_that_starts_before_going_live_says_so(in_equal_months, web, api):
    sell()
    succeed("go_live", "2024-07", "--no-input")
    said = "The book went live in 2024-07"
    assert said in command("export", "revenue", "--from", "2024-06", "--to", "2024-07").err
    assert said not in command("export", "revenue", "--from", "2024-07").err
    assert said in command("export", "bridge").err and said in api.get("/api/v1/bridge/").json()["notes"][0]
    assert all(
        said in web.get(f"/admin/{page}").text for page in ("analysis/?view=month", "revenue-report/", "bridge/")
    )


def test_the_packs_note_opens_in_the_reporting_currency(in_equal_months, tmp_path):
    succeed("policy", "functional_currency=USD")
    with_file("import_rates", [euro("2024-01", kind, "1.1") for kind in ("average", "closing")])
    sell(currency="EUR")
    close("2024-01")
    succeed("export", "pack", "--output", tmp_path / "pack.xlsx")
    pack = openpyxl.load_workbook(tmp_path / "pack.xlsx")
    assert [(name, pack[name]["A2"].value, pack[name]["D2"].value) for name in pack.sheetnames[1:3]] == [
        ("Revenue note", "USD", 1100),
        ("Revenue note as sold", "EUR", 1000),
    ]
