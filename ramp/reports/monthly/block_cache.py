"""This module caches figures for each block of contracts.

A cache is never needed to be right. A reader that finds a block stale works it out, and keeps it only if it can do so
at once.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta
from typing import Any

from django.db.models import Max, Model
from django.utils import timezone

from ramp.engine.allocation.findings import digest
from ramp.store.cache_keys import block_cache_keys
from ramp.store.db.transactions import Attempt, snapshot, try_to_write
from revenue.models import CachedBlock

Columns = Mapping[str, Any]

BLOCKS_AT_A_TIME = 2
"""A page works out this many blocks by itself in under a second."""
BLOCKS_READ_AT_ONCE = 4
"""This is few, because each of the server's threads may hold this many blocks in memory."""
MOST_CACHES = 200
KEPT_FOR = timedelta(days=30)
WHOLE_BOOK_REVENUE = {"report": "waterfall", "month": "", "lens": ""}
"""This is the key of the one cache that is never pruned, as nearly every report reads it."""

_is_impatient = ContextVar("is_impatient", default=False)


class CacheIsFilling(Exception):
    """A reader that would not wait has asked for a cache with many stale blocks."""

    def __init__(self, cache: "BlockCache") -> None:
        self.cache = cache


@contextmanager
def without_waiting() -> Iterator[None]:
    """Make a cache raise `CacheIsFilling` instead of working out many blocks, so that a page can show progress."""
    token = _is_impatient.set(True)
    try:
        yield
    finally:
        _is_impatient.reset(token)


class BlockCache:
    def __init__(
        self,
        model: type[Model],
        work_out: Callable[[int], Columns],
        salt: str = "",
        *,
        built_on: "BlockCache | None" = None,
        **key: str,
    ) -> None:
        """Define a cache.

        `key` has the `report`, `month` and `lens` that tell it from the others. `salt` is whatever makes a block stale
        besides a change to its contracts. `built_on` is a cache that `work_out` reads, and is filled first.
        """
        self.model: Any = model
        self.work_out, self.salt, self.built_on = work_out, salt, built_on
        self.key = {"report": "", "month": "", "lens": ""} | key

    def stale(self, stamps: Mapping[int, str]) -> list[int]:
        kept = dict(self.model.objects.filter(**self.key).values_list("block", "stamp"))
        return sorted(block for block, stamp in stamps.items() if kept.get(block) != stamp + self.salt)

    def values(self, column: str, at_once: int = 500) -> Iterator[tuple[int, Any]]:
        """Yield each block in order, with its value as it stands now. Only `at_once` blocks are in memory together."""
        stamps = block_cache_keys()
        blocks, stale = sorted(stamps), set(self.stale(stamps))
        if len(stale) > BLOCKS_AT_A_TIME and _is_impatient.get():
            raise CacheIsFilling(self)
        for start in range(0, len(blocks), at_once):
            some = blocks[start : start + at_once]
            fresh = self.model.objects.filter(block__in=set(some) - stale, **self.key)
            kept = dict(fresh.values_list("block", column))
            for block in some:
                yield block, kept[block] if block in kept else self._renewed(block)[0][column]

    def columns_of(self, block: int) -> Columns:
        """Return all of one block's columns, as they stand now."""
        return self._renewed(block)[0]

    def refresh(self, blocks: Iterable[int]) -> Attempt:
        """Work these blocks out again. Stop at the first that cannot be stored, as the work would be lost."""
        for block in blocks:
            _, attempt = self._renewed(block)
            if attempt is not Attempt.WRITTEN:
                return attempt
        return Attempt.WRITTEN

    def refresh_a_few(self) -> int:
        """Do a moment's worth of the refresh, and return the percentage of the book that is then ready.

        It is 100 if blocks cannot be kept, as on a full disk. Waiting would not help, so the reader works them out.
        """
        stamps = block_cache_keys()
        stale = self.stale(stamps)
        attempt = self.refresh(stale[:BLOCKS_AT_A_TIME])
        left = len(stale[BLOCKS_AT_A_TIME:])
        if attempt is Attempt.IMPOSSIBLE or not left:
            return 100
        return 100 * (len(stamps) - left) // len(stamps)

    def _renewed(self, block: int) -> tuple[Columns, Attempt]:
        if self.built_on and self.built_on.stale(block_cache_keys(block)):
            self.built_on.refresh([block])
        with snapshot():
            stamp = block_cache_keys(block).get(block, "")
            fresh = self.model.objects.filter(block=block, stamp=stamp + self.salt, **self.key)
            if by_another := fresh.values().first():
                return by_another, Attempt.WRITTEN
            columns = self.work_out(block)
        return columns, try_to_write(lambda: self.keep(block, stamp, columns))

    def keep(self, block: int, stamp: str, columns: Columns) -> None:
        """Store a block's columns. `stamp` is its cache key, from the snapshot in which they were worked out."""
        if not self.model.objects.filter(**self.key).exists():
            prune_caches()
        self.model.objects.bulk_create(
            [self.model(block=block, stamp=stamp + self.salt, **self.key, **columns)],
            update_conflicts=True,
            unique_fields=[*self.key, "block"],
            update_fields=["stamp", "kept_at", *columns],
        )


def prune_caches() -> None:
    """Make room for a new cache. Delete those that were last filled long ago, and the oldest of too many."""
    others = CachedBlock.objects.exclude(**WHOLE_BOOK_REVENUE).values(*WHOLE_BOOK_REVENUE)
    newest_first = others.annotate(filled_at=Max("kept_at")).order_by("-filled_at")
    for place, key in enumerate(newest_first, 1):
        if key.pop("filled_at") < timezone.now() - KEPT_FOR or place >= MOST_CACHES:
            CachedBlock.objects.filter(**key).delete()


def cached_for_the_book(name: str, work_out: Callable[[], Any]) -> Any:
    """Return a value that depends on all of the contracts together. It is worked out again when any of them changes."""
    cache = BlockCache(CachedBlock, lambda _: {}, report="book", lens=digest(name))
    with snapshot():
        stamp = digest(block_cache_keys())
        for kept in CachedBlock.objects.filter(stamp=stamp, **cache.key).values_list("totals", flat=True):
            return kept
        value = work_out()
    try_to_write(lambda: cache.keep(0, stamp, {"totals": value}))
    return value
