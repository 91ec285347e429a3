"""The revenue waterfall of the whole book, and what a close would post."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.utils import timezone

from ramp.engine.amounts import to_money
from ramp.engine.months import Month, add_months, month_of, period_of
from ramp.files.tables import Table
from ramp.reports.blocks import (
    CATCH_UP,
    HELD,
    SCHEDULED,
    STATES,
    Totals,
    add_totals,
    block_contracts,
    refresh_blocks,
    totals_by_product,
)
from ramp.reports.waterfall import stored_months
from ramp.store.book import read_book
from ramp.store.contracts import batches
from ramp.store.transactions import snapshot
from revenue.models import Contract, WaterfallBlock


class PeriodRow(NamedTuple):
    period: str
    posted: Decimal
    scheduled: Decimal
    total: Decimal
    held: Decimal


@dataclass
class CurrencyWaterfall:
    currency: str
    rows: list[PeriodRow]
    total: PeriodRow
    within_twelve_months: Decimal
    beyond_twelve_months: Decimal
    twelfth_month: Month


@dataclass(frozen=True)
class Selection:
    """A customer or product is matched by its whole name, whatever its case."""

    customer: str = ""
    product: str = ""
    currency: str = ""

    def contracts(self, among: QuerySet[Contract] | None = None) -> QuerySet[Contract]:
        contracts = Contract.objects.all() if among is None else among
        if self.customer:
            contracts = contracts.filter(customer__iexact=self.customer)
        return contracts.filter(currency=self.currency) if self.currency else contracts

    def has_product(self, product: str) -> bool:
        return not self.product or product.casefold() == self.product.casefold()


def _block_totals(selection: Selection) -> Iterator[tuple[int, Totals]]:
    refresh_blocks()
    blocks = WaterfallBlock.objects.order_by("block")
    if not selection.product:
        yield from blocks.values_list("block", "totals")
        return
    for block, by_product in blocks.values_list("block", "by_product").iterator(20):
        yield from ((block, totals) for product, totals in by_product.items() if selection.has_product(product))


def book_totals(selection: Selection) -> Totals:
    total: Totals = {}
    if selection.customer:
        with snapshot():
            for ids in batches(selection.contracts()):
                for product, more in totals_by_product(ids).items():
                    if selection.has_product(product):
                        add_totals(total, more)
    else:
        for _, more in _block_totals(selection):
            add_totals(total, more)
    return {currency: total[currency] for currency in sorted(total) if selection.currency in ("", currency)}


def _row(period: str, amounts: dict[str, int], currency: str) -> PeriodRow:
    posted, scheduled, held = (amounts.get(state, 0) for state in STATES)
    return PeriodRow(period, *(to_money(n, currency) for n in (posted, scheduled, posted + scheduled, held)))


def book_waterfall(selection: Selection, grain: str) -> list[CurrencyWaterfall]:
    """Twelve months count from the first open month, or from this month while none is closed."""
    twelfth = add_months(read_book().first_open or month_of(timezone.localdate()), 11)
    waterfalls = []
    for currency, states in book_totals(selection).items():
        periods: dict[str, dict[str, int]] = {}
        for state in STATES:
            for month, pair in states.get(state, {}).items():
                if any(pair):
                    amounts = periods.setdefault(period_of(month, grain), dict.fromkeys(STATES, 0))
                    amounts[state] += sum(pair)
        whole = {state: sum(amounts[state] for amounts in periods.values()) for state in STATES}
        soon = sum(sum(pair) for month, pair in states.get(SCHEDULED, {}).items() if month <= twelfth)
        rows = [_row(period, periods[period], currency) for period in sorted(periods)]
        within, beyond = to_money(soon, currency), to_money(whole[SCHEDULED] - soon, currency)
        if rows:
            waterfalls.append(
                CurrencyWaterfall(currency, rows, _row("Total", whole, currency), within, beyond, twelfth)
            )
    return waterfalls


def waterfall_table(waterfalls: list[CurrencyWaterfall]) -> Table:
    rows = [(row.period, waterfall.currency, *row[1:]) for waterfall in waterfalls for row in waterfall.rows]
    return Table("Waterfall", ("period", "currency", *PeriodRow._fields[1:]), rows, PeriodRow._fields[1:])


def contracts_in_period(selection: Selection, period: str, grain: str, after: int) -> Iterator[dict[str, Any]]:
    """The contracts behind one figure of the waterfall, by id. Lazy: take as many as a page holds."""
    blocks = {
        block
        for block, totals in _block_totals(selection)
        for months in totals.get(selection.currency, {}).values()
        if any(period_of(month, grain) == period for month in months)
    }
    for block in sorted(blocks):
        for ids in batches(selection.contracts(block_contracts(block).filter(pk__gt=after))):
            found: dict[int, tuple[Any, dict[str, int]]] = {}
            with snapshot():
                lines = list(stored_months(ids))
            for due, months in lines:
                for month in months if selection.has_product(due.product) else ():
                    if period_of(month.period, grain) == period:
                        amounts = found.setdefault(due.contract.pk, (due.contract.header, dict.fromkeys(STATES, 0)))[1]
                        amounts[month.state] += month.contractual + (month.adjustment or 0)
            for pk, (header, amounts) in sorted(found.items()):
                yield {"pk": pk, "header": header, "row": _row(period, amounts, header.currency)}


def close_preview(through: Month) -> list[dict[str, Any]]:
    """For each currency: what closing through that month would post, and what holds leave out."""

    def summed(states: dict[str, dict[Month, list[int]]], state: str, *parts: int) -> int:
        return sum(pair[part] for month, pair in states.get(state, {}).items() if month <= through for part in parts)

    parts: dict[str, tuple[Any, ...]] = {
        "contractual": (SCHEDULED, 0),
        "adjustment": (SCHEDULED, 1),
        "net_revenue": (SCHEDULED, 0, 1),
        "catch_up": (CATCH_UP, 0),
        "held": (HELD, 0, 1),
    }
    return [
        {"currency": currency} | {name: to_money(summed(states, *part), currency) for name, part in parts.items()}
        for currency, states in book_totals(Selection()).items()
    ]
