"""This module totals monthly revenue for the whole book, and caches it by blocks of contracts.

No write has to remember the cache: a block is worked out again whenever its stamp has moved.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import accumulate, groupby
from typing import NamedTuple, TypeAlias

from ramp.engine.allocation.findings import digest
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.contracts.unposted import UnpostedLine
from ramp.engine.core.months import Month, add_months, months_from
from ramp.engine.ledger.review_items import ReviewFinding
from ramp.reports.monthly.block_cache import BlockCache
from ramp.reports.monthly.open_month import OpenMonth
from ramp.store.book import read_book
from ramp.store.cache_keys import block_cache_keys, block_contracts
from ramp.store.contracts import batches
from ramp.store.ledger.postings import Former, Posted, posted_by_contract, posted_sums
from ramp.store.ledger.unposted import unposted_by_contract
from ramp.store.review.contract_items import ContractReview
from revenue.models import CachedBlock, Invoice

STATES = POSTED, SCHEDULED, HELD = "posted", "scheduled", "held"
OPENING, UNDATED = "opening", "undated"
ALL_STATES = (OPENING, *STATES, UNDATED)
"""Undated revenue is under the empty month. On a contract that is on hold, it counts as held."""
CATCH_UP = "catch_up"
"""This is cached beside the states. It says how much of a month's scheduled revenue is catch-up."""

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
    entity: str = ""


class RevenueSums:
    """These are the sums of some contracts' revenue, from which a block's cached columns are made."""

    def __init__(self) -> None:
        self.by_entity: dict[tuple[str, str], dict[str, Totals]] = {}
        """These are totals by product. The key has the entity that earned them, and that of their contracts now."""
        self.by_contract: list[ContractRevenue] = []

    def products(self, entity: str, entity_now: str) -> dict[str, Totals]:
        return self.by_entity.setdefault((entity, entity_now), {})

    def columns(self, book: Book) -> dict[str, object]:
        """Return the columns. A book with no entities has nothing `by_entity`, as that would repeat `by_product`."""
        by_product = merged(self.by_entity.values())
        by_entity = [(*entities, products) for entities, products in self.by_entity.items()] if book.entities else []
        return {
            "totals": total_of(by_product),
            "by_entity": by_entity,
            "by_product": by_product,
            "by_contract": self.by_contract,
        }


def merged(parts: Iterable[dict[str, Totals]]) -> dict[str, Totals]:
    """Add up several sets of totals by product."""
    by_product: dict[str, Totals] = {}
    for part in parts:
        for product, totals in part.items():
            add_totals(by_product.setdefault(product, {}), totals)
    return by_product


def total_of(by_product: dict[str, Totals]) -> Totals:
    total: Totals = {}
    for totals in by_product.values():
        add_totals(total, totals)
    return total


def add_contracts(sums: RevenueSums, ids: Collection[int], dues: Dues) -> None:
    """Add these contracts' revenue to the sums, in their own currencies."""
    former, posted = Former(ids), posted_by_contract(ids)
    for pk, lines in dues.items():
        _add_unposted(sums, lines)
        _add_opening(sums, lines, former)
        sums.by_contract += _revenue_of(lines, posted.get(pk, []), former)
    for own in posted_sums(ids, bool(former.by_line)):
        months = _months(sums.products(own.entity, own.entity_now), own.product, own.currency, POSTED)
        _add(months, [(own.month, own.contractual, own.adjustment)])


def _months(products: dict[str, Totals], product: str, currency: str, state: str) -> dict[Month, list[int]]:
    return products.setdefault(product, {}).setdefault(currency, {}).setdefault(state, {})


def _add_unposted(sums: RevenueSums, lines: list[UnpostedLine]) -> None:
    contract, held = lines[0].contract, lines[0].held
    products, currency = sums.products(contract.kept.entity, contract.kept.entity), contract.header.currency
    for due in lines:
        product, to_post = due.product, due.to_post
        if to_post or not held:
            _add(_months(products, product, currency, SCHEDULED), to_post)
        if held:
            _add(_months(products, product, currency, HELD), due.entries[len(to_post) :])
        if due.undated:
            _add(_months(products, product, currency, HELD if held else UNDATED), [("", due.undated, 0)])
        for month in due.catch_ups:
            if catch_up := due.catch_up_in(month):
                _add(_months(products, product, currency, CATCH_UP), [(month, catch_up, 0)])


def _add_opening(sums: RevenueSums, lines: list[UnpostedLine], former: Former) -> None:
    contract = lines[0].contract
    through = contract.kept.opening_through
    for due in lines if contract.openings else ():
        if any(opening := contract.openings.get(due.line.line_id, (0, 0))):
            then = former.then(due.line_pk, through)
            products = sums.products(entity_of_opening(contract, through), contract.kept.entity)
            product = then.product if then else due.product
            _add(_months(products, product, contract.header.currency, OPENING), [(through, *opening)])


def entity_of_opening(contract: StoredContract, through: Month) -> str:
    """Return the entity whose ledger had the contract when its opening position was brought in."""
    return contract.entity_in(max(contract.kept.opening_taken, add_months(through, 1)))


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
    """Yield the contract's revenue, once for each customer and entity that it has had."""
    net = defaultdict(int, {entry.period: entry.contractual + entry.adjustment for entry in posted})
    for due in dues:
        for month, contractual, adjustment in due.to_post:
            net[month] += contractual + adjustment
    if not net:
        return
    contract = dues[0].contract
    pk, (number, customer, currency) = contract.pk, contract.header

    def customer_and_entity(month: Month) -> tuple[str, str]:
        return former.customer(pk, month, customer), contract.entity_in(month)

    every_month = months_from(min(net), max(net))
    stretches: Iterable[tuple[tuple[str, str], Iterable[Month]]] = [((customer, contract.kept.entity), every_month)]
    if pk in former.by_contract or contract.entity_in(min(net)) != contract.kept.entity:
        stretches = groupby(every_month, customer_and_entity)
    for (name, entity), its_months in stretches:
        months = list(its_months)
        to_date = accumulate([net[month] for month in months], initial=0)
        yield ContractRevenue(pk, number, name, currency, months[0], " ".join(map(str, to_date)), entity)


def book_cache_key() -> str:
    """Return a key that changes whenever any contract does, or the policy."""
    return digest(block_cache_keys())


def stale_blocks() -> list[int]:
    return WATERFALL.stale(block_cache_keys())


def refresh_blocks(backwards: bool = False) -> None:
    """Work out every stale block. Going backwards shares the work with a page that is waiting for the same blocks."""
    WATERFALL.refresh(sorted(stale_blocks(), reverse=backwards))


def dues_among(ids: Collection[int], book: Book, at_hand: Dues | None) -> Dues:
    """Return these contracts' unposted lines. They are loaded only if none are at hand."""
    return unposted_by_contract(ids, book) if at_hand is None else {pk: at_hand[pk] for pk in ids if pk in at_hand}


def waterfall_of(block: int, at_hand: Dues | None = None) -> dict[str, object]:
    """Work out one block's cached columns. `at_hand` has its contracts' unposted lines, if they are loaded."""
    book, sums = read_book(), RevenueSums()
    open_month, review, invoiced = OpenMonth(), list[ReviewFinding](), Invoice.objects.exists()
    for ids in batches(block_contracts(block)):
        dues = dues_among(ids, book, at_hand)
        add_contracts(sums, ids, dues)
        if book.first_open:
            open_month.add_contracts(dues, book.first_open, book.balance_entries)
            review += ContractReview(dues, book.first_open, book, True, invoiced).items()
    return sums.columns(book) | {"review": review, "open_month": vars(open_month)}


WATERFALL = BlockCache(CachedBlock, waterfall_of, report="waterfall")
