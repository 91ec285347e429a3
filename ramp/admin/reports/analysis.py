"""The analysis page sets revenue side by side: month by month, or one period against another."""

from decimal import Decimal

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponseBase

from ramp.admin.ui.downloads import name_in_scope
from ramp.admin.ui.grids import Grid, Link, contract_link, url
from ramp.admin.ui.pages import PAGE, chosen_scope, download_table, page, scope_tabs
from ramp.admin.ui.report_form import ReportForm, currency_to_show, one_of
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import add_months, month_range
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.writers.tables import Table
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.reports.revenue import by_group
from ramp.reports.revenue.analysis import MOST_MONTHS, Across, across, to_compare
from ramp.store.book import read_book
from ramp.store.report_scope import BASES, CONSTANT

MONTHS_AT_FIRST = 6
VIEWS = {
    "grid": ("Month by month", 1, 0),
    "month": ("A month against the one before", 1, 1),
    "month_year": ("A month against a year before", 1, 12),
    "quarter": ("A quarter against the one before", 3, 3),
    "quarter_year": ("A quarter against a year before", 3, 12),
}
"""Each view has its title, its length in months, and how many months back it looks."""


def show(request: HttpRequest) -> HttpResponseBase:
    book, asked = read_book(), ReportForm(request).query()
    view, lens = one_of(VIEWS, asked.view, "grid"), chosen_scope(request, book)
    by = one_of(by_group.GROUPINGS, asked.by, by_group.CUSTOMER)
    last = asked.last or book.open_month
    first = asked.first or add_months(last, 1 - MONTHS_AT_FIRST)
    _, length, back = VIEWS[view]
    spans = (
        to_compare(last, length, back, book.fiscal_year_start) if back else [(m, m) for m in month_range(first, last)]
    )
    if not 0 < len(spans) <= MOST_MONTHS:
        raise InvalidInput([Problem("from", f"Choose from 1 to {MOST_MONTHS} months, the earlier first.")])
    found = across(by_group.Query(first, last, by, asked.search, lens=lens), spans)
    currency, currencies = currency_to_show(asked, {row.currency for row in found}, book)

    def figures(amounts: list[int]) -> list[Decimal]:
        return [to_money(n, currency) for n in (*amounts, amounts[1] - amounts[0] if back else sum(amounts))]

    def cells(row: Across) -> list[object]:
        *amounts, overall = figures(row.amounts)
        if by == by_group.CONTRACT:
            return [contract_link(row.contract_pk, row.name, "revenue"), *amounts, overall]
        query = {"currency": currency, "only": "total", **lens.query, by: row.name}
        links = (url("revenue_waterfall_contracts", period="..".join(span), **query) for span in spans)
        return [row.name, *(Link(n, link if n else "") for n, link in zip(amounts, links, strict=True)), overall]

    rows = [row for row in found if row.currency == currency]
    rows.sort(key=lambda row: (-abs(figures(row.amounts)[-1]), row.name))
    headers = (by.title(), *(" to ".join(dict.fromkeys(span)) for span in spans), "Change" if back else "Total")
    if asked.file_format:
        table = Table(currency, headers, [(row.name, *figures(row.amounts)) for row in rows], headers[1:], ())
        return download_table(
            table,
            name_in_scope(f"revenue by {by} {spans[0][0]} to {spans[-1][1]} in {currency}", lens),
            asked.file_format,
        )
    shown = Paginator(rows, PAGE).get_page(asked.page)
    total = ("Total", *figures([sum(row.amounts[index] for row in rows) for index in range(len(spans))]))
    return page(
        request,
        "analysis",
        "Analysis",
        view=view,
        views=VIEWS,
        by=by,
        groupings=by_group.GROUPINGS,
        first=first,
        last=last,
        currency=currency,
        currencies=currencies,
        shown=shown,
        **scope_tabs(lens, book, (*BASES, CONSTANT)),
        grid=Grid("Revenue", headers, map(cells, shown), [total]),
        estimates=estimate_notes(lens, book, spans[-1][1], spans[0][0]),
    )
