"""Notices billing-style end dates, which name the day after the last day of service."""

from collections.abc import Iterable
from datetime import date
from itertools import pairwise

from ramp.files.cells import Memo
from ramp.files.layout import ROW, Columns, Layout
from ramp.files.options import FileRefused


def refuse_if_exclusive(layout: Layout, chunks: Iterable[bytes]) -> None:
    """Refuse where most consecutive segments end on the day that the next one starts."""
    pairs, touching, example = 0, 0, ""
    for payload in chunks:
        for segments in _segments(layout, layout.split(payload)).values():
            for (start, end, row), (next_start, _, next_row) in pairwise(sorted(segments)):
                pairs += start != next_start
                if start != next_start == end:
                    touching += 1
                    example = example or f"row {row} ends on {end}, when row {next_row} starts"
    if 2 * touching > pairs:
        raise FileRefused(
            f"{touching:,} of {pairs:,} consecutive segments end on the day that the next starts: {example}. "
            "If an end date is the day after the last day of service, as in Zuora Billing, use --end-dates exclusive. "
            "If the segments really overlap, use --end-dates inclusive.",
            "end_dates",
        )


def _series(columns: Columns) -> list[str]:
    """What makes lines segments of one thing: their ramp reference, or else their charge number."""
    refs = columns.get("ramp_deal_ref") or [""] * len(columns[ROW])
    if "charge_number" not in columns:
        return refs
    return [ref or charge for ref, charge in zip(refs, columns["charge_number"], strict=True)]


def may_touch(columns: Columns, dates: Memo) -> bool:
    """A quick test that clears most files: does any segment end on a day that one of its series starts?"""
    contracts = [cell.strip() for cell in columns["contract"]]
    series = [cell.strip() for cell in _series(columns)]
    starts = set(zip(contracts, series, map(dates.__getitem__, columns["start_date"]), strict=True))
    ends = zip(contracts, series, map(dates.__getitem__, columns["end_date"]), strict=True)
    return any(name for _, name, _ in starts.intersection(ends))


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
