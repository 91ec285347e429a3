"""This module settles the rates of a close before anything is posted, so that every contract gets the same ones."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from django.db.models import Q, QuerySet

from ramp.engine.contracts.book import Book
from ramp.engine.core.months import Month, add_months, first_day
from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING, DAILY_RATE, RateTable, Wanted
from ramp.store.book import reopened_months
from ramp.store.close.rows import CloseRows
from ramp.store.contracts import batches
from ramp.store.fx.rates import Tally, mark_as_used
from ramp.store.rate_table import rate_table
from revenue.models import Contract, Conversion, Invoice, Opening, Period, Restatement


def foreign_contracts(book: Book) -> QuerySet[Contract]:
    """Return the contracts that are converted. SQLite limits a condition's depth, so it has one part a currency."""
    entities_by_currency: dict[str, list[str]] = {}
    for entity, currency in book.functional.items():
        entities_by_currency.setdefault(currency, []).append(entity)
    condition = Q(pk__in=[])
    for currency, entities in entities_by_currency.items():
        condition |= Q(entity__in=entities) & ~Q(currency=currency)
    return Contract.objects.filter(condition)


def pairs_in_use(book: Book) -> list[tuple[str, str]]:
    found = foreign_contracts(book).order_by().values_list("currency", "entity").distinct()
    return sorted({(currency, book.functional[entity]) for currency, entity in found})


def pairs_to_report(book: Book) -> list[tuple[str, str]]:
    return sorted(
        (own, book.reporting_currency)
        for own in set(book.functional.values())
        if book.reporting_currency not in ("", own)
    )


def _may_need(months: Sequence[Month], book: Book) -> Iterator[tuple[Month, Wanted, bool]]:
    """Yield each rate that a month may need, and whether the close can do without it."""
    converted, reported = pairs_in_use(book), pairs_to_report(book)
    for month in months:
        for pair in converted + reported:
            for kind, of in ((AVERAGE, month), (CLOSING, month), (CLOSING, add_months(month, -1))):
                yield month, Wanted.of_month(*pair, kind, of), pair not in converted
    unvalued = Invoice.objects.filter(contract__in=foreign_contracts(book), exchange_rate=None, functional_amount=None)
    invoices = unvalued.filter(Q(period__gte=months[0]) | Q(contract__ledger_from=""), period__lte=months[-1])
    for period, day, opening, currency, entity in invoices.values_list(
        "period", "date", "opening", "contract__currency", "contract__entity"
    ).distinct():
        yield (
            max(period, months[0]),
            Wanted(currency, book.functional[entity], DAILY_RATE, day),
            opening or period < months[0],
        )


class CloseRates:
    """These are the rates for some open months, starting with the first open one."""

    def __init__(self, months: Sequence[Month], book: Book) -> None:
        self.by_month: dict[Month, dict[str, str]] = {month: {} for month in months}
        self.missing: set[Wanted] = set()
        self.table = RateTable((), lambda source, target: {})
        if not (months and book.functional):
            return
        self.table, doubtful = rate_table(), set()
        for month, wanted, can_lack in _may_need(months, book):
            if rate := self.table.rate(wanted):
                self.by_month[month][wanted.key] = str(rate)
            elif not can_lack:
                doubtful.add((wanted.source, wanted.kind == CLOSING and wanted.day < first_day(months[0])))
        for month, reopening in reopened_months(book).items():
            self.by_month.get(month, {}).update(reopening.opening_rates)
        self.missing = _really_missing(doubtful, months, book) if doubtful else set()

    def mark_as_used(self) -> None:
        mark_as_used(self.table)


def _really_missing(doubtful: Collection[tuple[str, bool]], months: Sequence[Month], book: Book) -> set[Wanted]:
    """Return which doubtful rates are needed. Only converting the contracts can tell.

    Each doubt has a currency, and says whether the rate is only for what is brought in.
    """
    brings_in = (
        Q(ledger_from="", entered_after__lt=book.closed_through) | ~Q(opening_through="") | Q(invoices__opening=True)
    )
    condition = Q(pk__in=[])
    for currency, only_brought_in in doubtful:
        condition |= Q(currency=currency) & (brings_in if only_brought_in else Q())
    tally, closing = Tally(), replace(book, closed_through=months[-1])
    for ids in batches(foreign_contracts(book).filter(condition).distinct().order_by("pk")):
        CloseRows(ids, closing, tally)
    return tally.estimated


def opening_rates(period: Period, book: Book) -> dict[str, str]:
    """Return the rates at which a closed month valued what it brought in. Nothing ever replaces them.

    An opening invoice that had no rate for its day was valued at the closing rate of the month before.
    """
    month, previous, foreign = period.month, add_months(period.month, -1), foreign_contracts(book)
    is_brought_in = Q(period=month, opening=True) | Q(period__lt=month, contract__ledger_from=month)
    invoices = Invoice.objects.filter(is_brought_in, contract__in=foreign)
    bringing_in = foreign.filter(
        Q(pk__in=invoices.values("contract_id"))
        | Q(pk__in=Opening.objects.filter(period=month).values("line__contract_id"))
        | Q(pk__in=Restatement.objects.filter(period=month).values("line__contract_id"))
        | Q(pk__in=Conversion.objects.filter(period=previous, starts=True).values("contract_id"))
    )

    def closing_key(currency: str, entity: str) -> str:
        return Wanted.of_month(currency, book.functional[entity], CLOSING, previous).key

    pairs = bringing_in.order_by().values_list("currency", "entity").distinct()
    rates = {closing_key(*pair): period.rates.get(closing_key(*pair)) for pair in pairs}
    unvalued = invoices.filter(exchange_rate=None, functional_amount=None)
    for day, currency, entity in unvalued.values_list("date", "contract__currency", "contract__entity").distinct():
        key = Wanted(currency, book.functional[entity], DAILY_RATE, day).key
        rates[key] = period.rates.get(key) or rates[closing_key(currency, entity)]
    return {key: rate for key, rate in rates.items() if rate}
