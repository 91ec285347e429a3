"""This module notices billing-style end dates, which name the day after the last day of service."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import chain, compress, pairwise
from operator import ne

from ramp.engine.core.parsers import Invalid
from ramp.files.chunks.layout import ROW, SEPARATOR, Columns, Layout, blocks_in
from ramp.files.options import FileRefused
from ramp.files.values.cells import Memo
from ramp.files.values.dates import read_date

_ADVICE = "If an end date is the day after the last day of service, as in Zuora Billing, use --end-dates exclusive."
_SERIES = {"segments": ("ramp_deal_ref", "charge_number"), "lines of a product": ("product",), "lines": ("contract",)}
"""These columns can make a contract's lines follow each other. The first one that a row fills is used."""

Term = tuple[date, date]


class EndDateEvidence:
    """This gathers signs of exclusive end dates.

    Most files are cleared quickly: no line ends on a day that another starts.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.wanted = not layout.end_dates and "end_date" in layout.headers
        self.suspect = False
        self.scattered: list[bytes] = []
        self.terms: Counter[tuple[bool, bool]] = Counter()
        """How many terms end on their own anniversary, read with the month first and with the day first."""

    def see(self, columns: Columns) -> None:
        if self.wanted:
            self.terms.update(filter(None, map(_ends_on_anniversary, columns["start_date"], columns["end_date"])))
            self._look_for_touching(columns)

    def _look_for_touching(self, columns: Columns) -> None:
        if not self.suspect:
            starts, ends = (list(map(_day, columns[name])) for name in ("start_date", "end_date"))
            lasting = compress(zip(columns["contract"], ends, strict=True), map(ne, starts, ends))
            self.suspect = not set(zip(columns["contract"], starts, strict=True)).isdisjoint(lasting)

    def see_scattered(self, payload: bytes) -> None:
        """Look at a contract whose rows were not all in one batch."""
        if self.wanted:
            self.scattered.append(payload)
        if len(self.scattered) == 50:
            self._see_together()

    def _see_together(self) -> None:
        if self.scattered:
            self._look_for_touching(self.layout.split(SEPARATOR.encode().join(self.scattered)))
        self.scattered.clear()

    def refuse_if_exclusive(self, chunks: Callable[[], Iterable[bytes]]) -> None:
        """Refuse where most consecutive lines end on the day that the next one starts."""
        self._see_together()
        pairs: Counter[str] = Counter()
        touching: Counter[str] = Counter()
        examples: dict[str, str] = {}
        for block in chain.from_iterable(map(blocks_in, chunks())) if self.suspect else ():
            for what, terms in _series(self.layout, self.layout.split(block)):
                for ((start, end), row), ((next_start, _), next_row) in pairwise(sorted(terms.items())):
                    pairs[what] += start != next_start
                    if start != next_start == end:
                        touching[what] += 1
                        examples.setdefault(what, f"row {row} ends on {end}, when row {next_row} starts")
        for what in _SERIES:
            if 2 * touching[what] > pairs[what]:
                raise FileRefused(
                    f"{touching[what]:,} of {pairs[what]:,} consecutive {what} end on the day that the next starts: "
                    f"{examples[what]}. {_ADVICE} If they really overlap, use --end-dates inclusive.",
                    "end_dates",
                )

    def notes(self) -> list[str]:
        day_first, terms = self.layout.date_order == "dmy", self.terms.total()
        count = sum(n for (by_month, by_day), n in self.terms.items() if (by_day if day_first else by_month))
        said = f"{count:,} of {terms:,} terms end on their own anniversary, and that day was counted as service."
        return [f"{said} {_ADVICE}"] if 2 * count > terms else []


@lru_cache(maxsize=16384)
def _day(cell: str, first: str = "mdy") -> str:
    """Return a value that is the same for two cells with the same date, before the file's date order is known."""
    for order in (first, "mdy", "dmy"):
        with suppress(Invalid):
            return read_date(cell, order, "1899-12-30")
    return cell


@lru_cache(maxsize=16384)
def _ends_on_anniversary(start: str, end: str) -> tuple[bool, bool] | None:
    """Return whether the line ends on an anniversary, read month first and day first.

    Return None for a line of one day, or with no end.
    """
    if start == end or not end.strip():
        return None
    by_month, by_day = (
        _day(start, order).split("-")[-1] == _day(end, order).split("-")[-1] for order in ("mdy", "dmy")
    )
    return by_month, by_day


def _series(layout: Layout, columns: Columns) -> Iterator[tuple[str, dict[Term, str]]]:
    """Yield each series' terms with their rows. Lines of one day, discounts and cancelled lines show nothing."""
    dates, prices, quantities = (Memo(layout.reader(name)) for name in ("start_date", "ext_sell_price", "quantity"))
    found: dict[tuple[str, str, str], dict[Term, str]] = {}
    for index, contract in enumerate(columns["contract"]):
        start, end = dates[columns["start_date"][index]], dates[columns["end_date"][index]]
        price = prices[columns["ext_sell_price"][index]]
        if not (isinstance(start, date) and isinstance(end, date) and isinstance(price, int)):
            continue
        cancelled = price == 0 and "quantity" in columns and quantities[columns["quantity"][index]] == 0
        for what, names in _SERIES.items() if price >= 0 and start != end and not cancelled else ():
            if name := next((text for n in names if n in columns and (text := columns[n][index].strip())), ""):
                terms = found.setdefault((what, contract.strip(), name), {})
                terms.setdefault((start, end), columns[ROW][index].partition("!")[0])
    return ((what, terms) for (what, _, _), terms in found.items())
