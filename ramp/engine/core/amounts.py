"""Every amount is a scaled integer, so that arithmetic is exact. This module says how they are rounded and written."""

from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

from ramp.engine.core.currencies import DECIMALS as DECIMALS

Money: TypeAlias = int
"""Money is held in ten-thousandths of a currency unit. No ISO 4217 currency is finer."""
Fine: TypeAlias = int
"""SSPs, list prices and quantities may be finer than their currency, so they are held in trillionths."""

MONEY_PLACES = 4
FINE_PLACES = 12
PERCENT_PLACES = 8
RATE_PLACES = 9

MONEY_ONE: int = 10**MONEY_PLACES
FINE_ONE: int = 10**FINE_PLACES
FINE_PER_MONEY = FINE_ONE // MONEY_ONE
HUNDRED_PERCENT: int = 100 * 10**PERCENT_PLACES
RATE_PER_MONEY: int = 10 ** (RATE_PLACES - MONEY_PLACES)

MINOR_UNIT: dict[str, Money] = {code: 10 ** (MONEY_PLACES - places) for code, places in DECIMALS.items()}


def divide(numerator: int, denominator: int) -> int:
    """Divide by a positive denominator, and round halves away from zero."""
    if numerator >= 0:
        return (numerator + (denominator >> 1)) // denominator
    return -(((denominator >> 1) - numerator) // denominator)


def rounded(value: Fraction, unit: int = 1) -> int:
    """Round to the nearest multiple of the unit, with halves away from zero."""
    return divide(value.numerator, value.denominator * unit) * unit


def to_decimal(scaled: int, places: int, at_least: int = 0) -> Decimal:
    """Return a scaled integer as a Decimal with `at_least` decimals, and with more only where they are not zero."""
    shortened, rest = divmod(scaled, 10 ** (places - at_least))
    if not rest:
        return Decimal(f"{shortened}E-{at_least}")
    while scaled % 10 == 0:
        scaled //= 10
        places -= 1
    return Decimal(f"{scaled}E-{places}")


def to_money(amount: Money, currency: str) -> Decimal:
    return to_decimal(amount, MONEY_PLACES, DECIMALS[currency])


def currency_with(unit: Money) -> str:
    """Return some currency that has this minor unit, for a calculation that needs only to round as it does."""
    return next(code for code, own in MINOR_UNIT.items() if own == unit)


def show_money(amount: Money, currency: str) -> str:
    """Return an amount as people read it, such as 9,421.20."""
    return f"{to_money(amount, currency):,f}"


def show_fine(value: Fine, currency: str = "") -> str:
    """Return a quantity as people read it or, given its currency, an SSP."""
    return f"{to_decimal(value, FINE_PLACES, DECIMALS[currency] if currency else 0):,f}"


def show_ratio(value: Fraction, places: int, at_least: int = 0) -> str:
    return f"{to_decimal(rounded(value * 10**places), places, at_least):,f}"
