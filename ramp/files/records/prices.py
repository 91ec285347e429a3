"""A file may give prices for one unit, by the month, by the year or in minor units.

This module turns them into totals for the term.
"""

from datetime import date, timedelta
from fractions import Fraction
from typing import Any

from ramp.engine.core.amounts import DECIMALS, FINE_ONE, MINOR_UNIT, rounded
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
    if layout.minor_units:
        given = {name: getattr(line, name) for name in columns_held_as(MONEY, FINE_MONEY)}
        line = line._replace(**{name: in_major_units(n, currency) for name, n in given.items() if n})  # type: ignore[arg-type]
    units, periods = _units_priced(line, layout), _periods_priced(line, layout)
    if units is None and periods is None:
        return line
    factor = (1 if units is None else units) * (1 if periods is None else periods)
    totals: dict[str, Any] = {}
    for name, scale in PRICES.items():
        if price := getattr(line, name):
            totals[name] = rounded(Fraction(price) * factor, MINOR_UNIT[currency] * scale)
            if abs(totals[name]) >= 10 ** (AMOUNT_DIGITS + 4) * scale:
                raise Invalid(f"In all, this comes to more than the limit of {AMOUNT_DIGITS} digits.")
    return line._replace(**totals)


def _units_priced(line: SalesLine, layout: Layout) -> Fraction | None:
    """Return the quantity that unit prices are multiplied by, or None if they stay. A blank quantity counts as 1."""
    return Fraction(line.quantity, FINE_ONE) if layout.unit_prices and line.quantity is not None else None


def _periods_priced(line: SalesLine, layout: Layout) -> Fraction | None:
    """Return the number of periods that rates are multiplied by, or None if the prices stay."""
    if not layout.price_per or line.charge_type == "one_time" or line.end_date == line.start_date:
        return None
    if line.end_date is None:
        raise Invalid(f"A price for each {layout.price_per} needs an end date. Give one, or the type one_time.")
    return periods_in(line.start_date, max(line.end_date, line.start_date), PERIODS[layout.price_per], layout.prorate)
