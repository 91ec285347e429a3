"""These pages list the closed months, and close the next ones."""

from collections.abc import Mapping
from typing import Any

from django.contrib import admin, messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone

from ramp.admin.jobs import follow
from ramp.admin.month_end import changing
from ramp.admin.month_end.going_live import going_live
from ramp.admin.month_end.journal import journal
from ramp.admin.ui.base import WorkbenchAdmin
from ramp.admin.ui.grids import Grid, Link, contract_link, url
from ramp.admin.ui.pages import actor, page
from ramp.admin.ui.report_form import ReportForm
from ramp.engine.core.months import month_of, month_range
from ramp.reports.currencies import STARTING_HEADERS
from ramp.reports.journal.journal_entries import closed_periods, period_totals
from ramp.reports.monthly.totals import book_cache_key
from ramp.services.close import reaches_far_back, start_close
from ramp.services.close_preview import ClosePreview
from ramp.store.book import read_book, reopened_months
from ramp.store.close.periods import next_to_close
from ramp.templatetags.rampledger import hold_title, moment, money
from revenue import roles
from revenue.choices import PeriodStatus
from revenue.models import Contract, Period, Policy

HELD_SHOWN = 50
_AMOUNTS = {
    "contractual": "Contractual",
    "adjustment": "Adjustment",
    "net_revenue": "Net revenue",
    "catch_up": "Of which catch-up",
}


def periods(request: HttpRequest) -> HttpResponseBase:
    closed, book = Paginator(closed_periods().reverse(), 12).get_page(ReportForm(request).query().page), read_book()
    locked_through = Policy.current().locked_through
    rows: list[Any] = []
    for period in closed:
        month = Link(f"{period} journal", url("revenue_journal", period=period.month))
        standing = f"{moment(period.closed_at or timezone.now())} by {period.closed_by}"
        standing += ", adjusted" * bool(period.revision) + ", locked" * (period.month <= locked_through)
        named: tuple[Link | str, str] = (month, standing)
        for totals in sorted(period_totals(period), key=lambda row: row["currency"] != book.default_currency):
            rows.append((*named, totals["currency"], *_drilled(totals, period.month, period.month, *_AMOUNTS)))
            named = ("", "")
        if not period.totals:
            rows.append((*named, "Nothing posted", *[None] * len(_AMOUNTS)))
    return page(
        request,
        "periods",
        "Close and journal",
        closable=list(month_range(first := next_to_close(), month_of(timezone.localdate()))),
        first_open=first,
        book=book,
        unfinished=Period.objects.filter(status=PeriodStatus.CLOSING).order_by("month").last(),
        closed=closed,
        can_change=closed.paginator.count > 0 and book.closed_through > locked_through,
        locked_through=locked_through,
        reopened=list(reopened_months(book)),
        grid=Grid("Closed months", ("Month", "Closed", "Currency", *_AMOUNTS.values()), rows),
    )


def _drilled(totals: Mapping[str, object], first: str, last: str, *names: str) -> list[Link]:
    """Return the amounts. Those that a drill-down can list are links to it."""

    def contracts(only: str) -> str:
        return url("revenue_waterfall_contracts", period=f"{first}..{last}", currency=totals["currency"], only=only)

    links = {"net_revenue": contracts("total"), "catch_up": contracts("catch_up"), "held": contracts("held")}
    return [Link(totals[name], links.get(name, "") if totals[name] else "") for name in names]


def close(request: HttpRequest) -> HttpResponseBase:
    """Show anyone what would be posted. Only a Controller may post it."""
    through = request.GET.get("through") or next_to_close()
    if request.method == "POST":
        actor(request).require(roles.CLOSE)
    preview = ClosePreview(through)
    if preview.months and request.method != "POST":
        return _preview_page(request, preview)
    if preview.months and (job := start_close(through, by=actor(request), stamp=request.POST.get("stamp", ""))):
        return follow(request, job, f"Closed through {through}", "admin:revenue_period_changelist")
    messages.warning(request, f"{through} is already closed. Nothing was posted.")
    return redirect("admin:revenue_period_changelist")


def _preview_page(request: HttpRequest, preview: ClosePreview) -> HttpResponseBase:
    stamp = book_cache_key()
    first, through = preview.months[0], preview.months[-1]
    rows = sorted(preview.totals, key=lambda row: row["currency"] != preview.book.default_currency)
    headers = ("Currency", *_AMOUNTS.values(), "Held, and left out")
    totals = [(row["currency"], *_drilled(row, first, through, *_AMOUNTS, "held")) for row in rows]
    converted = [list(row.values()) for row in preview.functional_totals]
    held = map(_held_row, preview.held[:HELD_SHOWN])
    waiting = [(contract_link(pk, number), *rest) for pk, number, *rest in preview.waiting]
    return page(
        request,
        "close",
        f"Close {preview.span}",
        through=through,
        notes=preview.notes,
        offer_go_live=reaches_far_back(preview.months),
        stamp=stamp,
        reopened=[month for month in reopened_months(preview.book) if month <= through],
        rows=rows,
        totals=Grid("What would be posted", headers, totals),
        held=Grid("Contracts on hold", ("Contract", "Customer", "Holds", "Price"), held),
        held_count=preview.held_count,
        missing_rates=preview.missing_rates,
        converted=Grid("In the functional currencies", headers, converted),
        starting=Grid("Entering a ledger", STARTING_HEADERS, [] if preview.missing_rates else preview.starting),
        waiting_count=preview.waiting_count,
        waiting=Grid("What waits", ("Contract", "Customer", "Counts from", "Why"), waiting),
        warnings=preview.warnings,
        open_items=len(preview.open_items),
        must_review=Policy.current().review_before_close,
    )


def _held_row(contract: Contract) -> tuple[Link, str, str, str]:
    causes = ", ".join(map(hold_title, contract.hold_codes.split()))
    price = f"{money(contract.total_price, contract.currency)}\N{NO-BREAK SPACE}{contract.currency}"
    return contract_link(contract.pk, contract.number), contract.customer, causes, price


@admin.register(Period)
class PeriodAdmin(WorkbenchAdmin):
    routes = (
        ("", periods, "revenue_period_changelist", roles.READ),
        ("close/", close, "revenue_close", roles.READ),
        ("journal/", journal, "revenue_journal", roles.READ),
        ("reopen/", changing.reopen, "revenue_reopen", roles.CLOSE),
        ("adjust/", changing.adjust, "revenue_adjust", roles.CLOSE),
        ("confirm/<id>/", changing.confirm, "revenue_month_confirm", roles.CLOSE),
        ("go-live/", going_live, "revenue_go_live", roles.CLOSE),
    )
