"""This module finds the figures that are stored for each line, and the summary that is stored for the contract."""

from collections.abc import Mapping, Sequence
from datetime import date

from ramp.engine.allocation.figures import Figures
from ramp.engine.allocation.worksheet import SHARED, Row
from ramp.engine.amendments.replay import ReplayedVersion
from ramp.engine.contracts.holds import HoldChanges
from ramp.engine.contracts.stored import ALLOCATED, ON_HOLD, RELEASED, Header, Summary
from ramp.engine.core.amounts import Money
from ramp.engine.sales.line import SalesLine


def figures_to_store(
    stage: ReplayedVersion, holds: HoldChanges, posted: Mapping[str, tuple[Money, Money]]
) -> list[Figures]:
    """Return each line's figures with its undated revenue. If blocking holds were released, lines earn as sold."""
    allocation = stage.allocation
    if holds.blocked:
        return allocation.figures
    figures = allocation.as_sold() if allocation.blocked else allocation.figures
    for index, row in enumerate(allocation.sheet.rows):
        if row.days is None or row.line.recognition:
            undated = stage.undated(row, sum(posted.get(row.line.line_id, ())))
            figures[index] = figures[index]._replace(undated=undated)
    return figures


def summarise(
    header: Header, stage: ReplayedVersion, figures: Sequence[Figures], holds: HoldChanges, treatment: str
) -> Summary:
    """Return the columns by which lists show, filter and sort the contract."""
    allocation = stage.allocation
    rows = allocation.sheet.rows
    lines = [row.line for row in rows]
    start, end = _term(rows, figures)
    conceded = stage.activity.conceded if stage.activity.invoices else 0
    return Summary(
        status=_status(holds),
        hold_codes=" ".join(sorted(holds.open_codes)),
        warnings=" ".join(sorted({warning.code for warning in allocation.warnings})),
        as_sold=allocation.blocked and not holds.blocked,
        treatment=treatment,
        method=" ".join(sorted({row.method for group in allocation.sheet.groups for row in group.rows})),
        line_count=len(rows),
        total_price=sum([row.price for row in rows]) + conceded,
        carve_moved=None if holds.blocked else _carved_in(figures),
        start_date=start,
        end_date=end,
        term_days=(end - start).days + 1 if start and end else None,
        search_text=_search_text(header, lines),
        undated=sum([own.undated for own in figures if own.undated]),
        conceded=conceded,
        has_dimensions=any(line.department or line.line_class or line.location for line in lines),
    )


def _status(holds: HoldChanges) -> str:
    if holds.open_codes:
        return ON_HOLD
    return RELEASED if holds.released else ALLOCATED


def _term(rows: Sequence[Row], figures: Sequence[Figures]) -> tuple[date | None, date | None]:
    """Return the first and last day of service. There is no last day if any line runs on without an end."""
    live = [row.line for row in rows if not row.cancelled and row.kind != SHARED] or [row.line for row in rows]
    if not live:
        return None, None
    if any(own.open_ended for own in figures) or any(line.end_date is None and line.evergreen for line in live):
        return live[0].start_date, None
    return live[0].start_date, max([line.end_date or line.start_date for line in live])


def _carved_in(figures: Sequence[Figures]) -> Money:
    """Return the revenue that allocation moved between lines, which is the sum of the positive carves."""
    return sum([own.carve for own in figures if own.carve and own.carve > 0])


def _search_text(header: Header, lines: Sequence[SalesLine]) -> str:
    ramp_refs = sorted({line.ramp_deal_ref for line in lines})
    products = sorted({line.product for line in lines})
    line_ids = [line.line_id for line in lines]
    return "\n".join([header.number, header.customer, *ramp_refs, *products, *line_ids]).casefold()
