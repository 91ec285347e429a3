"""This module finds the review's items about exchange rates that look mistyped or inverted."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from fractions import Fraction
from functools import partial

from ramp.engine.activity import InvoiceValues
from ramp.engine.contracts.book import Book
from ramp.engine.core.amounts import MINOR_UNIT, Money, show_money
from ramp.engine.core.months import Month, add_months, last_day
from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING, DAILY_RATE, RateTable, Wanted, converted, show_rate
from ramp.engine.ledger.review_items import ReviewFinding
from ramp.store.activity import Recorded, load_invoices
from ramp.store.contracts import BATCH_CONTRACTS, load_headers
from ramp.store.fx.converter import worth
from ramp.store.rate_table import rate_table
from revenue.models import Contract, Invoice

ODD_PERCENT = 5


def odd_invoice_rates(month: Month, book: Book) -> Iterator[ReviewFinding]:
    valued = Invoice.objects.filter(period=month).exclude(exchange_rate=None, functional_amount=None)
    pks = list(valued.values_list("pk", flat=True)) if book.functional else []
    rates = rate_table() if pks else None
    for start in range(0, len(pks), BATCH_CONTRACTS):
        records = list(load_invoices(pks=pks[start : start + BATCH_CONTRACTS]))
        contracts = load_headers({record.contract_pk for record in records})
        for _, pk, invoice, *_ in records:
            number, _, sold_in = contracts[pk].header
            currency = book.functional_of(contracts[pk].kept.entity)
            if not (rates and isinstance(invoice, InvoiceValues) and currency not in ("", sold_in)):
                continue
            rate, unit = rates.rate(Wanted(sold_in, currency, DAILY_RATE, invoice.date)), MINOR_UNIT[currency]
            if not rate:
                continue
            usual, given = converted(invoice.amount, rate, unit), worth(invoice, Fraction, unit)
            if 100 * abs(given - usual) <= ODD_PERCENT * abs(usual):
                continue
            daily = partial(_daily_rate, rates, sold_in, currency)
            if invoice.amount < 0 and _undoes_an_invoice(invoice.amount, given, load_invoices([pk]), daily, unit):
                continue
            message = (
                f"Invoice line {invoice.invoice_line_id} is worth {show_money(given, currency)}, "
                f"and {show_money(usual, currency)} at the rate of {invoice.date}."
            )
            yield ReviewFinding("ODD_RATE", pk, number, currency, given - usual, message, invoice.invoice_line_id)


def _daily_rate(rates: RateTable, source: str, target: str, day: date) -> Fraction:
    return rates.rate(Wanted(source, target, DAILY_RATE, day)) or Fraction()


def _undoes_an_invoice(
    credit: Money, its_worth: Money, records: Iterable[Recorded], daily: Callable[[date], Fraction], unit: Money
) -> bool:
    """Return whether a credit is valued at the rate of one of its contract's invoices, to within their rounding."""
    for invoice in (record.values for record in records):
        if isinstance(invoice, InvoiceValues) and invoice.amount > 0:
            rate = Fraction(worth(invoice, partial(daily, invoice.date), unit), invoice.amount)
            if abs(converted(credit, rate, unit) - its_worth) <= unit:
                return True
    return False


def odd_averages(month: Month, book: Book) -> Iterator[ReviewFinding]:
    """Yield an item for each average rate that lies well outside the closing rates on either side of it."""
    if not (book.functional or book.reporting_currency):
        return
    pairs = set()
    begun = Contract.objects.filter(start_date__lte=last_day(month))
    for currency, entity in begun.values_list("currency", "entity").distinct():
        functional = book.functional_of(entity) or currency
        pairs |= {(currency, functional), (functional, book.reporting_currency or functional)}
    rates = rate_table()
    for source, target in sorted(pair for pair in pairs if pair[0] != pair[1]):
        average = rates.rate(Wanted.of_month(source, target, AVERAGE, month))
        opening = rates.rate(Wanted.of_month(source, target, CLOSING, add_months(month, -1)))
        closing = rates.rate(Wanted.of_month(source, target, CLOSING, month))
        if not (average and opening and closing):
            continue
        low, high = sorted((opening, closing))
        if not low * (100 - ODD_PERCENT) <= 100 * average <= high * (100 + ODD_PERCENT):
            message = (
                f"The average rate from {source} to {target} is {show_rate(average)}, though the month opens at "
                f"{show_rate(opening)} and closes at {show_rate(closing)}."
            )
            yield ReviewFinding("ODD_AVERAGE", None, "", "", None, message, f"{source} {target} {show_rate(average)}")
