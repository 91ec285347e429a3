"""Prices that a file gives by the month, by the year or in minor units, as totals for the term."""

from fractions import Fraction
from typing import Any

from ramp.engine.amounts import DECIMALS, MINOR_UNIT, rounded
from ramp.engine.line import FINE_MONEY, MONEY, PRICES, SalesLine, columns_held_as
from ramp.engine.months import term_in_months
from ramp.engine.parsers import AMOUNT_DIGITS, Invalid
from ramp.files.layout import Layout

_MONTHS = {"month": 1, "year": 12}


def in_major_units(amount: int, currency: str) -> int:
    whole, rest = divmod(amount, 10 ** DECIMALS[currency])
    if rest or amount % 10**4:
        raise Invalid("This is not a whole number of minor units. Correct it, or leave out --minor-units.")
    return whole


def as_totals(line: SalesLine, layout: Layout, currency: str) -> SalesLine:
    """A one-time charge, or a line of one day, has no rate: its price stands."""
    values: dict[str, Any] = {}
    if layout.minor_units:
        given = {name: getattr(line, name) for name in columns_held_as(MONEY, FINE_MONEY)}
        line = line._replace(**{name: in_major_units(n, currency) for name, n in given.items() if n})  # type: ignore[arg-type]
    if layout.price_per and line.charge_type != "one_time" and line.end_date != line.start_date:
        if line.end_date is None:
            raise Invalid(f"A price for each {layout.price_per} needs an end date. Give one, or the type one_time.")
        periods = term_in_months(line.start_date, max(line.end_date, line.start_date)) / _MONTHS[layout.price_per]
        for name, scale in PRICES.items():
            if rate := getattr(line, name):
                values[name] = rounded(Fraction(rate) * periods, MINOR_UNIT[currency] * scale)
                if abs(values[name]) >= 10 ** (AMOUNT_DIGITS + 4) * scale:
                    raise Invalid(f"Over its term this comes to more than the limit of {AMOUNT_DIGITS} digits.")
    return line._replace(**values)
