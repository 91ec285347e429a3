"""The catalogue registers each report once, for its export, its page, its route and its place in the close pack."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

from django.db.models import Q, QuerySet

from ramp.engine.core.months import Month, add_months
from ramp.engine.sales.line import DIMENSIONS
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.columns.kinds import COSTS, EVENTS, INVOICES
from ramp.files.writers.tables import Table
from ramp.reports.contracts import exports
from ramp.reports.contracts.activity import activity_table
from ramp.reports.contracts.amendments import AmendmentRow, amendments_table
from ramp.reports.costs import CostRollForward, cost_list_table, costs_table
from ramp.reports.currencies import kept_rates_table, rates_table
from ramp.reports.disclosures import balances
from ramp.reports.disclosures.accounts import AccountRow, account_notes, accounts_table
from ramp.reports.disclosures.roll_forward import roll_forward_table
from ramp.reports.filtersets import EventFilters
from ramp.reports.journal import journal_entries
from ramp.reports.journal.adjustments import AdjustmentRow, adjustments_table
from ramp.reports.journal.choosing import month_of_entry, only_the_entry, refuse_several_entries
from ramp.reports.journal.given_entries import REOPENED
from ramp.reports.journal.gl_layouts import ledger_table
from ramp.reports.journal.opening_entries import opening_rows, opening_table
from ramp.reports.journal.tie_out import tie_out_table
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.reports.monthly.totals import refresh_blocks
from ramp.reports.query import ReportQuery
from ramp.reports.revenue import by_group
from ramp.reports.revenue.bridge import bridge_table
from ramp.reports.review import ReviewRow, review_table, warnings_of
from ramp.reports.ssp import ssp_table
from ramp.reports.ssp_study import sales_table, study_table
from ramp.store.book import read_book
from ramp.store.close.periods import next_to_close
from ramp.store.db.transactions import snapshot
from ramp.store.report_scope import FUNCTIONAL, ReportScope, in_ledgers
from revenue.choices import HoldStatus
from revenue.models import Amendment, Contract, Cost, Event, Hold, Period
from revenue.models.month_changes import MonthChange

_SCOPE_OPTIONS = ("in", "entity")


class Page(NamedTuple):
    """This is a report's place in the workbench's menu."""

    title: str
    icon: str
    own: str = ""
    """This names the report's own page. A report with none gets a page that shows its table."""
    about: str = ""
    is_used: Callable[[], bool] = lambda: True
    """A book that has nothing for the report is not offered it."""


@dataclass(frozen=True)
class Report:
    table: Callable[[ReportQuery], Table]
    options: tuple[str, ...]
    """The report takes these options of `export`."""
    page: Page | None = None
    route: type[tuple[Any, ...]] | None = None
    """This is the named tuple of the rows that `/api/v1/NAME/` serves.

    It is None if the report has routes of its own.
    """
    pack: Callable[[Period, ReportScope], Iterable[Table]] = lambda period, lens: ()
    """This returns the report's sheets of the close pack, which follow the order of the catalogue."""
    notes: Callable[[ReportQuery], list[str]] = lambda asked: []
    rows_a_line: Callable[[ReportQuery], int] = lambda asked: 1
    """This estimates the report's rows for each line of the book. It is 0 for totals, which never need a job."""
    route_path: str = ""
    """The route has this in place of NAME, if other routes already have that."""


def _of_contracts(records: QuerySet[Any], asked: ReportQuery) -> QuerySet[Any]:
    return (
        records
        if asked.is_of_whole_book and not asked.entity
        else records.filter(contract_id__in=asked.of_entity.values("pk"))
    )


def _if_any(table: Table) -> list[Table]:
    return [table] if table.rows else []


def _unless_broken_down(asked: ReportQuery) -> int:
    return 1 if asked.by else 0


def _revenue(asked: ReportQuery) -> Table:
    last = asked.last or asked.first or read_book().open_month
    by, order = asked.by or by_group.CUSTOMER, asked.order or "name"
    table = by_group.revenue_table(
        by_group.Query(asked.first or last, last, by, asked.search, asked.currency, order, asked.lens())
    )
    if asked.currency and not table.rows:
        table.notes.append(f"No revenue in {asked.currency} was found for those months. Check the currency.")
    return table


def _waterfall_notes(asked: ReportQuery) -> list[str]:
    if asked.undated or asked.period or not asked.contracts.exclude(undated=0).exists():
        return []
    return ["Some revenue is undated, and so is in no month. --undated adds a row for it, with no period."]


def _journal(asked: ReportQuery) -> Table:
    month = month_of_entry(asked.entry, asked.period)
    if asked.draft and not asked.opening:
        first_open = next_to_close()
        if month not in ("", first_open):
            raise InvalidInput([Problem("period", f"Only the first open month, {first_open}, has a draft journal.")])
        month = first_open
    table = only_the_entry(partial(_every_entry, asked, month), asked.entry)
    if not asked.layout:
        return table
    with snapshot():
        rows = list(cast("Iterable[journal_entries.SummaryRow]", table.rows))
        if not asked.entry:
            refuse_several_entries(rows, asked.currency)
        return ledger_table(rows, asked.layout, asked.currency)


def _every_entry(asked: ReportQuery, month: Month) -> Table:
    """Return the journal that is asked for. For a ledger's layout, its rows are those of the summary."""
    lens = asked.lens(FUNCTIONAL)
    if asked.opening:
        with snapshot():
            rows = opening_rows(month, asked.draft, lens.entity)
        table = opening_table(rows, asked.summary or bool(asked.layout))
        return replace(table, rows=rows) if asked.layout else table
    if not (asked.summary or asked.layout):
        return journal_entries.journal_table(asked.contracts, month, asked.draft, lens)
    summary = journal_entries.summary_table(
        None if asked.is_of_whole_book else asked.contracts, month, asked.draft, lens
    )
    if asked.draft and asked.is_of_whole_book:
        refresh_blocks()  # The rows are read in a snapshot, where what is worked out cannot be kept.
    return summary


def _estimates(asked: ReportQuery) -> list[str]:
    book = read_book()
    starts = asked.first or asked.last
    if asked.what == "bridge":
        starts = add_months(asked.period or book.open_month, -1)
    return estimate_notes(asked.lens(), book, asked.period or asked.last or "9999", starts)


def _of_closed(asked: ReportQuery, remaining: bool = False) -> list[str]:
    period = balances.closed_period(asked.period or asked.last)
    return balances.notes_on(period, remaining) + estimate_notes(asked.lens(), read_book(), period.month)


def _journal_notes(asked: ReportQuery) -> list[str]:
    if asked.draft:
        return estimate_notes(asked.lens(FUNCTIONAL), read_book())
    if asked.opening:
        return []
    if periods := journal_entries.periods_with_entries(month_of_entry(asked.entry, asked.period)):
        return [
            f"{period.month} is reopened. These are the entries that it has given so far."
            for period in periods
            if period.status == REOPENED
        ]
    closed = f"{asked.period} is not" if asked.period else "No month is"
    return [f"{closed} closed, so the journal is empty. --draft gives the open month's."]


def _holds_released(period: Period, lens: ReportScope) -> list[Table]:
    moment = period.took_effect_at
    released = Hold.objects.filter(status=HoldStatus.RELEASED, ended_at__lte=moment)
    contracts = lens.of_its_entity(Contract.objects.all())
    released = released.filter(contract__in=contracts) if lens.entity else released
    if previous := journal_entries.closed_periods(add_months(period.month, -1)).first():
        released = released.filter(ended_at__gt=previous.took_effect_at)
    holds = Hold.objects.filter(Q(ended_at=None) | Q(ended_at__gt=moment), raised_at__lte=moment)
    warnings = [own.row(period.month)[1:-1] for own in warnings_of(contracts, next_to_close())]
    return [
        exports.holds_table(released, "Holds released"),
        exports.holds_table(holds.filter(contract__in=contracts) if lens.entity else holds, "Holds open at the close"),
        Table("Warnings at the export", ReviewRow._fields[1:-1], warnings),
    ]


def _amendments(asked: ReportQuery) -> Table:
    amendments = _of_contracts(Amendment.objects.all(), asked)
    return amendments_table(amendments, asked.period)


def _history(asked: ReportQuery) -> Table:
    if asked.filters is None:
        return exports.history_table(_of_contracts(Event.objects.all(), asked))
    return exports.history_table(EventFilters(asked.filters, Event.objects.all()).qs)


CATALOGUE = {
    "review": Report(
        lambda asked: review_table(asked.period, asked.of_entity if asked.entity else None),
        ("period", "entity"),
        route=ReviewRow,
        pack=lambda period, lens: [
            review_table(period.month, lens.of_its_entity(Contract.objects.all()) if lens.entity else None)
        ],
    ),
    "allocations": Report(lambda asked: exports.allocations_table(asked.of_entity), ("contract", "entity")),
    "revenue": Report(
        _revenue,
        ("from", "to", "by", "search", "currency", *_SCOPE_OPTIONS, *DIMENSIONS),
        notes=_estimates,
        page=Page("Revenue report", "table_chart", "revenue_report"),
        rows_a_line=_unless_broken_down,
    ),
    "bridge": Report(
        lambda asked: bridge_table(asked.period or read_book().open_month, asked.lens()),
        ("period", *_SCOPE_OPTIONS),
        notes=_estimates,
        page=Page("Why revenue moved", "waterfall_chart", "revenue_bridge"),
        rows_a_line=lambda asked: 0,
    ),
    "waterfall": Report(
        lambda asked: exports.waterfall_table(asked.contracts, asked.period, asked.undated, asked.lens()),
        ("contract", "period", "undated", *_SCOPE_OPTIONS, *DIMENSIONS),
        page=Page("Waterfall", "bar_chart", "revenue_waterfall"),
        notes=lambda asked: _waterfall_notes(asked) + _estimates(asked),
        rows_a_line=lambda asked: 12,
    ),
    "journal": Report(
        _journal,
        ("contract", "period", "currency", "summary", "layout", "draft", "opening", "entry", *_SCOPE_OPTIONS),
        pack=lambda period, lens: [
            journal_entries.summary_table(None, period.month, lens=in_ledgers(lens)),
            journal_entries.journal_table(Contract.objects.all(), period.month, lens=in_ledgers(lens)),
            *_if_any(opening_table(opening_rows(period.month, entity=lens.entity))),
        ],
        notes=_journal_notes,
        rows_a_line=lambda asked: 0 if asked.summary or asked.layout or asked.opening else 2,
    ),
    "adjustments": Report(
        lambda asked: adjustments_table(
            asked.period, None if asked.is_of_whole_book else asked.contracts, asked.lens()
        ),
        ("contract", "period", "entity"),
        page=Page(
            "Adjustments",
            "history_edu",
            about="What reopening and adjusting have changed in closed months, who did it, and why.",
            is_used=lambda: MonthChange.objects.exists(),
        ),
        route=AdjustmentRow,
        pack=lambda period, lens: [adjustments_table(period.month, lens=lens)] if period.revision else [],
        rows_a_line=lambda asked: 0,
    ),
    "rollforward": Report(
        lambda asked: roll_forward_table(*balances.closed_range(asked.first, asked.last), bool(asked.by), asked.lens()),
        ("from", "to", "by", *_SCOPE_OPTIONS),
        pack=lambda period, lens: [roll_forward_table(period, period, lens=lens)],
        notes=_of_closed,
        rows_a_line=_unless_broken_down,
    ),
    "accounts": Report(
        lambda asked: accounts_table(*balances.closed_range(asked.first, asked.last), asked.lens(FUNCTIONAL)),
        ("from", "to", *_SCOPE_OPTIONS),
        page=Page("Ledger accounts", "balance", "revenue_accounts"),
        route=AccountRow,
        pack=lambda period, lens: [accounts_table(period, period, in_ledgers(lens))],
        notes=lambda asked: account_notes(balances.closed_period(asked.last)),
        rows_a_line=lambda asked: 0,
    ),
    "tie_out": Report(
        lambda asked: tie_out_table(asked.period or read_book().first_open),
        ("period",),
        pack=lambda period, lens: _if_any(tie_out_table(period.month)),
        rows_a_line=lambda asked: 0,
    ),
    "balances": Report(
        lambda asked: balances.balances_table(
            balances.closed_period(asked.period), None if asked.is_of_whole_book else asked.contracts, asked.lens()
        ),
        ("contract", "period", *_SCOPE_OPTIONS),
        page=Page("Balances", "account_balance", "revenue_balances"),
        pack=lambda period, lens: [balances.balances_table(period, lens=lens)],
        notes=_of_closed,
    ),
    "remaining": Report(
        lambda asked: balances.remaining_table(balances.closed_period(asked.period), bool(asked.by), asked.lens()),
        ("period", "by", *_SCOPE_OPTIONS),
        pack=lambda period, lens: [balances.remaining_with_total(period, lens)],
        notes=lambda asked: _of_closed(asked, remaining=True),
        rows_a_line=_unless_broken_down,
    ),
    COSTS: Report(
        lambda asked: costs_table(*balances.closed_range(asked.first, asked.last), bool(asked.by), asked.lens()),
        ("from", "to", "by", *_SCOPE_OPTIONS),
        page=Page("Commissions", "payments", "revenue_costs", is_used=lambda: Cost.objects.exists()),
        route=CostRollForward,
        route_path="costs/rollforward",
        pack=lambda period, lens: _if_any(costs_table(period, period, lens=lens)),
        rows_a_line=_unless_broken_down,
    ),
    "cost_list": Report(lambda asked: cost_list_table(asked.of_entity), ("contract", "entity")),
    "holds": Report(
        lambda asked: exports.holds_table(_of_contracts(Hold.objects.all(), asked)),
        ("contract", "entity"),
        pack=_holds_released,
    ),
    "amendments": Report(
        _amendments,
        ("contract", "period", "entity"),
        page=Page(
            "Amendments",
            "edit_document",
            about="Each line that an amendment changed, how it was treated, and why.",
            is_used=lambda: Amendment.objects.exists(),
        ),
        route=AmendmentRow,
        pack=lambda period, lens: [_amendments(ReportQuery("amendments", period=period.month, entity=lens.entity))],
    ),
    EVENTS: Report(lambda asked: activity_table(EVENTS, asked.of_entity), ("contract", "entity")),
    INVOICES: Report(lambda asked: activity_table(INVOICES, asked.of_entity), ("contract", "entity")),
    "rates": Report(
        lambda asked: rates_table(),
        (),
        pack=lambda period, lens: _if_any(kept_rates_table(period)),
        rows_a_line=lambda asked: 0,
    ),
    "ssp": Report(lambda asked: ssp_table(), (), rows_a_line=lambda asked: 0),
    "ssp_study": Report(lambda asked: study_table(), ()),
    "ssp_sales": Report(lambda asked: sales_table(), ()),
    "history": Report(_history, ("contract", "entity"), rows_a_line=lambda asked: 2),
}
