"""The open month's figures are right whatever state the caches, the database or a close are in."""

import contextlib
import sqlite3

from ramp.engine.allocation import daily_revenue
from ramp.reports.journal import journal_entries
from ramp.services.close import start_close
from ramp.services.jobs.runner import run
from ramp.store import cache_keys
from ramp.store.db.transactions import snapshot
from revenue.models import CachedBlock, Contract
from tests.support.cases import SYSTEM, close, command, load, parse, pick, succeed, table, write_csv

TEN_A_DAY = """
line_id  start_date  end_date    ext_sell_price
S        2021-01-01  2021-12-31  3650
"""
DRAFT = ("export", "journal", "--draft", "--summary")


def credited(text):
    return next(row["credit"] for row in parse(text) if row["account"] == "4000")


def test_a_draft_after_an_import_needs_no_write(site, tmp_path):
    for number, then in (("A", ("close_period", "2021-01", "--no-input")), ("B", ("policy",))):
        site.run("import_lines", write_csv(tmp_path / "lines.csv", table(TEN_A_DAY)), "--contract", number)
        site.run(*then)
    with contextlib.ExitStack() as stack:
        if not site.database_url:
            writer = stack.enter_context(contextlib.closing(sqlite3.connect(site.home / "rampledger.sqlite3")))
            writer.execute("BEGIN IMMEDIATE")
        assert credited(site.run(*DRAFT, timeout=50).stdout) == "870.00"  # A's February, and B's two months.
        assert "870.00" in site.run("export", "bridge", timeout=50).stdout
        assert "870.00" in site.run("export", "revenue", "--by", "product", timeout=50).stdout


def test_nothing_is_cached_inside_a_snapshot(db):
    load(TEN_A_DAY)
    close("2021-01")
    CachedBlock.objects.all().delete()
    with snapshot():
        assert [row.credit for row in journal_entries.summary_table(None, "2021-02", draft=True).rows] == [0, 280]
    assert not CachedBlock.objects.exists()
    succeed(*DRAFT)
    assert CachedBlock.objects.exists()


def test_a_cache_of_another_format_is_not_read(db, monkeypatch):
    load(TEN_A_DAY)
    close("2021-01")
    succeed(*DRAFT)
    CachedBlock.objects.update(open_month={"shape": "unknown"})
    monkeypatch.setattr(cache_keys, "CACHE_FORMAT", cache_keys.CACHE_FORMAT + 1)
    assert credited(succeed(*DRAFT).out) == "280.00"


def test_during_a_close_there_is_no_draft_and_previews_count_it_as_done(api, web):
    load(TEN_A_DAY)
    close("2021-01")
    load(TEN_A_DAY, contract="LATE")
    assert [c.number for c in journal_entries.open_month().catch_ups] == ["LATE"]
    job = start_close("2021-02", by=SYSTEM)

    for options in ((), ("--summary",), ("--layout", "xero")):
        refused = command("export", "journal", "--draft", *options)
        assert (refused.code, refused.out) == (1, "")
        assert "The close of 2021-02 has not finished, so 2021-03 has no draft journal yet" in refused.err
    assert api.get("/api/v1/journal/summary/?draft=true").status_code == 400
    assert b"no draft journal yet" in web.get("/admin/revenue/period/journal/?period=2021-03", follow=True).content
    assert journal_entries.open_month().catch_ups == []
    change = {"lines": [{"line_id": "S", "ext_sell_price": "7300"}]}
    answer = api.post(f"/api/v1/contracts/{Contract.objects.get(number='K').pk}/preview/", change, format="json")
    names = "revenue_before revenue_after catch_up_before catch_up_after"
    assert pick(answer.json()["effect"]["totals"][0], names) == ["310.00", "1210.00", "0.00", "590.00"]

    run(job)
    assert credited(succeed(*DRAFT).out) == "620.00"


def test_verify_catches_events_that_are_scheduled_in_the_wrong_month(db, monkeypatch):
    load("line_id start_date end_date ext_sell_price recognition\nP 2021-01-01 2021-12-31 1000 events")
    load("line_id event_id date percent\nP design 2021-03-15 40", what="events")
    succeed("verify")
    on_day = daily_revenue.on_day
    monkeypatch.setattr(daily_revenue, "on_day", lambda day, *amounts: on_day(day.replace(month=4), *amounts))
    assert "contractual revenue through 2021-03 is scheduled at 0.00, and 400.00 was released" in command("verify").out
