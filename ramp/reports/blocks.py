"""Monthly revenue totals for the whole book, cached by blocks of contracts.

No write has to remember the cache: a block is worked out again whenever its contracts' versions have moved.
"""

from collections.abc import Collection
from typing import TypeAlias

from django.db.models import QuerySet

from ramp.engine.findings import digest
from ramp.engine.months import Month
from ramp.store.bulk import id_list, select
from ramp.store.contracts import batches
from ramp.store.earnings import exact_sum, joined, load_due
from ramp.store.transactions import snapshot
from revenue.models import Contract, WaterfallBlock

BLOCK_SIZE = 500
STATES = POSTED, SCHEDULED, HELD = "posted", "scheduled", "held"
CATCH_UP = "catch_up"
"""Kept beside the states: how much of a month's scheduled revenue is catch-up."""

Totals: TypeAlias = dict[str, dict[str, dict[Month, list[int]]]]
"""By currency, state and month: contractual and adjustment revenue."""


def totals_by_product(ids: Collection[int]) -> dict[str, Totals]:
    products: dict[str, Totals] = {}

    def months(product: str, currency: str, state: str) -> dict[Month, list[int]]:
        return products.setdefault(product, {}).setdefault(currency, {}).setdefault(state, {})

    for due in load_due(ids):
        currency = due.contract.header.currency
        totals = months(due.product, currency, HELD if due.held else SCHEDULED)
        for month, contractual, adjustment in due.entries:
            if pair := totals.get(month):
                pair[0] += contractual
                pair[1] += adjustment
            else:
                totals[month] = [contractual, adjustment]
        if due.catch_up and not due.held:
            months(due.product, currency, CATCH_UP).setdefault(due.entries[0][0], [0, 0])[0] += due.catch_up
    for product, currency, month, *sums in select(
        f"SELECT l.product, c.currency, p.period, {exact_sum('p.contractual')}, {exact_sum('p.adjustment')} "
        "FROM revenue_contract c JOIN revenue_line l ON l.contract_id = c.id "
        "JOIN revenue_posting p ON p.line_id = l.id "
        f"WHERE c.id IN ({id_list(ids)}) GROUP BY l.product, c.currency, p.period"
    ):
        months(product, currency, POSTED)[month] = [joined(*sums[:2]), joined(*sums[2:])]
    return products


def add_totals(total: Totals, more: Totals) -> None:
    for currency, states in more.items():
        for state, months in states.items():
            target = total.setdefault(currency, {}).setdefault(state, {})
            for month, (contractual, adjustment) in months.items():
                pair = target.setdefault(month, [0, 0])
                pair[0] += contractual
                pair[1] += adjustment


def _stamps(condition: str = "1 = 1") -> dict[int, str]:
    rows = select(
        f"SELECT id / {BLOCK_SIZE}, closed_through, COUNT(*), SUM(id), SUM(version) FROM revenue_contract "
        f"WHERE {condition} GROUP BY 1, 2 ORDER BY 1, 2"
    )
    parts: dict[int, list[str]] = {}
    for block, *values in rows:
        parts.setdefault(block, []).extend(map(str, values))
    return {block: digest(values) for block, values in parts.items()}


def book_stamp() -> str:
    """Changes whenever any contract does."""
    return digest(_stamps())


def block_contracts(block: int) -> QuerySet[Contract]:
    return Contract.objects.filter(pk__gte=block * BLOCK_SIZE, pk__lt=(block + 1) * BLOCK_SIZE).order_by("pk")


def stale_blocks() -> list[int]:
    """A block whose contracts are all gone has the empty stamp, and no totals."""
    stamps, cached = _stamps(), dict(WaterfallBlock.objects.values_list("block", "stamp"))
    return sorted(block for block in stamps.keys() | cached.keys() if stamps.get(block, "") != cached.get(block))


def refresh_blocks(backwards: bool = False) -> None:
    """The server's own refresh goes backwards, so that it and a waiting page share the work."""
    for block in sorted(stale_blocks(), reverse=backwards):
        _refresh(block)


def _refresh(block: int) -> None:
    totals: Totals = {}
    by_product: dict[str, Totals] = {}
    with snapshot():
        stamp = _stamps(f"id >= {block * BLOCK_SIZE} AND id < {(block + 1) * BLOCK_SIZE}").get(block, "")
        if WaterfallBlock.objects.filter(block=block, stamp=stamp).exists():
            return
        for ids in batches(block_contracts(block)):
            for product, more in totals_by_product(ids).items():
                add_totals(totals, more)
                add_totals(by_product.setdefault(product, {}), more)
    WaterfallBlock.objects.bulk_create(
        [WaterfallBlock(block=block, stamp=stamp, totals=totals, by_product=by_product)],
        update_conflicts=True,
        unique_fields=["block"],
        update_fields=["stamp", "totals", "by_product"],
    )
