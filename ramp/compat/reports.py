"""These are the reports' functions that earlier releases offered and that the product no longer calls."""

from collections.abc import Collection

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.contracts.stored import StoredContract
from ramp.reports.previews.compare import count_affected


def policy_effect(contracts: Collection[StoredContract], book: Book) -> dict[str, object]:
    """Return how many of the contracts would get other figures or holds under the book's rules, and which."""
    revisions = (revise_as_stored(stored, book) for stored in contracts)
    return count_affected([revision for revision in revisions if revision.changed]) | {"checked": len(contracts)}
