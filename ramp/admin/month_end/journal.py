"""This page shows a month's entries in order, and offers each in every layout."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from django.http import Http404, HttpRequest, HttpResponseBase

from ramp.admin.month_end.tie_out import opening_grids
from ramp.admin.ui.downloads import offer
from ramp.admin.ui.grids import Grid
from ramp.admin.ui.pages import chosen_scope, page
from ramp.admin.ui.report_form import DrillDownForm, PageQuery
from ramp.engine.contracts.book import Book
from ramp.reports.downloads import PACK, Download
from ramp.reports.journal.adjustments import describe_changes, entry_ids_of
from ramp.reports.journal.given_entries import REOPENED
from ramp.reports.journal.gl_layouts import LAYOUTS, own_currency_warning
from ramp.reports.journal.journal_entries import (
    SummaryRow,
    draft_period,
    periods_with_entries,
    summary_rows,
)
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.store.book import read_book
from ramp.store.close.periods import next_to_close
from ramp.store.report_scope import IN_LEDGERS, NO_NAME
from ramp.templatetags.rampledger import moment
from revenue.models import Period, Policy
from revenue.models.month_changes import MonthChange


class ShownEntry(NamedTuple):
    first_row: SummaryRow
    grid: Grid
    warning: str
    why: str
    """For an adjusting entry, this says who changed the month and why."""
    nets_to_nothing: bool

    @property
    def entity(self) -> str:
        """Return the value of the `entity` parameter that selects the entry's ledger."""
        return self.first_row.entity or NO_NAME


def journal(request: HttpRequest) -> HttpResponseBase:
    """Show a month's entries. The first open month has a draft and, if it is reopened, the entries given so far."""
    asked = DrillDownForm(request).query()  # A period that is not a month has no journal, like one that is not closed.
    month, book = asked.period, read_book()
    given = periods_with_entries(month) if month else []
    draft = [draft_period(month)] if month == next_to_close() else []
    if not (given or draft):
        raise Http404
    if asked.download:
        return _export_journal(request, asked, bool(draft) and not (given and asked.entry.startswith(("RL-", "all"))))

    period = (given or draft)[0]
    entries = [entry for own in (*given, *draft) for entry in _entries(own, book)]
    context = {
        "entries": entries,
        "has_several": period.revision > 0 or period.status == REOPENED,
        "changes": describe_changes(month),
        "is_reopened": period.status == REOPENED,
        "is_locked": month <= Policy.current().locked_through,
        "openings": opening_grids(month),
        "layouts": LAYOUTS,
        "estimates": estimate_notes(IN_LEDGERS, book, month),
    }
    title = f"{'Journal' if given else 'Draft journal'} for {month}"
    return page(request, "journal", title, period=period, draft=bool(draft), **context)


def _entries(period: Period, book: Book) -> list[ShownEntry]:
    """Return the month's entries in the order given. Among the first ones, that of the default currency leads."""
    reasons = {
        entry_id: f"{change.get_kind_display()} by {change.actor}, {moment(change.at)}: {change.reason}"
        for change in MonthChange.objects.filter(month=period.month)
        for entry_id in entry_ids_of(change).values()
    }
    entries = []
    for entry_id, same in groupby(summary_rows(period), lambda row: row.entry_id):
        rows = list(same)
        first, warning = rows[0], ""
        if first.currency != book.default_currency and first.entity not in period.functional:
            warning = own_currency_warning("Xero, QuickBooks or Intacct", first.currency, book.default_currency)
        nets_to_nothing = all(row.debit == row.credit for row in rows)
        entries.append(ShownEntry(first, _grid(rows), warning, reasons.get(entry_id, ""), nets_to_nothing))
    return sorted(
        entries, key=lambda own: (bool(own.why), not own.why and own.first_row.currency != book.default_currency)
    )


def _grid(rows: Sequence[SummaryRow]) -> Grid:
    def name(row: SummaryRow) -> str:
        return ", ".join(filter(None, (row.account_name, row.department, row.line_class, row.location)))

    total = ("Total", "", sum(row.debit for row in rows), sum(row.credit for row in rows))
    lines = ((row.account, name(row), row.debit, row.credit) for row in rows)
    return Grid(rows[0].entry_id, ("Account", "Name", "Debit", "Credit"), lines, [total])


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
        entry=asked.entry,
    )
    kind = "opening entry" if opening else "draft journal" if draft else "journal"
    adjusting = asked.entry.rpartition("-")[2] if re.search(r"-A\d+$", asked.entry) else ""
    name = f"{kind} {'' if what == 'detail' else what} {month} {currency} {adjusting}"
    return offer(request, download, name, file_format)
