"""Monthly revenue totals for the whole book, cached by blocks of contracts.

No write has to remember the cache: a block is worked out again whenever its stamp has moved.
"""

from collections.abc import Collection, Iterable
from itertools import accumulate
from typing import NamedTuple, TypeAlias

from ramp.engine.doubts import Item
from ramp.engine.findings import digest
from ramp.engine.months import Month, month_range
from ramp.reports.caches import BlockCache
from ramp.reports.open_month import OpenMonth
from ramp.store.book import read_book
from ramp.store.contract_doubts import ContractDoubts
from ramp.store.contracts import batches
from ramp.store.earnings import Due, dues_by_contract
from ramp.store.postings import Posted, load_openings, posted_by_contract, posted_by_product
from ramp.store.stamps import BLOCK_SIZE, block_contracts, block_stamps  # noqa: F401  (released under this path)
from revenue.models import Invoice, WaterfallBlock

STATES = POSTED, SCHEDULED, HELD = "posted", "scheduled", "held"
OPENING, UNDATED = "opening", "undated"
ALL_STATES = (OPENING, *STATES, UNDATED)
"""Undated revenue is under the empty month. That of a contract on hold is held."""
CATCH_UP = "catch_up"
"""Kept beside the states: how much of a month's scheduled revenue is catch-up."""
BLOCKS_AT_A_TIME = 2
"""A page works out this many by itself in under a second."""

Totals: TypeAlias = dict[str, dict[str, dict[Month, list[int]]]]
"""By currency, state and month: contractual and adjustment revenue."""


class ContractRevenue(NamedTuple):
    """Posted and scheduled net revenue."""

    pk: int
    number: str
    customer: str
    currency: str
    first: Month
    before_each_month: str
    """Revenue to date at the start of each month from the first, and then in all, with spaces between.

    As text, a report need read only the three amounts that it wants.
    """


def totals_by_product(ids: Collection[int], dues: dict[int, list[Due]] | None = None) -> dict[str, Totals]:
    products: dict[str, Totals] = {}
    openings = load_openings(ids)

    def months(product: str, currency: str, state: str) -> dict[Month, list[int]]:
        return products.setdefault(product, {}).setdefault(currency, {}).setdefault(state, {})

    for lines in (dues_by_contract(ids, read_book()) if dues is None else dues).values():
        for due in lines:
            product, currency, held = due.product, due.contract.header.currency, due.held
            to_post = due.to_post
            if to_post or not held:
                _add(months(product, currency, SCHEDULED), to_post)
            if held:
                _add(months(product, currency, HELD), due.entries[len(to_post) :])
            if due.undated:
                _add(months(product, currency, HELD if held else UNDATED), [("", due.undated, 0)])
            for month in due.catch_ups:
                if catch_up := due.catch_up_in(month):
                    _add(months(product, currency, CATCH_UP), [(month, catch_up, 0)])
            if opening := openings.get(due.line_pk):
                _add(months(product, currency, OPENING), [(opening.period, opening.contractual, opening.adjustment)])
    for product, currency, month, contractual, adjustment in posted_by_product(ids):
        months(product, currency, POSTED)[month] = [contractual, adjustment]
    return products


def _add(totals: dict[Month, list[int]], entries: Iterable[tuple[Month, int, int]]) -> None:
    for month, contractual, adjustment in entries:
        contractual_so_far, adjustment_so_far = totals.get(month) or (0, 0)
        totals[month] = [contractual_so_far + contractual, adjustment_so_far + adjustment]


def add_totals(total: Totals, more: Totals) -> None:
    for currency, states in more.items():
        for state, months in states.items():
            _add(total.setdefault(currency, {}).setdefault(state, {}), ((m, c, a) for m, (c, a) in months.items()))


def _revenue_of(dues: list[Due], posted: list[Posted]) -> ContractRevenue | None:
    net = {entry.period: entry.contractual + entry.adjustment for entry in posted}
    for due in dues:
        for month, contractual, adjustment in due.to_post:
            net[month] = net.get(month, 0) + contractual + adjustment
    if not net:
        return None
    contract, amounts = dues[0].contract, [net.get(month, 0) for month in month_range(min(net), max(net))]
    return ContractRevenue(contract.pk, *contract.header, min(net), " ".join(map(str, accumulate(amounts, initial=0))))


def book_stamp() -> str:
    """Changes whenever any contract does, or the policy."""
    return digest(block_stamps())


def stale_blocks() -> list[int]:
    return WATERFALL.stale(block_stamps())


def refresh_a_few(cache: BlockCache | None = None) -> int:
    """Do a moment's worth of the refresh, and return the percentage of the book that is then ready."""
    cache, stamps = cache or WATERFALL, block_stamps()
    stale = cache.stale(stamps)
    cache.refresh(stale[:BLOCKS_AT_A_TIME])
    left = len(stale[BLOCKS_AT_A_TIME:])
    return 100 * (len(stamps) - left) // len(stamps) if left else 100


def refresh_blocks(backwards: bool = False) -> None:
    """The server's own refresh goes backwards, so that it and a waiting page share the work."""
    WATERFALL.refresh(sorted(stale_blocks(), reverse=backwards))


def _worked_out(block: int) -> dict[str, object]:
    book = read_book()
    totals: Totals = {}
    by_product: dict[str, Totals] = {}
    by_contract: list[ContractRevenue] = []
    open_month, review, invoiced = OpenMonth(), list[Item](), Invoice.objects.exists()
    for ids in batches(block_contracts(block)):
        dues, posted = dues_by_contract(ids, book), posted_by_contract(ids)
        for product, more in totals_by_product(ids, dues).items():
            add_totals(totals, more)
            add_totals(by_product.setdefault(product, {}), more)
        by_contract += filter(None, (_revenue_of(lines, posted.get(pk, [])) for pk, lines in dues.items()))
        if book.first_open:
            open_month.add_contracts(dues, book.first_open, book.balance_entries)
            review += ContractDoubts(dues, book.first_open, book, True, invoiced).items()
    return {
        "review": review,
        "totals": totals,
        "by_product": by_product,
        "by_contract": by_contract,
        "open_month": vars(open_month),
    }


WATERFALL = BlockCache(WaterfallBlock, _worked_out)
