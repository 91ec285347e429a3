"""This module reads currencies that files write out. A name that several share, such as "Dollar", is not known."""

from functools import cache

from ramp.engine.core.amounts import DECIMALS
from ramp.engine.core.parsers import parse_currency

_ALSO = {
    "USD": "United States Dollar, US$",
    "EUR": "€",
    "GBP": "British Pound, British Pound Sterling, Sterling, UK Pound",
    "JPY": "Japanese Yen",
    "CNY": "Chinese Yuan, Renminbi",
    "KRW": "South Korean Won",
    "PLN": "Polish Zloty",
    "ZAR": "South African Rand",
}
SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₪": "ILS"}
"""In a header, each of these signs stands for one currency."""


def _plain(name: str) -> str:
    """Return the name without case, stops, spaces and plurals."""
    return "".join(word.removesuffix("s") for word in name.casefold().replace(".", "").split())


@cache
def _codes() -> dict[str, str]:
    import iso4217  # Slow to import, and most files give codes.

    named: dict[str, set[str]] = {}
    for currency in iso4217.Currency:
        if currency.code in DECIMALS:
            named.setdefault(_plain(currency.currency_name), set()).add(currency.code)
    for code, names in _ALSO.items():
        named |= {_plain(name): {code} for name in names.split(", ")}
    return {name: codes.pop() for name, codes in named.items() if len(codes) == 1}


def read_currency(text: str) -> str:
    is_code = not text.strip() or text.strip().upper() in DECIMALS
    return parse_currency(text if is_code else _codes().get(_plain(text), text))


def names_a_currency(text: str) -> bool:
    return text.strip().upper() in DECIMALS
