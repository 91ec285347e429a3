"""A close, and the server between requests, leave the reports' caches as a reader would have worked them out."""

import pytest

from ramp.reports import cache_warming
from ramp.reports.monthly import scoped_totals
from ramp.reports.monthly.totals import stale_blocks
from ramp.reports.review import review
from ramp.services import close as closing
from ramp.services.jobs import upkeep
from ramp.services.jobs.runner import run
from ramp.store import cache_keys, contracts
from revenue.models import CachedBlock
from tests.support.books import write_book, write_invoices
from tests.support.cases import (
    SYSTEM,
    assert_caches_are_fresh_and_right,
    close,
    exported,
    load,
    release_all,
    store,
    succeed,
    write_csv,
)
from tests.support.factories import mixed_methods

TEN_A_DAY = "line_id start_date end_date ext_sell_price\nS 2021-01-01 2021-12-31 3650"


@pytest.mark.parametrize("batch_lines", [5000, 20])
def test_in_blocks_that_fit_in_memory_and_in_those_that_do_not(db, tmp_path, monkeypatch, batch_lines):
    monkeypatch.setattr(cache_keys, "BLOCK_SIZE", 16)
    for module in (cache_keys, contracts):
        monkeypatch.setattr(module, "BATCH_LINES", batch_lines)
    book = write_book(tmp_path / "book.csv", 300, held_share=0.2)
    succeed("import_lines", book)
    succeed("import_invoices", write_invoices(tmp_path / "invoices.csv", book, "2024-06-30"))
    succeed("go_live", "2024-03", "--no-input")
    for month in ("2024-03", "2024-09"):
        close(month)
        assert_caches_are_fresh_and_right()
    succeed("verify")


def test_a_change_that_comes_between_the_postings_and_the_caches_is_in_them(db, monkeypatch):
    def changed_first(*arguments):
        load(TEN_A_DAY.replace("3650", "7300"), "--treatment", "correction")
        cache_warming.warm(*arguments)

    load(TEN_A_DAY)
    monkeypatch.setattr(closing, "warm", changed_first)
    close("2021-01")
    assert_caches_are_fresh_and_right()
    assert exported("revenue", "--from", "2021-02", "--to", "2021-02")["scheduled"] == "870.00"  # 59 x 20 - 310


def test_a_cache_that_cannot_be_filled_does_not_fail_the_close(db, monkeypatch, caplog):
    load(TEN_A_DAY)
    monkeypatch.setattr(closing, "warm", lambda *arguments: 1 / 0)
    assert "Closed 2021-01" in close("2021-01").out
    assert stale_blocks() and "caches" in caplog.text
    cache_warming.warm_all()
    assert_caches_are_fresh_and_right()


def test_a_release_is_reviewed_in_one_month_though_the_next_is_worked_out_during_the_close(db):
    def codes(month):
        return {listed.item.code for listed in review(month).items}

    store(mixed_methods())
    close("2021-01")
    release_all("RC-HELD")
    run(closing.start_close("2021-02", by=SYSTEM))
    assert "AS_SOLD" in codes("2021-02") - codes("2021-03")


@pytest.fixture
def helpers_started(db, monkeypatch):
    """The helper's work is done in this process, which alone can see the test's book."""
    started = []
    monkeypatch.setattr(upkeep, "FEW_BLOCKS", 0)
    monkeypatch.setattr(upkeep, "_warm_in_a_helper", lambda: started.append(cache_warming.warm_all()))
    return started


def test_the_server_warms_no_converted_report_of_a_book_that_converts_nothing(helpers_started):
    load(TEN_A_DAY)
    upkeep.warm_if_behind(upkeep.warm_if_behind(None))
    assert (len(helpers_started), stale_blocks(), CachedBlock.objects.exclude(lens="").count()) == (1, [], 0)


def test_the_server_warms_converted_reports_once_it_has_rates(helpers_started, web, tmp_path, monkeypatch):
    succeed("policy", "functional_currency=USD")
    succeed("go_live", "2021-01", "--no-input")
    load("line_id currency start_date end_date ext_sell_price\nS EUR 2021-01-01 2021-12-31 3650")
    tried = None
    for _ in range(5):
        tried = upkeep.warm_if_behind(tried)
    assert (len(helpers_started), stale_blocks(), cache_warming.blocks_to_warm()) == (2, [], 2)

    rate = {"date": "2021-01-01", "from": "EUR", "to": "USD", "rate": "1.5"}
    succeed("import_rates", write_csv(tmp_path / "rates.csv", [rate | {"kind": "average"}, rate | {"kind": "closing"}]))
    upkeep.warm_if_behind(tried)
    monkeypatch.delattr(scoped_totals, "lines_in_scope")  # So that these pages can only come from the caches.
    for page in ("/admin/", "/admin/revenue/period/close/?through=2021-01"):
        assert "465.00" in web.get(page).text  # 31 days of 10.00, at 1.5
