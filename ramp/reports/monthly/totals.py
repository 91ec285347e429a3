"""This module totals monthly revenue for the whole book, and caches it by blocks of contracts.

No write has to remember the cache: a block is worked out again whenever its stamp has moved.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import accumulate, groupby
from typing import NamedTuple, TypeAlias

from ramp.engine.allocation.findings import digest
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.unposted import UnpostedLine
from ramp.engine.core.months import Month, months_from
from ramp.engine.ledger.review_items import ReviewFinding
from ramp.reports.monthly.block_cache import BlockCache
from ramp.reports.monthly.open_month import OpenMonth
from ramp.store.book import read_book
from ramp.store.cache_keys import block_cache_keys, block_contracts
from ramp.store.contracts import batches
from ramp.store.ledger.postings import Former, Posted, posted_by_contract, posted_by_product
from ramp.store.ledger.unposted import unposted_by_contract
from ramp.store.review.contract_items import ContractReview
from revenue.models import Invoice, WaterfallBlock

STATES = POSTED, SCHEDULED, HELD = "posted", "scheduled", "held"
OPENING, UNDATED = "opening", "undated"
ALL_STATES = (OPENING, *STATES, UNDATED)
"""Undated revenue is under the empty month. On a contract that is on hold, it counts as held."""
CATCH_UP = "catch_up"
"""This is cached beside the states. It says how much of a month's scheduled revenue is catch-up."""
BLOCKS_AT_A_TIME = 2
"""A page works out this many blocks by itself in under a second."""

Totals: TypeAlias = dict[str, dict[str, dict[Month, list[int]]]]
"""Totals are contractual and adjustment revenue, by currency, state and month."""
Dues: TypeAlias = dict[int, list[UnpostedLine]]
"""These are unposted lines by contract id."""


class ContractRevenue(NamedTuple):
    """This is one contract's posted and scheduled net revenue, in the months in which it has this customer."""

    pk: int
    number: str
    customer: str
    currency: str
    first: Month
    before_each_month: str
    """This is revenue to date at the start of each month from the first, and then in all, separated by spaces.

    It is text so that a report need read only the three amounts that it wants.
    """


def totals_by_product(ids: Collection[int], dues: dict[int, list[UnpostedLine]] | None = None) -> dict[str, Totals]:
    products: dict[str, Totals] = {}
    former = Former(ids)

    def months(product: str, currency: str, state: str) -> dict[Month, list[int]]:
        return products.setdefault(product, {}).setdefault(currency, {}).setdefault(state, {})

    for lines in (unposted_by_contract(ids, read_book()) if dues is None else dues).values():
        contract, held = lines[0].contract, lines[0].held
        currency, opened_through = contract.header.currency, contract.kept.opening_through
        for due in lines:
            product, to_post = due.product, due.to_post
            if to_post or not held:
                _add(months(product, currency, SCHEDULED), to_post)
            if held:
                _add(months(product, currency, HELD), due.entries[len(to_post) :])
            if due.undated:
                _add(months(product, currency, HELD if held else UNDATED), [("", due.undated, 0)])
            for month in due.catch_ups:
                if catch_up := due.catch_up_in(month):
                    _add(months(product, currency, CATCH_UP), [(month, catch_up, 0)])
            if any(opening := contract.openings.get(due.line.line_id, (0, 0))):
                then = former.then(due.line_pk, opened_through)
                _add(months(then.product if then else product, currency, OPENING), [(opened_through, *opening)])
    for product, currency, month, contractual, adjustment in posted_by_product(ids, bool(former.by_line)):
        months(product, currency, POSTED)[month] = [contractual, adjustment]
    return products


def _add(totals: dict[Month, list[int]], entries: Iterable[tuple[Month, int, int]]) -> None:
    for month, contractual, adjustment in entries:
        if pair := totals.get(month):
            pair[0] += contractual
            pair[1] += adjustment
        else:
            totals[month] = [contractual, adjustment]


def add_totals(total: Totals, more: Totals) -> None:
    for currency, states in more.items():
        for state, months in states.items():
            _add(total.setdefault(currency, {}).setdefault(state, {}), ((m, c, a) for m, (c, a) in months.items()))


def _revenue_of(dues: list[UnpostedLine], posted: list[Posted], former: Former) -> Iterator[ContractRevenue]:
    """Yield the contract's revenue, once for each customer that it has had."""
    net = defaultdict(int, {entry.period: entry.contractual + entry.adjustment for entry in posted})
    for due in dues:
        for month, contractual, adjustment in due.to_post:
            net[month] += contractual + adjustment
    if not net:
        return
    pk, (number, customer, currency) = dues[0].contract.pk, dues[0].contract.header
    every_month = months_from(min(net), max(net))
    by_customer: Iterable[tuple[str, Iterable[Month]]] = [(customer, every_month)]
    if pk in former.by_contract:
        by_customer = groupby(every_month, lambda month: former.customer(pk, month, customer))
    for name, its_months in by_customer:
        months = list(its_months)
        to_date = accumulate([net[month] for month in months], initial=0)
        yield ContractRevenue(pk, number, name, currency, months[0], " ".join(map(str, to_date)))


def book_cache_key() -> str:
    """Return a key that changes whenever any contract does, or the policy."""
    return digest(block_cache_keys())


def stale_blocks() -> list[int]:
    return WATERFALL.stale(block_cache_keys())


def refresh_a_few(cache: BlockCache | None = None) -> int:
    """Do a moment's worth of the refresh, and return the percentage of the book that is then ready."""
    cache, stamps = cache or WATERFALL, block_cache_keys()
    stale = cache.stale(stamps)
    cache.refresh(stale[:BLOCKS_AT_A_TIME])
    left = len(stale[BLOCKS_AT_A_TIME:])
    return 100 * (len(stamps) - left) // len(stamps) if left else 100


def refresh_blocks(backwards: bool = False) -> None:
    """Work out every stale block. Going backwards shares the work with a page that is waiting for the same blocks."""
    WATERFALL.refresh(sorted(stale_blocks(), reverse=backwards))


def dues_among(ids: Collection[int], book: Book, at_hand: Dues | None) -> Dues:
    """Return these contracts' unposted lines. They are loaded only if none are at hand."""
    return unposted_by_contract(ids, book) if at_hand is None else {pk: at_hand[pk] for pk in ids if pk in at_hand}


def waterfall_of(block: int, at_hand: Dues | None = None) -> dict[str, object]:
    """Work out one block's cached columns. `at_hand` has its contracts' unposted lines, if they are loaded."""
    book = read_book()
    totals: Totals = {}
    by_product: dict[str, Totals] = {}
    by_contract: list[ContractRevenue] = []
    open_month, review, invoiced = OpenMonth(), list[ReviewFinding](), Invoice.objects.exists()
    for ids in batches(block_contracts(block)):
        dues, posted = dues_among(ids, book, at_hand), posted_by_contract(ids)
        for product, more in totals_by_product(ids, dues).items():
            add_totals(totals, more)
            add_totals(by_product.setdefault(product, {}), more)
        former = Former(ids)
        for pk, lines in dues.items():
            by_contract += _revenue_of(lines, posted.get(pk, []), former)
        if book.first_open:
            open_month.add_contracts(dues, book.first_open, book.balance_entries)
            review += ContractReview(dues, book.first_open, book, True, invoiced).items()
    return {
        "review": review,
        "totals": totals,
        "by_product": by_product,
        "by_contract": by_contract,
        "open_month": vars(open_month),
    }


WATERFALL = BlockCache(WaterfallBlock, waterfall_of)
