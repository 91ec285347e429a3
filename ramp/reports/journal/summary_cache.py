"""This module caches a month's journal, summed by block of contracts. One entity's journal is a filter of it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from django.db.models import Max, QuerySet

from ramp.engine.allocation.findings import digest
from ramp.engine.ledger.journal_legs import Leg, sum_legs
from ramp.engine.sales.line import Dimensions
from ramp.reports.monthly.block_cache import BlockCache
from ramp.store.book import read_book
from ramp.store.cache_keys import block_contracts
from ramp.store.report_scope import ReportScope
from revenue.models import CachedBlock, Contract, MonthChange, Period

PlacedLeg = tuple[int, str, Dimensions, Leg]
"""This is a leg with the number of its entry, its entity and its dimensions."""
LegsOf = Callable[[Period, QuerySet[Contract], ReportScope], Iterable[PlacedLeg]]


def summed(legs: Iterable[PlacedLeg]) -> list[PlacedLeg]:
    """Add up the legs of each account, and return the sums in the order of the journal's summary."""
    sums: dict[tuple[int, str, str, str, Dimensions], list[Leg]] = {}
    for number, entity, dimensions, leg in legs:
        key = number, entity, leg.currency, leg.account, dimensions
        sums[key] = sum_legs([*sums.get(key, ()), leg])
    return [(number, entity, dimensions, leg) for (number, entity, _, _, dimensions), (leg,) in sorted(sums.items())]


def cached_legs(period: Period, lens: ReportScope, legs_of: LegsOf) -> Iterator[PlacedLeg]:
    """Yield the sums of each block's legs."""
    of_all_entities = replace(lens, entity="")

    def work_out(block: int) -> dict[str, object]:
        return {"totals": summed(legs_of(period, block_contracts(block), of_all_entities))}

    last_change = MonthChange.objects.aggregate(last=Max("pk"))["last"]
    salt = f"{read_book().rates_version} {last_change}"
    asked = digest([period.status, of_all_entities.key])
    cache = BlockCache(CachedBlock, work_out, salt, report="journal", month=period.month, lens=asked)
    for _, sums in cache.values("totals"):
        for number, entity, dimensions, leg in sums:
            if lens.has_entity(entity):
                yield number, entity, tuple(dimensions), Leg._make(leg)
