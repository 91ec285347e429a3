"""This module converts foreign contracts month by month.

The close, drafts, reports and `verify` all use `Converter`.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any, TypeAlias, cast

from ramp.engine.activity import InvoiceValues
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract, add_amounts
from ramp.engine.contracts.unposted import UnpostedLine
from ramp.engine.core.amounts import FINE_ONE, MINOR_UNIT, Money
from ramp.engine.core.months import Month, add_months, months_between
from ramp.engine.ledger.accounts import SumName, added
from ramp.engine.ledger.balances import YEAR, ContractBalance
from ramp.engine.ledger.fx_conversion import (
    Billed,
    Converted,
    LineAmounts,
    MonthRates,
    Pair,
    Position,
    convert_month,
    run_on,
    take_back,
)
from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING, DAILY_RATE, Wanted, converted
from ramp.engine.sales.line import line_order
from ramp.store.activity import Recorded, load_invoices
from ramp.store.book import reopened_months
from ramp.store.contracts import BroughtIn, brought_in
from ramp.store.fx.rates import Rates
from ramp.store.fx.saved_months import ConvertedMonth, load_conversions

_TO_DATE: tuple[SumName, ...] = ("billed", "revenue", "gain", "catch_up", "opening_billed", "opening_revenue")
_BANDS: tuple[SumName, ...] = ("within_12_months", "months_13_to_24", "beyond_24_months")
ToCome: TypeAlias = dict[Month, list[tuple[str, Money]]]
"""For each later month, this is each line's id and net revenue."""


def is_foreign(contract: StoredContract, book: Book) -> bool:
    return book.functional_of(contract.kept.entity) not in ("", contract.header.currency)


def worth(invoice: InvoiceValues, rate: Callable[[], Fraction], unit: Money) -> Money:
    """Return an invoice line's functional amount.

    `rate` gives its day's rate, in case it has no amount or rate of its own.
    """
    if invoice.functional_amount is not None:
        return abs(invoice.functional_amount) if invoice.amount > 0 else -abs(invoice.functional_amount)
    return invoice.amount and converted(
        invoice.amount, Fraction(invoice.exchange_rate, FINE_ONE) if invoice.exchange_rate else rate(), unit
    )


def to_post(dues: Sequence[UnpostedLine]) -> dict[Month, list[LineAmounts]]:
    months: dict[Month, list[LineAmounts]] = defaultdict(list)
    for due in dues:
        for month, contractual, adjustment in due.to_post:
            if contractual or adjustment:
                months[month].append(LineAmounts(due.line.line_id, contractual, adjustment))
    return months


def still_to_come(month: Month, standing: ContractBalance, dues: Sequence[UnpostedLine]) -> ToCome:
    later: ToCome = defaultdict(list)
    for due in dues if standing.within_12_months or standing.months_13_to_24 or standing.beyond_24_months else ():
        for when, amount in due.committed_after(month):
            later[when].append((due.line.line_id, amount))
    return later


def band_of(month: Month, when: Month) -> int:
    """Return 0 if a later month is within a year of this one, 1 if it is within two, and otherwise 2."""
    return min((months_between(month, when) - 1) // YEAR, 2)


class Converter:
    """A converter reads at once what some contracts' conversions need. Contracts that are not foreign cost nothing."""

    def __init__(self, contracts: Collection[StoredContract], book: Book, rates: Rates | None = None) -> None:
        self.book = book
        foreign = [contract for contract in contracts if is_foreign(contract, book)] if book.functional else []
        self.foreign = {contract.pk for contract in foreign}
        if not foreign:
            return
        self.rates = rates or Rates()
        reopened = {month: own.period_before.remeasure_assets for month, own in reopened_months(book).items()}
        self.remeasured = self.rates.remeasured | reopened
        self.kept = load_conversions(self.foreign, min(contract.closed_through for contract in foreign))
        self.invoices: dict[int, list[Recorded]] = defaultdict(list)
        for record in sorted(load_invoices(self.foreign), key=lambda record: (record.values.date, record.values.key)):
            self.invoices[record.contract_pk].append(record)
        self.openings: dict[int, list[BroughtIn]] = defaultdict(list)
        for opening in brought_in([contract.pk for contract in foreign if contract.kept.opening_taken]):
            self.openings[opening.contract_pk].append(opening)

    def of(self, contract: StoredContract) -> "ContractConverter":
        return ContractConverter(self, contract)

    def months(
        self, contract: StoredContract, dues: Sequence[UnpostedLine], months: Sequence[Month]
    ) -> Iterator[ConvertedMonth]:
        """Convert open months, in order from the first.

        A contract with no position yet first yields the one it starts from.
        """
        own, revenue = self.of(contract), to_post(dues)
        if last := self.kept.get(contract.pk, {}).get(contract.closed_through):
            own.resume(
                last,
                with_earned=any(sum(c + a for _, c, a in lines) < 0 for lines in revenue.values())
                or bool(self.openings[contract.pk]),
            )
        elif start := own.start(months[0], own.posted_before(months[0])):
            yield start
        catching_up = [due for due in dues if due.catch_ups]
        for month in months:
            catch_ups = {due.line.line_id: amount for due in catching_up if (amount := due.catch_up_in(month))}
            yield own.convert(month, revenue.get(month, ()), catch_ups)


class ContractConverter:
    def __init__(self, converter: Converter, contract: StoredContract) -> None:
        self.contract, self.rates = contract, converter.rates
        self.invoices, self.openings = converter.invoices[contract.pk], converter.openings[contract.pk]
        self.currency = converter.book.functional_of(contract.kept.entity)
        self.book, self.remeasured = converter.book, converter.remeasured
        self.unit, self.position, self.sums = MINOR_UNIT[self.currency], Position(), dict[SumName, Money]()

    def remeasures(self, month: Month) -> bool:
        """Return whether the month values contract assets at its closing rate. One that has closed keeps its choice."""
        return self.remeasured.get(month, self.book.remeasure_assets)

    def rate(self, month: Month, kind: str, of: Month = "") -> Fraction:
        return self.rates.monthly(month, self.contract.header.currency, self.currency, kind, of or month)

    def resume(self, last: ConvertedMonth, with_earned: bool) -> None:
        """Go on from a stored month. What the contract has earned is loaded only if revenue is to be taken back."""
        earned: tuple[Pair, ...] = ()
        for kept in load_conversions([last.pk], last=last.period)[last.pk].values() if with_earned else ():
            for revenue in kept.earned:
                earned = (*earned, revenue) if revenue.amount > 0 else take_back(earned, -revenue.amount, self.unit)[0]
        self.position, self.sums = last.position._replace(earned=earned), dict(last.sums)

    def posted_before(self, month: Month) -> list[LineAmounts]:
        posted = dict(self.contract.posted)
        for opening in self.openings:
            if opening.period >= month:
                add_amounts(posted, {opening.line_id: (-opening.contractual, -opening.adjustment)})
        return self.in_order(posted)

    def in_order(self, amounts: Mapping[str, tuple[Money, Money]]) -> list[LineAmounts]:
        lines = self.contract.lines
        return [
            LineAmounts(i, *amounts[i])
            for i in sorted(amounts, key=lambda i: line_order(lines[i].line))
            if any(amounts[i])
        ]

    def start(self, month: Month, revenue: Sequence[LineAmounts]) -> ConvertedMonth | None:
        """Convert, as one month, all that came before the contract's first converted month."""
        invoices = [record for record in self.invoices if record.period < month]
        if not (revenue or invoices):
            return None
        step = self._bring_in(month, revenue, invoices)
        return self._figures(
            add_months(month, -1), brought_in=step.lines, earned=[step.revenue], workings=step.workings
        )._replace(starts=True)

    def brought_in(self, month: Month) -> list[LineAmounts]:
        amounts: dict[str, tuple[Money, Money]] = {}
        for opening in self.openings:
            if opening.period == month:
                add_amounts(amounts, {opening.line_id: (opening.contractual, opening.adjustment)})
        return self.in_order(amounts)

    def convert(
        self,
        month: Month,
        revenue: Sequence[LineAmounts],
        catch_ups: Mapping[str, Money],
        brought: Sequence[LineAmounts] | None = None,
    ) -> ConvertedMonth:
        invoices, first = [record for record in self.invoices if record.period == month], None
        brought = self.brought_in(month) if brought is None else brought
        if brought or any(record.opening for record in invoices):
            first = self._bring_in(month, brought, [record for record in invoices if record.opening])
        billed = [self._billed(r, partial(self.rates.needed, month)) for r in invoices if not r.opening]
        rates = MonthRates(
            partial(self.rate, month, AVERAGE), partial(self.rate, month, CLOSING) if self.remeasures(month) else None
        )
        step = convert_month(self.position, revenue, billed, rates, self.unit)
        catch_up = sum(self._caught_up(month, catch_ups, revenue, step.lines)) if catch_ups else 0
        self.position = step.position
        self.sums = added(
            self.sums,
            {"billed": step.billed, "revenue": step.revenue.functional, "gain": step.gain, "catch_up": catch_up},
        )
        earned = [own.revenue for own in (first, step) if own and own.revenue.amount]
        return self._figures(
            month,
            lines=step.lines,
            brought_in=first.lines if first else [],
            earned=earned,
            movements=step.movements,
            workings=step.workings,
        )

    def _caught_up(
        self, month: Month, catch_ups: Mapping[str, Money], sold: Sequence[LineAmounts], lines: Sequence[LineAmounts]
    ) -> Iterator[Money]:
        """Convert each catch-up at the rate at which its line's revenue was converted."""
        rates = {
            s.line_id: Fraction(sum(own[1:]), net) for s, own in zip(sold, lines, strict=True) if (net := sum(s[1:]))
        }
        return (
            converted(amount, rates.get(line_id) or self.rate(month, AVERAGE), self.unit)
            for line_id, amount in catch_ups.items()
        )

    def _bring_in(self, month: Month, revenue: Sequence[LineAmounts], invoices: Sequence[Recorded]) -> Converted:
        """Convert what is brought in at the closing rate of the month before, which also stands in for a missing rate.

        Its gains are in no journal.
        """
        closing = partial(self.rate, month, CLOSING, add_months(month, -1))
        billed = [
            self._billed(record, lambda wanted: self.rates.given(month, wanted) or closing()) for record in invoices
        ]
        step = convert_month(
            self.position, revenue, billed, MonthRates(closing, closing if self.remeasures(month) else None), self.unit
        )
        net_billed, earned = step.billed - step.gain, step.revenue.functional
        self.position = step.position
        self.sums = added(
            self.sums,
            {"billed": net_billed, "opening_billed": net_billed, "revenue": earned, "opening_revenue": earned},
        )
        return step

    def _billed(self, record: Recorded, rate: Callable[[Wanted], Fraction]) -> Billed:
        invoice = cast("InvoiceValues", record.values)
        wanted = Wanted(self.contract.header.currency, self.currency, DAILY_RATE, invoice.date)
        return Billed(
            invoice.invoice_line_id, invoice.line_id, invoice.amount, worth(invoice, partial(rate, wanted), self.unit)
        )

    def _figures(self, month: Month, **values: Any) -> ConvertedMonth:
        balance = self.position.functional_balance
        held: dict[SumName, Money] = {
            "carve": self.position.carve.functional,
            "liability": max(balance, 0),
            "asset": max(-balance, 0),
        }
        to_date = {name: self.sums.get(name, 0) for name in _TO_DATE}
        return ConvertedMonth(self.contract.pk, month, False, self.currency, self.position, to_date | held, **values)

    def with_what_is_to_come(
        self, figures: ConvertedMonth, standing: ContractBalance, dues: Sequence[UnpostedLine]
    ) -> ConvertedMonth:
        """Return the month with its non-current part, pro rata, and its remaining obligations."""
        return self.with_remaining(figures, standing, still_to_come(figures.period, standing, dues))

    def with_remaining(self, figures: ConvertedMonth, standing: ContractBalance, later: ToCome) -> ConvertedMonth:
        """Do the same as `with_what_is_to_come`, given the dated revenue that is still to come."""
        month, sums = figures.period, dict(figures.sums)
        if standing.non_current:
            share = Fraction(standing.non_current, abs(standing.balance))
            if standing.balance > 0:
                sums["non_current_liability"] = converted(sums["liability"], share, self.unit)
            else:
                sums["non_current_asset"] = converted(sums["asset"], share, self.unit)
        closing = cache(partial(self.rate, month, CLOSING))
        months = sorted(later)
        rest = [[("", standing.undated or 0)], [("", standing.held or 0)]]
        *dated, sums["undated"], sums["held"] = run_on(
            figures.position, [*map(later.__getitem__, months), *rest], closing, self.unit
        )
        for when, amount in zip(months, dated, strict=True):
            name = _BANDS[band_of(month, when)]
            sums[name] = sums.get(name, 0) + amount
        return figures._replace(sums=sums)
