"""A download of refused rows says in a column what units its prices are in, so that uploading it needs no options."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ramp.engine.core.parsers import quoted
from ramp.files.detect.column_plan import Reading, Row, plain
from ramp.files.options import PERIODS, PRORATIONS, FileRefused

COLUMN = "price_units"
_OPTIONS: dict[str, tuple[str, str | bool]] = {
    **{f"per {period}": ("price_per", period) for period in PERIODS},
    **{f"by {way}": ("prorate", way) for way in PRORATIONS},
    "in minor units": ("minor_units", True),
    "per unit": ("unit_prices", True),
}


def price_units_of(options: Mapping[str, object]) -> str:
    """Return the column's text for a file that was read with these options, such as "per month, in minor units"."""
    return ", ".join(words for words, (name, value) in _OPTIONS.items() if options.get(name) == value)


def heed_price_units(reading: Reading) -> None:
    """Read the prices in the units that the file's own column gives. The user's options come first."""
    index = reading.place(COLUMN)
    if index is None or reading.place("source_row") is None:
        return
    reading.used.add(index)
    units = next((plain(text) for text in reading.values_at(index)), "")
    if not units:
        return
    phrases = [phrase.strip() for phrase in units.split(",")]
    if not set(phrases) <= _OPTIONS.keys():
        raise FileRefused(f"{quoted(units)} is not a value of {COLUMN}. Use some of: {', '.join(_OPTIONS)}.")

    def refuse_other_units(row: Row) -> str:
        if plain(row[index]) not in ("", units, COLUMN):
            raise FileRefused(f"The rows have two {COLUMN}, {quoted(units)} and {quoted(row[index])}. Split the file.")
        return ""

    given: dict[str, Any] = dict(_OPTIONS[phrase] for phrase in phrases)
    reading.options = replace(reading.options, **{n: getattr(reading.options, n) or own for n, own in given.items()})
    reading.filters.append(refuse_other_units)
    reading.said.append(f"The column {COLUMN} says that the prices are {units}.")
