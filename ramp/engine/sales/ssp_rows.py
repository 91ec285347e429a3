"""This module defines a row of the SSP list, and how a line keeps the row that it took.

The line keeps it as text that people can read: `100 a month from 2025-01-01, range 85 to 115, times 13/12`, or
`residual from 2025-01-01, of 40000`.
"""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from ramp.engine.core.amounts import FINE_ONE, FINE_PLACES, Fine, divide, to_decimal
from ramp.engine.core.months import term_in_months
from ramp.engine.core.parsers import Invalid, parse_date, parse_fine, parse_text, quoted

MONTH, YEAR, ONCE, OF_LIST = "month", "year", "once", "percent"
MEASURES = {MONTH: "a month", YEAR: "a year", ONCE: "once", OF_LIST: "percent of list"}
RESIDUAL = "residual"
"""A residual row has no amount. A line keeps it with what its pool left for it."""
NOTHING_LEFT = ", with nothing left"
NOT_LISTED = "not in the list"
"""A line keeps this text if it looked for a row and found none."""
MAY_BE_FREE = "metered, though in the list"
"""A line keeps this text if its product is listed, and nothing says whether it is a free service or usage."""
WITHOUT_A_ROW = ("", NOT_LISTED, MAY_BE_FREE)
AT_MIDPOINT = ", at the midpoint"
"""This ends the text if the price was outside the range, and the policy then took the row's own SSP."""
_TIMES = ", times "
_ROW = re.compile(rf"([0-9.]+) ({'|'.join(MEASURES.values())}) from ([-0-9]{{10}})(?:, range ([0-9.]+) to ([0-9.]+))?")
_RATIO = re.compile(r"[0-9]{1,60}/[1-9][0-9]{0,59}")
_RESIDUAL = re.compile(r"residual from ([-0-9]{10})(?:, of ([0-9.]+)|, with nothing left)?")


class Listed(NamedTuple):
    """This is what a row of the list says. If it has no range, both bounds are its value."""

    value: Fine
    per: str
    since: date
    low: Fine
    high: Fine

    def extent(
        self, quantity: Fine | None, start: date, end: date | None, list_price: Fine | None
    ) -> tuple[int, int] | None:
        """Return the ratio that the row's value is multiplied by for this line, or None if the line lacks what that
        needs.
        """
        if self.per == RESIDUAL:
            return 1, 1
        if self.per == OF_LIST:
            return None if list_price is None else (list_price, 100 * FINE_ONE)
        units = FINE_ONE if quantity is None else quantity
        if self.per == ONCE:
            return units, FINE_ONE
        if end is None:
            return None
        periods, over = _periods(start, end, self.per)
        return units * periods, over


@lru_cache(maxsize=16384)
def _periods(start: date, end: date, per: str) -> tuple[int, int]:
    """Return the months or years of a term as a ratio, which also takes the scale off a quantity."""
    months = term_in_months(start, end)
    return months.numerator, FINE_ONE * months.denominator * (12 if per == YEAR else 1)


@lru_cache(maxsize=8192)
def _as_text(row: Listed) -> str:
    value, low, high = (f"{to_decimal(amount, FINE_PLACES):f}" for amount in (row.value, row.low, row.high))
    if row.per == RESIDUAL:
        return f"residual from {row.since}" + (f", of {value}" if row.value else "")
    return f"{value} {MEASURES[row.per]} from {row.since}" + (
        "" if value == low == high else f", range {low} to {high}"
    )


def as_kept(row: Listed, times: int = 1, over: int = 1) -> str:
    return _as_text(row) if times == over else f"{_as_text(row)}{_TIMES}{times}/{over}"


@lru_cache(maxsize=8192)
def _row_in(text: str) -> Listed:
    if residual := _RESIDUAL.fullmatch(text):
        return Listed(parse_fine(residual[2] or "0") or 0, RESIDUAL, parse_date(residual[1]) or date.min, 0, 0)
    match = _ROW.fullmatch(text)
    if match is None:
        raise Invalid(f"{quoted(text)} is not a row of the SSP list as an export gives it. Leave it empty.")
    value, low, high = (parse_fine(own or match[1]) or 0 for own in match.group(1, 4, 5))
    per = next(name for name, words in MEASURES.items() if words == match[2])
    return Listed(value, per, parse_date(match[3]) or date.min, low, high)


@lru_cache(maxsize=1024)
def kept_in(text: str) -> tuple[Listed, int, int]:
    """Return the row that a line keeps in this text, and the ratio that the row's range gave."""
    row, _, ratio = text.removesuffix(AT_MIDPOINT).partition(_TIMES)
    times, _, over = ratio.partition("/")
    return _row_in(row), int(times or 1), int(over or 1)


def parse_kept(text: str) -> str:
    text = parse_text(text)
    if text not in WITHOUT_A_ROW:
        row, has_ratio, ratio = text.removesuffix(AT_MIDPOINT).partition(_TIMES)
        _row_in(text if has_ratio and not _RATIO.fullmatch(ratio) else row)
    return text


def ssp_from(text: str, quantity: Fine | None, start: date, end: date | None, list_price: Fine | None) -> Fine | None:
    if text in WITHOUT_A_ROW:
        return None
    row, times, over = kept_in(text)
    if row.per == RESIDUAL:
        return None if text.endswith(NOTHING_LEFT) else row.value
    extent = row.extent(quantity, start, end, list_price)
    return extent and divide(row.value * extent[0] * times, extent[1] * over)


def row_of(text: str) -> Listed | None:
    """Return the row of the list that a line keeps, without what its range or its pool made of it."""
    if text in WITHOUT_A_ROW:
        return None
    row = kept_in(text)[0]
    return row._replace(value=0) if row.per == RESIDUAL else row


def is_residual(text: str) -> bool:
    return text.startswith(RESIDUAL)
