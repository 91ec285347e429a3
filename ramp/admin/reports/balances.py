"""These pages show balances and disclosures for a range of closed months, and the contracts behind each figure."""

from collections.abc import Iterator
from typing import Any

from django.http import Http404, HttpRequest, HttpResponseBase

from ramp.admin.ui.downloads import offer
from ramp.admin.ui.drill_down import Behind, drill
from ramp.admin.ui.grids import Grid, Link, url
from ramp.admin.ui.pages import chosen_scope, page, scope_tabs
from ramp.admin.ui.report_form import ReportForm, currency_to_show
from ramp.engine.core.months import period_of
from ramp.reports.catalogue import CATALOGUE
from ramp.reports.disclosures import balances
from ramp.reports.disclosures.roll_forward import roll_forward, rolled_contracts
from ramp.reports.downloads import Download
from ramp.reports.journal.journal_entries import closed_periods
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.store.book import read_book
from ramp.store.close.ledger_totals import ContractMonth
from ramp.store.report_scope import ReportScope
from revenue.models import Period

FIGURES = {
    "balances": {
        "contract_liability": "Contract liabilities",
        "non_current_liability": "Liabilities beyond 12 months",
        "contract_asset": "Contract assets",
        "non_current_asset": "Assets beyond 12 months",
        "billed": "Billed to date",
        "revenue": "Earned to date",
        "carve": "Cumulative carve",
    },
    "rollforward": {
        "opening_balance": "Opening balance",
        "brought_in": "Plus brought in",
        "billed": "Plus billed",
        "revenue": "Less revenue",
        "exchange_gain": "Less exchange gains",
        "translation": "Plus translation",
        "closing_balance": "Closing balance",
        "revenue_from_opening_liability": "Revenue from the opening liability",
        "catch_up": "Revenue that is catch-up",
    },
    "liabilities": {
        "opening_liability": "Opening liabilities",
        "liability_brought_in": "Plus brought in",
        "billed_in_advance": "Plus billed in advance",
        "revenue_from_liability": "Less revenue",
        "closing_liability": "Closing liabilities",
    },
    "assets": {
        "opening_asset": "Opening assets",
        "asset_brought_in": "Plus brought in",
        "revenue_unbilled": "Plus revenue not yet billed",
        "billed_from_asset": "Less billed",
        "closing_asset": "Closing assets",
    },
    "remaining": {
        "within_12_months": "Within 12 months",
        "months_13_to_24": "In months 13 to 24",
        "beyond_24_months": "Later",
        "undated": "Undated",
        "held": "Held",
    },
}
_NEED_INVOICES = ("opening_balance", "closing_balance", "billed", "brought_in", "revenue_from_opening_liability")
_WHERE_USED = ("exchange_gain", "translation")
RANGES_OFFERED = 4


def show(request: HttpRequest) -> HttpResponseBase:
    months = list(closed_periods().values_list("month", flat=True))
    if not months:
        return page(request, "balances", "Balances and disclosures")
    book, asked = read_book(), ReportForm(request).query()
    lens = chosen_scope(request, book)
    first, last = balances.closed_range(asked.first, asked.last)
    what = asked.download
    if what in FIGURES and what in CATALOGUE:
        by = "contract" if asked.by else ""
        download = Download(what, period=last.month, first=first.month, last=last.month, by=by).through(lens)
        months = [first.month, last.month] if "from" in CATALOGUE[what].options else [last.month]
        name = f"{what} {'by contract' if by else ''} {' to '.join(dict.fromkeys(months))}"
        return offer(request, download, name, asked.download_format)
    totals: dict[str, list[Any]] = {
        "balances": balances.book_balances(last, lens),
        "rollforward": roll_forward(first, last, lens),
        "remaining": balances.remaining(last, lens),
    }
    totals["liabilities"] = totals["assets"] = totals["rollforward"]
    currency, currencies = currency_to_show(asked, [row.currency for row in totals["rollforward"]], book)
    grids = {}
    for report, titles in FIGURES.items():
        row = next(
            ({name: getattr(row, name) for name in titles} for row in totals[report] if row.currency == currency), {}
        )
        query = {"report": report, "from": first.month, "to": last.month, "currency": currency, **lens.query}
        rows = [
            (
                f"{title}, and exchange" if lens.converts and name.endswith("_brought_in") else title,
                Link(row[name], url("revenue_balances_contracts", **query, figure=name) if row[name] else ""),
            )
            for name, title in titles.items()
            if (row.get(name) if name in _WHERE_USED else row.get(name) is not None)
            and (last.invoiced or name not in _NEED_INVOICES)
        ]
        grids[report] = Grid(report, ("Figure", currency), rows)
    return page(
        request,
        "balances",
        "Balances and disclosures",
        first=first.month,
        last=last.month,
        months=months[::-1],
        grids=grids,
        currency=currency,
        currencies=currencies,
        ranges=_ranges(months, book.fiscal_year_start),
        **scope_tabs(lens, book),
        estimates=estimate_notes(lens, book, last.month),
        notes=balances.notes_on(last),
        remaining_notes=balances.notes_on(last, remaining=True),
    )


def _ranges(months: list[str], year_start: int) -> list[tuple[str, str, str]]:
    """Return the latest fiscal quarters and years, each with its first and last closed month."""
    found = []
    for grain in ("quarter", "year"):
        periods: dict[str, list[str]] = {}
        for month in months:
            periods.setdefault(period_of(month, grain, year_start), []).append(month)
        found += [(name, own[0], own[-1]) for name, own in periods.items()][-RANGES_OFFERED:]
    return found


def _contracts(
    report: str, first: Period, last: Period, currency: str, after: int, lens: ReportScope
) -> Iterator[tuple[ContractMonth, object]]:
    if report == "balances":
        return balances.contract_balances(last, lens, currency, after)
    if report == "remaining":
        return balances.remaining_contracts(last, currency, after, lens)
    return rolled_contracts(first, last, currency, after, lens)


def drill_down(request: HttpRequest) -> HttpResponseBase:
    asked = ReportForm(request).query()
    report, figure, currency = asked.report, asked.figure, asked.currency
    if figure not in FIGURES.get(report, ()):
        raise Http404
    first, last = balances.closed_range(asked.first, asked.last)
    lens = chosen_scope(request, read_book())
    found = _contracts(report, first, last, currency, 0, lens)
    rows = (Behind(row.pk, row.header, [amount]) for row, own in found if (amount := getattr(own, figure)))
    title, is_at_end = FIGURES[report][figure], report in ("balances", "remaining")
    when = f"At the end of {last.month}" if is_at_end else f"From {first.month} to {last.month}"
    rounding = ". Each is translated by itself, so they can differ from the total by cents" if lens.translates else ""
    return drill(request, title, f"{when}, in {currency}{rounding}", [title], rows, "billing")
