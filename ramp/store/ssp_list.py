"""This module reads the stored SSP list, and keeps it in memory until it changes."""

from collections.abc import Mapping

from ramp.engine.allocation.findings import digest
from ramp.engine.sales.ssp_list import NO_LIST, SspList, SspRow
from ramp.engine.sales.ssp_rows import Listed
from ramp.store.db.bulk import select

_cached_list: dict[str, SspList] = {}
"""This holds the list that was last read, under its cache key."""


def stored_rows() -> dict[int, SspRow]:
    return {
        pk: SspRow(product, currency, Listed(int(value), per, since, int(low), int(high)))
        for pk, product, currency, value, per, since, low, high in select(
            "SELECT id, product, currency, value, per, from_date, low, high FROM revenue_ssp ORDER BY id"
        )
    }


def stamp_of(rows: Mapping[int, SspRow]) -> str:
    """Return a digest of the rows. The policy stores it, so that every process can tell when the list has changed."""
    return digest(str(list(rows.values()))) if rows else ""


def stored_list(stamp: str) -> SspList:
    """Return the list that has the policy's digest. A list that changed meanwhile is cached under its own digest."""
    if not stamp:
        return NO_LIST
    if (found := _cached_list.get(stamp)) is None:
        rows = stored_rows()
        found = SspList(rows.values())
        _cached_list.clear()
        _cached_list[stamp_of(rows)] = found
    return found
