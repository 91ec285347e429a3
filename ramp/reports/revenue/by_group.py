"""This module sums posted and scheduled revenue by customer, product, contract, dimension or entity.

Held revenue is left out, and a closed month goes by the names that it closed with.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from ramp.engine.core.amounts import Money, to_money
from ramp.engine.core.months import Month, add_months, months_between
from ramp.engine.sales.line import DIMENSIONS
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.writers.tables import Table
from ramp.reports.monthly.totals import POSTED, SCHEDULED
from ramp.reports.revenue.book_waterfall import NO_NAME, cached
from ramp.store.book import read_book
from ramp.store.report_scope import ENTITY, PLAIN, ReportScope

GROUPINGS = CUSTOMER, PRODUCT, CONTRACT = "customer", "product", "contract"
EVERY_GROUPING = (*GROUPINGS, *DIMENSIONS, ENTITY)
ORDERS = ("-revenue", "revenue", "name", "-name")


@dataclass(slots=True)
class Earned:
    name: str
    currency: str
    contract_pk: int | None = None
    customer: str = ""
    posted: Money = 0
    scheduled: Money = 0

    @property
    def revenue(self) -> Money:
        return self.posted + self.scheduled


class RevenueRow(NamedTuple):
    name: str
    currency: str
    revenue: Decimal
    posted: Decimal
    scheduled: Decimal
    customer: str
    contract_pk: int | None


@dataclass(frozen=True)
class Query:
    first: Month
    last: Month
    by: str = CUSTOMER
    search: str = ""
    """This matches part of a name, whatever its case."""
    currency: str = ""
    order: str = "-revenue"
    lens: ReportScope = PLAIN


def earned(query: Query) -> list[Earned]:
    """Return the revenue by currency, and then in the order asked for. Names that differ only in case are one."""
    if query.first > query.last:
        raise InvalidInput([Problem("from", f"{query.first} is after {query.last}. Give the earlier month first.")])
    words = query.search.casefold().split()
    groups: dict[tuple[str, str], Earned] = {}
    for part in _by_product(query) if query.by not in (CUSTOMER, CONTRACT) else _by_contract(query):
        if not (part.posted or part.scheduled):
            continue
        group = groups.setdefault((part.currency, part.name if query.by == CONTRACT else part.name.casefold()), part)
        if group is not part:
            group.posted += part.posted
            group.scheduled += part.scheduled
            group.customer = part.customer
    found = [
        group
        for group in groups.values()
        if (group.posted or group.scheduled)
        and query.currency in ("", group.currency)
        and (not words or all(word in f"{group.name} {group.customer}".casefold() for word in words))
    ]
    found.sort(key=lambda group: group.name.casefold(), reverse=query.order == "-name")
    if query.order.endswith("revenue"):
        found.sort(key=lambda group: group.revenue, reverse=query.order == "-revenue")
    return sorted(found, key=lambda group: group.currency)


def _by_contract(query: Query) -> Iterator[Earned]:
    """Yield the revenue of each contract or customer, from the cache's `ContractRevenue` rows."""
    after = add_months(query.last, 1)
    first_open = min(max(read_book().first_open, query.first), after)

    @cache
    def places(first: Month) -> list[int]:
        """Where the range starts, turns from posted to scheduled, and ends, among months that begin with this one."""
        return [max(months_between(first, month), 0) for month in (query.first, first_open, after)]

    def posted_and_scheduled(first: Month, before_each_month: str) -> tuple[Money, Money]:
        start, middle, end = places(first)
        to_date = before_each_month.split(" ", end + 1)
        last = len(to_date) - 1
        at_middle = int(to_date[min(middle, last)])
        return at_middle - int(to_date[min(start, last)]), int(to_date[min(end, last)]) - at_middle

    words = query.search.casefold().split()
    customers: dict[tuple[str, str], Earned] = {}
    for _, contracts in cached("by_contract", query.lens):
        for pk, number, customer, currency, first, to_date, _ in contracts:
            if query.by != CONTRACT:
                if (currency, customer) not in customers:
                    customers[currency, customer] = Earned(customer or NO_NAME, currency)
                posted, scheduled = posted_and_scheduled(first, to_date)
                group = customers[currency, customer]
                group.posted += posted
                group.scheduled += scheduled
            elif not words or words[0] in f"{number} {customer}".casefold():
                yield Earned(number, currency, pk, customer, *posted_and_scheduled(first, to_date))
    yield from customers.values()


def _by_product(query: Query) -> Iterator[Earned]:
    for _, products in cached("by_product", replace(query.lens, group_by="" if query.by == PRODUCT else query.by)):
        for product, totals in products.items():
            for currency, states in totals.items():
                posted, scheduled = (
                    sum(
                        sum(pair) for month, pair in states.get(state, {}).items() if query.first <= month <= query.last
                    )
                    for state in (POSTED, SCHEDULED)
                )
                yield Earned(product or NO_NAME, currency, None, "", posted, scheduled)


def shown(group: Earned) -> RevenueRow:
    revenue, posted, scheduled = (to_money(n, group.currency) for n in (group.revenue, group.posted, group.scheduled))
    return RevenueRow(group.name, group.currency, revenue, posted, scheduled, group.customer, group.contract_pk)


def totals(groups: list[Earned]) -> list[RevenueRow]:
    sums: dict[str, Earned] = {}
    for group in groups:
        total = sums.setdefault(group.currency, Earned("Total", group.currency))
        total.posted, total.scheduled = total.posted + group.posted, total.scheduled + group.scheduled
    return list(map(shown, sums.values()))


def revenue_table(query: Query) -> Table:
    amounts = ("revenue", "posted", "scheduled")
    columns = [query.by, "currency", *amounts]
    if query.by == CONTRACT:
        columns.append("customer")
    return Table("Revenue", columns, [row[: len(columns)] for row in map(shown, earned(query))], amounts)
