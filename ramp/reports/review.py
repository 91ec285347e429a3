"""The review lists what an auditor would ask about a month, largest first, and who accepted what."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, partial
from typing import NamedTuple

from django.db.models import QuerySet

from ramp.engine.allocation.findings import WARNINGS, digest
from ramp.engine.contracts.book import Book
from ramp.engine.core.amounts import MINOR_UNIT, MONEY_PLACES, Money, show_money, to_money
from ramp.engine.core.months import Month, month_range
from ramp.engine.core.wording import counted
from ramp.engine.ledger.fx_rates import CLOSING, converted
from ramp.engine.ledger.review_items import ReviewFinding, some_of
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.writers.tables import Table
from ramp.reports.monthly.block_cache import BlockCache, cached_for_the_book
from ramp.reports.monthly.scoped_totals import scoped_cache
from ramp.reports.monthly.totals import WATERFALL
from ramp.store.book import read_book
from ramp.store.cache_keys import block_contracts
from ramp.store.close.periods import next_to_close
from ramp.store.contracts import batches
from ramp.store.db import bulk
from ramp.store.fx.rates import MissingRates, Rates
from ramp.store.ledger.unposted import unposted_by_contract
from ramp.store.reopening.rates import corrected_rate_items
from ramp.store.reopening.review_items import month_change_items
from ramp.store.review.book_items import book_findings
from ramp.store.review.contract_items import ContractReview
from ramp.store.review.cost_items import costs_without_service
from ramp.store.review.duplicates import duplicate_items
from ramp.store.review.new_lines import new_line_items
from ramp.store.review.overbilling import OVERBILLED, awaiting_a_credit
from ramp.store.review.saved_items import Acceptances, Accepted, kept_items
from revenue.choices import WarningCode
from revenue.models import Contract, Cost, Invoice, Period, Policy

_READ_FIRST = 200


class ReviewRow(NamedTuple):
    period: Month
    contract: str
    code: str
    currency: str
    amount: Decimal | None
    message: str
    accepted_by: str
    comment: str
    key: str


class Listed(NamedTuple):
    item: ReviewFinding
    accepted: Accepted | None
    contract_ids: tuple[int, ...] = ()
    """An item that joins those of several contracts has their ids here."""

    @property
    def key(self) -> str:
        """Return the item's key.

        It changes with the amount, so that nobody accepts a figure that they have not seen.
        """
        return digest([self.item.code, self.item.contract_id, self.item.subject, self.item.amount])[:16]

    def row(self, month: Month) -> ReviewRow:
        code, _, number, currency, amount, message, _ = self.item
        who, comment = (self.accepted.actor, self.accepted.comment) if self.accepted else ("", "")
        shown = None if amount is None else to_money(amount, currency)
        return ReviewRow(month, number, code, currency, shown, message, who, comment, self.key)


@dataclass
class Review:
    month: Month
    items: list[Listed] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    kept_warnings: list[Listed] | None = None
    """A closed month has the warnings that its close kept. An open one reads them only when they are needed."""

    def warnings(self) -> Iterator[Listed]:
        """Yield the warnings. They are rows of the review, but they never stop a close."""
        if self.kept_warnings is not None:
            return iter(self.kept_warnings)
        return warnings_of(Contract.objects.all(), self.month)

    def odd_and_routine(self) -> tuple[list[Listed], list[Listed]]:
        """Return the open items apart from the routine amendments, whose contracts have no other open item."""
        odd = {own.item.contract_id for own in self.open if own.item.code != "AMENDED"}
        routine = [own for own in self.open if own.item.code == "AMENDED" and own.item.contract_id not in odd]
        return [own for own in self.open if own.item.contract_id in odd], routine

    @property
    def open(self) -> list[Listed]:
        return [listed for listed in self.items if not listed.accepted]


def review_cache(month: Month, book: Book) -> tuple[BlockCache, str]:
    """Return the month's cache and its column. The first open month's review is cached with its revenue."""

    def work_out(block: int) -> dict[str, object]:
        dues = (unposted_by_contract(ids, book) for ids in batches(block_contracts(block)))
        invoiced = Invoice.objects.exists()
        return {
            "totals": [item for own in dues for item in ContractReview(own, month, book, is_next, invoiced).items()]
        }

    if month == book.first_open:
        return WATERFALL, "review"
    is_next = month == next_to_close()
    return scoped_cache(work_out, "review", str(is_next), month=month), "totals"


def review(month: Month = "") -> Review:
    """Return the review of a closed month as its close stored it, or of an open one.

    The default is the next to close.
    """
    book, first = read_book(), next_to_close()
    month = month or first
    if period := Period.objects.filter(month=month).first():
        if period.review_threshold is None:
            return Review(
                month, notes=[f"{month} closed before the book was upgraded, so it has no review."], kept_warnings=[]
            )
        kept, acceptances = kept_items(month), Acceptances(month)
        found = _listed(month, [item for item in kept if item.code not in WARNINGS], period.review_threshold, book)
        found.kept_warnings = [Listed(item, acceptances.of(item)) for item in kept if item.code in WARNINGS]
        return found
    if month < first:
        raise InvalidInput([Problem("period", f"{month} is before the book's first month. Choose a later one.")])
    cache, column = review_cache(month, book)
    items = [ReviewFinding._make(item) for _, own in cache.values(column) for item in own]
    items += items_of_the_book(list(dict.fromkeys((first, month))), book)[month]
    return _listed(month, items, Policy.current().review_threshold, book)


def items_of_the_book(months: Sequence[Month], book: Book) -> dict[Month, list[ReviewFinding]]:
    """Return the items that no one contract shows, for some open months that start with the first open one."""
    first = months[0]
    compared = cached_for_the_book("review", lambda: [list(duplicate_items()), list(new_line_items(first))])
    duplicates, of_new_lines = (list(map(ReviewFinding._make, items)) for items in compared)
    standing = [*duplicates, *corrected_rate_items(book)]
    found = {month: items + standing for month, items in book_findings(months, book).items()}
    found[first] += [*of_new_lines, *month_change_items(first)]
    for month in months if Cost.objects.exists() else ():
        cached = cached_for_the_book(f"costs {month}", partial(_cost_items, month, book))
        found[month] += map(ReviewFinding._make, cached)
    return found


def _cost_items(month: Month, book: Book) -> list[ReviewFinding]:
    return list(costs_without_service(month, book))


def _with_shared_items(items: Iterable[ReviewFinding], month: Month) -> Iterator[Listed]:
    """Yield the items. Those about the cut-off, or about a missing entity, are joined into one for each currency."""
    what_of = {
        "CUT_OFF": f"entered or changed after {month} ended, with no day agreed, and counted in it",
        "NO_ENTITY": f"with no entity, and first posting in {month}",
    }
    shared: dict[tuple[str, str], list[ReviewFinding]] = {}
    for item in items:
        if item.code in what_of:
            shared.setdefault((item.code, item.currency), []).append(item)
        else:
            yield Listed(item, None)
    for (code, currency), own in shared.items():
        own.sort(key=lambda item: (-abs(item.amount or 0), item.number))
        message = f"{counted(len(own), 'contract')} {what_of[code]}: {some_of([item.number for item in own])}."
        joined = ReviewFinding(code, None, "", currency, sum(item.amount or 0 for item in own), message, currency)
        yield Listed(joined, None, tuple(item.contract_id or 0 for item in own))


def _listed(month: Month, items: Sequence[ReviewFinding], threshold: Decimal, book: Book) -> Review:
    least, acceptances = int(Decimal(threshold).scaleb(MONEY_PLACES)), Acceptances(month)
    rates, sized, small, left_out = Rates() if book.functional else None, [], Counter[str](), 0
    entities = dict(Contract.objects.exclude(entity="").values_list("pk", "entity")) if book.entities and items else {}

    def size(item: ReviewFinding) -> Money | None:
        """In the functional currency, if there is one. With no rate it is not known."""
        currency = book.functional_of(entities.get(item.contract_id or 0, "")) or book.reporting_currency
        if not (item.amount and rates and currency):
            return item.amount
        try:
            return converted(
                item.amount, rates.to_translate(item.currency, currency, CLOSING, month), MINOR_UNIT[currency]
            )
        except MissingRates:
            return None

    for item, _, contract_ids in _with_shared_items(items, month):
        amount = size(item)
        if amount is not None and abs(amount) < least and item.code != "MONTH_ADJUSTED":
            small[item.currency] += abs(item.amount or 0)
            left_out += 1
        else:
            sized.append(
                (
                    -abs((item.amount if amount is None else amount) or 0),
                    item.number,
                    item.code,
                    item.subject,
                    Listed(item, acceptances.of(item), contract_ids),
                )
            )
    total = ", ".join(f"{show_money(amount, currency)} {currency}" for currency, amount in sorted(small.items()))
    notes = [f"Left out as under {Decimal(threshold).normalize():,f}: {counted(left_out, 'item')}, of {total} in all."]
    listed = [entry[-1] for entry in sorted(sized, key=lambda entry: entry[:-1])]
    return Review(month, listed, notes if left_out else [])


def first_with_open_items(months: Sequence[Month]) -> Review | None:
    return next((found for found in map(review, month_range(months[0], months[-1])) if found.open), None)


def warnings_of(contracts: QuerySet[Contract], month: Month) -> Iterator[Listed]:
    """Yield each warning as an item, whose amount is the contract's price. A page needs only the first few read."""
    acceptances, warned = Acceptances(month), contracts.exclude(warnings="").order_by("-total_price", "-pk")
    spared, columns = cache(awaiting_a_credit), ("id", "number", "currency", "total_price", "warnings")
    for some in (warned[:_READ_FIRST], warned[_READ_FIRST:]):
        rows = bulk.select_values(some, *columns)
        for pk, number, currency, price, codes in rows:
            for code in sorted(WARNINGS.keys() & codes.split()):
                if code != OVERBILLED or pk not in spared():
                    item = ReviewFinding(code, pk, number, currency, price, f"{WarningCode(code).label}.")
                    yield Listed(item, acceptances.of(item))
        if len(rows) < _READ_FIRST:
            return


def review_table(month: Month = "", contracts: QuerySet[Contract] | None = None) -> Table:
    """Return the review as a table. Items about the whole book are in the review of every entity."""
    found = review(month)
    ids = None if contracts is None else {None, *contracts.values_list("pk", flat=True)}
    every = (*found.items, *found.warnings())
    rows = [listed.row(found.month) for listed in every if ids is None or listed.item.contract_id in ids]
    return Table("Review", ReviewRow._fields, rows, notes=found.notes)
