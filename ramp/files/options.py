"""This module defines what a user can say about a file, the limits on a file, and how one is refused."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from ramp.engine.core.parsers import Invalid, parse_text, quoted

MAX_FILE_BYTES = 4 * 2**30
MAX_UPLOAD_BYTES = 2**30
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_HELD_BYTES = 128 * 2**20
"""This limits what is read whole: an xls, xlsb, HTML or XML file, or an xlsx file's table of texts."""
MAX_PART_BYTES = 16 * 2**20
"""This limits the other parts of a workbook, such as its styles."""
MAX_MERGES = 500_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELL = 32_767
HEADER_WITHIN = 100
PERIODS = {"month": 1, "quarter": 3, "year": 12}
PRORATIONS = ANNIVERSARY, CALENDAR = "anniversary", "calendar"


@dataclass(frozen=True)
class ReadOptions:
    date_order: str = ""
    end_dates: str = ""
    decimal: str = ""
    currency: str = ""
    contract: str = ""
    sheet: str = ""
    encoding: str = ""
    map: dict[str, str] = field(default_factory=dict)
    """This maps their header to our column, to several columns separated by commas, or to "ignore"."""
    price_per: str = ""
    """This is month, quarter or year, if prices are rates and not totals for the term."""
    minor_units: bool = False
    kind: str = "lines"
    """This says what the rows are. The module `columns.kinds` lists the kinds."""
    only: dict[str, list[str]] = field(default_factory=dict)
    """For some headers, these are the values of the rows to take."""
    skip: dict[str, list[str]] = field(default_factory=dict)
    credits: bool = False
    source: str = ""
    time_zone: str = ""
    prorate: str = ""
    """This is anniversary or calendar. It says how a rate's part periods are priced."""
    unit_prices: bool = False
    """Prices are for one unit, and are multiplied by the quantity."""
    inverse_rates: bool = False
    """An invoice's exchange rate is in foreign units for one unit of the functional currency."""
    pair: str = ""
    """In a file of rates that does not say, these are the currencies, such as EUR/USD."""
    rate_kind: str = ""
    """In a file of rates that does not say, this is daily, average or closing."""

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "ReadOptions":
        """Return the options among the values of a command, form or request. Other values are ignored."""
        given = {option.name: values[option.name] for option in fields(cls) if values.get(option.name)}
        for name in given.keys() & {"only", "skip"}:
            chosen: dict[str, list[str]] = {}
            for header, values in given[name].items() if isinstance(given[name], dict) else given[name]:
                chosen.setdefault(header, []).extend(values)
            given[name] = chosen
        pairs = given.pop("map", ())
        columns: dict[str, list[str]] = {}
        for header, column in pairs.items() if isinstance(pairs, dict) else pairs:
            columns.setdefault(header, []).append(column)
        return cls(map={header: ",".join(dict.fromkeys(names)) for header, names in columns.items()}, **given)


class FileRefused(Exception):
    """This is raised when the whole file cannot be read.

    `option` names the option that would settle it, if one would.
    """

    def __init__(self, message: str, option: str = "", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = list(choices)
        self.headers: dict[str, str] = {}
        """This has the column that each header was taken for, if the reader got that far."""
        self.guesses: dict[str, object] = {}
        """These options would probably settle the matter."""
        self.samples: list[tuple[str, list[str]]] = []


def show_size(size: int) -> str:
    return f"{size / 2**30:.3g} GB" if size >= 2**30 else f"{size / 2**20:.3g} MB"


def within(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise FileRefused(f"{what} more than the limit of {show_size(limit)}. Save the lines as CSV, or split them.")


def some(items: Sequence[str], most: int = 6) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def parse_rows(text: str) -> tuple[str, list[str]]:
    header, has_values, values = text.partition("=")
    if not (header.strip() and has_values):
        raise Invalid(f"{quoted(text)} does not choose rows. Write it like 'Status=paid,open'.")
    try:
        cells = next(csv.reader([values], skipinitialspace=True), None) or [""]
    except csv.Error:
        raise Invalid(f"{quoted(text)} does not choose rows. Keep it short, and on one line.") from None
    return parse_text(header), [parse_text(value) for value in cells]


def show_rows(header: str, values: Sequence[str]) -> str:
    """Return a choice of rows as `parse_rows` reads it. A value with a comma in it is quoted."""
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(values)
    return f"{header}={text.getvalue()}"


def parse_mapping(text: str) -> tuple[str, str]:
    header, _, column = text.rpartition("=")
    if not header.strip() or not column.strip():
        raise Invalid(f"{quoted(text)} is not a mapping. Write it like 'Their header=ext_sell_price'.")
    return parse_text(header), parse_text(column)
