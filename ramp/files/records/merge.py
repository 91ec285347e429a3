"""This module finds how a file leaves a contract, from the rows under all of the contract's numbers."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from ramp.engine.core.parsers import quoted
from ramp.engine.sales.joined_orders import order_of
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.validation import InvalidInput
from ramp.files.chunks.parsing import RowProblem
from ramp.files.records.contracts import FileContract, Resolved
from ramp.files.records.joined_orders import Family


class StoredBefore(NamedTuple):
    """This is what the contract has before the file is imported."""

    currency: str = ""
    lines: Mapping[str, SalesLine] = {}
    must_stay: Collection[str] = ()
    source_versions: Mapping[str, int] = {}
    orders: Collection[str] = ()


NOTHING_STORED = StoredBefore()


class _LinesByOrder:
    """These are a contract's lines, grouped by the order that each came from. None stands for all of the orders."""

    def __init__(self, lines: Iterable[SalesLine], orders: Collection[str]) -> None:
        self.orders = orders
        self.groups: dict[str, dict[str, SalesLine]] = {}
        self.replace(None, lines)

    def of(self, order: str | None) -> dict[str, SalesLine]:
        groups = self.groups.values() if order is None else [self.groups.get(order, {})]
        return {line_id: line for group in groups for line_id, line in group.items()}

    def replace(self, order: str | None, lines: Iterable[SalesLine]) -> None:
        if order is None:
            self.groups.clear()
        else:
            self.groups.pop(order, None)
        for line in lines:
            self.groups.setdefault(order_of(line.line_id, self.orders), {})[line.line_id] = line


class Resolution:
    """This is the contract with all of its rows applied. If it has any problem, none of it may be used."""

    def __init__(
        self,
        family: Family,
        default_currency: str,
        standing: StoredBefore = NOTHING_STORED,
        absent: str = "",
        booked: date | None = None,
    ) -> None:
        self.family = family
        self.parts: list[Resolved] = []
        orders = {*standing.orders, *(part.number for part in family.parts)} - {family.number}
        currency, versions = standing.currency, standing.source_versions
        lines = _LinesByOrder(standing.lines.values() if len(family.parts) > 1 else (), orders)
        for part in family.parts:
            # An order's rows change only its own lines, unless they can put a discount in another order's ramp.
            # So only the last part reads and checks all of the lines, and the time is linear in the orders.
            is_apart = part.number in orders and "booking_applies_to" not in part.block.values
            only_order = part.number if is_apart and part is not family.parts[-1] else None
            read = part.resolve(
                default_currency,
                currency,
                lines.of(only_order) if len(family.parts) > 1 else standing.lines,
                absent=absent,
                must_stay=standing.must_stay,
                source_versions=versions,
                booked=booked,
                orders=orders,
            )
            self.parts.append(read)
            currency, versions = read.currency, read.source_versions
            if part is not family.parts[-1]:
                lines.replace(only_order, read.lines)
        self.first, self.last = self.parts[0], self.parts[-1]
        self.refused = any(read.problems for read in self.parts)
        if family.fault:
            self.refuse("parent_contract", family.fault)

    @property
    def given(self) -> list[SalesLine]:
        return [line for read in self.parts for line in read.given.values()]

    @property
    def named(self) -> dict[str, date]:
        return {line_id: day for read in self.parts for line_id, day in read.named.items()}

    def refuse(self, column: str, message: str, line_id: str = "") -> None:
        """Refuse the contract, at the row of a line or, failing that, at the first row that fills the column."""
        places = [
            (part, read, index, read.given.get(index))
            for part, read in zip(self.family.parts, self.parts, strict=True)
            for index in part.rows
        ]
        of_line = (place for place in places if line_id and place[3] and place[3].line_id == line_id)
        filled = (
            place for place in places if column in place[0].block.values and place[0].block.values[column][place[2]]
        )
        part, read, index, _ = next(of_line, None) or next(filled, places[0])
        read.problems.append(part.block.problem(index, column, message))
        self.refused = True

    def refuse_for(self, error: InvalidInput) -> None:
        """Refuse the contract for an error whose problems name lines by their position in the contract."""
        for field, message, position in error.problems:
            line_id = "" if position is None else self.last.lines[position].line_id
            self.refuse(field if field in (*SalesLine._fields, "entity") else "", message, line_id)

    def refusals(self) -> list[tuple[FileContract, str, Sequence[RowProblem]]]:
        """Return the rows under each number, with their currency and problems. They go in together or not at all."""
        pairs = list(zip(self.family.parts, self.parts, strict=True))
        at_fault = next(part.number for part, read in pairs if read.problems)
        message = f"It is one contract with {quoted(at_fault)}, which is refused. Correct that, and import both again."
        return [
            (part, read.currency, sorted(read.problems) or [part.block.problem(part.rows[0], "", message)])
            for part, read in pairs
        ]
