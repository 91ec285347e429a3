"""A month is text of the form YYYY-MM, so months sort as text. The empty string comes before every month."""

import re
from calendar import monthrange
from collections.abc import Iterator
from datetime import date, timedelta
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

Month: TypeAlias = str

MONTH_PATTERN = r"^(19|20|21)[0-9]{2}-(0[1-9]|1[0-2])$"
GRAINS = ("month", "quarter", "year")


def is_month(text: str) -> bool:
    return re.fullmatch(MONTH_PATTERN, text) is not None


def month_of(day: date) -> Month:
    return day.isoformat()[:7]


@lru_cache(maxsize=4096)
def first_day(month: Month) -> date:
    return date(int(month[:4]), int(month[5:]), 1)


@lru_cache(maxsize=4096)
def last_day(month: Month) -> date:
    return first_day(month).replace(day=_length(month))


def months_later(day: date, count: int) -> date:
    """Return the same day of a later month, or that month's last day if it is too short."""
    month = add_months(month_of(day), count)
    return first_day(month).replace(day=min(day.day, _length(month)))


@lru_cache(maxsize=16384)
def term_in_months(start: date, end: date) -> Fraction:
    """Return the whole months from the start, plus the days left over as a share of the month that they begin."""
    after = end + timedelta(1)
    whole = (after.year - start.year) * 12 + after.month - start.month
    if months_later(start, whole) > after:
        whole -= 1
    reached = months_later(start, whole)
    return whole + Fraction((after - reached).days, (months_later(start, whole + 1) - reached).days)


@lru_cache(maxsize=4096)
def add_months(month: Month, count: int) -> Month:
    year, index = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 + count, 12)
    return f"{year}-{index + 1:02}"


@lru_cache(maxsize=16384)
def months_between(first: Month, last: Month) -> int:
    return (int(last[:4]) - int(first[:4])) * 12 + int(last[5:]) - int(first[5:])


def first_open(closed_through: Month) -> Month:
    """Return the month after the last closed one, or an empty string while no month is closed."""
    return add_months(closed_through, 1) if closed_through else ""


def month_range(first: Month, last: Month) -> Iterator[Month]:
    while first <= last:
        yield first
        first = add_months(first, 1)


@lru_cache(maxsize=4096)
def months_from(first: Month, last: Month) -> tuple[Month, ...]:
    """Return `month_range` from a cache, as the same ranges come up for contract after contract."""
    return tuple(month_range(first, last))


@lru_cache(maxsize=16384)
def days_by_month(start: date, end: date) -> tuple[tuple[Month, ...], tuple[int, ...]]:
    """Return the months that a term touches, and its days in each."""
    months = months_from(month_of(start), month_of(end))
    days = [_length(month) for month in months]
    days[-1] = end.day
    days[0] -= start.day - 1
    return months, tuple(days)


@lru_cache(maxsize=4096)
def _length(month: Month) -> int:
    return monthrange(int(month[:4]), int(month[5:]))[1]


def is_whole_month(month: Month, days: int) -> bool:
    return days == _length(month)


def period_of(month: Month, grain: str, year_start: int = 1) -> str:
    """Return the month, fiscal quarter (2024-Q1) or fiscal year of a month. A year is named for the year of its end."""
    if grain == "month":
        return month
    shifted = add_months(month, (13 - year_start) % 12)
    return f"{shifted[:4]}-Q{(int(shifted[5:]) + 2) // 3}" if grain == "quarter" else shifted[:4]


def year_start_of(month: Month, year_start: int) -> Month:
    """Return the first month of this month's fiscal year."""
    return add_months(month, -((int(month[5:]) - year_start) % 12))
