"""This page shows revenue by customer, product or contract."""

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponseBase

from ramp.admin.ui.downloads import offer
from ramp.admin.ui.grids import Grid, Link, contract_link, url
from ramp.admin.ui.pages import PAGE, chosen_scope, dimension_fields, page, scope_tabs
from ramp.admin.ui.report_form import ReportForm, currency_to_show, one_of
from ramp.engine.core.months import year_start_of
from ramp.engine.sales.line import DIMENSIONS
from ramp.reports.downloads import Download
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.reports.revenue import by_group
from ramp.store.book import read_book
from ramp.store.report_scope import BASES, CONSTANT, ENTITY


def report(request: HttpRequest) -> HttpResponseBase:
    """Show the revenue report. By default it covers the fiscal year through the open month."""
    book, asked = read_book(), ReportForm(request).query()
    last = asked.last or book.open_month
    first = asked.first or year_start_of(last, book.fiscal_year_start)
    lens = chosen_scope(request, book)
    dimensions = dimension_fields(lens)
    by = one_of(by_group.EVERY_GROUPING, asked.by, by_group.CUSTOMER)
    order, search = one_of(by_group.ORDERS, asked.order, "-revenue"), asked.search
    if asked.file_format:
        download = Download("revenue", first=first, last=last, by=by, search=search, order=order).through(lens)
        return offer(request, download, f"revenue by {by} {first} to {last}", asked.file_format)
    groups = by_group.earned(by_group.Query(first, last, by, search, "", order, lens))
    currency, currencies = currency_to_show(asked, {group.currency for group in groups}, book)
    groups = [group for group in groups if group.currency == currency]
    shown = Paginator(groups, PAGE).get_page(asked.page)

    def name(row: by_group.RevenueRow) -> Link:
        if by == by_group.CONTRACT:
            return contract_link(row.contract_pk, row.name, "revenue")
        query = {"period": f"{first}..{last}", "currency": currency, "only": "total", **lens.query, by: row.name}
        return Link(row.name, url("revenue_waterfall_contracts", **query))

    def header(title: str, one_way: str, other_way: str) -> Link:
        sign = ""
        if order in (one_way, other_way):
            sign = " ▾" if order.startswith("-") else " ▴"
        query = request.GET.dict() | {"order": other_way if order == one_way else one_way, "page": ""}
        return Link(title + sign, url("revenue_report", **{k: v for k, v in query.items() if k in _KEPT}))

    def beside_contract(customer: str) -> list[str]:
        return [customer] if by == by_group.CONTRACT else []

    grid = Grid(
        "Revenue",
        (
            header(by.title(), "name", "-name"),
            *beside_contract("Customer"),
            "Posted",
            "Scheduled",
            header("Revenue", "-revenue", "revenue"),
        ),
        (
            (name(row), *beside_contract(row.customer), row.posted, row.scheduled, row.revenue)
            for row in map(by_group.shown, shown)
        ),
        (("Total", *beside_contract(""), row.posted, row.scheduled, row.revenue) for row in by_group.totals(groups)),
    )
    context = {
        "first": first,
        "last": last,
        "by": by,
        "groupings": [*by_group.GROUPINGS, *(name for name, _ in dimensions), *([ENTITY] if book.entities else [])],
        "search": search,
    }
    return page(
        request,
        "revenue",
        "Revenue report",
        **context,
        currency=currency,
        currencies=currencies,
        grid=grid,
        shown=shown,
        dimensions=dimensions,
        estimates=estimate_notes(lens, book, last, first),
        **scope_tabs(lens, book, (*BASES, CONSTANT)),
    )


_KEPT = ("from", "to", "by", "search", "currency", "order", "in", "entity", *DIMENSIONS)
