"""This module finds what each ledger holds at the start of the open month, and what has come since that it may already
have.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple, cast

from django.db.models import Q, QuerySet

from ramp.engine.activity import InvoiceValues
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import MINOR_UNIT, Money
from ramp.engine.core.months import Month, last_day
from ramp.engine.ledger.accounts import Ledger, SumName, Sums, added, flows_between, never_reversed
from ramp.engine.ledger.balances import Billing, ContractBalance
from ramp.engine.ledger.fx_rates import DAILY_RATE, Wanted
from ramp.store.activity import load_invoices
from ramp.store.close.ledger_totals import month_totals
from ramp.store.close.rates import foreign_contracts
from ramp.store.contracts import batches, load_contracts, load_headers
from ramp.store.db.bulk import exact_sum, joined, select
from ramp.store.fx.converter import Converter, is_foreign, worth
from ramp.store.fx.rates import Rates
from ramp.store.ledger.balances import billing_by_month, load_balances, sums_of
from revenue.models import Contract, Invoice, Period

_OF_LINES = "o JOIN revenue_line l ON l.id = o.line_id JOIN revenue_contract c ON c.id = l.contract_id"
_INVOICES = "revenue_invoice o JOIN revenue_contract c ON c.id = o.contract_id"
_NET = "o.contractual + o.adjustment"


def _summed(amount: str, source: str, condition: str, *parameters: object) -> Counter[Ledger]:
    """Return a sum for each entity and contract currency."""
    rows = select(
        f"SELECT c.entity, c.currency, {exact_sum(amount)} FROM {source} WHERE {condition} GROUP BY 1, 2", parameters
    )
    return Counter({Ledger(entity, currency): joined(high, low) for entity, currency, high, low in rows})


def _of_openings(amount: str, month: Month, condition: str = "") -> Counter[Ledger]:
    """Sum the opening positions and restatements that a month brings in."""
    sums = _summed(amount, f"revenue_opening {_OF_LINES}", f"o.period = %s {condition}", month)
    sums.update(_summed(amount, f"revenue_restatement {_OF_LINES}", "o.period = %s", month))
    return sums


def _unconverted(sums: Counter[Ledger], book: Book) -> Counter[Ledger]:
    return Counter(
        {ledger: n for ledger, n in sums.items() if book.functional_of(ledger.entity) in ("", ledger.currency)}
    )


def ledger_of(entity: str, currency: str, book: Book) -> Ledger:
    return Ledger(entity, book.functional_of(entity) or currency)


class Starting(NamedTuple):
    """This is a contract that the next close converts for the first time, or first posts under its entity."""

    contract: StoredContract
    own: Sums
    in_ledger: Sums
    gain: Money
    """This exchange gain arose before the contract started in its ledger, so it is in no journal."""


def about_to_start(book: Book) -> QuerySet[Contract]:
    moving = Contract.objects.filter(Q(pk__in=foreign_contracts(book).values("pk")) | ~Q(entity=""), ledger_from="")
    return moving.filter(entered_after__lt=book.closed_through) if book.last_closed else moving


def starting(book: Book, rates: Rates | None = None) -> Iterator[Starting]:
    """Yield the starting contracts that have a balance to start from."""
    for ids in batches(about_to_start(book).order_by("pk")) if book.functional and book.first_open else ():
        contracts, rates = load_contracts(ids, with_figures=False), rates or Rates()
        converter, kept = (
            Converter(contracts.values(), book, rates),
            {r.pk: r.standing for r in load_balances([book.last_closed], ids)},
        )
        billing = billing_by_month(ids) if book.going_live else {}
        for pk, contract in contracts.items():
            standing = (
                _at_going_live(contract, billing.get(pk, {}), book)
                if book.going_live
                else kept.get(pk, ContractBalance())
            )
            own = sums_of(standing)
            if pk not in converter.foreign:
                yield Starting(contract, own, own, 0)
            elif start := (it := converter.of(contract)).start(book.first_open, it.posted_before(book.first_open)):
                yield Starting(contract, own, start.sums, sum(working.gain for working in start.workings))


def _at_going_live(contract: StoredContract, billing: Mapping[Month, Billing], book: Book) -> ContractBalance:
    return ContractBalance(
        billed=sum(billed.amount for month, billed in billing.items() if month <= book.closed_through),
        revenue=sum(map(sum, contract.openings.values())),
        carve=sum(adjustment for _, adjustment in contract.openings.values()),
    )


def sums_at_the_start(book: Book) -> dict[Ledger, Sums]:
    """Return the sums at the start of the open month, in the ledgers that its close will use."""
    sums: dict[Ledger, Sums] = defaultdict(dict)
    if book.going_live:
        brought_in: dict[SumName, Counter[Ledger]] = {
            "billed": _summed("o.amount", _INVOICES, "o.period <= %s", book.closed_through),
            "revenue": _of_openings(_NET, book.closed_through),
            "carve": _of_openings("o.adjustment", book.closed_through),
        }
        for name, amounts in brought_in.items():
            for ledger, amount in amounts.items():
                sums[Ledger("", ledger.currency)] = added(sums[Ledger("", ledger.currency)], {name: amount})
    else:
        totals = month_totals(Period.objects.get(month=book.closed_through), converted=True)
        sums.update({ledger: own.after for ledger, own in totals.items()})
    for contract, own, in_ledger, _ in starting(book):
        old, new = Ledger("", contract.header.currency), ledger_of(contract.kept.entity, contract.header.currency, book)
        sums[old] = added(sums[old], {name: -amount for name, amount in own.items()})
        sums[new] = added(sums[new], never_reversed(in_ledger))
    in_use = {ledger_of(*own, book) for own in Contract.objects.order_by().values_list("entity", "currency").distinct()}
    return {ledger: sums[ledger] for ledger in sorted(in_use)}


def _converted_openings(book: Book) -> Iterator[tuple[StoredContract, Money, Money]]:
    """Yield each foreign contract that the open month brings something in for, with that functional balance and
    carve.
    """
    month = book.first_open
    changed = (
        Q(lines__opening__period=month)
        | Q(lines__restatements__period=month)
        | Q(invoices__period=month, invoices__opening=True)
    )
    for ids in batches(foreign_contracts(book).filter(changed).distinct().order_by("pk")) if book.functional else ():
        contracts = load_contracts(ids, with_figures=False).values()
        converter = Converter(contracts, book)
        for contract in contracts:
            kept = converter.kept.get(contract.pk, {}).get(contract.closed_through)
            *earlier, figures = converter.months(contract, (), [month])
            before = next((own.sums for own in (kept, *earlier) if own), {})
            flows = flows_between(before, figures.sums, 0)
            yield contract, flows["brought_in"], flows["carve_brought_in"]


def carve_brought_in(book: Book) -> Counter[Ledger]:
    """Return the carve that the open month's opening entry moves, by ledger."""
    month = book.closed_through if book.going_live else book.first_open
    sums = _unconverted(_of_openings("o.adjustment", month, "AND c.opening_tied"), book)
    at_going_live = (
        (own.contract, 0, own.in_ledger.get("carve", 0)) for own in starting(book) if is_foreign(own.contract, book)
    )
    for contract, _, carve in at_going_live if book.going_live else _converted_openings(book):
        if contract.kept.opening_tied:
            sums[ledger_of(contract.kept.entity, "", book)] += carve
    return sums


def to_be_brought_in(book: Book) -> Counter[Ledger]:
    """Return the balance that the open month brings in, by ledger. Debits are positive."""
    sums = _of_openings(_NET, book.first_open)
    sums.subtract(_summed("o.amount", _INVOICES, "o.period = %s AND o.opening", book.first_open))
    sums = _unconverted(sums, book)
    for contract, balance, _ in _converted_openings(book):
        sums[ledger_of(contract.kept.entity, "", book)] -= balance
    return sums


def invoices_counted_later(month: Month, book: Book) -> Counter[Ledger]:
    """Return by ledger the invoices that are dated by the month's end but counted in a later month.

    The billing system has credited them, and yet they are in none of the month's balances.
    """
    condition = "o.period > %s AND o.date <= %s AND NOT o.opening"
    sums = _unconverted(_summed("o.amount", _INVOICES, condition, month, str(last_day(month))), book)
    late = Invoice.objects.filter(
        period__gt=month, date__lte=last_day(month), opening=False, contract__in=foreign_contracts(book)
    )
    if records := list(load_invoices(pks=list(late.values_list("pk", flat=True)))):
        rates, contracts = Rates(), load_headers({record.contract_pk for record in records})
        for record in records:
            contract, invoice = contracts[record.contract_pk], cast("InvoiceValues", record.values)
            ledger = ledger_of(contract.kept.entity, "", book)
            wanted = Wanted(contract.header.currency, ledger.currency, DAILY_RATE, invoice.date)
            sums[ledger] += worth(invoice, partial(rates.needed, record.period, wanted), MINOR_UNIT[ledger.currency])
    return sums
