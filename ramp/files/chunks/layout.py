"""A layout says how a scanned file is to be read. This module also packs the chunks that the file's rows travel in.

A chunk is one transaction's worth of whole contracts: their numbers, then their rows in blocks. A block is parsed
at once, and is small enough to stay in the processor's cache.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache, partial
from typing import Any

from ramp.engine.core.amounts import FINE_ONE, Fine, divide
from ramp.engine.core.parsers import parse_date, parse_fine, parse_flag, parse_money, parse_term_months
from ramp.engine.ledger.fx_rates import parse_rate_kind
from ramp.engine.sales.ssp_list import parse_per
from ramp.engine.sales.validation import PARSERS
from ramp.files.columns.headers import map_option
from ramp.files.columns.kinds import (
    DATE_COLUMNS,
    ID_COLUMNS,
    LINES,
    NUMBER_COLUMNS,
    PERCENT_COLUMNS,
    TEXT_COLUMNS,
)
from ramp.files.formats.base import NUMBER_CELL
from ramp.files.values.cells import narrowed, read_id, read_ramp_ref, read_text, unwrap
from ramp.files.values.currency_names import read_currency
from ramp.files.values.dates import read_date
from ramp.files.values.numbers import read_number

SEPARATOR = "\0"
"""This joins the cells of a block. No cell holds one, because a file with a NUL is refused."""
_BETWEEN_BLOCKS = b"\xff"  # Never part of UTF-8.
ROW = "row"
"""This is a block's first column.

It has the row's number and then, after "!", anything wrong with the row as a whole.
"""

_PARSERS: dict[str, Callable[[str], Any]] = PARSERS | {
    **dict.fromkeys(("currency", "from", "to"), read_currency),
    "kind": parse_rate_kind,
    "per": parse_per,
    **dict.fromkeys(("term_months", "months"), parse_term_months),
    "booking_version": parse_fine,
    **dict.fromkeys(("amount", "functional_amount", "billing_price", "balance", "debit", "credit"), parse_money),
    **dict.fromkeys(("booking_excluded", "billing_excluded", "concession", "residual"), parse_flag),
}

Columns = dict[str, Sequence[str]]


def pack_chunk(numbers: list[str], blocks: list[bytes]) -> bytes:
    return _BETWEEN_BLOCKS.join([SEPARATOR.join(numbers).encode(), *blocks])


def numbers_in(chunk: bytes) -> list[str]:
    return chunk[: chunk.index(_BETWEEN_BLOCKS)].decode().split(SEPARATOR)


def blocks_in(chunk: bytes) -> list[bytes]:
    return chunk.split(_BETWEEN_BLOCKS)[1:]


@dataclass
class Layout:
    """A layout is made of plain values, so that a job can store it and a worker on another machine can read chunks by
    it.
    """

    headers: dict[str, str]
    """These are our columns in the order of a block, each with the file's own header."""
    workbook: bool
    date_epoch: str
    date_order: str
    decimal: str
    end_dates: str
    currency: str
    price_per: str = ""
    minor_units: bool = False
    kind: str = LINES
    ignored: Sequence[str] = ()
    """These columns travel with the rows, but turned out to hold something else."""
    prorate: str = ""
    likely_id: str = ""
    """This header could tell rows apart, in a file that has no column of ids."""
    unit_prices: bool = False
    inverse_rates: bool = False
    home_currency: str = ""
    """The invoices' exchange rates lead to this currency, if the file shows which it is."""

    @property
    def scales_prices(self) -> bool:
        """Return whether the prices as written must be turned into totals for the line."""
        return bool(self.price_per or self.minor_units or self.unit_prices)

    def no_ids(self, column: str) -> str:
        """Return the advice for rows that cannot be told apart."""
        option = map_option(self.likely_id or "Their header", column)
        return f"Add a column {column}, or say which header has the ids with --map {option}."

    def split(self, block: bytes) -> Columns:
        cells = block.decode().split(SEPARATOR)
        names = (ROW, *self.headers)
        return {name: cells[index :: len(names)] for index, name in enumerate(names)}

    def reader(self, column: str) -> Callable[[str], Any]:
        """Return a function that turns a cell of this column, as written, into its validated value."""
        escaped = not self.workbook
        if column in DATE_COLUMNS:
            return partial(_date, self.date_order, self.date_epoch)
        if column in NUMBER_COLUMNS:
            return self._number_reader(column)
        if column == "ramp_deal_ref":
            return partial(read_ramp_ref, escaped=escaped)
        if column in ID_COLUMNS:
            return partial(read_id, escaped=escaped)
        if column in TEXT_COLUMNS:
            return partial(read_text, escaped=escaped)
        parse = _PARSERS[column]
        return lambda cell: parse(narrowed(unwrap(cell.removeprefix(NUMBER_CELL))))

    def _number_reader(self, column: str) -> Callable[[str], Any]:
        parse, mark = _PARSERS.get(column, parse_fine), self.decimal
        if column == "exchange_rate" and self.inverse_rates:
            parse = _inverse_rate
        dash_is_zero = column in ("ext_sell_price", "net_revenue", "carve", "balance", "debit", "credit")
        suffix = "% " if column in PERCENT_COLUMNS else ""
        return lambda cell: parse(read_number(cell.rstrip(suffix), mark, dash_is_zero))

    def last_day(self, start: date, end: date, spans_days: bool) -> date:
        """Return the last day of service for an exclusive end date.

        A cancelled or one-off line may end as it starts.
        """
        return end - timedelta(1) if end != start or spans_days else end


@lru_cache(maxsize=16384)
def _date(order: str, epoch: str, cell: str) -> date | None:
    """Parse a date. The cache outlasts one chunk, as a whole book has only a few thousand dates."""
    return parse_date(read_date(cell, order, epoch))


def _inverse_rate(text: str) -> Fine | None:
    """Parse a rate and turn it round. One that is not above 0 is left as it is, to be refused in the usual words."""
    rate = parse_fine(text)
    return divide(FINE_ONE * FINE_ONE, rate) if rate and rate > 0 else rate
