"""Calendar months, written YYYY-MM so that they sort as text. The empty string is before every month."""

import re
from calendar import monthrange
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from typing import TypeAlias

Month: TypeAlias = str

MONTH_PATTERN = r"^(19|20|21)[0-9]{2}-(0[1-9]|1[0-2])$"
GRAINS = ("month", "quarter", "year")


def is_month(text: str) -> bool:
    return re.fullmatch(MONTH_PATTERN, text) is not None


def month_of(day: date) -> Month:
    return day.isoformat()[:7]


def first_day(month: Month) -> date:
    return date(int(month[:4]), int(month[5:]), 1)


@lru_cache(maxsize=4096)
def add_months(month: Month, count: int) -> Month:
    year, index = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 + count, 12)
    return f"{year}-{index + 1:02}"


def first_open(closed_through: Month) -> Month:
    """The month after the last closed one; empty while none is closed."""
    return add_months(closed_through, 1) if closed_through else ""


def month_range(first: Month, last: Month) -> Iterator[Month]:
    while first <= last:
        yield first
        first = add_months(first, 1)


@lru_cache(maxsize=16384)
def days_by_month(start: date, end: date) -> tuple[tuple[Month, ...], tuple[int, ...]]:
    """The months that a term touches, and its days in each."""
    months = tuple(month_range(month_of(start), month_of(end)))
    days = [_length(month) for month in months]
    days[-1] = end.day
    days[0] -= start.day - 1
    return months, tuple(days)


@lru_cache(maxsize=4096)
def _length(month: Month) -> int:
    return monthrange(int(month[:4]), int(month[5:]))[1]


def period_of(month: Month, grain: str) -> str:
    """The month, calendar quarter (2024-Q1) or year that a month falls in."""
    if grain == "quarter":
        return f"{month[:4]}-Q{(int(month[5:]) + 2) // 3}"
    return month[:4] if grain == "year" else month
