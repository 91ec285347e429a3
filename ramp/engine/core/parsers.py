"""Each parser takes a value in the product's own spelling and returns it with its type, or raises `Invalid`."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from functools import partial

from ramp.engine.core.amounts import (
    DECIMALS,
    FINE_ONE,
    FINE_PLACES,
    MONEY_PLACES,
    to_decimal,
)
from ramp.engine.core.months import Month, is_month

AMOUNT_DIGITS = 13
MAX_TERM_YEARS = 50
FIRST_YEAR, LAST_YEAR = 1900, 2199
MAX_TEXT = 255
LONG_TEXT = 4 * MAX_TEXT + 1
"""A text of this length is too long however it is normalised, so a reader may cut a longer one to it."""
MAX_COMMENT = 2000
_NUMBER = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]{1,3}))?")
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_BREAKS = re.compile(r"\s*[\t\n\r\v\f\u2028\u2029]\s*")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | {0xA0: " ", 0x202F: " "}
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class Invalid(ValueError):
    """This is raised for a value that cannot be used. Its message names the value and the fix."""


def quoted(text: str) -> str:
    """Return a user's text for a message: shortened, in quotes, and with nothing that a terminal would act on."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def parse_text(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        if len(text) < LONG_TEXT:
            text = _BREAKS.sub(" ", unicodedata.normalize("NFC", text).translate(_INVISIBLE))
        if _CONTROL.search(text):
            raise Invalid(f"{quoted(text)} has a control character in it. Remove it.")
    text = text.strip()
    if len(text) > MAX_TEXT:
        count = f"at least {LONG_TEXT:,}" if len(text) == LONG_TEXT else f"{len(text):,}"
        raise Invalid(f"{quoted(text)} has {count} characters. Shorten it to {MAX_TEXT}.")
    return text


def parse_comment(text: str) -> str:
    text = text.strip()
    if not text:
        raise Invalid("This is empty. Say why, for whoever audits it.")
    if len(text) > MAX_COMMENT:
        raise Invalid(f"The comment has {len(text):,} characters. Shorten it to {MAX_COMMENT:,}.")
    if _CONTROL.search(re.sub(r"[\t\r\n]", "", text)):
        raise Invalid(f"{quoted(text)} has a control character in it. Remove it.")
    return text


def parse_scaled(text: str, places: int) -> int | None:
    whole, _, decimals = text.partition(".")
    digits = whole + decimals
    if digits.isdigit() and digits.isascii() and len(whole) <= AMOUNT_DIGITS and len(decimals) <= places:
        return int(digits + "0" * (places - len(decimals)))
    text = text.strip()
    if not text:
        return None
    match = _NUMBER.fullmatch(text) if len(text) <= 100 else None
    if not match or not (match[2] or match[3]):
        raise Invalid(f"{quoted(text)} is not a number. Write it like 1234.50.")
    numerator, denominator = Decimal(text).as_integer_ratio()
    if abs(numerator) >= denominator * 10**AMOUNT_DIGITS:
        raise Invalid(f"{quoted(text)} is too large. The limit is {AMOUNT_DIGITS} digits before the decimal point.")
    scaled, rest = divmod(numerator * 10**places, denominator)
    if rest:
        target = "the currency's decimals" if places == MONEY_PLACES else f"{places} decimals"
        raise Invalid(f"{quoted(text)} has too many decimals. Round it to {target}.")
    return scaled


def parse_uniform(joined: str, separator: str, places: int) -> list[int] | None:
    """Parse many amounts at once. Return None unless all are plain and have as many decimals as the first."""
    decimals = len(joined.partition(separator)[0].partition(".")[2])
    amount = rf"-?[0-9]{{1,{AMOUNT_DIGITS}}}+" + (rf"\.[0-9]{{{decimals}}}" if decimals else "")
    if decimals > MONEY_PLACES or not re.fullmatch(rf"(?:{amount}{separator})*+", joined + separator):
        return None
    scale = 10 ** (places - decimals)
    return [int(digits) * scale for digits in joined.replace(".", "").split(separator)]


def parse_money(text: str) -> int | None:
    return parse_scaled(text, MONEY_PLACES)


def parse_fine(text: str) -> int | None:
    return parse_scaled(text, FINE_PLACES)


def parse_quantity(text: str) -> int | None:
    return parse_scaled(text, FINE_PLACES)


def parse_date(text: str) -> date | None:
    text = text.strip()
    if not text:
        return None
    try:
        day = date.fromisoformat(text if _ISO_DATE.fullmatch(text) else "")
    except ValueError:
        raise Invalid(f"{quoted(text)} is not a date. Write a real date, like 2024-12-31.") from None
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise Invalid(
            f"{day} is outside the years {FIRST_YEAR} to {LAST_YEAR}. Correct it; a line with no end has no end date."
        )
    return day


def parse_term_months(text: str) -> int | None:
    match = re.fullmatch(r"([0-9]{1,3})(?:[.,]0*)?(?: ?months?)?", text.strip().lower())
    if text.strip() and not (match and 1 <= int(match[1]) <= 12 * MAX_TERM_YEARS):
        raise Invalid(f"{quoted(text.strip())} is not a term. Give whole months from 1 to 600, or give an end date.")
    return int(match[1]) if match else None


def parse_reason(text: str) -> str:
    return parse_comment(text) if text.strip() else ""


def parse_currency(text: str) -> str:
    code = text.strip().upper()
    if code and code not in DECIMALS:
        raise Invalid(f"{quoted(text.strip())} is not a known currency. Use an ISO 4217 code, like USD or EUR.")
    return code


def parse_month(text: str) -> Month:
    """Parse a month. An empty text gives the empty month."""
    if text and not is_month(text):
        raise Invalid(not_a_month(text))
    return text


def not_a_month(text: str) -> str:
    return f"{quoted(text)} is not a month. Write it like 2024-01."


def parse_tolerance(text: str) -> Decimal:
    """Parse a tolerance, which is given in minor units."""
    scaled = parse_fine(text)
    if scaled is None or not 0 <= scaled <= 10**9 * FINE_ONE:
        raise Invalid(f"{quoted(text)} is not a tolerance. Give minor units from 0 to 1,000,000,000, like 1 or 0.5.")
    return to_decimal(scaled, FINE_PLACES)


def parse_account_names(text: str) -> dict[str, str]:
    """Parse a list of accounts into the name of each code."""
    names = {}
    for entry in filter(str.strip, re.split(r"[;\r\n]", text)):
        code, name = (parse_text(part) for part in entry.partition("=")[::2])
        if not (code and name):
            raise Invalid(
                f"{quoted(entry.strip())} does not name an account. Write it like 4100=Services; 4200=Licences."
            )
        names[code] = name
    return names


def parse_choice(spellings: Mapping[str, str], advice: str, text: str) -> str:
    if not text.strip():
        return ""
    try:
        return spellings[re.sub(r"[\s_-]", "", text.lower())]
    except KeyError:
        raise Invalid(f"{quoted(text.strip())} is not known here. Use {advice}, or leave it empty.") from None


_FLAGS = dict.fromkeys(["y", "yes", "true", "1", "1.0"], "Y") | dict.fromkeys(["n", "no", "false", "0", "0.0"], "N")

parse_flag = partial(parse_choice, _FLAGS, "Y or N")
