"""This module reads small files whole, such as a trial balance. They are found and parsed as any other file is."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ramp.engine.core.parsers import Invalid
from ramp.engine.sales.validation import InvalidInput, Problem, as_text
from ramp.files.chunks.layout import ROW, SEPARATOR, Columns
from ramp.files.chunks.parsing import Block, memos_for
from ramp.files.columns.kinds import LISTS, TRIAL_BALANCE
from ramp.files.detect.choose import require
from ramp.files.detect.column_plan import Reading
from ramp.files.detect.data_rows import DataRows
from ramp.files.detect.ignored_columns import notes_on_ignored
from ramp.files.formats.base import Source
from ramp.files.lists.trial_balances import plan_trial_balance
from ramp.files.options import FileRefused, ReadOptions, some
from ramp.files.scan import decide_spelling, layout_of, open_source, see_spelling
from ramp.files.values.dates import DateEvidence
from ramp.files.values.numbers import DecimalEvidence

MAX_LIST_ROWS = 300_000
MAX_UNREADABLE_ROWS = 10_000
"""Each bad cell has a message of its own, and more of them would fill the memory."""


@dataclass(slots=True)
class ListRow:
    """This is a row from a file or, with no block, from a form or request. A value that cannot be read is None."""

    number: int
    values: dict[str, Any]
    faults: Sequence[Problem] = ()
    block: Block | None = None
    index: int = 0

    def problem(self, column: str, message: str) -> Problem:
        if self.block:
            return Problem("file", str(self.block.problem(self.index, column, message)))
        return Problem(column, message, self.number - 1)

    def renumber(self, number: int) -> None:
        if self.block:
            self.block.cells[ROW][self.index] = str(number)  # type: ignore[index]
            faults = self.block.faults.get(self.index, ())
            self.faults = [Problem("file", str(fault._replace(row=number))) for fault in faults]
        self.number = number

    def check(self, currency: str = "") -> None:
        """Raise what is wrong with the row's cells, and with any currency sign in them."""
        signs = self.block.wrong_symbols(self.index, currency) if self.block and currency else ()
        if problems := [*self.faults, *(Problem("file", str(problem)) for problem in signs)]:
            raise InvalidInput(problems)


class ListFile(NamedTuple):
    rows: list[ListRow]
    notes: list[str]


def given_rows(rows: Sequence[Mapping[str, object]], parsers: Mapping[str, Callable[[str], Any]]) -> list[ListRow]:
    """Return values in the product's own spelling as if they were the rows of a file."""
    parsed = []
    for index, given in enumerate(rows):
        values, faults = dict[str, Any].fromkeys(parsers), []
        for name, parse in parsers.items():
            try:
                values[name] = parse(as_text(given.get(name)))
            except Invalid as error:
                faults.append(Problem(name, str(error), index))
        parsed.append(ListRow(index + 1, values, faults))
    return parsed


def read_list(path: Path, options: ReadOptions) -> ListFile:
    """Read the whole file, or raise `FileRefused`."""
    with ExitStack() as stack:
        return read_source(open_source(path, options, stack), options)


def read_source(source: Source, options: ReadOptions) -> ListFile:
    reading = Reading(source, options)
    if options.kind != TRIAL_BALANCE:
        return read_as_planned(reading)
    details = plan_trial_balance(reading)
    found = read_as_planned(reading)
    for row in found.rows:
        row.values["detail"] = details.get(row.number, ())
    return found


def read_as_planned(reading: Reading) -> ListFile:
    require(reading)
    reading.choose_rows()
    used = {reading.header[index].strip() for index in (*reading.columns.values(), *reading.used)}
    ignored = [header.strip() for header in reading.header if header.strip() and header.strip() not in used]
    rows, notes = read_columns(*reading.rewritten(), reading.options)
    return ListFile(rows, notes + notes_on_ignored(ignored) + reading.notes())


def read_columns(
    source: Source, columns: dict[str, int], options: ReadOptions, numbers: Sequence[int] = ()
) -> ListFile:
    """Read these columns. If the source's rows were made from a file's cells, `numbers` has the row of each."""
    layout, data, batches = layout_of(source, columns, options), DataRows(source, columns, options), list[Columns]()
    dates, decimals, count = DateEvidence(), DecimalEvidence(source.delimiter), 0
    for batch in data:
        if numbers:
            batch[ROW] = [str(numbers[int(row) - 1]) for row in batch[ROW]]
        batches.append(batch)
        if (count := count + len(batch[ROW])) > MAX_LIST_ROWS:
            raise FileRefused(f"The file has more than the limit of {MAX_LIST_ROWS:,} rows. Split it.")
        see_spelling(batch, layout, dates, decimals)
    if not count:
        row = LISTS[options.kind].row
        raise FileRefused(f"The file has a header and no {row}s. Add a row for each {row}.")
    notes = source.notes + decide_spelling(layout, dates, decimals)
    if data.skipped:
        skipped = [str(numbers[row - 1] if numbers else row) for row in data.skipped]
        notes.append(f"Passed over as totals or notes: row {some(skipped)}.")
    memos = memos_for(layout)
    rows: list[ListRow] = []
    unreadable: list[ListRow] = []
    while batches:
        cells = zip(*batches.pop(0).values(), strict=True)
        block = Block(SEPARATOR.join(map(SEPARATOR.join, cells)).encode(), layout, memos)
        parsed = [_row(block, index) for index in range(len(block.cells[ROW]))]
        rows += parsed
        unreadable += [row for row in parsed if row.faults]
        if len(unreadable) > MAX_UNREADABLE_ROWS:
            examples = " ".join(problem.message for problem in unreadable[0].faults)
            raise FileRefused(f"Over {MAX_UNREADABLE_ROWS:,} rows cannot be read, so none is taken. {examples}")
    return ListFile(rows, notes)


def _row(block: Block, index: int) -> ListRow:
    values = {
        name: None if isinstance(column[index], Invalid) else column[index] for name, column in block.values.items()
    }
    values["currency"] = values.get("currency") or block.layout.currency
    faults = [Problem("file", str(problem)) for problem in block.faults.get(index, ())]
    return ListRow(block.row_number(index), values, faults, block, index)
