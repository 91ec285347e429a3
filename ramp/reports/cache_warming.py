"""Fills the caches of the reports that people open first, from one reading of each block."""

from contextlib import suppress

from ramp.reports.monthly.block_cache import BlockCache
from ramp.reports.monthly.scoped_totals import waterfall_cache
from ramp.reports.monthly.totals import WATERFALL, Dues, stale_blocks, waterfall_of
from ramp.reports.revenue.bridge import bridge, bridge_cache, bridge_of
from ramp.store.book import Book, read_book
from ramp.store.cache_keys import block_contracts, block_stamps, fits_in_memory
from ramp.store.db.transactions import snapshot, writing
from ramp.store.fx.rates import MissingRates
from ramp.store.ledger.unposted import dues_by_contract
from ramp.store.report_scope import IN_LEDGERS, PLAIN, REPORTING, Lens


def warm(block: int, seen: Book | None = None, known: Dues | None = None) -> None:
    """The waterfall with the open month's review and draft, and that month's bridge.

    `known` are dues that were worked out under the book `seen`. Those that still stand are used.
    """
    with snapshot():
        book, stamp = read_book(), block_stamps(block).get(block, "")
        dues = _dues_of_block(block, book, known if known and book == seen else {})
        waterfall, causes = waterfall_of(block, dues), bridge_of(book.open_month, PLAIN, block, dues)
    with writing():
        WATERFALL.keep(block, stamp, waterfall)
        bridge_cache(book.open_month).keep(block, stamp, causes)


def warm_all() -> None:
    """From the last block, so that this and a page that is waiting for them share the work."""
    for block in reversed(stale_blocks()):
        if WATERFALL.stale(block_stamps(block)):
            warm(block)
    bridge(read_book().open_month)
    for cache in _converted_caches():
        with suppress(MissingRates):  # The page names them.
            cache.refresh(reversed(cache.stale(block_stamps())))


def blocks_to_warm() -> int:
    stamps = block_stamps()
    return sum(len(cache.stale(stamps)) for cache in (WATERFALL, *_converted_caches()))


def _converted_caches() -> list[BlockCache]:
    """Those of the dashboard and the close's preview. A close leaves them, as they convert every month to come."""
    book = read_book()
    used = {Lens(REPORTING): book.reporting_currency, IN_LEDGERS: book.functional}
    return [waterfall_cache(lens) for lens, currency in used.items() if currency]


def _dues_of_block(block: int, book: Book, known: Dues) -> Dues | None:
    """None if they are too many to hold at once."""
    stored = list(block_contracts(block).values_list("pk", "version", "closed_through", "line_count"))
    if not fits_in_memory(count for *_, count in stored):
        return None
    standing = {
        pk: known[pk]
        for pk, version, closed_through, _ in stored
        if pk in known
        and (known[pk][0].contract.version, known[pk][0].contract.closed_through) == (version, closed_through)
    }
    return standing | dues_by_contract([pk for pk, *_ in stored if pk not in standing], book)
