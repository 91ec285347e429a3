from decimal import Decimal

import pytest
from django.db import connection
from django.utils import timezone

from ramp.engine.core.months import add_months, month_of
from ramp.reports.revenue.book_waterfall import Selection, book_waterfall, revenue_to_post
from ramp.services.close import start_close
from ramp.services.contracts import update_contract
from ramp.services.holds import apply_holds, release_holds
from ramp.services.jobs.runner import run
from ramp.services.setup.policy import change_policy
from revenue.models import Amendment, Contract, Line, Period, Posting
from tests.support.cases import SYSTEM, close, command, nets, store, succeed
from tests.support.factories import mixed_methods, ramp

pytestmark = pytest.mark.django_db
JANUARY, FEBRUARY = Decimal("169.86"), Decimal("153.42")


def posted(contract):
    postings = Posting.objects.filter(line__contract=contract).order_by("period")
    return [(p.period, p.contractual + p.adjustment, p.catch_up) for p in postings]


def test_a_held_contract_posts_nothing_and_then_catches_up():
    contract = store(ramp())
    holds = apply_holds([contract.pk], by=SYSTEM, comment="Unsigned")
    assert revenue_to_post("2021-01")[0]["held"] == JANUARY
    close("2021-01")
    assert posted(contract) == []
    release_holds(holds, by=SYSTEM, reason="reviewed", comment="Signed")
    (preview,) = revenue_to_post("2021-02")
    assert (preview["net_revenue"], preview["catch_up"], preview["held"]) == (JANUARY + FEBRUARY, JANUARY, 0)
    close("2021-02")
    assert posted(contract) == [("2021-02", JANUARY + FEBRUARY, JANUARY)]


def test_a_month_closes_once_and_only_after_it_has_begun():
    contract = store(ramp())
    assert "169.86" in succeed("close_period", "2021-01", "--dry-run").out
    assert not Period.objects.exists()
    close("2021-01")
    assert "already closed" in close("2021-01").out
    assert posted(contract) == [("2021-01", JANUARY, 0)]
    refused = command("close_period", add_months(month_of(timezone.localdate()), 1), "--no-input")
    assert (refused.code, "has not begun" in refused.err) == (1, True)


def test_a_change_that_races_a_close_comes_after_it():
    contract = store(ramp())
    job = start_close("2021-01", by=SYSTEM)
    update_contract(contract.pk, ramp(second={"ext_sell_price": 7000}), by=SYSTEM)
    late = store(ramp("LATE"))
    assert Period.objects.get().status == "closing"
    assert command("export", "journal").rows == []
    assert "is unfinished" in command("verify").out
    run(start_close("2021-01", by=SYSTEM))
    run(job)
    assert (posted(contract), posted(late)) == ([("2021-01", JANUARY, 0)], [])
    assert Amendment.objects.get().month == "2021-02"
    succeed("verify")


def test_no_month_closes_under_a_half_applied_policy():
    store(ramp())
    change_policy({"ramp_allocation_enabled": False}, by=SYSTEM)
    assert "run reallocate" in command("close_period", "2021-01", "--no-input").err
    succeed("reallocate")
    assert "84.93" in close("2021-01").out


def test_the_journal_swaps_sides_and_keeps_its_accounts():
    store(ramp(first={"ext_sell_price": 5000}))
    close("2021-01")
    change_policy({"revenue_account": "4999"}, by=SYSTEM)
    expected = [
        ("2400", "424.66", "0.00"),
        ("4000", "0.00", "424.66"),
        ("4010", "84.93", "0.00"),
        ("2410", "0.00", "84.93"),
    ]
    assert [(r["account"], r["debit"], r["credit"]) for r in command("export", "journal").rows] == expected
    for options in ((), ("--contract", "RC-A")):
        summary = command("export", "journal", "--summary", *options).rows
        assert [(r["account"], r["debit"], r["credit"]) for r in summary] == sorted(expected)


def test_renaming_a_product_is_no_amendment():
    contract = store(ramp())
    close("2021-06")
    amended = ramp(second={"ext_sell_price": 7000})
    update_contract(contract.pk, amended | {"treatment": "prospective"}, by=SYSTEM)
    prospective = nets(contract)
    amended["lines"][0]["product"] = "Renamed"
    update_contract(contract.pk, amended, by=SYSTEM)
    assert (nets(contract), Amendment.objects.count()) == (prospective, 1)
    assert prospective != [4000, 4000]


def test_what_cannot_be_prospective_is_cleared_by_the_other_treatment():
    contract = store(ramp())
    close("2021-01")
    cancelled = ramp(first={"quantity": 0, "ext_sell_price": 0})
    update_contract(contract.pk, cancelled | {"treatment": "prospective"}, by=SYSTEM)
    assert contract.holds.get(status="open").code == "NOT_PROSPECTIVE"
    update_contract(contract.pk, {"treatment": "retrospective"}, by=SYSTEM)
    close("2021-02")
    assert posted(contract) == [("2021-01", JANUARY, 0), ("2021-02", -JANUARY, -JANUARY)]


def test_the_book_waterfall_keeps_held_revenue_apart_and_follows_every_change():
    contract = store(ramp(first={"product": "Seats"}))
    store(mixed_methods() | {"customer": "Other"})
    store(ramp("YEN", currency="JPY"))
    book_waterfall(Selection(), "year")
    close("2021-01")
    yen, dollars = book_waterfall(Selection(), "year")
    assert (yen.currency, yen.total.total) == ("JPY", 4000)
    assert dollars.rows == [("2021", JANUARY, 2000 - JANUARY, 2000, 1000), ("2022", 0, 2000, 2000, 3000)]
    assert (dollars.within_twelve_months, dollars.beyond_twelve_months) == (2000, 2000 - JANUARY)
    assert book_waterfall(Selection(product="seats"), "year")[0].total.total == 2000
    assert book_waterfall(Selection(customer="other"), "year")[0].total[1:] == (0, 0, 0, 4000)
    update_contract(contract.pk, ramp(second={"ext_sell_price": 5000}), by=SYSTEM)
    assert book_waterfall(Selection(currency="USD"), "year")[0].total.total == 6000


@pytest.mark.parametrize(
    ("sql", "found"),
    [
        ("UPDATE revenue_line SET net_revenue = net_revenue + 100", "stored as '2000.01' and recomputes to '2000.00'"),
        ("UPDATE revenue_line SET net_revenue = net_revenue + 100", "posted and scheduled revenue come to 2,000.00"),
        ("UPDATE revenue_line SET carve = carve + 100", "carves sum to 0.02"),
        ("UPDATE revenue_line SET ext_sell_price = 100", "total_price is stored as '4000.00'"),
        ("UPDATE revenue_contract SET status = 'released'", "status is stored as 'released'"),
        ("UPDATE revenue_posting SET contractual = contractual + 100", "no longer add up to the totals"),
    ],
)
def test_verify_catches_a_figure_altered_in_the_database(sql, found):
    store(ramp())
    close("2021-01")
    succeed("verify")
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SET CONSTRAINTS ALL IMMEDIATE; DROP FUNCTION revenue_posting_no_update CASCADE")
        else:
            cursor.execute("DROP TRIGGER revenue_posting_no_update")
        cursor.execute(sql)
    result = command("verify")
    assert result.code == 1
    assert found in result.out


def test_a_contract_written_around_the_services_is_late_like_any_other():
    close("2021-01")
    (contract,) = Contract.objects.bulk_create([Contract(number="BULK", currency="USD")])
    Line.objects.bulk_create(Line(contract=contract, **line) for line in ramp()["lines"])
    succeed("reallocate")
    close("2021-02")
    assert posted(contract) == [("2021-02", JANUARY + FEBRUARY, JANUARY)]
