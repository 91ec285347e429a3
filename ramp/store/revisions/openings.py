"""Opening positions: the revenue that a contract's lines earned before the book took them over."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from ramp.engine.amendments.replay import Stage
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month
from ramp.engine.sales.line import SalesLine
from ramp.store.book import Book
from ramp.store.contracts import StoredContract
from ramp.store.db import bulk
from revenue.models import Line, Opening, Restatement


class Position(NamedTuple):
    contractual: Money
    adjustment: Money
    scheduled: Money
    """What the line's schedule gives for the same months."""

    @property
    def difference(self) -> Money:
        """What the first open month catches up, because `recognised_to_date` is not what the schedule gives."""
        return self.scheduled - self.contractual - self.adjustment


class Taken(NamedTuple):
    """A contract's new opening positions, which replace any that it had."""

    through: Month
    period: Month
    lines: Mapping[str, Position]


def is_unfixed(contract: StoredContract, book: Book) -> bool:
    """Whether it has been given an opening position that no close has fixed."""
    return contract.kept.opening_taken > book.last_closed


def opening_to_take(before: StoredContract | None, lines: Sequence[SalesLine], asked: bool, book: Book) -> Month:
    """The last month of the opening position that this change is to take, if it is to take one."""
    if before is None or before.version == 0:
        return book.closed_through if asked or book.going_live else ""
    kept = before.kept
    if kept.opening_through and not kept.opening_taken:
        return kept.opening_through
    if is_unfixed(before, book):
        restated = (
            asked or kept.opening_provisional or not before.openings or _recognised(lines) != _recognised(before.inputs)
        )
        return kept.opening_through if restated else ""
    return book.closed_through if asked and not (before.posted or kept.opening_through) else ""


def _recognised(lines: Iterable[SalesLine]) -> dict[str, Money]:
    return {line.line_id: line.recognised_to_date for line in lines if line.recognised_to_date is not None}


def take(stage: Stage, through: Month, book: Book) -> Taken:
    """Of a `recognised_to_date`, what the price does not account for is adjustment revenue, if there is a carve."""
    positions, schedules = {}, stage.schedules()
    for row in stage.allocation.sheet.rows:
        entries = schedules[row.line.line_id]
        contractual = sum(amount for month, amount, _ in entries if month <= through)
        adjustment = sum(amount for month, _, amount in entries if month <= through)
        position = Position(contractual, adjustment, contractual + adjustment)
        if (given := row.line.recognised_to_date) is not None:
            contractual = contractual if adjustment else given
            position = position._replace(contractual=contractual, adjustment=given - contractual)
        if any(position):
            positions[row.line.line_id] = position
    return Taken(through, book.closed_through if book.going_live else book.first_open, positions)


def amounts_of(taken: Taken) -> dict[str, tuple[Money, Money]]:
    return {
        line_id: (p.contractual, p.adjustment) for line_id, p in taken.lines.items() if p.contractual or p.adjustment
    }


def restatement(
    taken: Taken, before: StoredContract, stage: Stage, line_ids: Collection[str]
) -> dict[str, tuple[Money, Money]]:
    """What brings these lines from their fixed positions to those taken.

    One that has its `recognised_to_date` stays.
    """
    differences = {}
    for row in stage.allocation.sheet.rows:
        line_id = row.line.line_id
        was, now = before.openings.get(line_id, (0, 0)), taken.lines.get(line_id, Position(0, 0, 0))
        is_as_given = row.line.recognised_to_date == sum(was) and not row.cancelled
        if line_id in line_ids and not is_as_given and was != (now.contractual, now.adjustment):
            differences[line_id] = now.contractual - was[0], now.adjustment - was[1]
    return differences


def insert_restatements(restated: Mapping[int, Mapping[str, tuple[Money, Money]]], month: Month) -> None:
    if restated:
        lines = Line.objects.filter(contract_id__in=list(restated)).values_list("pk", "contract_id", "line_id")
        rows = [(pk, month, *restated[owner][line_id]) for pk, owner, line_id in lines if line_id in restated[owner]]
        bulk.insert(Restatement, ("line_id", "period", "contractual", "adjustment"), rows)


def delete_openings(contract_ids: Sequence[int]) -> None:
    if contract_ids:
        Opening.objects.filter(line__contract_id__in=contract_ids).delete()


def insert_openings(taken: Mapping[int, Taken]) -> None:
    if not taken:
        return
    amounts = {pk: amounts_of(opening) for pk, opening in taken.items()}
    rows = [
        (pk, taken[contract_id].through, taken[contract_id].period, *amounts[contract_id][line_id])
        for pk, contract_id, line_id in Line.objects.filter(contract_id__in=list(taken)).values_list(
            "pk", "contract_id", "line_id"
        )
        if line_id in amounts[contract_id]
    ]
    bulk.insert(Opening, ("line_id", "through", "period", "contractual", "adjustment"), rows)
