"""A source is an open sheet of any format, read as rows of text."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ramp.engine.core.parsers import LONG_TEXT
from ramp.files.options import MAX_CELL

NUMBER_CELL = "\x02"
"""This starts the text of a workbook's number cell, whose decimal mark is not in doubt."""
UNCALCULATED = "#UNCALCULATED"
"""This stands for a formula that was saved without its value."""
MERGED = "#MERGED"
"""This stands for a cell that is merged with the one to its left."""


@dataclass
class Source:
    header: list[str]
    header_row: int
    rows: Iterator[list[str]]
    """These are all the rows after the header, blank ones too."""
    delimiter: str = ""
    """The delimiter is empty for a workbook."""
    ends_mid_line: bool = False
    date_epoch: str = "1899-12-30"
    notes: list[str] = field(default_factory=list)
    """The notes are complete only once every row has been read."""
    fraction_read: Callable[[], float | None] = lambda: None


def clipped(cell: str) -> str:
    """Shorten a text that no column would take. One that is too long for any cell is left, to be refused as that."""
    return cell.strip()[:LONG_TEXT] if LONG_TEXT < len(cell) <= MAX_CELL else cell
