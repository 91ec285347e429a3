"""This module settles the rates of a close before anything is posted, so that every contract gets the same ones."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date

from django.db.models import Q, QuerySet

from ramp.engine.contracts.book import Book
from ramp.engine.core.months import Month, add_months, first_day
from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING, DAILY_RATE, RateTable, Wanted
from ramp.store.close.rows import CloseRows
from ramp.store.contracts import batches
from ramp.store.fx.rates import Tally, rate_table
from revenue.models import Contract, Invoice, Rate


def foreign_contracts(book: Book) -> QuerySet[Contract]:
    condition = Q(pk__in=[])
    for entity, currency in book.functional.items():
        condition |= Q(entity=entity) & ~Q(currency=currency)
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
        self.missing = _really_missing(doubtful, months, book) if doubtful else set()

    def mark_as_used(self) -> None:
        days: dict[tuple[str, str, str], list[date]] = {}
        for source, target, kind, day in self.table.used:
            days.setdefault((source, target, kind), []).append(day)
        for (source, target, kind), own in days.items():
            Rate.objects.filter(source=source, target=target, kind=kind, date__in=own, used=False).update(used=True)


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
