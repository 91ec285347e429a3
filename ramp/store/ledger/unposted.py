"""This module loads contracts with the revenue that their lines have still to post."""

from collections.abc import Collection, Iterator

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.contracts.unposted import UnpostedLine, once_closed, unposted_lines
from ramp.store.book import read_book
from ramp.store.contracts import load_contracts


def load_unposted(ids: Collection[int], book: Book | None = None) -> Iterator[UnpostedLine]:
    """Yield every line of these contracts, with what it has still to post."""
    book = book or read_book()
    for contract in load_contracts(ids, with_figures=False).values():
        yield from unposted_lines(contract, book)


def unposted_by_contract(ids: Collection[int], book: Book) -> dict[int, list[UnpostedLine]]:
    found: dict[int, list[UnpostedLine]] = {}
    for due in load_unposted(ids, book=book):
        found.setdefault(due.contract.pk, []).append(due)
    return found


def load_for_preview(ids: Collection[int], book: Book) -> dict[int, StoredContract]:
    """Return the contracts as a write would find them. A write first posts any month that has begun to close."""
    return {pk: once_closed(contract, book) for pk, contract in load_contracts(ids).items()}
