"""This module reads CSV and TSV files."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO, TextIO

from ramp.files.columns.headers import find_header
from ramp.files.formats.base import Source
from ramp.files.formats.encodings import find_encoding
from ramp.files.options import HEADER_WITHIN, MAX_CELL, FileRefused, ReadOptions


def open_delimited(file: BinaryIO, options: ReadOptions) -> Source:
    encoding, notes = find_encoding(file, options.encoding)
    size = file.seek(0, io.SEEK_END)
    file.seek(max(size - 4, 0))
    ends_mid_line = not set(file.read()) & set(b"\r\n")
    file.seek(0)
    text = io.TextIOWrapper(file, encoding=encoding, newline="")
    sample = text.read(2**19)
    text.seek(0)
    if sample.lstrip()[:1] in ("<", "{"):
        raise FileRefused("The file is XML or JSON. Open it in a spreadsheet and save it as CSV or xlsx.")

    csv.field_size_limit(MAX_CELL)
    declared = re.match(r'"?sep=([,;\t|])', sample, re.IGNORECASE)
    found = {d: find_header(_sample_rows(sample, d), options) for d in (declared[1] if declared else ",;\t|")}
    delimiter = max(found, key=lambda d: found[d][1])
    index, rank = found[delimiter]
    above = list(islice(_rows(text, delimiter, 0, strict=False), index + 1))
    if rank == (0, 0):
        raise FileRefused("The file is empty. Choose a file with a header row and a row for each line.")
    rows = _rows(text, delimiter, index + 1, strict=True)
    return Source(
        above[-1],
        index + 1,
        rows,
        delimiter,
        ends_mid_line,
        notes=notes,
        fraction_read=lambda: text.buffer.tell() / size,
    )


def _sample_rows(sample: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        for row in islice(_rows(io.StringIO(sample, newline=""), delimiter, 0, strict=False), HEADER_WITHIN):
            rows.append(row)
    except FileRefused:
        pass  # Under the right delimiter it comes up again, when the rows are read.
    return rows


def _rows(text: TextIO, delimiter: str, read: int, strict: bool) -> Iterator[list[str]]:
    """Yield the rows. With `strict`, a quote that is never closed is an error and does not swallow the rows after
    it.
    """
    try:
        for row in csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=strict):
            read += 1
            yield row
    except csv.Error as error:
        if "field limit" in str(error):
            problem = f"has a cell longer than the limit of {MAX_CELL:,} characters. Shorten it, or close its quote"
        else:
            problem = 'has a quotation mark out of place. Close the quote, and double any " inside a quoted cell'
        raise FileRefused(f"Row {read + 1:,} {problem}.") from None
