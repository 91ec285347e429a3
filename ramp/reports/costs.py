"""These reports show the costs of winning contracts: their roll-forward, each one's period, and what is left."""

import datetime
from collections import Counter
from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import NamedTuple

from django.db.models import QuerySet

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import MINOR_UNIT, Money, to_money
from ramp.engine.core.months import Month, add_months, month_range
from ramp.engine.costs.amortisation import CostFigures
from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING, converted
from ramp.files.writers.tables import Table
from ramp.store.book import read_book
from ramp.store.close.periods import next_to_close
from ramp.store.contracts import batches, by_number, load_headers
from ramp.store.costs import CostRows, StoredCost, amortisations, closed_cost_months, costs_by_contract
from ramp.store.db.bulk import all_joined, exact_sums, id_list, select
from ramp.store.fx.rates import Rates
from ramp.store.report_scope import PLAIN, ReportScope
from revenue.models import Contract, Cost, Period

FIGURES = (*CostFigures._fields, "translation")
_FLOWS = ("capitalised", "amortised", "written_off", "expensed")


class CostRollForward(NamedTuple):
    currency: str
    opening: Decimal
    brought_in: Decimal
    capitalised: Decimal
    amortised: Decimal
    written_off: Decimal
    closing: Decimal
    non_current: Decimal
    expensed: Decimal
    translation: Decimal


def _monthly_sums(
    first: Month, last: Month, ids: Collection[int] | None
) -> Iterator[tuple[int, Month, str, str, CostFigures]]:
    """Yield the stored sums by month, entity and currency. With `ids`, they are also by contract."""
    months = list(month_range(add_months(first, -1), last))
    owner, chosen = ("MAX(0)", "") if ids is None else ("contract_id", f"AND contract_id IN ({id_list(ids)})")
    for pk, month, entity, currency, *halves in select(
        f"SELECT {owner}, period, entity, currency, {exact_sums(CostFigures._fields)} FROM revenue_costmonth "
        f"WHERE period IN ({', '.join(['%s'] * len(months))}) {chosen} "
        f"GROUP BY {'' if ids is None else 'contract_id, '}period, entity, currency",
        months,
    ):
        yield pk, month, entity, currency, CostFigures._make(all_joined(halves))


def _rolled(
    first: Month, last: Month, lens: ReportScope, ids: Collection[int] | None
) -> dict[tuple[int, str], Counter[str]]:
    """Return the `FIGURES` by contract and currency.

    A cost that changes ledger is brought in to one and out of the other.
    """
    rolled: dict[tuple[int, str], Counter[str]] = {}
    target, rates = (read_book().reporting_currency, Rates()) if lens.translates else ("", None)

    def shown(amount: Money, currency: str, kind: str, month: Month) -> Money:
        if not (rates and amount):
            return amount
        return converted(amount, rates.to_translate(currency, target, kind, month), MINOR_UNIT[target])

    for pk, month, entity, currency, figures in _monthly_sums(first, last, ids):
        if not lens.has_entity(entity):
            continue
        own, closing = (
            rolled.setdefault((pk, target or currency), Counter()),
            shown(figures.closing, currency, CLOSING, month),
        )
        if month < first:
            own["opening"] += closing
        else:
            own["brought_in"] += shown(figures.opening + figures.brought_in, currency, CLOSING, add_months(month, -1))
            own.update({name: shown(getattr(figures, name), currency, AVERAGE, month) for name in _FLOWS})
        if month < last:
            own["brought_in"] -= closing
        else:
            own.update(closing=closing, non_current=shown(figures.non_current, currency, CLOSING, month))
    for own in rolled.values():
        explained = own["opening"] + own["brought_in"] + own["capitalised"] - own["amortised"] - own["written_off"]
        own["translation"] = own["closing"] - explained
    return {key: own for key, own in rolled.items() if any(own.values())}


def _row(currency: str, figures: Counter[str]) -> CostRollForward:
    return CostRollForward._make((currency, *(to_money(figures[name], currency) for name in FIGURES)))


def cost_roll_forward(first: Period, last: Period, lens: ReportScope = PLAIN) -> list[CostRollForward]:
    rolled = _rolled(first.month, last.month, lens, None)
    return [_row(currency, figures) for (_, currency), figures in sorted(rolled.items())]


def _with_costs(contracts: QuerySet[Contract]) -> QuerySet[Contract]:
    return by_number(contracts.filter(pk__in=Cost.objects.values("contract_id")))


def roll_forward_by_contract(
    first: Period, last: Period, lens: ReportScope
) -> Iterator[tuple[int, str, str, CostRollForward]]:
    """Yield each contract's id, number and customer, with its roll-forward. The customer is as the months had it."""
    for ids in batches(_with_costs(Contract.objects.all())):
        rolled, contracts = _rolled(first.month, last.month, lens, ids), load_headers(ids)
        months = list(month_range(add_months(first.month, -1), last.month))
        customers = {own.contract_pk: own.customer for own in closed_cost_months(ids, months)}
        for pk, currency in sorted(rolled, key=lambda key: (contracts[key[0]].header.number, key[1])):
            yield pk, contracts[pk].header.number, customers[pk], _row(currency, rolled[pk, currency])


def costs_table(first: Period, last: Period, by_contract: bool = False, lens: ReportScope = PLAIN) -> Table:
    if not by_contract:
        return Table("Costs", CostRollForward._fields, cost_roll_forward(first, last, lens))
    rows = ((number, customer, *row) for _, number, customer, row in roll_forward_by_contract(first, last, lens))
    return Table("Costs by contract", ("contract", "customer", *CostRollForward._fields), rows, FIGURES)


class CostRow(NamedTuple):
    """This is one cost as it is recorded. Its first columns can be imported again."""

    contract: str
    cost_id: str
    line_id: str
    date: datetime.date
    amount: Decimal
    currency: str
    payee: str
    start_date: datetime.date | None
    months: int | None
    claws_back: str
    written_off: datetime.date | None
    period: Month
    opening: bool
    first_day: datetime.date | None
    last_day: datetime.date | None
    expensed: bool
    why: str


def cost_rows(number: str, costs: list[StoredCost], book: Book) -> Iterator[tuple[int, CostRow]]:
    """Yield each of a contract's costs, with its primary key."""
    for cost, amortisation in amortisations(costs, book):
        given, terms = cost.values._asdict(), amortisation.terms
        given |= {"contract": number, "amount": to_money(cost.values.amount, cost.values.currency)}
        given |= {"period": amortisation.first_month, "opening": amortisation.is_brought_in}
        given |= {"first_day": terms.first_day, "last_day": terms.final_day, "expensed": bool(terms.expensed)}
        given["why"] = cost.values.period_in_words()
        yield cost.pk, CostRow._make(map(given.get, CostRow._fields))


def cost_list_table(contracts: QuerySet[Contract]) -> Table:
    def rows() -> Iterator[CostRow]:
        book = read_book()
        for ids in batches(_with_costs(contracts)):
            headers, costs = load_headers(ids), costs_by_contract(ids)
            for pk in ids:
                yield from (row for _, row in cost_rows(headers[pk].header.number, costs[pk], book))

    return Table("List of costs", CostRow._fields, rows(), ("amount",))


def life_of_costs(
    contract: StoredContract, costs: list[StoredCost], book: Book
) -> dict[tuple[Month, str], CostFigures]:
    """Return the sums of a contract's costs by month and currency: as they closed, and then as they will."""
    lives = [amortisation for _, amortisation in amortisations(costs, book)]
    first_open = book.first_open or next_to_close()
    closed = list(month_range(min(own.first_month for own in lives), add_months(first_open, -1)))
    to_come = CostRows(book)
    to_come.add(contract, costs, list(month_range(first_open, max(first_open, *(own.last_month for own in lives)))))
    sums: dict[tuple[Month, str], CostFigures] = {}
    for own in sorted([*closed_cost_months([contract.pk], closed), *to_come.months], key=lambda own: own.period):
        so_far = sums.get((own.period, own.currency), CostFigures())
        sums[own.period, own.currency] = CostFigures._make(map(sum, zip(so_far, own.figures, strict=True)))
    return sums
