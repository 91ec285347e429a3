"""Closing months, their journals, and going live."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from django.contrib import admin, messages
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone

from ramp.admin.jobs import follow
from ramp.admin.month_end.accounts import opening_grids
from ramp.admin.month_end.going_live import going_live
from ramp.admin.ui.base import WorkbenchAdmin
from ramp.admin.ui.downloads import offer
from ramp.admin.ui.grids import Grid, Link, contract_link, url
from ramp.admin.ui.pages import actor, chosen_lens, page
from ramp.engine.core.months import month_of, month_range
from ramp.reports.contracts.waiting import first_waiting, waiting_after
from ramp.reports.currencies import STARTING_HEADERS, starting_or_why_not
from ramp.reports.downloads import PACK, Download
from ramp.reports.journal.gl_layouts import LAYOUTS, own_currency_warning
from ramp.reports.journal.journal_entries import closed_periods, draft_period, period_totals, summary_rows
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.reports.monthly.totals import book_cache_key
from ramp.reports.revenue.book_waterfall import close_preview
from ramp.reports.review import review
from ramp.services.close import close_warnings, missing_rates, months_to_close, reaches_far_back, start_close
from ramp.store.book import read_book
from ramp.store.close.periods import next_to_close
from ramp.store.counts import warning_counts
from ramp.store.report_scope import IN_LEDGERS
from ramp.templatetags.rampledger import hold_title, moment, money
from revenue import roles
from revenue.choices import ContractStatus, PeriodStatus
from revenue.models import Contract, Period, Policy

HELD_SHOWN = 50
_AMOUNTS = {
    "contractual": "Contractual",
    "adjustment": "Adjustment",
    "net_revenue": "Net revenue",
    "catch_up": "Of which catch-up",
}


def periods(request: HttpRequest) -> HttpResponseBase:
    closed, book = Paginator(closed_periods().reverse(), 12).get_page(request.GET.get("page")), read_book()
    rows: list[Any] = []
    for period in closed:
        month = Link(f"{period} journal", url("revenue_journal", period=period.month))
        named: tuple[Link | str, str] = (month, f"{moment(period.closed_at or timezone.now())} by {period.closed_by}")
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
        grid=Grid("Closed months", ("Month", "Closed", "Currency", *_AMOUNTS.values()), rows),
    )


def _drilled(totals: Mapping[str, object], first: str, last: str, *names: str) -> list[Link]:
    """The amounts, of which those that a drill-down lists lead to it."""

    def contracts(only: str) -> str:
        return url("revenue_waterfall_contracts", period=f"{first}..{last}", currency=totals["currency"], only=only)

    links = {"net_revenue": contracts("total"), "catch_up": contracts("catch_up"), "held": contracts("held")}
    return [Link(totals[name], links.get(name, "") if totals[name] else "") for name in names]


def close(request: HttpRequest) -> HttpResponseBase:
    """Anyone may see what would be posted. Only a Controller may post it."""
    through = request.GET.get("through") or next_to_close()
    if request.method == "POST":
        actor(request).require(roles.CLOSE)
    months = months_to_close(through)
    if months and request.method != "POST":
        return _preview(request, months)
    if months and (job := start_close(through, by=actor(request), stamp=request.POST.get("stamp", ""))):
        return follow(request, job, f"Closed through {through}", "admin:revenue_period_changelist")
    messages.warning(request, f"{through} is already closed. Nothing was posted.")
    return redirect("admin:revenue_period_changelist")


def _preview(request: HttpRequest, months: list[str]) -> HttpResponseBase:
    first, through, stamp = months[0], months[-1], book_cache_key()
    held = Contract.objects.filter(status=ContractStatus.ON_HOLD).order_by("number")
    book = read_book()
    rows, missing = (
        sorted(close_preview(through), key=lambda row: row["currency"] != book.default_currency),
        missing_rates(months, book),
    )
    converted = close_preview(through, IN_LEDGERS) if book.functional and not missing else []
    return page(
        request,
        "close",
        f"Close {' to '.join(dict.fromkeys((first, through)))}",
        through=through,
        notes=close_warnings(months),
        offer_go_live=reaches_far_back(months),
        stamp=stamp,
        rows=rows,
        totals=Grid(
            "What would be posted",
            ("Currency", *_AMOUNTS.values(), "Held, and left out"),
            ((row["currency"], *_drilled(row, first, through, *_AMOUNTS, "held")) for row in rows),
        ),
        held=Grid(
            "Contracts on hold",
            ("Contract", "Customer", "Holds", "Price"),
            (
                (
                    *(contract_link(c.pk, c.number), c.customer, ", ".join(map(hold_title, c.hold_codes.split()))),
                    f"{money(c.total_price, c.currency)}\N{NO-BREAK SPACE}{c.currency}",
                )
                for c in held[:HELD_SHOWN]
            ),
        ),
        held_count=held.count(),
        missing_rates=missing,
        converted=Grid(
            "In the functional currencies",
            ("Currency", *_AMOUNTS.values(), "Held, and left out"),
            (list(row.values()) for row in converted),
        ),
        starting=Grid("Entering a ledger", STARTING_HEADERS, [] if missing else starting_or_why_not(book)[0]),
        waiting_count=waiting_after(through).count(),
        waiting=Grid(
            "What waits",
            ("Contract", "Customer", "Counts from", "Why"),
            ((contract_link(pk, number), *rest) for pk, number, *rest in first_waiting(through)),
        ),
        warnings=warning_counts(),
        open_items=len(review().open),
        must_review=Policy.current().review_before_close,
    )


def journal(request: HttpRequest) -> HttpResponseBase:
    """A closed month's, or the draft of the first open one."""
    month = request.GET.get("period", "")
    draft = month == next_to_close()
    period = draft_period(month) if draft else closed_periods(month).first() if month else None
    if period is None:
        raise Http404
    what, _, file_format = request.GET.get("as", "").partition(".")
    if what:
        return _export_journal(request, what, month, draft, file_format)
    journals, default = [], read_book().default_currency
    for (entity, currency), group in groupby(summary_rows(period), lambda row: (row.entity, row.currency)):
        rows = list(group)
        total = ("Total", "", sum(row.debit for row in rows), sum(row.credit for row in rows))
        lines = (
            (
                row.account,
                ", ".join(filter(None, (row.account_name, row.department, row.line_class, row.location))),
                row.debit,
                row.credit,
            )
            for row in rows
        )
        grid = Grid(currency, ("Account", "Name", "Debit", "Credit"), lines, [total])
        warning = (
            ""
            if currency == default or entity in period.functional
            else own_currency_warning("Xero, QuickBooks or Intacct", currency, default)
        )
        journals.append((currency, rows[0], grid, warning))
    journals.sort(key=lambda journal: journal[0] != default)
    title = f"{'Draft journal' if draft else 'Journal'} for {month}"
    context = {
        "journals": journals,
        "openings": opening_grids(month),
        "layouts": LAYOUTS,
        "estimates": estimate_notes(IN_LEDGERS, read_book(), month),
    }
    return page(request, "journal", title, period=period, draft=draft, **context)


def _export_journal(request: HttpRequest, what: str, month: str, draft: bool, file_format: str) -> HttpResponseBase:
    if what == PACK:
        return offer(
            request,
            Download(PACK, period=month).through(chosen_lens(request, read_book())),
            f"close pack {month}",
            file_format,
        )
    layout, currency = what if what in LAYOUTS else "", request.GET.get("currency", "")
    opening = "opening" in request.GET
    download = Download(
        "journal",
        period=month,
        draft=draft,
        summary=what == "summary",
        layout=layout,
        currency=currency,
        opening=opening,
        entity=request.GET.get("entity", ""),
    )
    kind = "opening entry" if opening else "draft journal" if draft else "journal"
    name = f"{kind} {'' if what == 'detail' else what} {month} {currency}"
    return offer(request, download, name, file_format)


@admin.register(Period)
class PeriodAdmin(WorkbenchAdmin):
    routes = (
        ("", periods, "revenue_period_changelist", roles.READ),
        ("close/", close, "revenue_close", roles.READ),
        ("journal/", journal, "revenue_journal", roles.READ),
        ("go-live/", going_live, "revenue_go_live", roles.CLOSE),
    )
