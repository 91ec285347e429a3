"""A file may give prices by the month, by the year or in minor units.

This module turns them into totals for the term.
"""

from datetime import date, timedelta
from fractions import Fraction
from typing import Any

from ramp.engine.core.amounts import DECIMALS, MINOR_UNIT, rounded
from ramp.engine.core.months import last_day, month_of, months_between, months_later, term_in_months
from ramp.engine.core.parsers import AMOUNT_DIGITS, Invalid
from ramp.engine.sales.line import FINE_MONEY, MONEY, PRICES, SalesLine, columns_held_as
from ramp.files.chunks.layout import Layout
from ramp.files.options import CALENDAR, PERIODS


def in_major_units(amount: int, currency: str) -> int:
    whole, rest = divmod(amount, 10 ** DECIMALS[currency])
    if rest or amount % 10**4:
        raise Invalid("This is not a whole number of minor units. Correct it, or leave out --minor-units.")
    return whole


def periods_in(start: date, end: date, months: int, prorate: str) -> Fraction:
    """Return how many periods of that many months a term has."""
    after, length = end + timedelta(1), term_in_months(start, end)
    if start == last_day(month_of(start)) and after.day > start.day:  # Its billing day is one that its month lacks.
        length = Fraction(months_between(month_of(start), month_of(after)))
    is_whole, places = length % months == 0, [_in_the_calendar(day, months) for day in (start, after)]
    by_calendar = months == PERIODS["quarter"] and not is_whole and any(place.denominator == 1 for place in places)
    if prorate == CALENDAR or (by_calendar and not prorate):
        return places[1] - places[0]
    if is_whole or months != PERIODS["quarter"]:
        return length / months
    reached, following = (months_later(start, (length // months + more) * months) for more in (0, 1))
    return length // months + Fraction((after - reached).days, (following - reached).days)


def _in_the_calendar(day: date, months: int) -> Fraction:
    """Return the number of calendar periods before a day, with the share of its own period that has passed."""
    whole, into = divmod(day.year * 12 + day.month - 1, months)
    begun = months_later(day.replace(day=1), -into)
    return whole + Fraction((day - begun).days, (months_later(begun, months) - begun).days)


def as_totals(line: SalesLine, layout: Layout, currency: str) -> SalesLine:
    """Return the line with its prices as totals. A one-time charge, or a line of one day, keeps its price."""
    values: dict[str, Any] = {}
    if layout.minor_units:
        given = {name: getattr(line, name) for name in columns_held_as(MONEY, FINE_MONEY)}
        line = line._replace(**{name: in_major_units(n, currency) for name, n in given.items() if n})  # type: ignore[arg-type]
    if layout.price_per and line.charge_type != "one_time" and line.end_date != line.start_date:
        if line.end_date is None:
            raise Invalid(f"A price for each {layout.price_per} needs an end date. Give one, or the type one_time.")
        periods = periods_in(
            line.start_date, max(line.end_date, line.start_date), PERIODS[layout.price_per], layout.prorate
        )
        for name, scale in PRICES.items():
            if rate := getattr(line, name):
                values[name] = rounded(Fraction(rate) * periods, MINOR_UNIT[currency] * scale)
                if abs(values[name]) >= 10 ** (AMOUNT_DIGITS + 4) * scale:
                    raise Invalid(f"Over its term this comes to more than the limit of {AMOUNT_DIGITS} digits.")
    return line._replace(**values)
