"""This module studies what customers have paid for each product, to suggest rows for the SSP list."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from statistics import median
from typing import NamedTuple

from django.db.models.functions import Coalesce

from ramp.engine.core.amounts import DECIMALS, FINE_ONE, FINE_PER_MONEY, FINE_PLACES, Fine, rounded, to_decimal
from ramp.engine.core.months import add_months, first_day, last_day, term_in_months
from ramp.engine.ledger.balances import YEAR
from ramp.engine.sales.line import EVENTS, SalesLine, line_order
from ramp.engine.sales.ssp_list import name_of
from ramp.engine.sales.ssp_rows import MONTH, ONCE
from ramp.files.writers.tables import Table
from ramp.store.book import read_book
from ramp.store.contracts import batches, load_headers, load_lines
from ramp.store.db.bulk import id_list
from revenue.models import Contract

RANGE_PERCENT = 15

UNIT_PLACES = 4


class Sale(NamedTuple):
    """A sale is a priced line, or a ramp's lines of one product at their average price."""

    product: str
    currency: str
    per: str
    unit_price: Fine
    is_alone: bool
    contract_pk: int
    contract: str
    customer: str


def days_studied() -> tuple[date, date]:
    """Return the first and last day of the twelve months through the open one."""
    month = read_book().open_month
    return first_day(add_months(month, 1 - YEAR)), last_day(month)


def why_empty() -> str:
    return "No contract that was agreed or started from {} to {} has a priced line with a product.".format(
        *days_studied()
    )


def sales() -> Iterator[Sale]:
    """Yield the sales of the contracts that were agreed, or else started, in the days studied."""
    recent = Contract.objects.annotate(day=Coalesce("agreed_on", "start_date")).filter(day__range=days_studied())
    for ids in batches(recent.order_by("pk")):
        headers = load_headers(ids)
        found = sorted(load_lines(f"contract_id IN ({id_list(ids)})", False), key=lambda pair: (pair[0], pair[1].pk))
        for pk, own in groupby(found, lambda pair: pair[0]):
            number, customer, currency = headers[pk].header
            lines = [stored.line for _, stored in own if not stored.line.cancelled]
            is_alone = len({name_of(line.product) for line in lines if line.price >= 0 and not line.shared}) == 1
            for product, per, price in _unit_prices(lines):
                yield Sale(product, currency, per, price, is_alone, pk, number, customer)


@dataclass(eq=False)
class _Sold:
    """This is what was paid for one product, and for how many units or unit-months."""

    product: str
    per: str
    lines: list[SalesLine]
    price: Fraction = Fraction()
    extent: Fraction = Fraction()

    def add(self, line: SalesLine) -> None:
        self.lines.append(line)
        self.price += line.price
        self.extent += _extent(line)


def _per(line: SalesLine) -> str:
    return ONCE if line.end_date in (None, line.start_date) or line.charge_type == "one_time" else MONTH


def _extent(line: SalesLine) -> Fraction:
    months = term_in_months(line.start_date, line.end_date) if line.end_date and _per(line) == MONTH else 1
    return Fraction(line.quantity or FINE_ONE, FINE_ONE) * months


def _unit_prices(lines: Sequence[SalesLine]) -> Iterator[tuple[str, str, Fine]]:
    """Yield what was really paid for a unit of each product: after discounts, and over any free periods."""
    committed = [line for line in lines if not line.evergreen]
    sold: dict[tuple[str, ...], _Sold] = {}
    for line in (line for line in committed if line.price > 0 and not line.shared):
        key = _per(line), name_of(line.product), line.ramp_deal_ref, "" if line.ramp_deal_ref else line.line_id
        sold.setdefault(key, _Sold(line.product, _per(line), [])).add(line)
    every = _with_free_periods(list(sold.values()), committed)
    paid_before_discounts = {own: own.price for own in every}
    for line in (line for line in committed if line.price < 0):
        lowered = _lowered_by(line, every)
        whole = sum(paid_before_discounts[own] for own in lowered)
        for own in lowered:
            share = paid_before_discounts[own] / whole
            own.price += line.price * share
            if (line.quantity or 0) < 0 and name_of(line.product) == name_of(own.product) and _per(line) == own.per:
                own.extent += _extent(line) * share  # A reduction takes units off as well.
    for own in every:
        if own.product and own.price > 0 and own.extent > 0:
            yield own.product, own.per, _unit_price(own.price * FINE_PER_MONEY / own.extent)


def _with_free_periods(every: list[_Sold], lines: Sequence[SalesLine]) -> list[_Sold]:
    """Count each free period with the paid lines of its product that it adjoins, directly or through another."""
    free = [line for line in lines if not (line.price or line.shared) and line.product and _per(line) == MONTH]
    free = [line for line in free if line.recognition != EVENTS]
    for line in (*sorted(free, key=line_order), *sorted(free, key=line_order, reverse=True)):
        alike = [own for own in every if own.per == MONTH and name_of(own.product) == name_of(line.product)]
        adjoined = [own for own in alike if any(_adjoin(line, other) for other in own.lines)]
        if adjoined and not any(line in own.lines for own in alike):
            first, *others = adjoined
            for other in (line, *(paid for own in others for paid in own.lines)):
                first.add(other)
            every = [own for own in every if own not in others]
    return every


def _adjoin(one: SalesLine, other: SalesLine) -> bool:
    pairs = ((one, other), (other, one))
    return any(earlier.end_date and (later.start_date - earlier.end_date).days == 1 for earlier, later in pairs)


def _lowered_by(line: SalesLine, every: Sequence[_Sold]) -> Sequence[_Sold]:
    """Return the sales that a negative line lowers: those of its ramp, or else of its product, or else all of them."""
    ref = line.ramp_deal_ref
    of_its_ramp = [own for own in every if ref and any(sold.ramp_deal_ref == ref for sold in own.lines)]
    return (
        of_its_ramp or [own for own in every if line.product and name_of(own.product) == name_of(line.product)] or every
    )


def _unit_price(amount: Fraction) -> Fine:
    return rounded(amount, 10 ** (FINE_PLACES - UNIT_PLACES))


class StudyRow(NamedTuple):
    product: str
    currency: str
    per: str
    unit_ssp: Decimal
    low: Decimal
    high: Decimal
    sales: int
    percent_within: Decimal
    sold_alone: int
    median_alone: Decimal | None
    bundled: int
    median_bundled: Decimal | None


@dataclass
class Study:
    """This studies the sales of one product, currency and period."""

    sales: list[Sale]

    def shown(self, amount: Fine) -> Decimal:
        return to_decimal(amount, FINE_PLACES, DECIMALS[self.sales[0].currency])

    def row(self) -> StudyRow:
        prices = [sale.unit_price for sale in self.sales]
        middle = _median(prices)
        low, high = (_unit_price(Fraction(middle * (100 + side * RANGE_PERCENT), 100)) for side in (-1, 1))
        within = to_decimal(rounded(Fraction(1000 * sum(low <= price <= high for price in prices), len(prices))), 1, 1)
        apart = ([sale.unit_price for sale in self.sales if sale.is_alone == alone] for alone in (True, False))
        each = (value for own in apart for value in (len(own), self.shown(_median(own)) if own else None))
        return StudyRow._make((*self.sales[0][:3], *map(self.shown, (middle, low, high)), len(prices), within, *each))


def _median(prices: Sequence[Fine]) -> Fine:
    return _unit_price(median(map(Fraction, prices)))


def studies() -> list[Study]:
    found: dict[tuple[str, str, str], Study] = {}
    for sale in sales():
        found.setdefault((name_of(sale.product), sale.currency, sale.per), Study([])).sales.append(sale)
    return [found[key] for key in sorted(found)]


def study_table() -> Table:
    rows = [study.row() for study in studies()]
    return Table("SSP study", StudyRow._fields, rows, notes=[] if rows else [why_empty()])


def sales_table() -> Table:
    rows = [
        (*sale[:3], study.shown(sale.unit_price), "alone" if sale.is_alone else "bundled", sale.contract, sale.customer)
        for study in studies()
        for sale in study.sales
    ]
    return Table(
        "Sales",
        ("product", "currency", "per", "unit_price", "sold", "contract", "customer"),
        rows,
        notes=[] if rows else [why_empty()],
    )
