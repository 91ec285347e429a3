"""The way into any write to stored contracts."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ramp.services.errors import Gone, Stale
from ramp.store import bulk
from ramp.store.book import Book, read_book
from ramp.store.contracts import StoredContract, load_contracts, lock_contracts
from ramp.store.earnings import load_due
from ramp.store.transactions import snapshot, writing
from revenue.models import Contract, Posting

Outcome = TypeVar("Outcome")


@contextmanager
def locked(ids: Collection[int]) -> Iterator[Book]:
    """A transaction with the contracts locked, and posted for any month that has begun to close.

    So a close takes effect at the moment it begins: a change that races it finds the contract already posted,
    exactly as if it had come after.
    """
    with writing():
        book = read_book()
        lock_contracts(ids)
        if book.closed_through and ids:
            _post(ids, book)
        yield book


@contextmanager
def locked_contract(pk: int, version: int | None = None) -> Iterator[tuple[StoredContract, Book]]:
    """`version` is the one that the caller saw, if it wants to be refused when there is a newer."""
    with locked([pk]) as book:
        stored = load_contracts([pk]).get(pk)
        if stored is None:
            raise Gone("The contract")
        if version is not None and version != stored.version:
            raise Stale(f"Contract {stored.header.number}")
        yield stored, book


def _post(ids: Collection[int], book: Book) -> None:
    behind = Contract.objects.filter(pk__in=ids, closed_through__lt=book.closed_through)
    behind_ids = list(behind.values_list("pk", flat=True))
    if not behind_ids:
        return
    postings = []
    for due in load_due(behind_ids, book.closed_through):
        if due.held or due.contract.version == 0:  # Version 0 came from a `bulk_create`, and is not allocated yet.
            continue
        catch_up = due.catch_up
        for month, contractual, adjustment in due.entries:
            if month > book.closed_through:
                break
            if contractual or adjustment:
                postings.append((due.line_pk, month, contractual, adjustment, catch_up))
            catch_up = 0
    bulk.insert(Posting, ("line_id", "period", "contractual", "adjustment", "catch_up"), postings)
    behind.update(closed_through=book.closed_through)


def prepared(
    find_ids: Callable[[], Collection[int]], work: Callable[[dict[int, StoredContract], Book], Outcome]
) -> Callable[[], Outcome]:
    """Do the slow part of a bulk write before taking any lock, so that other writers get their turn.

    Call the result inside the writing transaction. It locks the contracts and gives the outcome, worked out
    again if anything has changed meanwhile.
    """
    with snapshot():
        book = read_book()
        contracts = load_contracts(find_ids())
    outcome = work(contracts, book)
    seen = {(pk, stored.version, stored.closed_through) for pk, stored in contracts.items()}

    def confirm() -> Outcome:
        ids = find_ids()
        with locked(ids) as now:
            current = set(Contract.objects.filter(pk__in=ids).values_list("pk", "version", "closed_through"))
            return outcome if (now, current) == (book, seen) else work(load_contracts(ids), now)

    return confirm
