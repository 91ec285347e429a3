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
from ramp.reports.monthly.totals import HELD, OPENING, POSTED, SCHEDULED, entity_of_opening
from ramp.store.book import read_book
from ramp.store.fx.converter import Converter
from ramp.store.fx.rates import Rates
from ramp.store.fx.saved_months import ConvertedMonth, load_conversions
from ramp.store.ledger.postings import Description, Former
from ramp.store.report_scope import CONSTANT, ENTITY, ReportScope

Line: TypeAlias = tuple[UnpostedLine, list[LineMonth]]


class ScopedLine(NamedTuple):
    """This is a line with its `months` in the scope's currency, which its contract also has.

    `sold` has them unconverted.
    """

    due: UnpostedLine
    months: list[LineMonth]
    sold: Line


def lines_in_scope(
    ids: Collection[int], lens: ReportScope, undated: bool = False, rates: Rates | None = None, through: Month = "9999"
) -> Iterator[ScopedLine]:
    """Yield the lines, with contracts in the order given. Open months after `through` are left out.

    A closed month describes a line as it was then. So a line comes once for each description and currency it has had.
    """
    lines = [
        (due, months)
        for due, months in stored_months(ids, undated, through)
        if lens.has_entity(due.contract.kept.entity) or lens.has_entity("")
    ]
    if not lens.converts:
        found: Iterator[ScopedLine] = (ScopedLine(*line, line) for line in lines)
    else:
        found = _Conversion({due.contract.pk: due.contract for due, _ in lines}.values(), lens, rates, through).of(
            lines
        )
    former = Former(ids)
    for line in found:
        for seen in _as_each_month_closed(line, former):
            if lens.shows(seen.due.dimensions) and lens.has_entity(seen.due.contract.kept.entity):
                yield _named_for_its_group(seen, lens.group_by) if lens.group_by else seen


def _named_for_its_group(seen: ScopedLine, group_by: str) -> ScopedLine:
    due = seen.due
    name = due.contract.kept.entity if group_by == ENTITY else due.dimensions[DIMENSIONS.index(group_by)]
    return seen._replace(due=due._replace(product=name))


def _as_each_month_closed(line: ScopedLine, former: Former) -> Iterator[ScopedLine]:
    """Split the line's months wherever its description or its entity changed."""
    due, contract = line.due, line.due.contract
    if not (line.months and (contract.kept.entity or due.line_pk in former.by_line)):
        yield line
        return

    def description_and_entity(index: int) -> tuple[Description | None, str]:
        month = line.months[index]
        if month.state == OPENING:
            return former.then(due.line_pk, month.period), entity_of_opening(contract, month.period)
        if month.state == POSTED:
            return former.then(due.line_pk, month.period), contract.entity_in(month.period)
        return None, contract.kept.entity

    sold_due, sold_months = line.sold
    for (description, entity), same in groupby(range(len(line.months)), description_and_entity):
        indexes = list(same)
        then = as_described(due, description) if description else due
        if entity != contract.kept.entity:
            then = then._replace(contract=replace(then.contract, kept=contract.kept._replace(entity=entity)))
        yield ScopedLine(then, [line.months[n] for n in indexes], (sold_due, [sold_months[n] for n in indexes]))


def as_described(due: UnpostedLine, then: Description) -> UnpostedLine:
    """Return the line with the names and dates that it had in a closed month."""
    start_date = then.start_date or due.line.start_date
    return due._replace(
        contract=replace(due.contract, header=due.contract.header._replace(customer=then.customer)),
        product=then.product,
        line=due.line._replace(start_date=start_date, end_date=then.end_date, recognition=then.recognition),
        revenue_account=then.revenue_account,
        dimensions=then.dimensions,
    )


def _at(month: LineMonth, rate: Fraction, unit: Money) -> LineMonth:
    net, catch_up = converted(month.net, rate, unit), converted(month.catch_up, rate, unit)
    adjustment = month.adjustment and converted(month.adjustment, rate, unit)
    return month._replace(contractual=net - (adjustment or 0), adjustment=adjustment, catch_up=catch_up)


def _in(due: UnpostedLine, currency: str) -> UnpostedLine:
    return due._replace(contract=replace(due.contract, header=due.contract.header._replace(currency=currency)))


class _Conversion:
    def __init__(
        self, contracts: Collection[StoredContract], lens: ReportScope, rates: Rates | None, through: Month
    ) -> None:
        self.through = through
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
        last = min(max(months, default=first), self.through)
        expected = self.converter.months(contract, dues, list(month_range(first, max(first, last))))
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
