"""The tables that can be exported. Their rows are lazy: consume them inside a snapshot."""

from collections.abc import Iterable, Iterator
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from ramp.engine.allocation import Figures
from ramp.engine.columns import FIGURE_COLUMNS, line_values
from ramp.engine.findings import CAUSES
from ramp.engine.inputs import SalesLine, line_order
from ramp.engine.months import Month
from ramp.engine.review import describe_lines
from ramp.files.headers import INPUT_COLUMNS
from ramp.files.tables import Table
from ramp.reports import waterfall
from ramp.store.contracts import Header, StoredContract, Summary, batches, each_contract
from revenue.models import Contract, Hold, Job

ALLOCATION_COLUMNS = (*INPUT_COLUMNS, "status", "hold_codes", "warnings", *FIGURE_COLUMNS)
_ALLOCATION_SUMS = ("ext_sell_price", "relative_net_revenue", "net_revenue", "relative_carve", "ramp_carve", "carve")
_WATERFALL_SUMS = ("contractual", "adjustment", "net_revenue")
HOLD_COLUMNS = (
    *("contract", "code", "zuora_code", "status", "subject", "message", "lines", "fix"),
    *("raised_at", "raised_by", "ended_at", "ended_by", "reason", "comment"),
)


def in_order(stored: StoredContract) -> list[tuple[SalesLine, Figures]]:
    return sorted(((line, figures) for _, line, figures in stored.lines.values()), key=lambda pair: line_order(pair[0]))


def allocation_rows(
    header: Header, summary: Summary, lines: Iterable[tuple[SalesLine, Figures]]
) -> Iterator[list[Any]]:
    shared = {
        "contract": header.number,
        "customer": header.customer or None,
        "currency": header.currency,
        "status": summary.status,
        "hold_codes": summary.hold_codes or None,
        "warnings": summary.warnings or None,
    }
    for line, figures in lines:
        values = line_values(line, header.currency, figures) | shared
        yield [values[name] for name in ALLOCATION_COLUMNS]


def allocations_table(contracts: QuerySet[Contract]) -> Table:
    rows = (
        row
        for stored in each_contract(contracts.order_by("number"))
        for row in allocation_rows(stored.header, stored.summary, in_order(stored))
    )
    return Table("Allocations", ALLOCATION_COLUMNS, rows, _ALLOCATION_SUMS)


def waterfall_table(contracts: QuerySet[Contract], month: Month = "") -> Table:
    rows = (
        row
        for ids in batches(contracts.order_by("number"))
        for due, months in waterfall.stored_months(ids)
        for row in waterfall.rows_of(
            due.contract.header, due.line.line_id, (m for m in months if month in ("", m.period))
        )
    )
    return Table("Waterfall", waterfall.COLUMNS, rows, _WATERFALL_SUMS, ("currency", "state"))


def holds_table(holds: QuerySet[Hold]) -> Table:
    return Table("Holds", HOLD_COLUMNS, map(_hold_row, holds.order_by("contract_number", "pk").iterator()))


def _hold_row(hold: Hold) -> tuple[Any, ...]:
    cause = CAUSES[hold.code]
    raised, ended = (
        timezone.localtime(t).replace(microsecond=0) if t else None for t in (hold.raised_at, hold.ended_at)
    )
    return (
        *(hold.contract_number, hold.code, cause.zuora_code, hold.status, hold.subject, hold.message),
        *(
            describe_lines(hold.lines),
            cause.fix,
            raised,
            hold.raised_by,
            ended,
            hold.ended_by,
            hold.reason,
            hold.comment,
        ),
    )


def refusals_table(job: Job) -> Table:
    """The refused contracts, whole, with their errors: to correct and upload again."""
    refusals = job.refusals.order_by("contract_number")
    first = refusals.first()
    columns = [*(name for name in INPUT_COLUMNS if first and name in first.rows[0]), "source_row", "error"]
    rows = ([row[name] for name in columns] for refusal in refusals.iterator(50) for row in refusal.rows)
    return Table("Refused", columns, rows)
