"""Tables for people at a terminal."""

from collections.abc import Iterable, Sequence
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from django.core.management.base import OutputWrapper
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ramp.engine.findings import CAUSES
from ramp.engine.review import describe_lines
from ramp.reports.contract import ContractReport
from ramp.reports.waterfall import by_period, revised_months
from ramp.store.revision import Revision


class Terminal:
    def __init__(self, out: OutputWrapper) -> None:
        # Wider than any table, so that a figure is never cut short to fit the window.
        self.console = Console(file=out._out, width=2000, markup=False, emoji=False, highlight=False)

    def table(
        self, headers: Sequence[str], rows: Iterable[Sequence[Any]], total: Sequence[Any] = (), left: int = 1
    ) -> None:
        table = Table(box=box.SIMPLE, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1), show_footer=bool(total))
        for index, header in enumerate(headers):
            footer = _cell(total[index]) if total else ""
            table.add_column(header, footer, justify="left" if index < left else "right", no_wrap=True)
        for row in rows:
            table.add_row(*map(_cell, row))
        self.console.print(table)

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
            self.console.print(f"  {describe_lines(finding.lines)}\n  {CAUSES[finding.code].fix}", soft_wrap=True)
        for warning in revision.allocation.warnings:
            self.console.print(f"Warning {warning.code}: {warning.message}", style="yellow")
        if waterfall and (months := [month for _, months in revised_months(revision) for month in months]):
            self.console.print()
            periods, (total,) = (by_period(months, header.currency, grain) for grain in ("month", "all"))
            self.table(
                ("Period", "State", "Contractual", "Adjustment", "Net revenue"),
                [row[:5] for row in periods],
                total[:5],
                2,
            )
        self.console.print()


def _percent(value: Decimal | None) -> Decimal | None:
    return None if value is None else value.quantize(Decimal("0.01"), ROUND_HALF_UP)


def _cell(value: Any) -> Text:
    return Text("" if value is None else f"{value:,f}" if isinstance(value, Decimal) else str(value))
