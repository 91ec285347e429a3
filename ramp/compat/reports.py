"""These are the reports' functions that earlier releases offered and that the product no longer calls."""

from collections.abc import Collection

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.contracts.stored import StoredContract
from ramp.reports.monthly.block_cache import BlockCache
from ramp.reports.monthly.totals import WATERFALL, Dues, RevenueSums, Totals, add_contracts, dues_among, merged
from ramp.reports.previews.compare import count_affected
from ramp.store.book import read_book


def policy_effect(contracts: Collection[StoredContract], book: Book) -> dict[str, object]:
    """Return how many of the contracts would get other figures or holds under the book's rules, and which."""
    revisions = (revise_as_stored(stored, book) for stored in contracts)
    return count_affected([revision for revision in revisions if revision.changed]) | {"checked": len(contracts)}


def refresh_a_few(cache: BlockCache | None = None) -> int:
    return (cache or WATERFALL).refresh_a_few()


def totals_by_product(ids: Collection[int], dues: Dues | None = None) -> dict[str, Totals]:
    sums = RevenueSums()
    add_contracts(sums, ids, dues_among(ids, read_book(), dues))
    return merged(sums.by_entity.values())
