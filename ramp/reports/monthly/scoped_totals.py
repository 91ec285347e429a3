"""This module totals monthly revenue within a report's scope, and caches it as the whole book's totals are."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any

from ramp.engine.allocation.findings import digest
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import Header
from ramp.engine.core.months import Month, month_range
from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING, Wanted, describe_missing
from ramp.reports.monthly.block_cache import BLOCKS_READ_AT_ONCE, BlockCache, Columns
from ramp.reports.monthly.scoped_lines import ScopedLine, lines_in_scope
from ramp.reports.monthly.totals import (
    CATCH_UP,
    POSTED,
    SCHEDULED,
    WATERFALL,
    ContractRevenue,
    RevenueSums,
    Totals,
    merged,
    total_of,
)
from ramp.store.book import read_book
from ramp.store.cache_keys import block_contracts
from ramp.store.contracts import batches
from ramp.store.db.bulk import among
from ramp.store.fx.rates import Rates
from ramp.store.report_scope import CONSTANT, PLAIN, REPORTING, ReportScope
from revenue.models import CachedBlock, Period


def totals_of(lines: Iterable[ScopedLine]) -> dict[str, Totals]:
    """Return the lines' totals by product."""
    products: dict[str, Totals] = {}
    for line in lines:
        _add_line(products, line)
    return products


def _add_line(products: dict[str, Totals], line: ScopedLine) -> None:
    states = products.setdefault(line.due.product, {}).setdefault(line.due.contract.header.currency, {})
    for month in line.months:
        pair = states.setdefault(month.state, {}).setdefault(month.period, [0, 0])
        pair[0] += month.contractual
        pair[1] += month.adjustment or 0
        if month.catch_up and month.state == SCHEDULED:
            states.setdefault(CATCH_UP, {}).setdefault(month.period, [0, 0])[0] += month.catch_up


def _by_contract(lines: Iterable[ScopedLine]) -> Iterator[ContractRevenue]:
    nets: dict[tuple[int, Header, str], Counter[Month]] = defaultdict(Counter)
    for due, months, _ in lines:
        key = due.contract.pk, due.contract.header, due.contract.kept.entity
        for month in months:
            if month.state in (POSTED, SCHEDULED):
                nets[key][month.period] += month.net
    for (pk, header, entity), net in nets.items():
        to_date = accumulate((net[month] for month in month_range(min(net), max(net))), initial=0)
        yield ContractRevenue(pk, *header, min(net), " ".join(map(str, to_date)), entity)


def scoped_cache(
    work_out: Callable[[int], Columns], *key: str, month: Month = "", built_on: BlockCache | None = None
) -> BlockCache:
    """Return a cache for a scoped report, whose name is first in the key. It also goes stale when rates change."""
    salt, report = str(read_book().rates_version), key[0][:20] if key else ""
    return BlockCache(CachedBlock, work_out, salt, built_on=built_on, report=report, month=month, lens=digest(key))


def waterfall_cache(lens: ReportScope) -> BlockCache:
    if lens.entity:
        of_all = waterfall_cache(replace(lens, entity=""))
        return _OfOneEntity(of_all, lens) if read_book().entities else of_all
    if lens == PLAIN:
        return WATERFALL
    built_on = WATERFALL if lens.is_of_the_whole_book else None
    return scoped_cache(partial(_waterfall_of, lens), "waterfall", lens.key, built_on=built_on)


class _OfOneEntity(BlockCache):
    """This reads one entity's figures from the cache of all entities, and keeps nothing of its own."""

    def __init__(self, of_all: BlockCache, lens: ReportScope) -> None:
        super().__init__(of_all.model, of_all.work_out, of_all.salt, built_on=of_all.built_on, **of_all.key)
        self.lens = lens

    def values(self, column: str, at_once: int = 500) -> Iterator[tuple[int, Any]]:
        if column == "by_contract":
            for block, rows in super().values(column, at_once):
                yield block, [row for row in rows if self.lens.has_entity(row[-1])]
            return
        for block, by_entity in super().values("by_entity", min(at_once, BLOCKS_READ_AT_ONCE)):
            by_product = merged(products for entity, _, products in by_entity if self.lens.has_entity(entity))
            yield block, by_product if column == "by_product" else total_of(by_product)


def _waterfall_of(lens: ReportScope, block: int) -> dict[str, object]:
    book, sums, contracts = read_book(), RevenueSums(), block_contracts(block)
    if lens.is_of_the_whole_book:
        to_convert = contracts_to_convert(block, lens, book)
        _copy_unconverted(sums, WATERFALL.columns_of(block), to_convert, lens, book)
        contracts = contracts.filter(pk__in=among(to_convert))
    rates = Rates() if lens.converts else None
    for ids in batches(contracts):
        lines = list(lines_in_scope(ids, lens, undated=True, rates=rates))
        sums.by_contract += _by_contract(lines)
        for line in lines:
            as_sold, _ = line.sold
            _add_line(sums.products(line.due.contract.kept.entity, as_sold.contract.kept.entity), line)
    return sums.columns(book)


def contracts_to_convert(block: int, lens: ReportScope, book: Book) -> set[int]:
    """Return the ids of the block's contracts whose figures differ in this scope from those of the plain report."""
    contracts = block_contracts(block).values_list("pk", "entity", "currency")
    return {pk for pk, entity, currency in contracts if not lens.leaves_as_sold(entity, currency, book)}


def _copy_unconverted(sums: RevenueSums, plain: Columns, to_convert: set[int], lens: ReportScope, book: Book) -> None:
    """Add the revenue of the contracts that need no converting, from the plain report's cache."""
    for entity, entity_now, products in plain["by_entity"] or [("", "", plain["by_product"])]:
        for product, totals in products.items():
            if as_sold := {code: own for code, own in totals.items() if lens.leaves_as_sold(entity_now, code, book)}:
                sums.products(entity, entity_now)[product] = as_sold
    sums.by_contract += (row for row in map(ContractRevenue._make, plain["by_contract"]) if row.pk not in to_convert)


def _before_going_live(first: Month, book: Book) -> list[str]:
    """Return a note if a report's range starts before the book's first month, since such months count as 0."""
    if not "" < first < book.first_month:
        return []
    return [
        f"The book went live in {book.first_month}. It has no revenue by month before then, so those months count "
        "as 0 here, and a rise from them is not growth."
    ]


def estimate_notes(lens: ReportScope, book: Book, last: Month = "9999", first: Month = "") -> list[str]:
    """Return notes for a report of these months: on estimated rates, and on months before going live."""
    notes = _before_going_live(first, book)
    if lens.basis == CONSTANT:
        notes.append(
            f"In {book.reporting_currency}, at the average rates of the same months a year before, or the "
            f"nearest that there are."
        )
    elif lens.converts and book.functional and last > book.last_closed:
        notes.append(
            "Converted amounts of open months are estimates, at the latest rates where their own are not known yet."
        )
    if lens.basis == REPORTING and (late := _translated_by_estimate(book, last)):
        notes.append(
            f"Some closed months are translated at the nearest rate, as an estimate. "
            f"They lack {describe_missing(late)}."
        )
    return notes


def _translated_by_estimate(book: Book, last: Month) -> set[Wanted]:
    rates = Rates()
    return {
        wanted
        for month, functional, totals in Period.objects.filter(month__lte=last).values_list(
            "month", "functional", "totals"
        )
        for currency in ({*functional.values()} if "" in functional else {*functional.values(), *totals})
        - {book.reporting_currency}
        for wanted in (Wanted.of_month(currency, book.reporting_currency, kind, month) for kind in (AVERAGE, CLOSING))
        if not (rates.given(month, wanted) or rates.table.rate(wanted))
    }
