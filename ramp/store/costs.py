"""This module works out the months of contracts' costs, stores them at a close, and reads them back."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, cast

from django.db.models import Q

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.months import Month, add_months, month_of
from ramp.engine.core.parsers import quoted
from ramp.engine.costs.amortisation import Amortisation, CostFigures, FixedByClose, as_if_known_in, pattern_of
from ramp.engine.costs.terms import CostValues
from ramp.engine.ledger.fx_rates import CLOSING, Wanted
from ramp.engine.sales.line import NO_DIMENSIONS, Dimensions, line_order
from ramp.store.activity import load_costs
from ramp.store.contracts import load_contracts, load_headers
from ramp.store.db import bulk
from ramp.store.fx.rates import Rates
from revenue.models import Cost, CostMonth

MONTH_COLUMNS = (
    *("period", "cost_id", "contract_id", "customer", "entity", "currency", "department", "line_class", "location"),
    *CostFigures._fields,
)


class StoredCost(NamedTuple):
    pk: int
    contract_pk: int
    values: CostValues
    period: Month
    opening: bool
    fixed: FixedByClose

    def first_month(self, book: Book) -> Month:
        """Return the first month that counts the cost. One from before going live is brought in to the first."""
        return max(self.period, book.first_month)


class CostInMonth(NamedTuple):
    """This is one cost in one month, described as it was then."""

    period: Month
    cost_pk: int
    contract_pk: int
    customer: str
    entity: str
    currency: str
    dimensions: Dimensions
    figures: CostFigures

    @property
    def row(self) -> bulk.Row:
        return (*self[:-2], *self.dimensions, *self.figures)

    @classmethod
    def of_row(cls, row: bulk.Row) -> "CostInMonth":
        """Return the value of a row that has the `MONTH_COLUMNS`."""
        return cls._make((*row[:6], tuple(row[6:9]), CostFigures._make(row[9:])))


def costs_by_contract(ids: Collection[int]) -> dict[int, list[StoredCost]]:
    found: dict[int, list[StoredCost]] = {}
    if records := list(load_costs(ids)) if ids else []:
        stored = Cost.objects.filter(contract_id__in=bulk.among(ids))
        fixed = {pk: FixedByClose._make(rest) for pk, *rest in bulk.select_values(stored, "id", *FixedByClose._fields)}
        for pk, contract_pk, values, period, opening in records:
            cost = StoredCost(pk or 0, contract_pk, cast(CostValues, values), period, opening, fixed[pk])
            found.setdefault(contract_pk, []).append(cost)
    return found


def amortisations(costs: Sequence[StoredCost], book: Book) -> Iterator[tuple[StoredCost, Amortisation]]:
    """Yield each of one contract's costs with its amortisation. One that no close has fixed goes by the policy."""
    by_id = {cost.values.cost_id: cost for cost in costs}
    for cost in costs:
        original = by_id[cost.values.claws_back or cost.values.cost_id]
        fixed = original.fixed if original.fixed.pattern else original.fixed._replace(pattern=pattern_of(book.rules))
        first_month = cost.first_month(book)
        yield (
            cost,
            Amortisation(cost.values, original.values, fixed, first_month, cost.opening or cost.period < first_month),
        )


class CostRows:
    """These are the rows that closing some open months would store for contracts' costs."""

    def __init__(self, book: Book, rates: Rates | None = None) -> None:
        self.book, self.rates = book, rates
        self.months: list[CostInMonth] = []
        self.fixed: dict[int, FixedByClose] = {}
        """This has what the close would fix about each cost, by its primary key."""

    def add(self, contract: StoredContract, costs: Sequence[StoredCost], months: Sequence[Month]) -> None:
        """Add one contract's costs. `months` start with the first that the contract has not posted."""
        costs = [cost._replace(fixed=self._fixed(cost, contract, months)) for cost in costs]
        for cost, amortisation in amortisations(costs, self.book):
            place = cost.pk, contract.pk, contract.header.customer, contract.kept.entity
            dimensions = _dimensions(contract, cost.values.line_id or amortisation.terms.line_id)
            for month in months:
                if any(figures := amortisation.figures(month)):
                    self.months.append(CostInMonth(month, *place, amortisation.currency_in(month), dimensions, figures))

    def _fixed(self, cost: StoredCost, contract: StoredContract, months: Sequence[Month]) -> FixedByClose:
        fixed, first_month = cost.fixed, cost.first_month(self.book)
        if cost.values.claws_back or first_month > months[-1]:
            return fixed
        fixed = fixed if fixed.pattern else fixed._replace(pattern=pattern_of(self.book.rules))
        functional = self.book.functional_of(contract.kept.entity)
        if functional not in ("", cost.values.currency) and not fixed.converted_in:
            month, self.rates = max(first_month, months[0]), self.rates or Rates()
            valued_at = month if first_month == month else add_months(month, -1)
            rate = self.rates.needed(month, Wanted.of_month(cost.values.currency, functional, CLOSING, valued_at))
            fixed = fixed._replace(converted_in=month, converted_to=functional, rate=str(rate))
        if fixed != cost.fixed:
            self.fixed[cost.pk] = fixed
        return fixed

    def save(self) -> None:
        insert_cost_months(self.months)
        bulk.update(Cost, FixedByClose._fields, [(*fixed, pk) for pk, fixed in self.fixed.items()])


def _dimensions(contract: StoredContract, line_id: str) -> Dimensions:
    """Return the dimensions of the cost's line or, if it names none, of the contract's first."""
    if not (contract.summary.has_dimensions and contract.lines):
        return NO_DIMENSIONS
    line = contract.lines[line_id].line if line_id else min(contract.inputs, key=line_order)
    return line.department, line.line_class, line.location


def insert_cost_months(months: Iterable[CostInMonth]) -> None:
    bulk.insert(CostMonth, MONTH_COLUMNS, (own.row for own in months))


def closed_cost_months(ids: Collection[int], months: Collection[Month]) -> list[CostInMonth]:
    rows = CostMonth.objects.filter(period__in=months, contract_id__in=bulk.among(ids)).order_by("period", "cost_id")
    return list(map(CostInMonth.of_row, bulk.select_values(rows, *MONTH_COLUMNS)))


def draft_cost_months(ids: Collection[int], month: Month, book: Book, rates: Rates | None = None) -> list[CostInMonth]:
    """Return what closing the first open month would store for these contracts."""
    costs, rows = costs_by_contract(ids), CostRows(book, rates)
    contracts = load_headers(costs) if costs else {}
    contracts |= load_contracts([pk for pk, own in contracts.items() if own.summary.has_dimensions], with_figures=False)
    for pk, own in costs.items():
        rows.add(contracts[pk], own, [month])
    return rows.months


def wound_back_cost(cost: StoredCost, first: Month, book: Book) -> StoredCost:
    """Return the cost as it would stand if it had been recorded while the month `first` was open."""
    if cost.period > first and not cost.opening:
        cost = cost._replace(period=max(first, month_of(cost.values.date)))
    is_posted = cost.first_month(book) < first
    fixed = FixedByClose(cost.fixed.pattern) if cost.fixed.converted_in >= first else cost.fixed
    values = cost.values if cost.opening and cost.period > first else as_if_known_in(cost.values, first, is_posted)
    return cost._replace(values=values, fixed=fixed)


def save_wound_back(costs: Iterable[StoredCost], fixed: Mapping[int, FixedByClose]) -> None:
    names = ("last_day", "later_ends", "write_off_in")
    rows = [
        (cost.period, *(getattr(cost.values, name) for name in names), *fixed.get(cost.pk, cost.fixed), cost.pk)
        for cost in costs
    ]
    bulk.update(Cost, ("period", *names, *FixedByClose._fields), rows)


def why_costs_cannot_close(book: Book) -> str:
    """Return a message if a cost is in a currency that its ledger had when it was recorded, and has no longer."""
    pairs = Cost.objects.filter(converted_in="", claws_back="").order_by()
    for currency, sold_in, entity in pairs.values_list("currency", "contract__currency", "contract__entity").distinct():
        if currency not in (sold_in, book.functional_of(entity)):
            same = Q(currency=currency, contract__currency=sold_in, contract__entity=entity)
            cost_id, number = pairs.filter(same).values_list("cost_id", "contract__number")[0]
            ledger = book.functional_of(entity) or sold_in
            return (
                f"Cost {quoted(cost_id)} of {quoted(number)} is in {currency}, and its ledger is now in {ledger}. "
                f"Import it again in {ledger}."
            )
    return ""
