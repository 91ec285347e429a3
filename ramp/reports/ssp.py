"""This module shows the SSP list, explains how a line's SSP follows from it, and studies sales to suggest one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from statistics import median
from typing import NamedTuple

from django.db.models.functions import Coalesce

from ramp.engine.allocation.defaults import own_ssp
from ramp.engine.core.amounts import (
    DECIMALS,
    FINE_ONE,
    FINE_PER_MONEY,
    FINE_PLACES,
    Fine,
    rounded,
    show_fine,
    show_ratio,
    to_decimal,
)
from ramp.engine.core.months import add_months, first_day, last_day, term_in_months
from ramp.engine.ledger.balances import YEAR
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.ssp_list import name_of
from ramp.engine.sales.ssp_rows import MEASURES, MONTH, OF_LIST, ONCE, kept_in
from ramp.files.writers.tables import Table
from ramp.store.book import read_book
from ramp.store.contracts import batches, load_headers, load_lines
from ramp.store.db.bulk import id_list
from ramp.store.ssp_list import stored_rows
from revenue.models import Contract

RANGE_PERCENT = 15
UNIT_PLACES = 4


class ListedRow(NamedTuple):
    product: str
    from_date: date
    currency: str
    unit_ssp: Decimal | None
    per: str
    percent_of_list: Decimal | None
    low: Decimal | None
    high: Decimal | None


def listed_rows() -> list[tuple[int, ListedRow]]:
    """Return each row of the list with its id."""
    rows = []
    for pk, (product, currency, (value, per, since, low, high)) in sorted(
        stored_rows().items(), key=lambda own: own[1].key
    ):
        shown, *bounds = (to_decimal(amount, FINE_PLACES) for amount in (value, low, high))
        measure = (None, "", shown) if per == OF_LIST else (shown, per, None)
        rows.append(
            (
                pk,
                ListedRow._make(
                    (product, since, currency, *measure, *([None, None] if low == value == high else bounds))
                ),
            )
        )
    return rows


def ssp_table() -> Table:
    """Return the list as a table that can be imported again."""
    return Table("SSP list", ListedRow._fields, [row for _, row in listed_rows()])


def how_listed(line: SalesLine, currency: str) -> str:
    """Describe the row that gave a line its SSP, with the arithmetic and the range.

    Return an empty string if none did.
    """
    if line.ext_ssp_price is not None or (ssp := own_ssp(line)) is None:
        return ""
    row, times, over = kept_in(line.listed_ssp)
    working = f"{show_fine(row.value)} {MEASURES[row.per]} × "
    working += (
        show_fine(line.ext_list_price or 0, currency)
        if row.per == OF_LIST
        else f"quantity {show_fine(line.quantity or FINE_ONE)}"
    )
    if row.per not in (OF_LIST, ONCE) and line.end_date:
        working += f" × {show_ratio(term_in_months(line.start_date, line.end_date), 6)} months" + " ÷ 12" * (
            row.per != MONTH
        )
    said = f"The list's row for {line.product} from {row.since}: {working}"
    if row.low == row.high and times == over:
        return f"{said} = {show_fine(ssp, currency)}."
    tested = Fraction(row.value * times, over)
    where = (
        "at or below" if tested <= row.low < row.high else "at or above" if tested >= row.high > row.low else "within"
    )
    takes = "the price" if where == "within" else "the nearer bound"
    return (
        f"{said} × {show_ratio(Fraction(times, over), 6)} = {show_fine(ssp, currency)}. As it entered, its price"
        f"{' with the rest of its ramp' * bool(line.ramp_deal_ref)} was {where} the range of {show_fine(row.low)} to "
        f"{show_fine(row.high)}, so the SSP is {takes}."
    )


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


def sales() -> Iterator[Sale]:
    """Yield the sales of the contracts that were agreed, or else started, in the twelve months through the open one."""
    month = read_book().open_month
    recent = Contract.objects.annotate(day=Coalesce("agreed_on", "start_date"))
    for ids in batches(
        recent.filter(day__range=(first_day(add_months(month, 1 - YEAR)), last_day(month))).order_by("pk")
    ):
        headers, found = (
            load_headers(ids),
            sorted(load_lines(f"contract_id IN ({id_list(ids)})", False), key=lambda pair: (pair[0], pair[1].pk)),
        )
        for pk, own in groupby(found, lambda pair: pair[0]):
            number, customer, currency = headers[pk].header
            lines = [stored.line for _, stored in own if not (stored.line.cancelled or stored.line.shared)]
            is_alone = len({name_of(line.product) for line in lines if line.price >= 0}) == 1
            for product, per, price in _unit_prices(lines):
                yield Sale(product, currency, per, price, is_alone, pk, number, customer)


def _unit_prices(lines: Sequence[SalesLine]) -> Iterator[tuple[str, str, Fine]]:
    sums: dict[tuple[str, ...], tuple[str, int, Fraction]] = {}
    for line in (line for line in lines if line.product and line.price > 0 and not line.evergreen):
        is_once = line.end_date in (None, line.start_date) or line.charge_type == "one_time"
        months = 1 if is_once or line.end_date is None else term_in_months(line.start_date, line.end_date)
        key = (
            ONCE if is_once else MONTH,
            name_of(line.product),
            line.ramp_deal_ref,
            "" if line.ramp_deal_ref else line.line_id,
        )
        product, price, extent = sums.get(key, (line.product, 0, Fraction()))
        sums[key] = product, price + line.price, extent + Fraction(line.quantity or FINE_ONE, FINE_ONE) * months
    for (per, *_), (product, price, extent) in sums.items():
        yield product, per, _unit_price(price * FINE_PER_MONEY / extent)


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
    return Table("SSP study", StudyRow._fields, [study.row() for study in studies()])


def sales_table() -> Table:
    rows = [
        (*sale[:3], study.shown(sale.unit_price), "alone" if sale.is_alone else "bundled", sale.contract, sale.customer)
        for study in studies()
        for sale in study.sales
    ]
    return Table("Sales", ("product", "currency", "per", "unit_price", "sold", "contract", "customer"), rows)
