"""This module fills the caches of the reports that people open first, from one reading of each block."""

from contextlib import suppress

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.reports.monthly.block_cache import BlockCache
from ramp.reports.monthly.scoped_totals import waterfall_cache
from ramp.reports.monthly.totals import WATERFALL, Dues, stale_blocks, waterfall_of
from ramp.reports.revenue.bridge import bridge, bridge_cache, bridge_of
from ramp.store.book import read_book
from ramp.store.cache_keys import block_cache_keys, block_contracts, fits_in_memory
from ramp.store.db.transactions import snapshot, writing
from ramp.store.fx.rates import MissingRates
from ramp.store.ledger.unposted import unposted_by_contract
from ramp.store.report_scope import IN_LEDGERS, PLAIN, REPORTING, ReportScope


def warm(block: int, seen: Book | None = None, known: Dues | None = None) -> None:
    """Fill one block's caches: the waterfall with the open month's review and draft, and that month's bridge.

    `known` are dues that were worked out under the book `seen`. Those that still stand are used.
    """
    with snapshot():
        book, stamp = read_book(), block_cache_keys(block).get(block, "")
        dues = _dues_of_block(block, book, known if known and book == seen else {})
        waterfall, causes = waterfall_of(block, dues), bridge_of(book.open_month, PLAIN, block, dues)
    with writing():
        WATERFALL.keep(block, stamp, waterfall)
        bridge_cache(book.open_month).keep(block, stamp, causes)


def warm_all() -> None:
    """Fill every stale block, starting from the last, so that this and a page that is waiting share the work."""
    for block in reversed(stale_blocks()):
        if WATERFALL.stale(block_cache_keys(block)):
            warm(block)
    bridge(read_book().open_month)
    for cache in _converted_caches():
        with suppress(MissingRates):  # The page names them.
            cache.refresh(reversed(cache.stale(block_cache_keys())))


def blocks_to_warm() -> int:
    stamps = block_cache_keys()
    return sum(len(cache.stale(stamps)) for cache in (WATERFALL, *_converted_caches()))


def _converted_caches() -> list[BlockCache]:
    """Return the converted caches of the dashboard and the close's preview.

    A close does not fill them, because they convert every month to come.
    """
    book = read_book()
    used = {ReportScope(REPORTING): book.reporting_currency, IN_LEDGERS: book.functional}
    return [waterfall_cache(lens) for lens, currency in used.items() if currency]


def _dues_of_block(block: int, book: Book, known: Dues) -> Dues | None:
    """Return the block's unposted lines by contract, or None if they are too many to hold at once."""
    stored = list(block_contracts(block).values_list("pk", "version", "closed_through", "ledger_from", "line_count"))
    if not fits_in_memory(count for *_, count in stored):
        return None
    standing = {pk: known[pk] for pk, *state, _ in stored if pk in known and _state_of(known[pk][0].contract) == state}
    return standing | unposted_by_contract([pk for pk, *_ in stored if pk not in standing], book)


def _state_of(contract: StoredContract) -> list[object]:
    return [contract.version, contract.closed_through, contract.kept.ledger_from]
