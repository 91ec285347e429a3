"""This module guesses at the columns that a file's headers do not name, by their words and their values."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice

from ramp.engine.core.parsers import Invalid, parse_date, quoted
from ramp.files.columns.headers import is_in_cents, map_option, words_of
from ramp.files.columns.kinds import AMOUNT_COLUMNS, DATE_COLUMNS
from ramp.files.detect.column_plan import Reading, number
from ramp.files.detect.data_rows import is_a_total
from ramp.files.detect.value_totals import TotalsByMark, show_totals
from ramp.files.formats.base import NUMBER_CELL
from ramp.files.options import MAX_ROWS, some
from ramp.files.values.dates import read_date
from ramp.files.values.numbers import DecimalEvidence

_SIGNS = "[$€£¥₹₩₪]"
_HINTS = {
    "contract": "contract|arrangement|agreement|subscription|order|deal|invoice",
    "line_id": r"(line|item|row|charge) (id|no|number)\b|^(uu|gu)?id$",
    "start_date": "start|from|begin|effective|date",
    "end_date": r"\bend|expir|until|\bto\b|through|date",
    "ext_sell_price": (
        rf"sell|discounted|sales? amount|\bnet|sub ?total|(total|tcv|amount)|(price|value|fee)|\barr\b|\bmrr\b|{_SIGNS}"
    ),
    "ramp_deal_ref": r"ramp|\bdeal\b|\bgroup\b",
    "quantity": r"quantity|\bqty\b|seats|licen[cs]es|users|\bunits\b",
    "customer": r"customer|client|account name|company|\baccount\b",
    "product": r"product|\bsku\b|\bplan\b|\bitem\b|service",
    "date": r"invoice date|issued|billed|posted|date|day|created",
    "amount": rf"\bnet|sub ?total|without tax|(amount|total)|(value|price)|{_SIGNS}",
    "cost_id": r"commission|payout|ref|\bid",
    "event_id": r"event|milestone|ref|\bid",
    "invoice_line_id": r"item id|line id|invoice|number|\bid",
}
"""These words make a header worth suggesting, the likeliest first. Those in one bracket are as likely as each other."""
_NO_AMOUNT = re.compile(
    r"%|percent|pct|date|(?<!without )tax|cycles|count\b|qty|quantity|number|\bid\b|paid|credited|refund|due|balance|"
    r"remaining|\brate\b|home|months|days|periods|seats|users"
)
_NO_DATE = re.compile("due|paid|payment|updated|modified|synced|sent|next|trial")
_UNIT_PRICE = re.compile(r"\b(unit|each|item price|seat price|price per (item|seat|user|licen[cs]e))\b|^price$")
_RATES = {r"\bmrr\b|monthly|\bunit\b": "month", r"\barr\b|annual|yearly": "year"}


def is_date(text: str) -> bool:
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
        return not _NO_DATE.search(words) and (not values or _most(values, list(map(is_date, values))))
    return bool(values) and not re.search("date|amount|value|price|type|status", words)


def _most(values: Sequence[str], fitting: Sequence[bool]) -> bool:
    return 2 * sum(fitting) > len(values)


def is_a_unit_price(header: str) -> bool:
    return bool(_UNIT_PRICE.search(words_of(header)))


def has_several_units(reading: Reading, quantity_at: int | None) -> bool:
    """Return whether the column of quantities, if there is one, has anything but 1 in the first rows."""
    return quantity_at is not None and any(number(row[quantity_at]) not in (None, 1) for row in reading.sample)


def start_that_goes_with(end: str, reading: Reading) -> str:
    """Return the free header that differs from this one only by saying start for end, or an empty string."""
    wanted = re.sub(r"\bend\b", "start", words_of(end))
    return next((name for name in reading.free().values() if words_of(name) == wanted != words_of(end)), "")


def best_fits(column: str, reading: Reading, taken: Sequence[str] = ()) -> list[str]:
    """Return the free headers that fit a column best. Of several with the same values, only the first is given."""
    free = {name: at for at, name in reading.free().items() if name.isprintable() and name not in taken}
    totals = {name: at for name, at in free.items() if column not in AMOUNT_COLUMNS or not is_a_unit_price(name)}
    for headers in (totals, free) if column == "ext_sell_price" else (totals,):
        for hint in re.split(r"\|(?![^(]*\))", _HINTS.get(column, column.replace("_", "|"))):
            by_values: dict[tuple[str, ...], str] = {}
            for name, index in headers.items():
                if re.search(hint, words_of(name)) and _fits(column, words_of(name), reading.values_at(index)):
                    by_values.setdefault(tuple(row[index] for row in reading.sample), name)
            if by_values:
                return list(by_values.values())
    return []


def likeliest(column: str, reading: Reading, taken: Sequence[str] = ()) -> str:
    """Return the header that fits a column better than any other, or an empty string."""
    fits = best_fits(column, reading, taken)
    return fits[0] if len(fits) == 1 else ""


def guesses_for(missing: Sequence[str], reading: Reading) -> tuple[dict[str, str], dict[str, object]]:
    """Return headers with the columns that they may be, and the options that those would need."""
    guesses = _period_guessed(missing, reading)
    for column in missing:
        if column not in guesses.values() and (name := likeliest(column, reading, list(guesses))):
            guesses[name] = column
    header_of = {column: name for name, column in guesses.items()}
    quantity_at = reading.place(header_of["quantity"]) if "quantity" in header_of else reading.columns.get("quantity")
    options: dict[str, object] = {}
    if any(column in AMOUNT_COLUMNS and is_in_cents(name) for name, column in guesses.items()):
        options["minor_units"] = True
    price = header_of.get("ext_sell_price", "")
    for pattern, period in _RATES.items():
        if re.search(pattern, words_of(price)):
            options["price_per"] = period
    if is_a_unit_price(price) and has_several_units(reading, quantity_at):
        options["unit_prices"] = True
    return guesses, options


def _period_guessed(missing: Sequence[str], reading: Reading) -> dict[str, str]:
    """Return the headers of a start and an end that go together, if the file lacks an end and has one such pair."""
    if "end_date" not in missing or "start_date" in reading.mapped:
        return {}
    pairs = [(start, end) for end in best_fits("end_date", reading) if (start := start_that_goes_with(end, reading))]
    return dict(zip(pairs[0], ("start_date", "end_date"), strict=True)) if len(pairs) == 1 else {}


def describe_ties(missing: Sequence[str], reading: Reading, taken: Sequence[str]) -> list[str]:
    """Return a sentence for each column that several headers fit as well as each other. This reads the whole file."""
    sentences = []
    for column in missing:
        if len(fits := best_fits(column, reading, taken)) > 1:
            shown = _with_totals(fits, reading) if column in AMOUNT_COLUMNS else _with_examples(fits, reading)
            sentences.append(f"For {column}, these fit as well as each other, so none is suggested: {some(shown)}.")
    return sentences


def _with_examples(headers: Sequence[str], reading: Reading) -> list[str]:
    examples = (reading.values_at(reading.place(name) or 0)[:1] or [""] for name in headers)
    return [f"{quoted(name)} (such as {quoted(first)})" for name, (first,) in zip(headers, examples, strict=True)]


def _with_totals(headers: Sequence[str], reading: Reading) -> list[str]:
    """Return each header with the sum of its column in each currency. Rows that are left out do not count."""
    columns = {name: reading.place(name) or 0 for name in headers}
    totals, evidence = {name: TotalsByMark() for name in headers}, DecimalEvidence(reading.source.delimiter)
    for row in map(reading.padded, islice(reading.source.rows, MAX_ROWS)):
        if not (any(map(is_a_total, row)) or any(why_left_out(row) for why_left_out in reading.filters)):
            for name, index in columns.items():
                totals[name].add(reading.currency_of(row), row[index])
                evidence.see([row[index]], [""], [""], False)
    mark = reading.options.decimal or ("comma" if "comma" in evidence.proof else "dot")
    return [f"{quoted(name)} (in all {show_totals(totals[name].under(mark))})" for name in headers]


def as_options(guesses: Mapping[str, str], options: Mapping[str, object]) -> str:
    flags = (f"--{name.replace('_', '-')}{'' if value is True else f' {value}'}" for name, value in options.items())
    return " ".join([*(f"--map {map_option(name, column)}" for name, column in guesses.items()), *flags])
