"""This module caches figures for each block of contracts.

A cache is never needed to be right. A reader that finds a block stale works it out, and keeps it only if it can do so
at once.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from django.db.models import Model

from ramp.engine.allocation.findings import digest
from ramp.store.cache_keys import block_cache_keys
from ramp.store.db.transactions import snapshot, write_if_free
from revenue.models import LensBlock

Columns = Mapping[str, Any]


class BlockCache:
    def __init__(self, model: type[Model], work_out: Callable[[int], Columns], salt: str = "", **key: str) -> None:
        """Define a cache. `key` tells apart the caches that share a table, and `salt` is whatever else makes a block
        stale.
        """
        self.model: Any = model
        self.work_out, self.salt, self.key = work_out, salt, key

    def stale(self, stamps: Mapping[int, str]) -> list[int]:
        kept = dict(self.model.objects.filter(**self.key).values_list("block", "stamp"))
        return sorted(block for block, stamp in stamps.items() if kept.get(block) != stamp + self.salt)

    def values(self, column: str, at_once: int = 500) -> Iterator[tuple[int, Any]]:
        """Yield each block in order, with its value as it stands now. Only `at_once` blocks are in memory together."""
        stamps = block_cache_keys()
        blocks, stale = sorted(stamps), set(self.stale(stamps))
        for start in range(0, len(blocks), at_once):
            some = blocks[start : start + at_once]
            fresh = self.model.objects.filter(block__in=set(some) - stale, **self.key)
            kept = dict(fresh.values_list("block", column))
            for block in some:
                yield block, kept[block] if block in kept else self._renewed(block)[0][column]

    def refresh(self, blocks: Iterable[int]) -> None:
        """Work these blocks out again. Stop at the first that cannot be stored, as the work would be lost."""
        for block in blocks:
            _, is_kept = self._renewed(block)
            if not is_kept:
                return

    def _renewed(self, block: int) -> tuple[Columns, bool]:
        with snapshot():
            stamp = block_cache_keys(block).get(block, "")
            fresh = self.model.objects.filter(block=block, stamp=stamp + self.salt, **self.key)
            if by_another := fresh.values().first():
                return by_another, True
            columns = self.work_out(block)
        return columns, write_if_free(lambda: self.keep(block, stamp, columns))

    def keep(self, block: int, stamp: str, columns: Columns) -> None:
        """Store a block's columns. `stamp` is its cache key, from the snapshot in which they were worked out."""
        self.model.objects.bulk_create(
            [self.model(block=block, stamp=stamp + self.salt, **self.key, **columns)],
            update_conflicts=True,
            unique_fields=[*self.key, "block"],
            update_fields=["stamp", *columns],
        )


def cached_for_the_book(name: str, work_out: Callable[[], Any]) -> Any:
    """Return a value that depends on all of the contracts together. It is worked out again when any of them changes."""
    cache = BlockCache(LensBlock, lambda _: {}, lens=digest(name))
    with snapshot():
        stamp = digest(block_cache_keys())
        for kept in LensBlock.objects.filter(stamp=stamp, **cache.key).values_list("totals", flat=True):
            return kept
        value = work_out()
    write_if_free(lambda: cache.keep(0, stamp, {"totals": value}))
    return value
