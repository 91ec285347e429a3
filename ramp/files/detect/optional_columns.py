"""This module notices when a header that we know stands over something else, so that such a file imports as it always
did.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import repeat

from ramp.engine.columns import label
from ramp.engine.core.parsers import Invalid, parse_date, quoted
from ramp.engine.sales.line import outside_name
from ramp.files.chunks.layout import ROW, Columns, Layout
from ramp.files.columns.headers import key
from ramp.files.columns.kinds import NUMBER_COLUMNS, OPTIONAL_COLUMNS
from ramp.files.options import FileRefused, ReadOptions
from ramp.files.values.cells import Memo
from ramp.files.values.dates import DateEvidence, read_date
from ramp.files.values.numbers import DecimalEvidence

CELLS_KEPT = 20_000
_HOLDS = {"booking_date": "dates", "parent_contract": "the numbers of contracts", "concession": "Y or N"}


class OptionalColumns:
    """A column that was mapped always counts.

    So does one under our own name, if any of its cells can be read as such.
    """

    def __init__(self, layout: Layout, options: ReadOptions) -> None:
        mapped = {column.strip() for columns in options.map.values() for column in columns.split(",")}
        self.layout, self.dates = layout, DateEvidence()
        self.cells = {
            name: dict[str, str]() for name in OPTIONAL_COLUMNS if name in layout.headers and name not in mapped
        }
        """Each column's distinct cells, each with a row that has it."""

    def see(self, columns: Columns) -> None:
        for name, cells in self.cells.items():
            if len(cells) < CELLS_KEPT:
                cells.update(zip(columns[name], columns[ROW], strict=True))
        if "booking_date" in self.cells:
            self.dates.see(columns["booking_date"], columns[ROW])

    def decide(
        self, dates: DateEvidence, decimals: DecimalEvidence, are_contracts: Callable[[Collection[str]], bool]
    ) -> list[str]:
        """Tell the layout what to ignore, and add the dates and numbers that count to the evidence."""
        notes = []
        for name in self.cells:
            if not self._counts(name, dates, are_contracts):
                self.layout.ignored = [*self.layout.ignored, name]
                header = self.layout.headers[name]
                notes.append(
                    f"Ignored {quoted(header)}, which cannot be read as {_HOLDS.get(name, label(name).lower())}. "
                    f"If it is the {outside_name(name)}, say so with --map '{header}={outside_name(name)}'."
                )
            elif name == "booking_date":
                dates.add(self.dates)
            elif name in NUMBER_COLUMNS and not self.layout.decimal:
                decimals.see(list(self.cells[name]), list(self.cells[name].values()), repeat(""), False)
        return notes

    def _counts(self, name: str, dates: DateEvidence, are_contracts: Callable[[Collection[str]], bool]) -> bool:
        ours = key(self.layout.headers[name]) == key(name)
        reader = Memo(self._as_date if name == "booking_date" else partial(self._with_either_mark, name))
        values = list(filter(None, map(reader.__getitem__, self.cells[name])))
        good = [value for value in values if not isinstance(value, Invalid)]
        if not values or (ours and good):
            return True
        if len(good) < len(values):
            return False
        if name == "parent_contract":
            return are_contracts(good)
        return name != "booking_date" or bool(self.layout.date_order) or self._has_one_order(dates)

    def _as_date(self, cell: str) -> object:
        with suppress(Invalid):
            return parse_date(read_date(cell, "mdy", self.layout.date_epoch))
        return parse_date(read_date(cell, "dmy", self.layout.date_epoch))

    def _with_either_mark(self, name: str, cell: str) -> object:
        with suppress(Invalid):
            return replace(self.layout, decimal=self.layout.decimal or "dot").reader(name)(cell)
        return replace(self.layout, decimal=self.layout.decimal or "comma").reader(name)(cell)

    def _has_one_order(self, dates: DateEvidence) -> bool:
        together = DateEvidence()
        together.add(dates)
        together.add(self.dates)
        try:
            together.decide()
        except FileRefused:
            return False
        return True
