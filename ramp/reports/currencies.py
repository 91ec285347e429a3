"""This module reports exchange rates, what is about to be converted, and how one contract was converted."""

from collections import Counter
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.contracts.unposted import unposted_lines
from ramp.engine.core.amounts import show_money, show_ratio, to_money
from ramp.engine.ledger.accounts import Ledger, balance_of
from ramp.engine.ledger.fx_conversion import CREDITED, FROM_LAYER, REMEASURED, SETTLED, TAKEN_BACK, UNBILLED, Working
from ramp.engine.ledger.fx_rates import as_decimal, describe_missing
from ramp.files.writers.tables import Table
from ramp.store.close.ledger_start import ledger_of, starting
from ramp.store.fx.converter import Converter
from ramp.store.fx.rates import MissingRates, Rates
from ramp.store.fx.saved_months import load_conversions
from revenue.choices import PeriodStatus
from revenue.models import Period, Rate

_WHY = {
    FROM_LAYER: "Revenue, at the rate of {invoice}",
    UNBILLED: "Revenue that is not billed yet, at the month's average",
    TAKEN_BACK: "Revenue taken back, at the rates at which it was earned",
    SETTLED: "Settling the asset, which was carried at {carried}, by {invoice}",
    CREDITED: "A credit, {invoice}, against what was billed at {carried}",
    REMEASURED: "The asset, which was carried at {carried}, at the closing rate",
}


def rates_table() -> Table:
    """Return the rates as a table that can be imported again."""
    rates = Rate.objects.order_by("source", "target", "date", "kind")
    rows = (
        (r.date, r.source, r.target, Decimal(r.rate).normalize(), r.kind, r.origin, "Y" if r.used else None)
        for r in rates.iterator()
    )
    return Table("Rates", ("date", "from", "to", "rate", "kind", "origin", "used"), rows)


def kept_rates_table(period: Period) -> Table:
    rows = [(*key.split(), as_decimal(Fraction(rate)).normalize()) for key, rate in sorted(period.rates.items())]
    return Table("Rates", ("from", "to", "kind", "date", "rate"), rows)


class StartingTotal(NamedTuple):
    """This is the sum of the balances that start in one ledger from one currency. A balance above 0 is a liability."""

    ledger: str
    currency: str
    contracts: int
    balance: Decimal
    functional_balance: Decimal
    gain_in_no_journal: Decimal


STARTING_HEADERS = ("Ledger", "From", "Contracts", "Balance", "In the ledger's currency", "Gains in no journal")


def starting_totals(book: Book, rates: Rates | None = None) -> list[StartingTotal]:
    """Return the positions that the next close starts converting from, or moves to an entity."""
    totals: dict[tuple[Ledger, str], Counter[str]] = {}
    for contract, own, in_ledger, gain in starting(book, rates):
        if own["billed"] or own["revenue"]:
            key = ledger_of(contract.kept.entity, contract.header.currency, book), contract.header.currency
            totals.setdefault(key, Counter()).update(
                count=1, own=balance_of(own), functional=balance_of(in_ledger), gain=gain
            )
    return [
        StartingTotal(
            str(ledger),
            code,
            sums["count"],
            to_money(sums["own"], code),
            *(to_money(sums[name], ledger.currency) for name in ("functional", "gain")),
        )
        for (ledger, code), sums in sorted(totals.items())
    ]


def starting_or_why_not(book: Book) -> tuple[list[StartingTotal], str]:
    """Return the starting totals with a note on any estimated rate, or no totals and the reason."""
    rates = Rates()
    try:
        totals = starting_totals(book, rates)
    except MissingRates as error:
        return [], error.problems[0].message
    return totals, f"These are estimates, for want of {describe_missing(rates.estimated)}." if rates.estimated else ""


class WorkingRow(NamedTuple):
    period: str
    message: str
    amount: Decimal
    rate: str
    functional_amount: Decimal
    gain: Decimal | None


def workings_of(contract: StoredContract, book: Book) -> list[WorkingRow]:
    """Return which rate each month's revenue took and how each gain arose, through the open month."""
    converter = Converter([contract], book)
    if not converter.foreign:
        return []
    months = list(load_conversions([contract.pk]).get(contract.pk, {}).values())
    if (
        book.first_open
        and contract.closed_through == book.closed_through
        and not Period.objects.filter(status=PeriodStatus.CLOSING).exists()
    ):
        months += converter.months(contract, list(unposted_lines(contract, book)), [book.first_open])
    return [
        _row(
            own.period if own.period <= book.last_closed or own.starts else f"{own.period}, an estimate",
            own.starts,
            working,
            contract.header.currency,
            own.currency,
        )
        for own in months
        for working in own.workings
    ]


def _row(period: str, starts: bool, working: Working, sold_in: str, currency: str) -> WorkingRow:
    carried = working.functional + (working.gain if working.what == CREDITED else -working.gain)
    invoice = f"invoice line {working.invoice}" if working.invoice else "the revenue that was taken back"
    message = _WHY[working.what].format(invoice=invoice, carried=show_money(carried, currency))
    return WorkingRow(
        period=f"Through {period}" if starts else period,
        message=message.replace("the month's average", "the closing rate") if starts else message,
        amount=to_money(working.amount, sold_in),
        rate=show_ratio(Fraction(working.functional, working.amount), 6),
        functional_amount=to_money(working.functional, currency),
        gain=to_money(working.gain, currency) if working.gain else None,
    )
