"""These tables can be exported. Their rows are lazy, so read them inside a snapshot."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from ramp.engine.allocation.checklist import describe_lines
from ramp.engine.allocation.figures import Figures
from ramp.engine.allocation.findings import find_cause
from ramp.engine.columns import FIGURE_COLUMNS, SCALES, line_values, written
from ramp.engine.contracts.stored import Header, StoredContract, Summary
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import Month
from ramp.engine.sales.line import SalesLine, inside_name, line_order, outside_name
from ramp.files.columns.headers import INPUT_COLUMNS
from ramp.files.columns.kinds import DATE_COLUMNS, KINDS, LATER_ALIASES, LINES
from ramp.files.detect import price_units
from ramp.files.writers.tables import DAY, NUMBER, TEXT, WHOLE, Table, Written
from ramp.reports.contracts.history import Change, changes_in
from ramp.reports.holds import revenue_kept_out
from ramp.reports.monthly import line_waterfall
from ramp.reports.monthly.scoped_lines import lines_in_scope
from ramp.store.allocation_columns import allocation_columns
from ramp.store.contracts import batches, by_number, each_contract
from ramp.store.db.bulk import in_pages
from ramp.store.report_scope import PLAIN, ReportScope
from revenue.choices import JobKind
from revenue.lookups import ByCodePoint
from revenue.models import Contract, Event, Hold, Job

ALLOCATION_COLUMNS = (
    *INPUT_COLUMNS,
    "status",
    "hold_codes",
    "warnings",
    *FIGURE_COLUMNS,
    *map(outside_name, LATER_ALIASES),
    "entity",
)
_ALLOCATION_SUMS = ("ext_sell_price", "relative_net_revenue", "net_revenue", "relative_carve", "ramp_carve", "carve")
_WATERFALL_SUMS = ("contractual", "adjustment", "net_revenue")
HOLD_COLUMNS = (
    *("contract", "code", "zuora_code", "status", "subject", "message", "lines", "fix"),
    *("raised_at", "raised_by", "ended_at", "ended_by", "reason", "comment"),
    *("customer", "currency", "revenue_held", "age_days", "owner"),
)


def in_order(stored: StoredContract) -> list[tuple[SalesLine, Figures]]:
    return sorted(((line, figures) for _, line, figures in stored.lines.values()), key=lambda pair: line_order(pair[0]))


def allocation_rows(
    header: Header, summary: Summary, lines: Iterable[tuple[SalesLine, Figures]], entity: str = ""
) -> Iterator[list[object]]:
    shared = {
        "entity": entity or None,
        "contract": header.number,
        "customer": header.customer or None,
        "currency": header.currency,
        "status": summary.status,
        "hold_codes": summary.hold_codes or None,
        "warnings": summary.warnings or None,
    }
    for line, figures in lines:
        values = line_values(line, header.currency, figures) | shared
        yield [values[inside_name(name)] for name in ALLOCATION_COLUMNS]


def allocations_table(contracts: QuerySet[Contract]) -> Table:
    rows = (
        row
        for stored in each_contract(by_number(contracts))
        for row in allocation_rows(stored.header, stored.summary, in_order(stored), stored.kept.entity)
    )
    return Table("Allocations", ALLOCATION_COLUMNS, rows, _ALLOCATION_SUMS, batches=_written_allocations(contracts))


def _written_allocations(contracts: QuerySet[Contract]) -> Iterator[list[Written]]:
    for ids in batches(by_number(contracts)):
        if columns := allocation_columns(ids, wide_as_text=True):
            runs = [(currency, len(list(same))) for currency, same in groupby(columns["currency"])]
            yield [_written(name, columns[inside_name(name)], runs) for name in ALLOCATION_COLUMNS]


def _written(name: str, values: Sequence[Any], currencies: list[tuple[str, int]]) -> Written:
    """Return a column as text. `currencies` has each run of lines in one currency, with its length."""
    if name in SCALES:
        if values.count(None) == len(values):
            return Written(NUMBER, [""] * len(values))
        left = iter(values)
        return Written(
            NUMBER, list(chain.from_iterable(written(name, islice(left, n), code) for code, n in currencies))
        )
    if name in DATE_COLUMNS or name == "term_days":
        texts = {value: "" if value is None else str(value) for value in set(values)}
        return Written(WHOLE if name == "term_days" else DAY, list(map(texts.__getitem__, values)))
    return Written(TEXT, values)


def waterfall_table(
    contracts: QuerySet[Contract], month: Month = "", undated: bool = False, lens: ReportScope = PLAIN
) -> Table:
    """Return each line's revenue by month. With `undated`, undated revenue gets a last row that has no period."""
    rows = (row for ids in batches(by_number(contracts)) for row in _waterfall_rows(ids, month, undated, lens))
    return Table("Waterfall", line_waterfall.COLUMNS, rows, _WATERFALL_SUMS, ("currency", "state"))


def _waterfall_rows(ids: Sequence[int], month: Month, undated: bool, lens: ReportScope) -> Iterator[Sequence[object]]:
    for due, months, _ in lines_in_scope(ids, lens, undated):
        yield from line_waterfall.due_rows(due, (own for own in months if month in ("", own.period)))


def holds_table(holds: QuerySet[Hold], name: str = "Holds") -> Table:
    return Table(name, HOLD_COLUMNS, _hold_rows(holds.order_by(ByCodePoint("contract_number"), "pk")))


def _hold_rows(holds: QuerySet[Hold]) -> Iterator[tuple[object, ...]]:
    left = in_pages(holds.select_related("contract", "owner"))
    while some := list(islice(left, 200)):
        kept_out = revenue_kept_out(some)
        for hold in some:
            customer, currency = (hold.contract.customer, hold.contract.currency) if hold.contract else ("", "")
            amount = to_money(kept_out[hold.pk], currency) if hold.pk in kept_out else None
            age = ((hold.ended_at or timezone.now()) - hold.raised_at).days
            yield *_hold_row(hold), customer, currency, amount, age, hold.owner.get_username() if hold.owner else ""


def _hold_row(hold: Hold) -> tuple[object, ...]:
    cause = find_cause(hold.code, hold.variant)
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
    """Return the refused contracts whole, with their errors, to be corrected and uploaded again.

    What the import's options said of every row goes into columns, so that the upload does not need those options.
    """
    if job.kind not in (JobKind.IMPORT, JobKind.PREVIEW):
        return Table("Refused", ["source_row", "error"], [])
    refusals = job.refusals.order_by(ByCodePoint("contract_number"))
    first, kind = refusals.first(), KINDS[job.options["read"].get("kind", LINES)]
    from_options = {
        "booking_date": job.options.get("booked"),
        "amendment_effective_date": job.options.get("effective"),
        price_units.COLUMN: price_units.price_units_of(job.reading.get("layout", {})),
    }
    defaults = {name: value for name, value in from_options.items() if value}
    given = [name for name in kind.aliases if first and (name in first.rows[0] or name in defaults)]
    columns = [*given, "source_row", "error", *(defaults.keys() & {price_units.COLUMN})]
    rows = (row for refusal in in_pages(refusals, 50) for row in refusal.rows)
    return Table("Refused", columns, ([row.get(name) or defaults.get(name, "") for name in columns] for row in rows))


def history_table(events: QuerySet[Event]) -> Table:
    """Return a row for each value that changed."""
    columns = ("at", "by", "through", "what", "contract", "note", "line_id", "value", "before", "after")
    rows = (
        (
            timezone.localtime(event.at).replace(microsecond=0),
            *(event.actor, event.get_door_display(), event.get_action_display(), event.contract_number, event.note),
            *change,
        )
        for event in in_pages(events.order_by("pk"))
        for change in changes_in(event) or [Change(None, "", None, None)]
    )
    return Table("History", columns, rows)
