"""The dashboard shows revenue first, and then what stands between the open month and its close."""

from decimal import Decimal
from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponseBase, JsonResponse

from ramp.admin.month_end.review import percent_ready, shown
from ramp.admin.ui import charts
from ramp.admin.ui.grids import Grid, Link, url
from ramp.admin.ui.pages import chosen_scope, scope_tabs
from ramp.admin.ui.report_form import ReportForm, currency_to_show
from ramp.engine.contracts.book import Book
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import add_months
from ramp.engine.sales.validation import InvalidInput
from ramp.reports.dashboard import HoldsOfCause, OpenHolds, contracts_by_status, failed_jobs, open_holds, year_to_lock
from ramp.reports.disclosures import balances
from ramp.reports.journal.journal_entries import closed_periods
from ramp.reports.journal.tie_out import latest_tie_outs, ties
from ramp.reports.monthly.scoped_totals import estimate_notes, waterfall_cache
from ramp.reports.monthly.totals import WATERFALL
from ramp.reports.revenue.book_waterfall import Selection, book_waterfall
from ramp.reports.review import review
from ramp.store.book import read_book
from ramp.store.close.periods import next_to_close
from ramp.store.counts import warning_counts
from ramp.store.report_scope import PLAIN, REPORTING, TRANSACTION, ReportScope
from revenue import roles
from revenue.choices import HoldStatus, PeriodStatus
from revenue.models import Hold, Invoice, Period, Policy

MONTHS_BACK, MONTHS_AHEAD = 12, 6
ITEMS_SHOWN = 3
HOLDS_SHOWN = 5


def dashboard_context(request: HttpRequest, context: dict[str, object]) -> dict[str, object]:
    context["title"] = "Dashboard"
    if not request.user.has_perm(roles.READ):
        return context
    statuses, book, last_closed = contracts_by_status(), read_book(), closed_periods().last()
    holds = open_holds()
    try:
        revenue = _revenue_if_ready(request, book, last_closed, _scope(request, book))
    except InvalidInput as error:  # Every other page leads here, so it must open.
        revenue = _revenue_if_ready(request, book, last_closed, PLAIN) | {"estimates": [error.problems[0].message]}
    return context | {
        **revenue,
        **_to_review(revenue["percent_ready"] == 100),
        "statuses": statuses,
        "contract_count": sum(count for _, count in statuses),
        "to_close": next_to_close(),
        "holds": holds,
        "hold_count": sum(cause["count"] for cause in holds["causes"]),
        "hold_grid": _holds(holds),
        **_own_holds(request),
        "warnings": warning_counts(),
        "failed_jobs": failed_jobs(last_closed),
        "last_closed": last_closed,
        "book": book,
        "invoiced": Invoice.objects.exists(),
        "tie_outs": (tie_outs := latest_tie_outs(book.first_open).values()),
        "tied": bool(tie_outs) and all(map(ties, tie_outs)),
        "unfinished": Period.objects.filter(status=PeriodStatus.CLOSING).order_by("month").last(),
        "tie_out_is_outdated": any(own.out_of_date for own in tie_outs),
        "policy": (policy := Policy.current()),
        "to_lock": year_to_lock(book, policy.locked_through),
    }


def _own_holds(request: HttpRequest) -> dict[str, object]:
    own = Hold.objects.filter(status=HoldStatus.OPEN, owner_id=request.user.pk).order_by("raised_at", "pk")
    shown = list(own[:HOLDS_SHOWN])
    return {"own_holds": shown, "own_count": own.count() if len(shown) == HOLDS_SHOWN else len(shown)}


def _to_review(is_ready: bool) -> dict[str, object]:
    if not is_ready or percent_ready() < 100:
        return {"open_items": None}
    found = review()
    odd, routine = found.odd_and_routine()
    return {
        "open_items": [shown(own, found.month) for own in [*odd, *routine][:ITEMS_SHOWN]],
        "open_count": len(found.open),
    }


def progress(request: HttpRequest) -> HttpResponseBase:
    """Say how much of the revenue is ready. After a large change, the dashboard asks until all of it is."""
    try:
        percent = waterfall_cache(_scope(request, read_book())).refresh_a_few()
    except InvalidInput:
        percent = WATERFALL.refresh_a_few()
    return JsonResponse({"running": percent < 100, "percent": percent})


def _scope(request: HttpRequest, book: Book) -> ReportScope:
    """Return the dashboard's scope. It leads with one total for the company, if there can be one."""
    return chosen_scope(request, book, REPORTING if book.reporting_currency else TRANSACTION)


def _revenue_if_ready(
    request: HttpRequest, book: Book, last_closed: Period | None, lens: ReportScope
) -> dict[str, object]:
    percent = waterfall_cache(lens).refresh_a_few()
    shown = _revenue(request, book, last_closed, lens) if percent == 100 else {}
    return (
        shown
        | scope_tabs(lens, book)
        | {"percent_ready": percent, "estimates": estimate_notes(lens, book), "lens_query": urlencode(lens.query)}
    )


def _revenue(request: HttpRequest, book: Book, last_closed: Period | None, lens: ReportScope) -> dict[str, object]:
    waterfalls = {waterfall.currency: waterfall for waterfall in book_waterfall(Selection(lens=lens), "month")}
    currency, currencies = currency_to_show(ReportForm(request).query(), waterfalls, book)
    rows, month = waterfalls[currency].rows if waterfalls else [], book.open_month
    by_month, zero = {row.period: row.total for row in rows}, to_money(0, currency)

    def revenue(title: str, period: str) -> tuple[str, Link]:
        return title, Link(
            by_month.get(period, zero), url("revenue_report", from_=period, to=period, currency=currency, **lens.query)
        )

    tiles = [revenue(f"Revenue in {last_closed}, closed", last_closed.month)] if last_closed else []
    tiles.append(revenue(f"Revenue in {month}, open", month))
    for row in balances.book_balances(last_closed, lens) if last_closed and last_closed.invoiced else ():
        if row.currency == currency:
            query = {"report": "balances", "to": row.period, "currency": currency, **lens.query}
            for title, name in (("Contract liabilities", "contract_liability"), ("Contract assets", "contract_asset")):
                link = Link(getattr(row, name), url("revenue_balances_contracts", **query, figure=name))
                tiles.append((f"{title}, {row.period}", link))
    shown = [row for row in rows if add_months(month, -MONTHS_BACK) <= row.period <= add_months(month, MONTHS_AHEAD)]
    return {
        "currency": currency,
        "currencies": currencies,
        "tiles": tiles,
        "chart": shown and charts.trend(shown),
    }


def _holds(holds: OpenHolds) -> Grid:
    def row(cause: HoldsOfCause) -> tuple[object, ...]:
        code = cause["code"]
        ages = (
            Link(count, url("revenue_hold_changelist", code=code.value, age=age) if count else "")
            for age, count in cause["ages"]
        )
        return Link(code.label, url("revenue_hold_changelist", code=code.value)), *ages, _prices(cause["held"])

    total = ("All, each contract once", *[""] * len(holds["ages"]), _prices(holds["held"]))
    return Grid(
        "Open holds", ("Cause", *holds["ages"], "Price of the contracts held"), map(row, holds["causes"]), [total]
    )


def _prices(amounts: list[tuple[str, Decimal]]) -> str:
    return ", ".join(f"{amount:,f} {currency}" for currency, amount in amounts)
