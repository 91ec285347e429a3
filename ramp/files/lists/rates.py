"""This module reads exchange rates: a row for each, or the European Central Bank's file with a column for each
currency.
"""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ramp.engine.core.amounts import DECIMALS
from ramp.files.columns.headers import key
from ramp.files.columns.kinds import RATES
from ramp.files.formats.base import Source
from ramp.files.lists.base import MAX_LIST_ROWS, ListFile, read_columns, read_source
from ramp.files.options import ReadOptions, some
from ramp.files.scan import open_source

_NO_RATE = ("", "N/A", "-")


def read_rates(path: Path, options: ReadOptions) -> ListFile:
    options = replace(options, kind=RATES)
    with ExitStack() as stack:
        source = open_source(path, options, stack)
        first, *codes = [cell.strip() for cell in source.header if cell.strip()] or [""]
        if (
            key(first) == "date"
            and len(codes) > 1
            and all(re.fullmatch("[A-Z]{3}", code) for code in codes)
            and "EUR" not in codes
        ):
            return _of_the_euro(source, options)
        return read_source(source, options)


def _of_the_euro(source: Source, options: ReadOptions) -> ListFile:
    """Read the European Central Bank's layout. Each cell becomes a row of its own, which keeps its row's number."""
    codes = {index: cell.strip() for index, cell in enumerate(source.header) if index and cell.strip()}
    known, numbers, rows = {index: code for index, code in codes.items() if code in DECIMALS}, [], []
    for number, cells in enumerate(source.rows, source.header_row + 1):
        for index in (index for index in known if index < len(cells) and cells[index].strip() not in _NO_RATE):
            numbers.append(number)
            rows.append([cells[0], "EUR", known[index], cells[index]])
        if len(rows) > MAX_LIST_ROWS:
            break
    header = ["date", "from", "to", "rate"]
    long = replace(source, header=header, header_row=0, rows=iter(rows), ends_mid_line=False)
    found, notes = read_columns(long, {name: index for index, name in enumerate(header)}, options)
    for row in found:
        row.renumber(numbers[row.number - 1])
    notes.append("Read as the European Central Bank's rates: units of each currency for one euro.")
    if unknown := [code for code in codes.values() if code not in DECIMALS]:
        notes.append(f"Currencies that no contract can have were passed over: {some(unknown)}.")
    return ListFile(found, notes)
