"""This page shows a month's journal, and offers it in each layout."""

from itertools import groupby

from django.http import Http404, HttpRequest, HttpResponseBase

from ramp.admin.month_end.tie_out import opening_grids
from ramp.admin.ui.downloads import offer
from ramp.admin.ui.grids import Grid
from ramp.admin.ui.pages import chosen_scope, page
from ramp.admin.ui.report_form import DrillDownForm, PageQuery
from ramp.reports.downloads import PACK, Download
from ramp.reports.journal.gl_layouts import LAYOUTS, own_currency_warning
from ramp.reports.journal.journal_entries import closed_periods, draft_period, summary_rows
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.store.book import read_book
from ramp.store.close.periods import next_to_close
from ramp.store.report_scope import IN_LEDGERS


def journal(request: HttpRequest) -> HttpResponseBase:
    """Show a closed month's journal, or the draft of the first open month."""
    asked = DrillDownForm(request).query()  # A period that is not a month has no journal, like one that is not closed.
    month = asked.period
    draft = month == next_to_close()
    period = draft_period(month) if draft else closed_periods(month).first() if month else None
    if period is None:
        raise Http404
    if asked.download:
        return _export_journal(request, asked, draft)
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


def _export_journal(request: HttpRequest, asked: PageQuery, draft: bool) -> HttpResponseBase:
    what, month, file_format = asked.download, asked.period, asked.download_format
    if what == PACK:
        return offer(
            request,
            Download(PACK, period=month).through(chosen_scope(request, read_book())),
            f"close pack {month}",
            file_format,
        )
    layout, currency = what if what in LAYOUTS else "", asked.currency
    opening = "opening" in request.GET
    download = Download(
        "journal",
        period=month,
        draft=draft,
        summary=what == "summary",
        layout=layout,
        currency=currency,
        opening=opening,
        entity=asked.entity,
    )
    kind = "opening entry" if opening else "draft journal" if draft else "journal"
    name = f"{kind} {'' if what == 'detail' else what} {month} {currency}"
    return offer(request, download, name, file_format)
