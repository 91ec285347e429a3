"""This module totals monthly revenue within a report's scope, and caches it as the whole book's totals are."""

from collections import Counter
from collections.abc import Callable, Iterable
from itertools import accumulate

from ramp.engine.allocation.findings import digest
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import Header
from ramp.engine.core.months import Month, month_range
from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING, Wanted, describe_missing
from ramp.reports.monthly.block_cache import BlockCache, Columns
from ramp.reports.monthly.scoped_lines import ScopedLine, lines_in_scope
from ramp.reports.monthly.totals import CATCH_UP, POSTED, SCHEDULED, WATERFALL, ContractRevenue, Totals, add_totals
from ramp.store.book import read_book
from ramp.store.cache_keys import block_contracts
from ramp.store.contracts import batches
from ramp.store.fx.rates import Rates
from ramp.store.report_scope import CONSTANT, PLAIN, REPORTING, ReportScope
from revenue.models import LensBlock, Period


def totals_of(lines: Iterable[ScopedLine]) -> dict[str, Totals]:
    """Return the lines' totals by product."""
    products: dict[str, Totals] = {}
    for due, months, _ in lines:
        states = products.setdefault(due.product, {}).setdefault(due.contract.header.currency, {})
        for month in months:
            pair = states.setdefault(month.state, {}).setdefault(month.period, [0, 0])
            pair[0] += month.contractual
            pair[1] += month.adjustment or 0
            if month.catch_up and month.state == SCHEDULED:
                states.setdefault(CATCH_UP, {}).setdefault(month.period, [0, 0])[0] += month.catch_up
    return products


def _by_contract(lines: Iterable[ScopedLine]) -> list[ContractRevenue]:
    nets: dict[tuple[int, Header], Counter[Month]] = {}
    for due, months, _ in lines:
        for month in months:
            if month.state in (POSTED, SCHEDULED):
                nets.setdefault((due.contract.pk, due.contract.header), Counter())[month.period] += month.net
    return [
        ContractRevenue(
            pk,
            *header,
            min(net),
            " ".join(map(str, accumulate(map(net.__getitem__, month_range(min(net), max(net))), initial=0))),
        )
        for (pk, header), net in nets.items()
    ]


def scoped_cache(work_out: Callable[[int], Columns], *key: str) -> BlockCache:
    """Return a cache for a scoped report. It also goes stale when exchange rates change."""
    return BlockCache(LensBlock, work_out, salt=str(read_book().rates_version), lens=digest(key))


def waterfall_cache(lens: ReportScope) -> BlockCache:
    def work_out(block: int) -> dict[str, object]:
        totals: Totals = {}
        by_product: dict[str, Totals] = {}
        by_contract, rates = [], Rates() if lens.converts else None
        for ids in batches(block_contracts(block)):
            lines = list(lines_in_scope(ids, lens, undated=True, rates=rates))
            by_contract += _by_contract(lines)
            for product, more in totals_of(lines).items():
                add_totals(totals, more)
                add_totals(by_product.setdefault(product, {}), more)
        return {"totals": totals, "by_product": by_product, "by_contract": by_contract}

    return WATERFALL if lens == PLAIN else scoped_cache(work_out, "waterfall", lens.key)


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
