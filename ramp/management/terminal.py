"""This module prints tables for people at a terminal."""

from collections.abc import Iterable, Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from django.core.management.base import OutputWrapper

from ramp.engine.allocation.checklist import describe_lines
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Revision
from ramp.reports.contracts.detail import ContractReport
from ramp.reports.currencies import STARTING_HEADERS, starting_or_why_not
from ramp.reports.monthly.line_waterfall import PeriodTotal, by_period, revised_months
from ramp.reports.previews.effects import Moved, Shown


class Terminal:
    def __init__(self, out: OutputWrapper) -> None:
        from rich.console import Console  # Slow to import, and many commands print no table.

        # Wider than any table, so that a figure is never cut short to fit the window.
        self.console = Console(file=out._out, width=2000, markup=False, emoji=False, highlight=False)

    def table(
        self, headers: Sequence[str], rows: Iterable[Sequence[Any]], total: Sequence[Any] = (), left: int = 1
    ) -> None:
        from rich import box
        from rich.table import Table

        table = Table(box=box.SIMPLE, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1), show_footer=bool(total))
        for index, header in enumerate(headers):
            footer = _cell(total[index]) if total else ""
            table.add_column(header, footer, justify="left" if index < left else "right", no_wrap=True)
        for row in rows:
            table.add_row(*map(_cell, row))
        self.console.print(table)

    def effect(self, effect: Shown) -> None:
        """Print what a change does to money, by currency and then for the contracts that move most."""

        def cells(moved: Moved) -> list[Any]:
            return [value for name, value in moved._asdict().items() if name != "contract"]

        amounts = ("Price before", "after", f"{effect.month} revenue before", "after", "Catch-up before", "after")
        if not effect.totals:
            self.console.print("No contract's price or revenue would move.")
            return
        self.table(("Currency", *amounts), map(cells, effect.totals))
        if effect.movers:
            self.console.print("Largest movers:")
            self.table(("Contract", "Currency", *amounts), ([m.contract, *cells(m)] for m in effect.movers), left=2)

    def starting(self, book: Book) -> None:
        totals, note = starting_or_why_not(book)
        if note:
            self.console.print(note)
        if totals:
            self.console.print(f"These balances enter their ledgers in {book.first_open}. Tie them out with tie_out.")
            self.table(STARTING_HEADERS, totals, left=2)

    def differences(self, rows: Iterable[Sequence[Any]]) -> None:
        self.table(("Contract", "Line", "Currency", "Recognised to date", "By its schedule", "Catch-up"), rows, left=3)

    def contract(self, revision: Revision, waterfall: bool) -> None:
        report, header = ContractReport(revision), revision.header
        status = revision.summary.status.replace("_", " ")
        self.console.print("  ".join(filter(None, (*header, status))), style="bold")
        totals = report.totals()
        rows = [
            [line[name] for name in ("line_id", "ramp_deal_ref", "start_date", "term_days", "quantity", "price")]
            + [line["relative_net_revenue"], _percent(line["ramp_alloc_pct"]), line["net_revenue"], line["carve"]]
            for section in report.sections()
            for line in section.lines
        ]
        self.table(
            ("Line", "Ramp", "Start", "Days", "Qty", "Price", "Relative", "Ramp %", "Net revenue", "Carve"),
            rows,
            (
                "Total",
                *[""] * 4,
                totals["price"],
                totals["relative_net_revenue"],
                "",
                totals["net_revenue"],
                totals["carve"],
            ),
            left=3,
        )
        for finding in revision.allocation.findings:
            self.console.print(f"Hold {finding.code}: {finding.message}", style="bold red")
            self.console.print(f"  {describe_lines(finding.lines)}\n  {finding.fix}", soft_wrap=True)
        for warning in revision.allocation.warnings:
            self.console.print(f"Warning {warning.code}: {warning.message}", style="yellow")
            self.console.print(f"  {warning.fix}", soft_wrap=True)
        if waterfall and (
            months := [month for _, months in revised_months(revision, undated=True) for month in months]
        ):
            self.console.print()
            periods, totals_by_state = (by_period(months, header.currency, grain) for grain in ("month", "all"))
            *others, total = totals_by_state
            self.table(
                ("Period", "State", "Contractual", "Adjustment", "Net revenue"),
                map(_period_cells, periods + others),
                _period_cells(total),
                2,
            )
        self.console.print()


def _period_cells(row: PeriodTotal) -> tuple[object, ...]:
    return row.period, row.state, row.contractual, row.adjustment, row.net_revenue


def _percent(value: Decimal | None) -> Decimal | None:
    return None if value is None else value.quantize(Decimal("0.01"), ROUND_HALF_UP)


def _cell(value: object) -> str:
    """Return a cell's text. The console reads no markup, so it stays text."""
    return "" if value is None else f"{value:,f}" if isinstance(value, Decimal) else str(value)
