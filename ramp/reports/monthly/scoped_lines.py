"""This module gives each line's months within a report's scope, for the waterfall, the revenue report and the
bridge.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple, TypeAlias

from ramp.engine.contracts.stored import StoredContract, add_amounts
from ramp.engine.contracts.unposted import UnpostedLine
from ramp.engine.core.amounts import MINOR_UNIT, Money
from ramp.engine.core.months import Month, add_months, first_open, month_range
from ramp.engine.ledger.balances import YEAR
from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING, converted
from ramp.engine.sales.line import DIMENSIONS
from ramp.reports.monthly.line_waterfall import LineMonth, stored_months
from ramp.reports.monthly.totals import HELD, OPENING, POSTED, SCHEDULED
from ramp.store.book import read_book
from ramp.store.fx.converter import Converter
from ramp.store.fx.rates import Rates
from ramp.store.fx.saved_months import ConvertedMonth, load_conversions
from ramp.store.report_scope import CONSTANT, ReportScope

Line: TypeAlias = tuple[UnpostedLine, list[LineMonth]]


class ScopedLine(NamedTuple):
    """This is a line with its `months` in the scope's currency, which its contract also has.

    `sold` has them unconverted.
    """

    due: UnpostedLine
    months: list[LineMonth]
    sold: Line


def lines_in_scope(
    ids: Collection[int], lens: ReportScope, undated: bool = False, rates: Rates | None = None
) -> Iterator[ScopedLine]:
    """Yield the lines, with contracts in the order given.

    A line that was not always converted comes once for each currency.
    """
    lines = [
        (due, months) for due, months in stored_months(ids, undated) if lens.entity in ("", due.contract.kept.entity)
    ]
    if not lens.converts:
        found: Iterator[ScopedLine] = (ScopedLine(*line, line) for line in lines)
    else:
        found = _Conversion({due.contract.pk: due.contract for due, _ in lines}.values(), lens, rates).of(lines)
    for seen in found:
        if lens.shows(seen.due.dimensions):
            name = seen.due.dimensions[DIMENSIONS.index(lens.group_by)] if lens.group_by else seen.due.product
            yield seen._replace(due=seen.due._replace(product=name)) if lens.group_by else seen


def _at(month: LineMonth, rate: Fraction, unit: Money) -> LineMonth:
    net, catch_up = converted(month.net, rate, unit), converted(month.catch_up, rate, unit)
    adjustment = month.adjustment and converted(month.adjustment, rate, unit)
    return month._replace(contractual=net - (adjustment or 0), adjustment=adjustment, catch_up=catch_up)


def _in(due: UnpostedLine, currency: str) -> UnpostedLine:
    return due._replace(contract=replace(due.contract, header=due.contract.header._replace(currency=currency)))


class _Conversion:
    def __init__(self, contracts: Collection[StoredContract], lens: ReportScope, rates: Rates | None) -> None:
        self.lens, self.book, self.rates = lens, read_book(), rates or Rates()
        self.converter = Converter(contracts, self.book, self.rates)
        self.kept = load_conversions(self.converter.foreign)

    def of(self, lines: Sequence[Line]) -> Iterator[ScopedLine]:
        for pk, same in groupby(lines, lambda line: line[0].contract.pk):
            own = list(same)
            if pk in self.converter.foreign and self.lens.basis != CONSTANT:
                found = self._functional(own)
            else:
                found = (ScopedLine(*line, line) for line in own)
            yield from map(self._translated, found) if self.lens.translates else found

    def _figures(self, contract: StoredContract, dues: Sequence[UnpostedLine]) -> dict[Month, ConvertedMonth]:
        """Return the contract's converted months: as its closes stored them, and then as they are expected."""
        months = [entry[0] for due in dues for entry in due.to_post]
        periods = [record.period for record in self.converter.invoices[contract.pk]]
        first = first_open(contract.closed_through) or min([*months, *periods], default=self.book.open_month)
        expected = self.converter.months(contract, dues, list(month_range(first, max([first, *months]))))
        return {own.period: own for own in expected} | self.kept.get(contract.pk, {})

    def _functional(self, lines: Sequence[Line]) -> Iterator[ScopedLine]:
        contract = lines[0][0].contract
        currency, figures = (
            self.book.functional[contract.kept.entity],
            self._figures(contract, [due for due, _ in lines]),
        )
        unit, amounts = (
            MINOR_UNIT[currency],
            {(month, i): (c, a) for month, own in figures.items() for i, c, a in own.lines},
        )
        started = min(month for month, own in figures.items() if not own.starts)
        opened_converted = not any(
            month.state == POSTED and month.period < started for _, months in lines for month in months
        )
        openings: dict[str, tuple[Money, Money]] = {}
        for own in figures.values() if opened_converted else ():
            add_amounts(
                openings, {line_id: (contractual, adjustment) for line_id, contractual, adjustment in own.brought_in}
            )

        def shown(line_id: str, month: LineMonth) -> LineMonth:
            if month.state not in (OPENING, POSTED, SCHEDULED):
                return _at(
                    month,
                    self.rates.to_translate(contract.header.currency, currency, CLOSING, self.book.open_month),
                    unit,
                )
            contractual, adjustment = (
                openings.get(line_id, (0, 0))
                if month.state == OPENING
                else amounts.get((month.period, line_id), (0, 0))
            )
            catch_up = (
                converted(month.catch_up, Fraction(contractual + adjustment, month.net), unit) if month.net else 0
            )
            return month._replace(contractual=contractual, adjustment=adjustment, catch_up=catch_up)

        for due, months in lines:
            earlier = [
                m
                for m in months
                if (m.state == POSTED and m.period < started) or (m.state == OPENING and not opened_converted)
            ]
            if earlier:
                yield ScopedLine(due, earlier, (due, earlier))
            later = months[len(earlier) :]
            yield ScopedLine(_in(due, currency), [shown(due.line.line_id, month) for month in later], (due, later))

    def _translated(self, seen: ScopedLine) -> ScopedLine:
        source, target = seen.due.contract.header.currency, self.book.reporting_currency
        if source == target:
            return seen

        def rate(month: LineMonth) -> Fraction:
            if month.state in (OPENING, HELD) or not month.period:
                return self.rates.to_translate(
                    source, target, CLOSING, month.period if month.state == OPENING else self.book.open_month
                )
            return self.rates.to_translate(
                source,
                target,
                AVERAGE,
                add_months(month.period, -YEAR) if self.lens.basis == CONSTANT else month.period,
            )

        return ScopedLine(
            _in(seen.due, target), [_at(month, rate(month), MINOR_UNIT[target]) for month in seen.months], seen.sold
        )
