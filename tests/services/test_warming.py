"""A close leaves the reports' caches just as a reader would have worked them out."""

import pytest

from ramp.reports import warming
from ramp.reports.blocks import stale_blocks
from ramp.reports.review import review
from ramp.services import close as closing
from ramp.services.jobs.runner import run
from ramp.store import contracts, stamps
from tests.books import write_book, write_invoices
from tests.cases import SYSTEM, assert_caches_are_fresh_and_right, close, exported, load, release_all, store, succeed
from tests.factories import mixed_methods

TEN_A_DAY = "line_id start_date end_date ext_sell_price\nS 2021-01-01 2021-12-31 3650"


@pytest.mark.parametrize("batch_lines", [5000, 20])
def test_in_blocks_that_fit_in_memory_and_in_those_that_do_not(db, tmp_path, monkeypatch, batch_lines):
    monkeypatch.setattr(stamps, "BLOCK_SIZE", 16)
    for module in (stamps, contracts):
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
        warming.warm(*arguments)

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
    warming.warm_all()
    assert_caches_are_fresh_and_right()


def test_a_release_is_reviewed_in_one_month_though_the_next_is_worked_out_during_the_close(db):
    def codes(month):
        return {listed.item.code for listed in review(month).items}

    store(mixed_methods())
    close("2021-01")
    release_all("RC-HELD")
    run(closing.start_close("2021-02", by=SYSTEM))
    assert "AS_SOLD" in codes("2021-02") - codes("2021-03")
