"""Every write to stored contracts starts by taking these locks."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.services.errors import Gone, Stale
from ramp.store.book import read_book
from ramp.store.close.rows import CloseRows
from ramp.store.contracts import load_contracts, lock_contracts
from ramp.store.db.bulk import among
from ramp.store.db.transactions import snapshot, writing
from revenue.models import Contract

Outcome = TypeVar("Outcome")


@contextmanager
def locked(ids: Collection[int]) -> Iterator[Book]:
    """Open a transaction with the contracts locked, and posted for any month that has begun to close.

    So a close takes effect at the moment it begins: a change that races it finds the contract already posted,
    exactly as if it had come after.
    """
    with writing():
        book = read_book()
        lock_contracts(ids)
        if book.closed_through and ids:
            CloseRows(ids, book).save()
        yield book


@contextmanager
def locked_contract(pk: int, version: int | None = None) -> Iterator[tuple[StoredContract, Book]]:
    """Lock and load one contract. If `version` is given and the contract has a newer one, raise `Stale`."""
    with locked([pk]) as book:
        yield _as_expected(load_contracts([pk]).get(pk), version), book


def state_of(ids: Collection[int]) -> set[tuple[int, int, str]]:
    """Return a value that changes whenever any of these contracts is changed or posted."""
    return set(Contract.objects.filter(pk__in=among(ids)).values_list("pk", "version", "closed_through"))


def prepared(
    find_ids: Callable[[], Collection[int]],
    work: Callable[[dict[int, StoredContract], Book], Outcome],
    ids_to_load: Callable[[Book], Collection[int]] | None = None,
) -> Callable[[], Outcome]:
    """Do the slow part of a bulk write before taking any lock, so that other writers get their turn.

    Call the result inside the writing transaction. It locks the contracts and gives the outcome, worked out
    again if anything has changed meanwhile. `ids_to_load` names those that the work needs whole, if not all.
    """

    def worked_out(ids: Collection[int], book: Book) -> Outcome:
        return work(load_contracts(ids_to_load(book) if ids_to_load else ids), book)

    with snapshot():
        book, ids = read_book(), find_ids()
        seen, outcome = state_of(ids), worked_out(ids, book)

    def confirm() -> Outcome:
        ids = find_ids()
        with locked(ids) as now:
            return outcome if (now, state_of(ids)) == (book, seen) else worked_out(ids, now)

    return confirm


def prepared_for_one(
    pk: int, version: int | None, work: Callable[[StoredContract, Book], Outcome]
) -> Callable[[], Outcome]:
    """Do as `prepared` does, for one contract.

    If `version` is given and the contract has a newer one, raise `Stale`.
    """
    return prepared(lambda: [pk], lambda found, book: work(_as_expected(found.get(pk), version), book))


def _as_expected(stored: StoredContract | None, version: int | None) -> StoredContract:
    if stored is None:
        raise Gone("The contract")
    if version is not None and version != stored.version:
        raise Stale(f"Contract {stored.header.number}")
    return stored
