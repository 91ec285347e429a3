"""This module sums closed months within a report's scope: for one entity or all, and in the currency that it asks
for.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

from django.db.models import QuerySet

from ramp.engine.contracts.book import Book
from ramp.engine.core.amounts import MINOR_UNIT
from ramp.engine.core.months import Month, add_months
from ramp.engine.ledger.accounts import Ledger, MonthSums, Sums
from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING, converted
from ramp.store.book import read_book
from ramp.store.close.ledger_totals import ContractMonth, contract_months, ids_in, month_totals
from ramp.store.fx.rates import Rates
from ramp.store.report_scope import ReportScope
from revenue.choices import PeriodStatus
from revenue.models import Period


def periods_from(first: Period, last: Period) -> QuerySet[Period]:
    return Period.objects.filter(status=PeriodStatus.CLOSED, month__gte=first.month, month__lte=last.month).order_by(
        "month"
    )


class ScopedSums:
    def __init__(self, lens: ReportScope) -> None:
        self.lens = lens

    @cached_property
    def book(self) -> Book:
        return read_book()

    @cached_property
    def rates(self) -> Rates:
        return Rates()

    def _translated(self, sums: MonthSums, currency: str, month: Month) -> MonthSums:
        """Translate a month's flows at its average rate, and its balances at the closing rate."""
        target = self.book.reporting_currency

        def at(amounts: Sums, kind: str, of: Month) -> Sums:
            if not any(amounts.values()):
                return amounts
            rate = self.rates.to_translate(currency, target, kind, of)
            return {name: converted(amount, rate, MINOR_UNIT[target]) for name, amount in amounts.items()}

        return MonthSums(
            at(sums.before, CLOSING, add_months(month, -1)),
            at(sums.after, CLOSING, month),
            at(sums.flows, AVERAGE, month),
        )

    def totals(self, period: Period, with_movements: bool = False) -> dict[str, MonthSums]:
        """Return the month's sums by currency."""
        totals: dict[str, MonthSums] = {}
        for (entity, currency), sums in month_totals(period, self.lens.converts, with_movements).items():
            if self.lens.has_entity(entity):
                if self.lens.translates:
                    sums, currency = self._translated(sums, currency, period.month), self.book.reporting_currency
                totals[currency] = totals.get(currency, MonthSums()).plus(sums)
        return dict(sorted(totals.items()))

    def of_contracts(self, period: Period, ids: Collection[int]) -> Iterator[ContractMonth]:
        for sold, in_ledger in contract_months(period.month, ids, self.lens.converts and bool(period.functional)):
            own = in_ledger if self.lens.converts else sold
            if not self.lens.has_entity(own.entity):
                continue
            if self.lens.translates:
                sums = self._translated(own.sums, own.header.currency, period.month)
                own = own._replace(header=own.header._replace(currency=self.book.reporting_currency), sums=sums)
            yield own

    def contracts(
        self, periods: Sequence[Period], currency: str = "", after: int = 0
    ) -> Iterator[tuple[ContractMonth, list[MonthSums]]]:
        """Yield each contract as it last was, with its sums for every month. One that changed ledger comes twice."""
        for ids in ids_in(periods[0].month, periods[-1].month, after):
            latest: dict[tuple[int, Ledger], ContractMonth] = {}
            sums: dict[tuple[int, Ledger], list[MonthSums]] = {}
            for index, period in enumerate(periods):
                for own in self.of_contracts(period, ids):
                    if currency in ("", own.header.currency):
                        latest[own.pk, own.ledger] = own
                        sums.setdefault((own.pk, own.ledger), [MonthSums()] * len(periods))[index] = own.sums
            yield from ((latest[key], sums[key]) for key in sorted(latest))
