"""This module finds contracts and joined orders that look like one deal entered twice."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from django.db.models import Count, QuerySet

from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import Money
from ramp.engine.ledger.review_items import ReviewFinding, some_of
from ramp.engine.sales.joined_orders import order_of
from ramp.engine.sales.line import SalesLine
from ramp.store.contracts import batches, each_contract
from ramp.store.db.bulk import among, select_values
from revenue.lookups import without_accents
from revenue.models import Contract, Line, Order

_LEGAL_ENDING = re.compile(
    r"(?: (?:ltd|limited|inc|incorporated|llc|llp|lp|plc|corp|corporation|co|company|gmbh|ag|kg|sa|sas|sarl|srl|spa"
    r"|bv|nv|ab|as|aps|oy|pty|pte|kk))+$"
)


def customer_key(name: str) -> str:
    """Return a customer's name with no case, accents, punctuation or legal ending, such as Ltd."""
    words = re.sub(r"[^\w&]+", " ", re.sub(r"[.']", "", without_accents(name))).strip()
    return _LEGAL_ENDING.sub("", words).replace(" ", "") or name


def duplicate_items() -> Iterator[ReviewFinding]:
    same: dict[tuple[object, ...], list[tuple[str, int, str, Money]]] = {}
    for contract in each_contract(Contract.objects.filter(pk__in=among(_suspects())).order_by("pk")):
        _, customer, currency = contract.header
        for number, lines in _orders_in(contract).items():
            sold = sorted((ln.product.casefold(), str(ln.start_date), str(ln.end_date), ln.price) for ln in lines)
            entry = (number, contract.pk, currency, sum(line.price for line in lines))
            same.setdefault((customer_key(customer), currency, *sold), []).append(entry)
    for entries in (sorted(entries) for entries in same.values() if len(entries) > 1):
        numbers, (number, pk, currency, price) = [entry[0] for entry in entries], entries[0]
        message = f"{some_of(numbers)} have the same customer, products, dates and prices."
        yield ReviewFinding("POSSIBLE_DUPLICATE", pk, number, currency, price, message, "\n".join(numbers))


def _suspects() -> set[int]:
    """Return the contracts that may have a twin, so that only those are read whole."""
    named = Contract.objects.exclude(customer="")
    suspects = _suspects_among_orders(named)
    repeated = named.values("total_price").annotate(count=Count("pk")).filter(count__gt=1).values("total_price")
    alike: dict[tuple[str, Money, date, int], list[tuple[int, str]]] = defaultdict(list)
    for pk, customer, currency, price, start, line_count in select_values(
        named.filter(total_price__in=repeated), "pk", "customer", "currency", "total_price", "start_date", "line_count"
    ):
        alike[currency, price, start, line_count].append((pk, customer))
    for contracts in (own for own in alike.values() if len(own) > 1):
        by_customer = defaultdict(list)
        for pk, customer in contracts:
            by_customer[customer_key(customer)].append(pk)
        suspects.update(pk for ids in by_customer.values() if len(ids) > 1 for pk in ids)
    return suspects


def _suspects_among_orders(named: QuerySet[Contract]) -> set[int]:
    """Return the contracts that have a line just like one of another order, for customers with joined orders."""
    orders: dict[int, set[str]] = defaultdict(set)
    for pk, number in Order.objects.values_list("contract_id", "number"):
        orders[pk].add(number)
    customers = {pk: customer_key(name) for pk, name in named.values_list("pk", "customer")} if orders else {}
    with_orders = {customers[pk] for pk in orders if pk in customers}
    to_read = among(pk for pk, customer in customers.items() if customer in with_orders)
    first_seen_in: dict[int, tuple[int, str]] = {}
    suspects: set[int] = set()
    columns = ("contract_id", "line_id", "product", "start_date", "end_date", "allocatable_ext_price", "ext_sell_price")
    for ids in batches(named.filter(pk__in=to_read).order_by("pk")):
        rows = select_values(Line.objects.filter(contract_id__in=among(ids)), *columns)
        for pk, line_id, product, start, end, allocatable, sold in rows:
            order = pk, order_of(line_id, orders.get(pk, ()))
            price = sold if allocatable is None else allocatable
            other = first_seen_in.setdefault(hash((customers[pk], product.casefold(), start, end, price)), order)
            if other != order:
                suspects |= {pk, other[0]}
    return suspects


def _orders_in(contract: StoredContract) -> dict[str, list[SalesLine]]:
    orders: dict[str, list[SalesLine]] = {}
    joined = set(contract.orders)
    for line in contract.inputs:
        if not line.cancelled:
            orders.setdefault(order_of(line.line_id, joined) or contract.header.number, []).append(line)
    return orders
