"""Going live is worked out before the book is locked, and on a large book by a job."""

from decimal import Decimal

import pytest

from ramp.admin.month_end import going_live as page
from ramp.reports.monthly.totals import book_cache_key
from ramp.services.errors import Stale
from ramp.services.opening import go_live_jobs
from ramp.services.opening.go_live import go_live
from ramp.store.book import read_book
from revenue.models import Job, Opening
from tests.support.cases import SYSTEM, load, succeed

LINES = """
line_id  start_date  end_date    ext_sell_price  recognised_to_date
A        2021-01-01  2021-12-31  3650            300
B        2021-01-01  2021-12-31  7300            500
"""
PAGE = "/admin/revenue/period/go-live/"


def adding_a_contract():
    added = []

    def progress(stage, done, total):
        if not added:
            added.append(load(LINES, contract="LATE"))

    return progress


def test_a_contract_that_arrives_meanwhile_goes_live_with_the_rest(db):
    load(LINES)
    result = go_live("2021-02", by=SYSTEM, progress=adding_a_contract())
    assert (result.contracts, result.totals[0].opening_revenue, Opening.objects.count()) == (2, 1600, 4)
    succeed("verify")


def test_it_spoils_an_approval(db):
    load(LINES)
    with pytest.raises(Stale):
        go_live("2021-02", by=SYSTEM, stamp=book_cache_key(), progress=adding_a_contract())
    assert not Opening.objects.exists() and not read_book().first_month


def test_a_large_book_is_previewed_and_taken_live_by_jobs(web, monkeypatch):
    monkeypatch.setattr(page, "is_small_book", lambda: False)
    monkeypatch.setattr(go_live_jobs, "DIFFERENCES_KEPT", 1)
    load(LINES)
    assert "Approve" not in web.get(PAGE, {"period": "2021-02"}).text
    assert "is not a month" in web.post(PAGE, {"period": "soon", "preview": ""}, follow=True).text

    assert "See the opening positions" in web.post(PAGE, {"period": "2021-02", "preview": ""}, follow=True).text
    shown = web.get(PAGE, {"period": "2021-02"})
    preview = shown.context["result"]
    assert preview.totals == [("USD", 800, 0, 130)] and not read_book().first_month
    assert (preview.differences, preview.listed) == (2, [("K", "B", "USD", 500, 620, Decimal(120))])
    assert "lists all" in shown.text

    load(LINES, contract="LATE")
    assert "Approve" not in web.get(PAGE, {"period": "2021-02"}).text
    assert "has changed since" in web.post(f"{PAGE}?period=2021-02", {"stamp": preview.stamp}, follow=True).text
    assert not read_book().first_month

    done = web.post(f"{PAGE}?period=2021-02", {"stamp": book_cache_key()}, follow=True).text
    assert "The book is live from 2021-02" in done and "opening position: 2." in done
    assert (read_book().first_month, Job.objects.latest("pk").result) == ("2021-02", {"contracts": 2})
