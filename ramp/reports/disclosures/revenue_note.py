"""This module writes the revenue note as it goes into the accounts, for a closed month and its fiscal year to date."""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal

from ramp.engine.contracts.unposted import Earning
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import Month, year_start_of
from ramp.engine.sales.line import BILLING, EVENTS, IMMEDIATE
from ramp.files.writers.tables import Table
from ramp.reports.costs import cost_roll_forward
from ramp.reports.disclosures import balances
from ramp.reports.disclosures.roll_forward import roll_forward
from ramp.reports.journal.journal_entries import closed_periods
from ramp.reports.monthly.scoped_lines import lines_in_scope
from ramp.reports.monthly.totals import POSTED
from ramp.store.book import read_book
from ramp.store.contracts import batches
from ramp.store.report_scope import NO_NAME, ReportScope
from revenue.models import Contract, Period

_BALANCES = {
    "Contract liabilities": {
        "opening_liability": "At the start",
        "liability_brought_in": "Plus brought in, and exchange differences",
        "billed_in_advance": "Plus billed in advance",
        "revenue_from_liability": "Less recognised as revenue",
        "closing_liability": "At the end",
        "revenue_from_opening_liability": "Revenue that was in the opening liability",
    },
    "Contract assets": {
        "opening_asset": "At the start",
        "asset_brought_in": "Plus brought in, and exchange differences",
        "revenue_unbilled": "Plus revenue not yet billed",
        "billed_from_asset": "Less billed",
        "closing_asset": "At the end",
    },
}
_REMAINING = ("Within 12 months", "In months 13 to 24", "Later", "Undated", "Held")
Row = tuple[str, str, str, Decimal | None, Decimal | None]


def _timing(line: Earning) -> str:
    if line.recognition in (EVENTS, BILLING):
        return "As delivered, used or billed"
    at_once = line.recognition == IMMEDIATE or (not line.recognition and line.end_date in (None, line.start_date))
    return "At a point in time" if at_once else "Over time"


def _revenue(first: Month, month: Month, lens: ReportScope) -> Iterator[Row]:
    in_month, to_date = Counter[tuple[str, str, str]](), Counter[tuple[str, str, str]]()
    for ids in batches(Contract.objects.order_by("pk")):
        for due, months, _ in lines_in_scope(ids, lens):
            currency = due.contract.header.currency
            keys = (
                (currency, "Revenue by product", due.product or NO_NAME),
                (currency, "Revenue by timing", _timing(due.line)),
            )
            for own in (own for own in months if own.state == POSTED and first <= own.period <= month):
                for key in (*keys, (currency, "Revenue", "Total")):
                    in_month[key] += own.net if own.period == month else 0
                    to_date[key] += own.net
    for key in sorted(to_date):
        yield *key, to_money(in_month[key], key[0]), to_money(to_date[key], key[0])


def _balances(first: Period, period: Period, lens: ReportScope) -> Iterator[Row]:
    in_month = {row.currency: row for row in roll_forward(period, period, lens)}
    for year in roll_forward(first, period, lens) if period.invoiced else ():
        for section, figures in _BALANCES.items():
            for name, title in figures.items():
                yield (
                    year.currency,
                    section,
                    title,
                    getattr(in_month.get(year.currency), name, None),
                    getattr(year, name),
                )
    for row in balances.remaining(period, lens):
        amounts = [getattr(row, name) for name in balances.REMAINING]
        for title, amount in (*zip(_REMAINING, amounts, strict=True), ("Total", sum(amounts, Decimal()))):
            yield row.currency, "Remaining obligations", title, amount, amount


def _costs(first: Period, period: Period, lens: ReportScope) -> Iterator[Row]:
    """Yield what ASC 340-40-50-3 asks for: the closing asset, the amortisation and any write-offs."""
    in_month = {row.currency: row for row in cost_roll_forward(period, period, lens)}
    for year in cost_roll_forward(first, period, lens):
        for name, title in (("amortised", "Amortised"), ("written_off", "Written off"), ("closing", "At the end")):
            if name != "written_off" or year.written_off:
                month = getattr(in_month.get(year.currency), name, to_money(0, year.currency))
                yield year.currency, "Costs to obtain contracts", title, month, getattr(year, name)


def revenue_note(period: Period, lens: ReportScope) -> Table:
    year_start = year_start_of(period.month, read_book().fiscal_year_start)
    first = closed_periods().filter(month__gte=year_start).first() or period
    rows = [*_revenue(first.month, period.month, lens), *_balances(first, period, lens), *_costs(first, period, lens)]
    rows.sort(key=lambda row: row[0])
    return Table("Revenue note", ("currency", "section", "item", period.month, f"From {first.month}"), rows)
