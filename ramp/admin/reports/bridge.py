"""These pages show the bridge from one month's revenue to the next, and the contracts behind each cause."""

from django.http import Http404, HttpRequest, HttpResponseBase

from ramp.admin.ui import charts
from ramp.admin.ui.downloads import offer
from ramp.admin.ui.drill_down import Behind, drill
from ramp.admin.ui.grids import Grid, Link, url
from ramp.admin.ui.pages import chosen_scope, page, scope_tabs
from ramp.admin.ui.report_form import ReportForm, currency_to_show
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import add_months
from ramp.reports.downloads import Download
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.reports.revenue.bridge import AFTER, BEFORE, CAUSES, bridge, contracts_behind
from ramp.store.book import read_book


def show(request: HttpRequest) -> HttpResponseBase:
    book, asked = read_book(), ReportForm(request).query()
    month, scope = asked.period or book.open_month, chosen_scope(request, book)
    if asked.file_format:
        return offer(request, Download("bridge", period=month).through(scope), f"bridge {month}", asked.file_format)
    found = bridge(month, scope)
    currency, currencies = currency_to_show(asked, found, book)
    context: dict[str, object] = {
        "month": month,
        "previous": add_months(month, -1),
        "currency": currency,
        "currencies": currencies,
        "estimates": estimate_notes(scope, book, month, add_months(month, -1)),
        **scope_tabs(scope, book),
    }
    if steps := found.get(currency):
        rows = []
        for cause, title, amount in steps:
            contracts = url("revenue_bridge_contracts", period=month, currency=currency, cause=cause, **scope.query)
            rows.append((title, Link(amount, contracts if amount else "")))
        context["grid"] = Grid("The bridge", ("Step", currency), rows[:-1], rows[-1:])
        context["chart"] = charts.bridge(steps)
    return page(request, "bridge", "Why revenue moved", **context)


def drill_down(request: HttpRequest) -> HttpResponseBase:
    asked = ReportForm(request).query()
    month, cause, currency = asked.period or read_book().open_month, asked.cause, asked.currency
    previous = add_months(month, -1)
    titles = {BEFORE: f"Revenue in {previous}", AFTER: f"Revenue in {month}"} | CAUSES
    if cause not in titles:
        raise Http404
    columns = list(dict.fromkeys((BEFORE, AFTER, cause)))
    rows = (
        Behind(pk, header, [to_money(amounts[column], currency) for column in columns])
        for pk, header, amounts in contracts_behind(month, currency, cause, 0, chosen_scope(request, read_book()))
    )
    about = f"From {previous} to {month}, in {currency}"
    return drill(request, titles[cause], about, [titles[column] for column in columns], rows, "revenue")
