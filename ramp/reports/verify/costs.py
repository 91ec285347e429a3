"""This module checks that what each close kept of a cost is what the cost's terms give."""

from collections.abc import Collection, Iterator, Mapping

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.months import Month
from ramp.engine.core.parsers import quoted
from ramp.engine.costs.amortisation import CostFigures
from ramp.store.costs import amortisations, closed_cost_months, costs_by_contract


def cost_faults(contracts: Mapping[int, StoredContract], months: Collection[Month], book: Book) -> Iterator[str]:
    costs = costs_by_contract([pk for pk, contract in contracts.items() if contract.lines_with_costs])
    kept = {(own.cost_pk, own.period): own.figures for own in closed_cost_months(costs, months)} if costs else {}
    for pk, own in costs.items():
        for cost, amortisation in amortisations(own, book):
            name = f"Contract {quoted(contracts[pk].header.number)}, cost {quoted(cost.values.cost_id)}"
            for month in months:
                if kept.get((cost.pk, month), CostFigures()) != amortisation.figures(month):
                    yield f"{name}: what {month} kept of it is not what its amount and period give."
                    break
