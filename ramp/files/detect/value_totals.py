"""A status, stage or type that no rule knows can still mean that a row should not count, as "Closed Lost" does.

This module adds up the amounts under each value of such a column, so that a person sees them beside the control total.
"""

import re
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal, localcontext
from itertools import repeat
from typing import NamedTuple

from ramp.engine.core.amounts import DECIMALS
from ramp.engine.core.parsers import quoted
from ramp.engine.core.wording import counted
from ramp.files.chunks.layout import ROW, Columns, Layout
from ramp.files.columns.headers import words_of
from ramp.files.detect.column_plan import Reading, number, plain
from ramp.files.formats.base import NUMBER_CELL

MOST_VALUES = 12
"""A column with more values than this is taken to hold names, and not statuses."""
MOST_COLUMNS = 12
_LONGEST_VALUE = 80
_MARKS = ("dot", "comma")
_SORTS_ROWS = re.compile(r"\b(status|state|stage|type|kind|origin|category|phase|outcome|won|livemode)\b")
_OF_SOMETHING_ELSE = re.compile(r"\b(email|print|delivery|tax|address)\b")
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]{1,2})?")


class TotalsByMark:
    """This adds up cells by currency before the file's decimal mark is known, so it keeps the sums under each mark."""

    def __init__(self) -> None:
        self.sums: dict[tuple[str, str], Decimal] = {}

    def add(self, currency: str, amount: str, quantity: str = "") -> None:
        currency = currency if currency in DECIMALS else ""
        for mark in _MARKS:
            value, units = _number(amount, mark), _number(quantity, mark) if quantity else None
            if value is not None:
                total = self.sums.get((mark, currency), 0)
                self.sums[mark, currency] = total + value * (1 if units is None else units)

    def under(self, mark: str) -> dict[str, Decimal]:
        return {currency: total for (own, currency), total in sorted(self.sums.items()) if own == mark}


def _number(cell: str, mark: str) -> Decimal | None:
    if _PLAIN_NUMBER.fullmatch(cell):  # Most cells are this plain, and the general way is slow.
        return None if mark == "comma" and "." in cell else Decimal(cell)
    return number(cell, mark)


def show_totals(totals: Mapping[str, Decimal | str]) -> str:
    return " and ".join(f"{Decimal(amount):,f} {code}".strip() for code, amount in totals.items()) or "0"


class ValueTotal(NamedTuple):
    """These are the rows that have one value in one column. It is made of plain values, so that a job can store it."""

    header: str
    value: str
    rows: int
    totals: dict[str, str]
    """This has the sum in each currency. Rows that name no currency are under an empty code."""


def describe_value_totals(totals: list[ValueTotal], price_per: str = "") -> list[str]:
    """Return a sentence for each column."""
    by_header: dict[str, list[str]] = {}
    for own in totals:
        shown = f"{own.value or '(blank)'}: {show_totals(own.totals)} in {counted(own.rows, 'row')}"
        by_header.setdefault(own.header, []).append(shown)
    measure = f", for one {price_per}" if price_per else ""
    sentences = [f"Totals by {quoted(header)}{measure}. {'; '.join(parts)}." for header, parts in by_header.items()]
    return [*sentences, "All of those rows count. To leave some out, use --skip 'Header=value'."] if totals else []


class ValueTotals:
    """This watches the columns that nothing took and that look like a status, stage or type."""

    def __init__(self, reading: Reading, layout: Layout) -> None:
        self.layout, self.price = layout, reading.price
        found = {name: at for at, name in reading.free().items() if _sorts_the_rows(name)}
        if "line_type" in reading.columns:  # Only the types that we know are acted on.
            found[layout.headers["line_type"]] = reading.columns["line_type"]
        few = [name for name, at in found.items() if len(reading.values_at(at)) <= MOST_VALUES and name.isprintable()]
        few.sort(key=lambda name: len(reading.values_at(found[name])) < 2)
        has_amounts = self.price in layout.headers and "booking_version" not in layout.headers
        self.places = {_watched(name): found[name] for name in few[:MOST_COLUMNS] if has_amounts}
        """This has each watched column's place in the file, under the name that it has in a batch of rows."""
        self.totals: dict[str, dict[str, TotalsByMark]] = {name: {} for name in self.places}
        self.rows: Counter[tuple[str, str]] = Counter()

    def take_from(self, columns: Columns) -> Columns:
        """Add up a batch of rows, and return it without the watched columns."""
        if not self.places:
            return columns
        amounts = columns[self.price]
        if "billing_price" in columns:
            amounts = [own.strip() or other for own, other in zip(columns["billing_price"], amounts, strict=True)]
        currencies = [plain(cell).upper() or self.layout.currency for cell in columns.get("currency", ())]
        currencies = currencies or [self.layout.currency] * len(columns[ROW])
        quantities = columns["quantity"] if self.layout.unit_prices and "quantity" in columns else repeat("")
        cells = list(zip(currencies, amounts, quantities, strict=False))
        for name, by_value in list(self.totals.items()):
            for cell, priced in zip(columns[name], cells, strict=True):
                value = cell.removeprefix(NUMBER_CELL).strip()
                if value not in by_value:
                    by_value[value] = TotalsByMark()
                by_value[value].add(*priced)
                self.rows[name, value] += 1
            if len(by_value) > MOST_VALUES or max(map(len, by_value), default=0) > _LONGEST_VALUE:
                del self.totals[name]
        return {name: cells for name, cells in columns.items() if name not in self.places}

    def found(self) -> list[ValueTotal]:
        """Return the totals, once every row has been seen and the decimal mark is known."""
        return [
            ValueTotal(name.removeprefix(_watched("")), value, self.rows[name, value], self._in_words(totals))
            for name, by_value in self.totals.items()
            if any(by_value)
            for value, totals in by_value.items()
        ]

    def _in_words(self, totals: TotalsByMark) -> dict[str, str]:
        shown = {}
        for currency, total in totals.under(self.layout.decimal).items():
            places = DECIMALS.get(currency, 2)
            with localcontext(prec=120):
                shown[currency] = f"{round(total.scaleb(-places) if self.layout.minor_units else total, places):f}"
        return shown


def _sorts_the_rows(header: str) -> bool:
    return bool(_SORTS_ROWS.search(words_of(header))) and not _OF_SOMETHING_ELSE.search(words_of(header))


def _watched(header: str) -> str:
    return f"watched {header}"
