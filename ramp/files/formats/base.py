"""An open sheet of any format, as rows of text."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ramp.engine.core.parsers import LONG_TEXT
from ramp.files.options import MAX_CELL

NUMBER_CELL = "\x02"
"""Starts the text of a workbook's number cell, whose decimal mark is not in doubt."""
UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula that was saved without its value."""
MERGED = "#MERGED"
"""Stands for a cell that is merged with the one to its left."""


@dataclass
class Source:
    header: list[str]
    header_row: int
    rows: Iterator[list[str]]
    """Every row after the header, blank ones too."""
    delimiter: str = ""
    """Empty for a workbook."""
    ends_mid_line: bool = False
    date_epoch: str = "1899-12-30"
    notes: list[str] = field(default_factory=list)
    """Complete only once every row has been read."""
    fraction_read: Callable[[], float | None] = lambda: None


def clipped(cell: str) -> str:
    """No column takes a text this long. One that is too long for any cell is left, to be refused as that."""
    return cell.strip()[:LONG_TEXT] if LONG_TEXT < len(cell) <= MAX_CELL else cell
