"""Reports cache contracts in blocks. A block's cache key changes with its contracts, the policy and the open month."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from django.db.models import QuerySet

from ramp.engine.allocation.findings import digest
from ramp.store.book import read_book
from ramp.store.contracts import BATCH_LINES, batches
from ramp.store.db.bulk import select
from revenue.models import Contract, Invoice

BLOCK_SIZE = 500
CACHE_FORMAT = 9
"""Raise this number whenever what a cache holds, or how that is worked out, changes.

Every older block is then stale.
"""


def block_cache_keys(block: int | None = None) -> dict[int, str]:
    """Return the cache key of every block that has contracts, or of one block."""
    chosen = "" if block is None else f"WHERE id >= {block * BLOCK_SIZE} AND id < {(block + 1) * BLOCK_SIZE}"
    rows = select(
        f"SELECT id / {BLOCK_SIZE}, closed_through, COUNT(*), SUM(id), SUM(version) FROM revenue_contract "
        f"{chosen} GROUP BY 1, 2 ORDER BY 1, 2"
    )
    book = read_book()
    shared = [str(CACHE_FORMAT), str(book.policy_version), book.open_month, str(Invoice.objects.exists())]
    parts: dict[int, list[str]] = {}
    for number, *values in rows:
        parts.setdefault(number, [*shared]).extend(map(str, values))
    return {number: digest(values) for number, values in parts.items()}


def block_of(pk: int) -> int:
    return pk // BLOCK_SIZE


def block_contracts(block: int) -> QuerySet[Contract]:
    return Contract.objects.filter(pk__gte=block * BLOCK_SIZE, pk__lt=(block + 1) * BLOCK_SIZE).order_by("pk")


def fits_in_memory(line_counts: Iterable[int]) -> bool:
    """Return whether the contracts of a block have few enough lines to be loaded together."""
    return sum(line_counts) <= 2 * BATCH_LINES


def batches_by_block(contracts: QuerySet[Contract]) -> Iterator[list[int]]:
    """Yield the contracts' ids in order. Each batch lies within one block, and is all of it if that fits in memory."""
    sizes = list(contracts.order_by("pk").values_list("pk", "line_count"))
    for block, same in groupby(sizes, lambda size: block_of(size[0])):
        ids, counts = zip(*same, strict=True)
        if fits_in_memory(counts):
            yield list(ids)
        else:
            yield from batches(contracts & block_contracts(block))
