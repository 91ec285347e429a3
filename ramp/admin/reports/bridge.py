"""The bridge from one month's revenue to the next, and the contracts behind each cause."""

from django.http import Http404, HttpRequest, HttpResponseBase

from ramp.admin.ui import charts
from ramp.admin.ui.downloads import offer
from ramp.admin.ui.drill_down import Behind, drill
from ramp.admin.ui.grids import Grid, Link, url
from ramp.admin.ui.pages import chosen_currency, chosen_lens, chosen_month, lens_tabs, page
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import add_months
from ramp.reports.downloads import Download
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.reports.revenue.bridge import AFTER, BEFORE, CAUSES, bridge, contracts_behind
from ramp.store.book import read_book


def show(request: HttpRequest) -> HttpResponseBase:
    book = read_book()
    month = chosen_month(request, "period", book.open_month)
    lens = chosen_lens(request, book)
    if file_format := request.GET.get("format"):
        return offer(request, Download("bridge", period=month).through(lens), f"bridge {month}", file_format)
    found = bridge(month, lens)
    currency, currencies = chosen_currency(request, found, book)
    context: dict[str, object] = {
        "month": month,
        "previous": add_months(month, -1),
        "currency": currency,
        "currencies": currencies,
        "estimates": estimate_notes(lens, book, month),
        **lens_tabs(lens, book),
    }
    if steps := found.get(currency):
        *rows, last = (
            (
                title,
                Link(
                    amount,
                    (
                        url("revenue_bridge_contracts", period=month, currency=currency, cause=cause, **lens.query)
                        if amount
                        else ""
                    ),
                ),
            )
            for cause, title, amount in steps
        )
        context |= {"grid": Grid("The bridge", ("Step", currency), rows, [last]), "chart": charts.bridge(steps)}
    return page(request, "bridge", "Why revenue moved", **context)


def drill_down(request: HttpRequest) -> HttpResponseBase:
    month, cause = chosen_month(request, "period", read_book().open_month), request.GET.get("cause", "")
    previous, currency = add_months(month, -1), request.GET.get("currency", "")
    titles = {BEFORE: f"Revenue in {previous}", AFTER: f"Revenue in {month}"} | CAUSES
    if cause not in titles:
        raise Http404
    columns = list(dict.fromkeys((BEFORE, AFTER, cause)))
    rows = (
        Behind(pk, header, [to_money(amounts[column], currency) for column in columns])
        for pk, header, amounts in contracts_behind(month, currency, cause, 0, chosen_lens(request, read_book()))
    )
    about = f"From {previous} to {month}, in {currency}"
    return drill(request, titles[cause], about, [titles[column] for column in columns], rows, "revenue")
