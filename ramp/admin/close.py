"""Closing months, and their journals."""

from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone

from ramp.admin.jobs import follow
from ramp.admin.pages import actor, download_table, page
from ramp.engine.columns import label
from ramp.engine.months import month_of, month_range
from ramp.reports.blocks import book_stamp
from ramp.reports.book_waterfall import close_preview
from ramp.reports.journal import closed_periods, journal_table, period_totals, summary_table
from ramp.services.close import months_to_close, next_to_close, start_close
from revenue.choices import ContractStatus, PeriodStatus
from revenue.models import Contract, Period

HELD_SHOWN = 50


def periods(request: HttpRequest) -> HttpResponseBase:
    closed = Paginator(closed_periods().reverse(), 12).get_page(request.GET.get("page"))
    return page(
        request,
        "periods",
        "Close and journal",
        closable=list(month_range(first := next_to_close(), month_of(timezone.localdate()))),
        first_open=first,
        unfinished=Period.objects.filter(status=PeriodStatus.CLOSING).order_by("month").last(),
        closed=closed,
        rows=[(period, period_totals(period)) for period in closed],
    )


def close(request: HttpRequest) -> HttpResponseBase:
    through = request.GET.get("through") or next_to_close()
    months = months_to_close(through)
    if months and request.method != "POST":
        held = Contract.objects.filter(status=ContractStatus.ON_HOLD).order_by("number")
        return page(
            request,
            "close",
            f"Close {' to '.join(dict.fromkeys((months[0], through)))}",
            through=through,
            under_way=through == month_of(timezone.localdate()),
            stamp=book_stamp(),
            rows=close_preview(through),
            held=held[:HELD_SHOWN],
            held_count=held.count(),
        )
    if months and (job := start_close(through, by=actor(request), stamp=request.POST.get("stamp", ""))):
        return follow(request, job, f"Closed through {through}", "admin:revenue_period_changelist")
    messages.warning(request, f"{through} is already closed. Nothing was posted.")
    return redirect("admin:revenue_period_changelist")


def journal(request: HttpRequest) -> HttpResponseBase:
    month = request.GET.get("period", "")
    period = closed_periods(month).first() if month else None
    if period is None:
        raise Http404
    what, _, file_format = request.GET.get("as", "").partition(".")
    if what:
        table = summary_table(None, month) if what == "summary" else journal_table(Contract.objects.all(), month)
        return download_table(table, f"{table.name} {month}", file_format)
    currencies: dict[str, list[Any]] = {}
    for _, account, currency, debit, credit in summary_table(None, month).rows:
        currencies.setdefault(currency, []).append((account, debit, credit))
    journals = [(c, rows, sum(row[1] for row in rows), sum(row[2] for row in rows)) for c, rows in currencies.items()]
    names = {code: label(name.removesuffix("_account")) for name, code in period.accounts.items()}
    return page(request, "journal", f"Journal for {month}", period=period, journals=journals, account_names=names)
