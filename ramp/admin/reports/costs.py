"""This page shows the roll-forward of commissions, and the contracts behind each of its figures."""

from django.http import Http404, HttpRequest, HttpResponseBase

from ramp.admin.ui.downloads import offer
from ramp.admin.ui.drill_down import Behind, drill
from ramp.admin.ui.grids import Grid, Link, url
from ramp.admin.ui.pages import chosen_scope, page, scope_tabs
from ramp.admin.ui.report_form import ReportForm
from ramp.engine.columns import label
from ramp.engine.contracts.stored import Header
from ramp.files.columns.kinds import COSTS
from ramp.reports.costs import FIGURES, CostRollForward, cost_roll_forward, roll_forward_by_contract
from ramp.reports.disclosures.balances import closed_range
from ramp.reports.downloads import Download
from ramp.reports.journal.journal_entries import closed_periods
from ramp.store.book import read_book
from ramp.store.db.transactions import snapshot
from ramp.store.report_scope import FUNCTIONAL, REPORTING

_TITLES = {
    "opening": "At the start",
    "brought_in": "Plus brought in",
    "capitalised": "Plus capitalised",
    "amortised": "Less amortised",
    "written_off": "Less written off",
    "translation": "Plus translation",
    "closing": "At the end",
    "non_current": "Of which after the next twelve months",
    "expensed": "Left as an expense, and never capitalised",
}
_ALWAYS_SHOWN = ("opening", "capitalised", "amortised", "closing", "non_current")


def show(request: HttpRequest) -> HttpResponseBase:
    asked, book = ReportForm(request).query(), read_book()
    if asked.download == "list":
        return offer(request, Download("cost_list"), "costs", asked.download_format)
    months = list(closed_periods().values_list("month", flat=True))
    if not months:
        return page(request, "costs", "Commissions")
    (first, last), lens = closed_range(asked.first, asked.last), chosen_scope(request, book, FUNCTIONAL)
    if asked.file_format:
        download = Download(COSTS, first=first.month, last=last.month, by=asked.by).through(lens)
        return offer(request, download, f"costs {first.month} to {last.month}", asked.file_format)
    rows = cost_roll_forward(first, last, lens)

    def figure(row: CostRollForward, name: str) -> Link:
        query = {"from": first.month, "to": last.month, "currency": row.currency, "figure": name, **lens.query}
        return Link(getattr(row, name), url("revenue_costs_contracts", **query) if getattr(row, name) else "")

    names = [name for name in _TITLES if name in _ALWAYS_SHOWN or any(getattr(row, name) for row in rows)]
    cells = [(_TITLES[name], *(figure(row, name) for row in rows)) for name in names if rows]
    grid = Grid("Roll-forward", ("The asset", *(row.currency for row in rows)), cells)
    tabs = scope_tabs(lens, book, (FUNCTIONAL, REPORTING))
    return page(
        request, "costs", "Commissions", first=first.month, last=last.month, months=months[::-1], grid=grid, **tabs
    )


def drill_down(request: HttpRequest) -> HttpResponseBase:
    asked = ReportForm(request).query()
    if asked.figure not in FIGURES:
        raise Http404
    (first, last), lens = closed_range(asked.first, asked.last), chosen_scope(request, read_book())
    found = (
        Behind(pk, Header(number, customer, row.currency), [getattr(row, asked.figure)])
        for pk, number, customer, row in roll_forward_by_contract(first, last, lens)
        if row.currency == asked.currency and getattr(row, asked.figure)
    )
    about = f"From {first.month} to {last.month}, in {asked.currency}."
    with snapshot():
        return drill(
            request, f"Commissions: {label(asked.figure).lower()}", about, [label(asked.figure)], found, "costs"
        )
