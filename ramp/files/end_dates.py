"""Notices billing-style end dates, which name the day after the last day of service."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import chain, compress, pairwise

from ramp.engine.validation import Invalid
from ramp.files.cells import Memo
from ramp.files.dates import read_date
from ramp.files.layout import ROW, SEPARATOR, Columns, Layout, blocks_in
from ramp.files.options import FileRefused


class EndDateEvidence:
    """A quick test clears most files as they are read: no segment ends on a day that one of its series starts."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.suspect = False
        self.scattered: list[bytes] = []

    def see(self, columns: Columns) -> None:
        if self.suspect or self.layout.end_dates:
            return
        series = _series(columns)
        starts, ends = (
            compress(zip(columns["contract"], series, map(_day, columns[name]), strict=True), series)
            for name in ("start_date", "end_date")
        )
        self.suspect = not set(starts).isdisjoint(ends)

    def see_scattered(self, payload: bytes) -> None:
        """A contract whose rows were not all in one batch."""
        self.scattered.append(payload)
        if len(self.scattered) == 50:
            self._see_together()

    def _see_together(self) -> None:
        if self.scattered:
            self.see(self.layout.split(SEPARATOR.encode().join(self.scattered)))
        self.scattered.clear()

    def refuse_if_exclusive(self, chunks: Callable[[], Iterable[bytes]]) -> None:
        """Refuse where most consecutive segments end on the day that the next one starts."""
        self._see_together()
        pairs, touching, example = 0, 0, ""
        for block in chain.from_iterable(map(blocks_in, chunks())) if self.suspect else ():
            for segments in _segments(self.layout, self.layout.split(block)).values():
                for (start, end, row), (next_start, _, next_row) in pairwise(sorted(segments)):
                    pairs += start != next_start
                    if start != next_start == end:
                        touching += 1
                        example = example or f"row {row} ends on {end}, when row {next_row} starts"
        if 2 * touching > pairs:
            raise FileRefused(
                f"{touching:,} of {pairs:,} consecutive segments end on the day that the next starts: {example}. "
                "If an end date is the day after the last day of service, as in Zuora Billing, "
                "use --end-dates exclusive. If the segments really overlap, use --end-dates inclusive.",
                "end_dates",
            )


@lru_cache(maxsize=16384)
def _day(cell: str) -> str:
    """The same for two cells with the same date, before the file's date order is known."""
    for order in ("mdy", "dmy"):
        with suppress(Invalid):
            return read_date(cell, order, "1899-12-30")
    return cell


def _series(columns: Columns) -> Sequence[str]:
    """What makes lines segments of one thing: their ramp reference, or else their charge number."""
    refs = columns.get("ramp_deal_ref") or [""] * len(columns[ROW])
    if "charge_number" not in columns:
        return refs
    return [ref or charge for ref, charge in zip(refs, columns["charge_number"], strict=True)]


def _segments(layout: Layout, columns: Columns) -> dict[tuple[str, str], list[tuple[date, date, str]]]:
    dates, prices, quantities = (Memo(layout.reader(name)) for name in ("start_date", "ext_sell_price", "quantity"))
    found: dict[tuple[str, str], list[tuple[date, date, str]]] = {}
    for index, name in enumerate(_series(columns)):
        start, end = dates[columns["start_date"][index]], dates[columns["end_date"][index]]
        price = prices[columns["ext_sell_price"][index]]
        if not (name.strip() and isinstance(start, date) and isinstance(end, date) and isinstance(price, int)):
            continue
        cancelled = price == 0 and "quantity" in columns and quantities[columns["quantity"][index]] == 0
        if price >= 0 and not cancelled:
            segment = (start, end, columns[ROW][index].partition("!")[0])
            found.setdefault((columns["contract"][index].strip(), name.strip()), []).append(segment)
    return found
