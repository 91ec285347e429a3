"""This module reads exchange rates.

A file has a row for each rate, or a row for each date and a column for each pair.
"""

import re
from contextlib import ExitStack
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from ramp.engine.core.amounts import show_fine
from ramp.engine.core.months import month_of
from ramp.engine.core.parsers import quoted
from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING
from ramp.files.columns.headers import map_option
from ramp.files.columns.kinds import RATES
from ramp.files.detect.choose import require
from ramp.files.detect.column_plan import Reading, Row, number, plain
from ramp.files.detect.ignored_columns import notes_on_ignored
from ramp.files.detect.suggestions import is_date
from ramp.files.lists.base import MAX_LIST_ROWS, ListFile, ListRow, read_as_planned, read_columns
from ramp.files.lists.currency_pairs import ANY, Pair, pair_in
from ramp.files.lists.rate_columns import HOW_TO_NAME_A_PAIR, pairs_by_column
from ramp.files.options import FileRefused, ReadOptions, some
from ramp.files.scan import open_source
from ramp.files.values.currency_names import names_a_currency

_HOLIDAY = ("n/a", "n.a.", "na", "nd", "nc", "-", "--", "–", ".", "..", "closed", "holiday", "bank holiday")
"""Banks write these for a day that has no rate."""
_YEAR_AND_MONTH = re.compile(r"([0-9]{4})[-/m]([0-9]{2})")
_MONTH_AND_YEAR = re.compile(r"([a-z]{3,9})[- ]([0-9]{4})")


def read_rates(path: Path, options: ReadOptions) -> ListFile:
    options = replace(options, kind=RATES)
    with ExitStack() as stack:
        reading = Reading(open_source(path, options, stack), options)
        _ignore_what_holds_something_else(reading)
        currencies = _columns_of_currencies(reading)
        if currencies or reading.columns.keys() & {"from", "to", "pair"}:
            found = _by_row(reading, currencies)
        else:
            found = _by_column(reading)
    for row in found.rows:
        row.values["kind"] = row.values.get("kind") or options.rate_kind
    return found


def _ignore_what_holds_something_else(reading: Reading) -> None:
    """Let go of a column of units or of pairs in which no value can be read as such."""
    tests = {"units": lambda text: number(text) is not None, "pair": lambda text: bool(pair_in(text))}
    for column in tests.keys() & reading.columns.keys() - reading.mapped:
        values = reading.values_at(reading.columns[column])
        if values and not any(map(tests[column], values)):
            del reading.columns[column]


def _columns_of_currencies(reading: Reading) -> list[int]:
    """Return the places of the columns that nothing took and that name a currency on each row."""
    values = {at: reading.values_at(at) for at in reading.free()}
    return [at for at, own in values.items() if 2 * sum(map(names_a_currency, own)) > len(own)]


def _by_row(reading: Reading, currencies: list[int]) -> ListFile:
    """Read a file that has a row for each rate."""
    columns = reading.columns
    if "pair" in columns and not columns.keys() & {"from", "to"}:
        _split_pairs(reading)
    elif not {"from", "to"} <= columns.keys():
        _complete_from_the_option(reading, currencies)
    if "rate" in columns:
        rate = reading.cell("rate")
        reading.filters.append(lambda row: "days with no rate" if plain(rate(row)) in _HOLIDAY else "")
    return read_as_planned(reading)


def _split_pairs(reading: Reading) -> None:
    at = reading.columns.pop("pair")

    def pair_of(row: Row) -> Pair:
        return pair_in(row[at]) or Pair(row[at], row[at])  # It is then refused, as no currency.

    reading.derived |= {"from": lambda row: pair_of(row).source, "to": lambda row: pair_of(row).target}
    if "units" not in reading.columns:
        reading.derived["units"] = lambda row: pair_of(row).units
    reading.columns |= dict.fromkeys(reading.derived, at)


def _complete_from_the_option(reading: Reading, currencies: list[int]) -> None:
    """Take the currency that the rows do not name from the option."""
    columns, option = reading.columns, reading.options.pair
    places = [columns[side] for side in ("from", "to") if side in columns] or currencies
    if len(places) != 1:
        require(reading)
    if ANY not in option:
        raise FileRefused(
            f"{quoted(reading.header[places[0]])} names one currency of each rate, and the file does not say the "
            "other. "
            f"Name it with --pair: '{ANY}/CHF' if the rates are francs for that currency, or 'CHF/{ANY}' if they are "
            f"for one franc. If a column has it, use --map {map_option('Their header', 'to')}.",
            "pair",
        )
    source, target = option.split("/")
    columns["from"] = columns["to"] = places[0]
    reading.derived["to" if source == ANY else "from"] = lambda row: target if source == ANY else source


def _by_column(reading: Reading) -> ListFile:
    """Read a file that has a row for each date. Each of its cells becomes a row, which keeps its row's number."""
    date_at = reading.columns["date"] = _place_of_the_dates(reading)
    described = list(takewhile(lambda row: _describes_the_columns(row, date_at), reading.sample))
    pairs = pairs_by_column(reading, reading.sample[len(described) :], described)
    reading.choose_rows()
    source, _ = reading.rewritten()
    units, kind = reading.cell("units"), reading.cell("kind")
    numbers: list[int] = []
    rows: list[Row] = []
    asides, holidays, has_begun = [], 0, False
    for row_number, row in enumerate(source.rows, source.header_row + 1):
        if len(rows) > MAX_LIST_ROWS:
            break
        if not any(map(str.strip, row)) or row == source.header:
            continue
        row = reading.padded(row)
        is_a_note = not is_date(_as_a_day(row[date_at], AVERAGE)) and all(number(row[at]) is None for at in pairs)
        if is_a_note or (not has_begun and _describes_the_columns(row, date_at)):
            asides.append(str(row_number))
            continue
        if source.delimiter and any(map(str.strip, row[len(source.header) :])):
            message = (
                f"Row {row_number} has more cells than the header. Quote any value with {source.delimiter!r} in it."
            )
            raise FileRefused(message)
        has_begun, day = True, _as_a_day(row[date_at], reading.options.rate_kind or plain(kind(row)))
        given = [at for at in pairs if plain(row[at]) not in ("", *_HOLIDAY)]
        holidays += not given
        numbers += [row_number] * len(given)
        rows += [[day, *pairs[at][:2], row[at], pairs[at].units or units(row), kind(row)] for at in given]

    header = ["date", "from", "to", "rate", "units", "kind"]
    long = replace(source, header=header, header_row=0, rows=iter(rows), ends_mid_line=False)
    found, notes = read_columns(long, {name: index for index, name in enumerate(header)}, reading.options, numbers)
    if not (reading.options.rate_kind or "kind" in reading.columns):
        _refuse_if_monthly(found)
    notes += _an_example(found) + notes_on_ignored([name for at, name in reading.free().items() if at not in pairs])
    notes += [f"Passed over as notes: row {some(asides)}."] if asides else []
    notes += [f"Days that have no rate, such as holidays: {holidays:,}."] if holidays else []
    return ListFile(found, notes + reading.notes())


def _place_of_the_dates(reading: Reading) -> int:
    dated = (
        at for at in range(len(reading.header)) if any(is_date(_as_a_day(row[at], AVERAGE)) for row in reading.sample)
    )
    at = reading.columns["date"] if "date" in reading.columns else next(dated, None)
    if at is None:
        require(reading)
    if at is None or is_date(reading.header[at]):
        raise FileRefused(f"The file has no header. Add one above the rates, such as date,rate. {HOW_TO_NAME_A_PAIR}")
    return at


def _describes_the_columns(row: Row, date_at: int) -> bool:
    """Return whether a row has a label where its date would be, as "Frequency" or "Source"."""
    return bool(row[date_at].strip()) and not re.search("[0-9]", row[date_at]) and row[date_at][:1] != "#"


def _as_a_day(cell: str, kind: str) -> str:
    """Return a month's name as its first day, if the rates are for months. Any other cell stays as it is."""
    if kind in (AVERAGE, CLOSING):
        if match := _YEAR_AND_MONTH.fullmatch(plain(cell)):
            return f"{match[1]}-{match[2]}-01"
        if match := _MONTH_AND_YEAR.fullmatch(plain(cell)):
            return f"1 {match[1]} {match[2]}"
    return cell


def _refuse_if_monthly(rows: list[ListRow]) -> None:
    """Refuse a file with one date in each month, since a month's average would pass for the rate of one day."""
    days = {row.values["date"] for row in rows} - {None}
    cells = (row.block.cells["date"][row.index] for row in rows if row.block)
    names_months = not days and any(_as_a_day(cell, AVERAGE) != cell for cell in cells)
    if names_months or 1 < len(days) == len({month_of(day) for day in days}):
        raise FileRefused(
            "The file has one rate for each month. Say what they are with --kind average or --kind closing or, if "
            "each is the rate of its own day, with --kind daily.",
            "kind",
        )


def _an_example(rows: list[ListRow]) -> list[str]:
    """Return a note that shows which way round the rates were read."""
    for row in rows:
        values = row.values
        if values["rate"] and values["date"]:
            units = show_fine(values["units"]) if values["units"] else 1
            rate = f"{units} {values['from']} is {show_fine(values['rate'])} {values['to']} on {values['date']}"
            return [f"Check the direction: row {row.number} was read to say that {rate}."]
    return []
