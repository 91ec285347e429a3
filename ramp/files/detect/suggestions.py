"""This module guesses at the columns that a file's headers do not name, by their words and their values."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal

from ramp.engine.core.parsers import Invalid, parse_date
from ramp.files.columns.headers import is_in_cents, map_option, words_of
from ramp.files.columns.kinds import AMOUNT_COLUMNS, DATE_COLUMNS
from ramp.files.detect.column_plan import Reading, number
from ramp.files.formats.base import NUMBER_CELL
from ramp.files.values.dates import read_date

_SIGNS = "[$€£¥₹₩₪]"
_HINTS = {
    "contract": "contract|arrangement|agreement|subscription|order|deal|invoice",
    "line_id": r"(line|item|row|charge) (id|no|number)\b|^(uu|gu)?id$",
    "start_date": "start|from|begin|effective|date",
    "end_date": r"\bend|expir|until|\bto\b|through|date",
    "ext_sell_price": (
        rf"sell|discounted|sales? amount|\bnet|sub "
        rf"?total|total|tcv|amount|price|value|fee|\barr\b|\bmrr\b|{_SIGNS}"
    ),
    "ramp_deal_ref": r"ramp|\bdeal\b|\bgroup\b",
    "quantity": r"quantity|\bqty\b|seats|licen[cs]es|users|\bunits\b",
    "customer": r"customer|client|account name|company|\baccount\b",
    "product": r"product|\bsku\b|\bplan\b|\bitem\b|service",
    "date": r"invoice date|issued|billed|posted|date|day|created",
    "amount": rf"\bnet|sub ?total|without tax|amount|total|value|price|{_SIGNS}",
    "event_id": r"event|milestone|ref|\bid",
    "invoice_line_id": r"item id|line id|invoice|number|\bid",
}
"""These words make a header worth suggesting, the likeliest first. Brackets keep alternatives together."""
_NO_AMOUNT = re.compile(
    r"%|percent|pct|date|(?<!without )tax|cycles|count\b|qty|quantity|number|\bid\b|paid|credited|refund|due|balance|"
    r"remaining|\brate\b|home|months|days|periods|seats|users"
)
_NO_DATE = re.compile("due|paid|payment|updated|modified|synced|sent|next")
_RATES = {r"\bmrr\b|monthly|\bunit\b": "month", r"\barr\b|annual|yearly": "year"}


def _is_date(text: str) -> bool:
    for cell, order in ((text, "mdy"), (text, "dmy"), (NUMBER_CELL + text, "mdy")):
        with suppress(Invalid):
            return bool(parse_date(read_date(cell, order, "1899-12-30")))
    return False


def _fits(column: str, words: str, values: Sequence[str]) -> bool:
    if column in AMOUNT_COLUMNS:
        return not _NO_AMOUNT.search(words) and _most(values, [number(text) is not None for text in values])
    if column == "quantity":
        is_money = re.search("price|amount|value|cost|fee", words)
        return not is_money and _most(values, [number(text) is not None for text in values])
    if column in DATE_COLUMNS:
        return not _NO_DATE.search(words) and (not values or _most(values, list(map(_is_date, values))))
    return bool(values) and not re.search("date|amount|value|price|type|status", words)


def _most(values: Sequence[str], fitting: Sequence[bool]) -> bool:
    return 2 * sum(fitting) > len(values)


def likeliest(column: str, reading: Reading, taken: Sequence[str] = ()) -> str:
    free = {name: at for at, name in reading.free().items() if name.isprintable() and name not in taken}
    several = any(number(reading.cell("quantity")(row)) not in (None, Decimal(1)) for row in reading.sample)
    for hint in re.split(r"\|(?![^(]*\))", _HINTS.get(column, column.replace("_", "|"))):
        for name, index in free.items():
            words = words_of(name)
            is_of_one_unit = "unit" in words.split() and (several or column != "ext_sell_price")
            if re.search(hint, words) and not is_of_one_unit and _fits(column, words, reading.values_at(index)):
                return name
    return ""


def guesses_for(missing: Sequence[str], reading: Reading) -> tuple[dict[str, str], dict[str, object]]:
    """Return headers with the columns that they may be, and the options that those would need."""
    guesses: dict[str, str] = {}
    options: dict[str, object] = {}
    for column in missing:
        if name := likeliest(column, reading, list(guesses)):
            guesses[name] = column
            if column in AMOUNT_COLUMNS and is_in_cents(name):
                options["minor_units"] = True
            for pattern, period in _RATES.items() if column == "ext_sell_price" else ():
                if re.search(pattern, words_of(name)):
                    options["price_per"] = period
    return guesses, options


def as_options(guesses: Mapping[str, str], options: Mapping[str, object]) -> str:
    flags = (f"--{name.replace('_', '-')}{'' if value is True else f' {value}'}" for name, value in options.items())
    return " ".join([*(f"--map {map_option(name, column)}" for name, column in guesses.items()), *flags])
