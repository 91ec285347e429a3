"""This module holds the plan for reading a file: where each column comes from, and which rows count.

Rules about an export, and signs in an unknown file, work on a `Reading`. A file that none concerns passes untouched.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal, InvalidOperation
from itertools import chain, islice
from typing import TypeAlias

from ramp.engine.core.amounts import DECIMALS
from ramp.engine.core.parsers import AMOUNT_DIGITS, Invalid, quoted
from ramp.engine.core.wording import counted
from ramp.files.columns.headers import IGNORE, exact_key, match_columns
from ramp.files.columns.kinds import INVOICES, LINES
from ramp.files.formats.base import NUMBER_CELL, Source
from ramp.files.options import FileRefused, ReadOptions, some
from ramp.files.values.cells import unwrap
from ramp.files.values.numbers import read_number

SAMPLE_ROWS, ROWS_NAMED = 200, 6
_VOIDING = "A void or deleted row cancels the stored one. Leaving out any other removes nothing."
Row: TypeAlias = list[str]
Cell: TypeAlias = Callable[[Row], str]


def plain(cell: str) -> str:
    """Return a cell without its padding and case, so that it can be compared."""
    return cell.removeprefix(NUMBER_CELL).strip('=" \t\xa0').casefold()


def number(cell: str, mark: str = "") -> Decimal | None:
    """Return the cell as a number, or None if it is not one. With no decimal mark given, a dot is tried first."""
    for own in (mark,) if mark else ("dot", "comma"):
        with suppress(Invalid, InvalidOperation):
            value = Decimal(read_number(cell, own, dash_is_zero=True))
            if value.is_finite() and abs(value.adjusted()) <= 2 * AMOUNT_DIGITS:
                return value
    return None


def as_cell(value: Decimal) -> str:
    return f"{NUMBER_CELL}{value:f}"


def is_filled(cell: str) -> bool:
    with suppress(Invalid):
        return bool(unwrap(cell))
    return True


@dataclass
class LeftOut:
    rows: list[str] = field(default_factory=list)
    count: int = 0
    totals: dict[str, Decimal] = field(default_factory=dict)


class Reading:
    def __init__(self, source: Source, options: ReadOptions, with_results: bool = False) -> None:
        self.source, self.options, self.header = source, options, source.header
        first = list(islice(source.rows, SAMPLE_ROWS))
        source.rows = chain(first, source.rows)
        self.sample = [self.padded(row) for row in first if any(row)]
        self.columns = match_columns(self.header, options, with_results)
        self.mapped = {name.strip() for names in options.map.values() for name in names.split(",")}
        """Those of our columns that the user chose."""
        self.derived: dict[str, Cell] = {}
        """How a column's cell is made, where it is not just the one at its place in `columns`."""
        self.filters: list[Cell] = []
        """Each says why a row is left out, or nothing."""
        self.used: set[int] = set()
        self.price = "ext_sell_price" if options.kind == LINES else "amount"
        self.row_number = 0
        self.said: list[str] = []
        self.done: Counter[str] = Counter()
        """Sentences about what was done to rows, each with a place for how many."""
        self.left_out: dict[str, LeftOut] = {}
        self.on_leaving_out: Callable[[Row], None] = lambda row: None
        self.passed = 0
        self.home_currency = ""
        """The invoices' exchange rates lead to this currency, if the file shows which it is."""
        self._places = {exact_key(cell): index for index, cell in reversed(list(enumerate(self.header)))}
        self._ignored = {exact_key(theirs) for theirs, ours in options.map.items() if ours == IGNORE}

    def padded(self, row: Row) -> Row:
        return row if len(row) >= len(self.header) else row + [""] * (len(self.header) - len(row))

    def place(self, name: str) -> int | None:
        """Return the position of a header, or None if the file lacks it or the user said to ignore it."""
        return None if exact_key(name) in self._ignored else self._places.get(exact_key(name))

    def free(self) -> dict[int, str]:
        """Return the headers that nothing has taken, by position."""
        taken = {*self.columns.values(), *self.used}
        names = ((index, cell.strip()) for index, cell in enumerate(self.header) if index not in taken)
        return {index: name for index, name in names if name and exact_key(name) not in self._ignored}

    def values_at(self, index: int) -> list[str]:
        """Return the distinct values that the first rows have at this position."""
        return list(
            dict.fromkeys(text for row in self.sample if (text := row[index].removeprefix(NUMBER_CELL).strip()))
        )

    def cell(self, column: str) -> Cell:
        if column in self.derived:
            return self.derived[column]
        index = self.columns.get(column)
        return (lambda row: "") if index is None else (lambda row: row[index])

    def currency_of(self, row: Row) -> str:
        return plain(self.cell("currency")(row)).upper() or self.options.currency

    def choose_rows(self) -> None:
        """Filter the rows as `--only` and `--skip` say."""
        for option, chosen in (("only", self.options.only), ("skip", self.options.skip)):
            for name, values in chosen.items():
                self.filters.append(self._chooser(option, name, values))

    def _chooser(self, option: str, name: str, values: Sequence[str]) -> Cell:
        index, wanted = self._places.get(exact_key(name)), set(map(plain, values))
        if index is None:
            listed = some([quoted(cell) for cell in self.header if cell.strip()], 40)
            raise FileRefused(
                f"The file has no header {quoted(name)} for --{option}. Its headers are {listed}.", option
            )
        why = f"{quoted(name)} is {'not ' * (option == 'only')}{some(list(map(quoted, values)))}"
        return lambda row: f"their {why}" if (plain(row[index]) in wanted) == (option == "skip") else ""

    def rewritten(self) -> tuple[Source, dict[str, int]]:
        """Return the file with the plan applied.

        Derived cells go in front, so that a row which is too long or short still is.
        """
        if not (self.derived or self.filters):
            return self.source, self.columns
        names = list(self.derived)
        header = [*(self.header[self.columns[name]] for name in names), *self.header]
        columns = {name: names.index(name) if name in names else len(names) + at for name, at in self.columns.items()}
        return replace(self.source, header=header, rows=self._rows()), columns

    def _rows(self) -> Iterator[Row]:
        """Yield each row. One that is left out stays as a blank, so that the others keep their numbers."""
        cells = list(self.derived.values())
        for self.row_number, row in enumerate(self.source.rows, self.source.header_row + 1):  # noqa: B020
            whole = self.padded(row)
            if not any(row) or row == self.header:
                yield []
            elif why := next(filter(None, (test(whole) for test in self.filters)), ""):
                self._leave_out(whole, why)
                yield []
            else:
                self.passed += 1
                yield [cell(whole) for cell in cells] + row

    def _leave_out(self, row: Row, why: str) -> None:
        left, done = self.left_out.setdefault(why, LeftOut()), self.done.copy()
        left.count += 1
        left.rows += [str(self.row_number)][: ROWS_NAMED - len(left.rows)]
        if amount := number(self.cell(self.price)(row), self.options.decimal):
            currency = self.currency_of(row) if self.currency_of(row) in DECIMALS else ""
            left.totals[currency] = left.totals.get(currency, 0) + amount
        self.on_leaving_out(row)
        self.done = done

    def notes(self) -> list[str]:
        """Return what to tell the user about the reading. It is complete once every row has been read."""
        notes = [*self.said, *(text.replace("{rows}", counted(count, "row")) for text, count in self.done.items())]
        for why, left in self.left_out.items():
            totals = ", ".join(f"{amount:,f} {code}".strip() for code, amount in sorted(left.totals.items()))
            more = f" and {left.count - len(left.rows):,} more" if left.count > len(left.rows) else ""
            notes.append(f"Left out as {why}: row {', '.join(left.rows)}{more}{totals and f', of {totals}'}.")
        if left_out := sum(left.count for left in self.left_out.values()):
            notes.append(
                f"Of {counted(self.passed + left_out, 'row')}, {left_out:,} left out and {self.passed:,} read on. "
                + (
                    _VOIDING
                    if self.options.kind == INVOICES
                    else "Leaving out a row removes nothing that is already stored."
                )
            )
        return notes
