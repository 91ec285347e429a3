"""The reasons that people are asked for, and that the history keeps."""

from decimal import Decimal

import pytest

from ramp.reports.previews.compare import after_release
from ramp.reports.previews.effects import effect_of
from ramp.store.book import read_book
from ramp.store.ledger.unposted import load_for_preview
from revenue.models import Contract, Event, Hold, Invoice
from tests.support.cases import close, load, release_all, succeed
from tests.support.selling import RAMP, items, sell

pytestmark = pytest.mark.usefixtures("in_equal_months")


def test_a_reason_is_kept_whether_or_not_the_change_is_an_amendment(api):
    sell(), sell("K", "--reason", "Mistyped", ext_sell_price=9000)
    api.delete(f"/api/v1/contracts/{Contract.objects.get().pk}/?reason=Lost")
    changed, deleted = Event.objects.filter(action__in=("changed", "deleted")).order_by("pk")
    assert (changed.note.split()[0], deleted.note) == ("Mistyped", "Lost")


def test_a_reason_is_kept_for_the_policy_and_for_invoices_that_come_and_go(api, web):
    sell()
    succeed("policy", "rate_tolerance=2", "--reason", "Agreed with audit.")
    api.patch("/api/v1/policy/", {"default_currency": "EUR", "reason": "We moved."})
    rows = [{"invoice_number": number, "date": "2024-01-01", "amount": 5} for number in "AB"]
    load(rows, "--reason", "Missed.", what="invoices")
    first, second = Invoice.objects.order_by("pk")
    api.delete(f"/api/v1/invoices/{first.pk}/?reason=Void.")
    web.post(f"/admin/revenue/invoice/{second.pk}/delete/", {"reason": "Twice."})
    events = Event.objects.filter(action__in=("policy_changed", "invoiced", "bills_deleted")).order_by("pk")
    notes = ["Agreed with audit.", "We moved.", "Missed. Imported from invoices.csv", "Void.", "Twice."]
    assert [event.note for event in events][-5:] == notes


def test_a_release_offers_fitting_reasons_and_shows_the_catch_up_that_then_posts(web):
    load(RAMP), close("2024-03")
    load([RAMP[0] | {"avg_pricing_method": "term"}], "--treatment", "correction")
    close("2024-04")
    blocking, book = Hold.objects.get(), read_book()
    page = web.get(f"/admin/revenue/hold/release/?ids={blocking.pk}").text
    assert "Accepted as sold" in page and "Rounding accepted" not in page
    (stored,) = load_for_preview([blocking.contract_id], book).values()
    (shown,) = effect_of([after_release(stored, [blocking.pk], book)], book).totals
    release_all(), close("2024-05")
    assert shown.catch_up_after == Decimal(items("CATCH_UP", "--period", "2024-05")["K"]) == -2000
    assert "METHOD_MISMATCH" not in web.get("/admin/revenue/event/").text
