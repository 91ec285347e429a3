"""This module reads which two currencies a rate is between, from an option, a header or a cell."""

import re
from typing import NamedTuple

from ramp.engine.core.amounts import DECIMALS
from ramp.engine.core.parsers import Invalid, quoted

ANY = "*"
"""In the option, this stands for the currency that each column or row names."""
_UNITS = r"(?:(?P<units>10{0,4}) ?)?"
_SPELLINGS = [
    re.compile(rf"(?<![A-Za-z0-9]){pattern}(?![A-Za-z])")
    for pattern in (
        rf"(?P<target>[A-Z]{{3}}) (?:per|for) {_UNITS}(?P<source>[A-Z]{{3}})",
        rf"(?:FX)?{_UNITS}(?P<source>[A-Z]{{3}})(?: to | in | ?[-/_=] ?)?(?P<target>[A-Z]{{3}})",
        r"(?P<source>[A-Z]{3}) ?(?P<units>10{0,4}) ?[/=] ?(?P<target>[A-Z]{3})",
    )
]
_ONE_CURRENCY = re.compile(rf"{_UNITS}(?P<code>[A-Z]{{3}})(?: ?(?P<after>10{{0,4}}))?")


class Pair(NamedTuple):
    """A rate of this pair is the amount of `target` for that many units of `source`."""

    source: str
    target: str
    units: str = ""


def parse_pair(text: str) -> str:
    """Validate the option that names a pair, and return it like EUR/USD."""
    if not text.strip():
        return ""
    match = re.fullmatch(r"([A-Z]{3}|\*) ?[-/]? ?([A-Z]{3}|\*)", text.strip().upper())
    if not match or match[1] == match[2] or not {*match.groups()} <= {*DECIMALS, ANY}:
        raise Invalid(f"{quoted(text)} is not a pair of currencies. Write EUR/USD for the dollars that one euro buys.")
    return f"{match[1]}/{match[2]}"


def pair_in(text: str) -> Pair | None:
    """Return the pair that a text names, as EUR/USD, FXEURUSD, "USD per EUR" and "100 JPY to CHF" do."""
    is_one_word = " " not in text.strip()  # In a sentence, words like "all" and "top" would pass for currencies.
    for spelling in _SPELLINGS:
        for match in spelling.finditer(text[:300].upper() if is_one_word else text[:300]):
            if match["source"] != match["target"] and {match["source"], match["target"]} <= DECIMALS.keys():
                return Pair(match["source"], match["target"], match["units"] or "")
    return None


def one_currency_in(header: str) -> tuple[str, str]:
    """Return the code and units of a header like "USD" or "100 JPY". Both are empty for any other header."""
    match = _ONE_CURRENCY.fullmatch(header.strip())
    return (match["code"], match["units"] or match["after"] or "") if match else ("", "")


def completed(option: str, code: str, units: str = "") -> Pair | None:
    """Return the option's pair for a column of one currency, or None if the option is about others."""
    source, target = option.split("/")
    if ANY in (source, target):
        source, target = (code if side == ANY else side for side in (source, target))
    if source == target or code not in (source, target) or code not in DECIMALS:
        return None
    return Pair(source, target, units) if code == source or units in ("", "1") else None
