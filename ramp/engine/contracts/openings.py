"""An opening position is the revenue that a contract earned before this book took it over. This module works it out."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from ramp.engine.amendments.replay import ReplayedVersion
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month
from ramp.engine.sales.line import SalesLine


class Position(NamedTuple):
    """This is one line's part of an opening position."""

    contractual: Money
    adjustment: Money
    scheduled: Money
    """The line's own schedule gives this much for the same months."""

    @property
    def difference(self) -> Money:
        """Return what the first open month catches up, because `recognised_to_date` differs from the schedule."""
        return self.scheduled - self.contractual - self.adjustment


class OpeningPosition(NamedTuple):
    """This is a contract's new opening position, which replaces any that it had."""

    through: Month
    period: Month
    lines: Mapping[str, Position]


def is_unfixed(contract: StoredContract, book: Book) -> bool:
    """Return whether the contract has an opening position that no close has fixed yet."""
    return contract.kept.opening_taken > max(book.last_closed, book.reopened_through)


def opening_to_take(before: StoredContract | None, lines: Sequence[SalesLine], asked: bool, book: Book) -> Month:
    """Return the last month of the opening position that this change takes, or an empty string if it takes none."""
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


def take_opening_position(stage: ReplayedVersion, through: Month, book: Book) -> OpeningPosition:
    """Return the opening position through a month, from the schedule or from each line's `recognised_to_date`.

    If a line has a carve, the part of `recognised_to_date` that its price does not account for is adjustment revenue.
    """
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
    return OpeningPosition(through, book.closed_through if book.going_live else book.first_open, positions)


def amounts_of(taken: OpeningPosition) -> dict[str, tuple[Money, Money]]:
    """Return the position's contractual and adjustment revenue by line id, leaving out lines that have none."""
    return {
        line_id: (p.contractual, p.adjustment) for line_id, p in taken.lines.items() if p.contractual or p.adjustment
    }


def restatement(
    taken: OpeningPosition, before: StoredContract, stage: ReplayedVersion, line_ids: Collection[str]
) -> dict[str, tuple[Money, Money]]:
    """Return what brings these lines from their fixed positions to the new one.

    A line stays as it is if its fixed position already equals its `recognised_to_date`.
    """
    differences = {}
    for row in stage.allocation.sheet.rows:
        line_id = row.line.line_id
        was, now = before.openings.get(line_id, (0, 0)), taken.lines.get(line_id, Position(0, 0, 0))
        is_as_given = row.line.recognised_to_date == sum(was) and not row.cancelled
        if line_id in line_ids and not is_as_given and was != (now.contractual, now.adjustment):
            differences[line_id] = now.contractual - was[0], now.adjustment - was[1]
    return differences
