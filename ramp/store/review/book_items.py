"""This module finds the review's items that take more than one contract to see."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from fractions import Fraction
from itertools import islice
from typing import Any

from django.db.models import Count, Max, Q, QuerySet
from django.db.models.functions import Lower

from ramp.engine.activity import InvoiceValues
from ramp.engine.amendments.treatments import ENDING
from ramp.engine.columns import label
from ramp.engine.contracts.book import FIGURE_RULES, Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import MINOR_UNIT, show_money
from ramp.engine.core.months import Month, first_day
from ramp.engine.core.wording import counted
from ramp.engine.ledger.fx_rates import DAILY_RATE, Wanted, converted
from ramp.engine.ledger.review_items import NAMED, ReviewFinding
from ramp.engine.sales.joined_orders import order_of
from ramp.engine.sales.line import SalesLine
from ramp.store.activity import load_invoices
from ramp.store.contracts import BATCH_CONTRACTS, each_contract, ids_of, load_headers
from ramp.store.db import bulk
from ramp.store.fx.converter import worth
from ramp.store.fx.rates import rate_table
from ramp.store.review.amendments import redone_by_the_ssp_list
from ramp.store.review.contract_items import review_began_at
from revenue.choices import Action, JobKind
from revenue.models import Amendment, Contract, Delivery, Event, Invoice, Job, Line, Order, Refusal

ODD_PERCENT = 5
REPLACED_WITHIN = timedelta(31)
_MOVE_FIGURES = (*FIGURE_RULES, "functional_currency", "remeasure_assets")


def book_findings(months: Sequence[Month], book: Book) -> dict[Month, list[ReviewFinding]]:
    """Return the items for some open months, starting with the first open one."""
    standing = [*_duplicates(), *_refused_rows(), *redone_by_the_ssp_list()]
    found = {month: [*standing, *_odd_rates(month, book)] for month in months}
    found[months[0]] += [*_replacements(months[0]), *_policy_changes(months[0], book)]
    return found


def some_of(numbers: Sequence[str]) -> str:
    return ", ".join(numbers[:NAMED]) + (f" and {len(numbers) - NAMED:,} more" if len(numbers) > NAMED else "")


def _named() -> QuerySet[Any]:
    return Contract.objects.exclude(customer="").annotate(who=Lower("customer"))


def _duplicates() -> Iterator[ReviewFinding]:
    """Yield likely duplicates. The database finds the customers who may have one, and only their contracts are read."""
    likeness = ("who", "currency", "total_price", "start_date", "line_count")
    alike = _named().values_list(*likeness).annotate(count=Count("pk")).filter(count__gt=1)
    joined = _named().filter(pk__in=Order.objects.values("contract_id"))
    sizes = {(who, count) for who, _, _, _, count, _ in alike}
    customers = set(joined.values_list("who", flat=True))
    every = _named().values_list("pk", "who", "line_count") if sizes or customers else ()
    ids = [pk for pk, who, count in every if who in customers or (who, count) in sizes]
    same: dict[tuple[object, ...], list[tuple[str, int, str, int]]] = {}
    for start in range(0, len(ids), BATCH_CONTRACTS):
        for contract in each_contract(Contract.objects.filter(pk__in=ids[start : start + BATCH_CONTRACTS])):
            _, customer, currency = contract.header
            for number, lines in _orders_in(contract).items():
                sold = sorted((ln.product.casefold(), str(ln.start_date), str(ln.end_date), ln.price) for ln in lines)
                entry = (number, contract.pk, currency, sum(line.price for line in lines))
                same.setdefault((customer.casefold(), currency, *sold), []).append(entry)
    for entries in (sorted(entries) for entries in same.values() if len(entries) > 1):
        numbers, (number, pk, currency, price) = [entry[0] for entry in entries], entries[0]
        message = f"{some_of(numbers)} have the same customer, products, dates and prices."
        yield ReviewFinding("POSSIBLE_DUPLICATE", pk, number, currency, price, message, "\n".join(numbers))


def _orders_in(contract: StoredContract) -> dict[str, list[SalesLine]]:
    orders: dict[str, list[SalesLine]] = {}
    for line in contract.inputs:
        if not line.cancelled:
            orders.setdefault(order_of(line.line_id, contract.orders) or contract.header.number, []).append(line)
    return orders


def _replacements(month: Month) -> Iterator[ReviewFinding]:
    endings = Amendment.objects.filter(
        Q(month__gte=month) | Q(waits_until__gte=month) | Q(contract__end_date__gte=first_day(month)),
        decisions__icontains=ENDING,
    )
    ending = _named().filter(pk__in=endings.values("contract_id"), end_date__isnull=False)
    starts: dict[str, list[tuple[int, str, date]]] = {}
    if not ending.exists():
        return
    others = _named().filter(who__in=ending.values("who"), start_date__isnull=False).order_by("number")
    for customer, *other in others.values_list("customer", "pk", "number", "start_date"):
        starts.setdefault(customer.casefold(), []).append(tuple(other))
    for contract in each_contract(ending.order_by("pk")):
        (number, customer, currency), end = contract.header, contract.summary.end_date or date.max
        carve = sum(adjustment for _, adjustment in contract.posted.values())
        near = (
            own
            for pk, own, start in starts.get(customer.casefold(), ())
            if pk != contract.pk and abs(start - end) <= REPLACED_WITHIN
        )
        if carve and (new := next(near, None)):
            message = f"It ends early on {end} and reverses a carve of {show_money(carve, currency)}, as {new} starts."
            yield ReviewFinding("POSSIBLE_REPLACEMENT", contract.pk, number, currency, carve, message)


def _odd_rates(month: Month, book: Book) -> Iterator[ReviewFinding]:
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
            if rate := rates.rate(Wanted(sold_in, currency, DAILY_RATE, invoice.date)):
                unit = MINOR_UNIT[currency]
                usual, given = converted(invoice.amount, rate, unit), worth(invoice, Fraction, unit)
                if 100 * abs(given - usual) > ODD_PERCENT * abs(usual):
                    message = (
                        f"Invoice line {invoice.invoice_line_id} is worth {show_money(given, currency)}, "
                        f"and {show_money(usual, currency)} at the rate of {invoice.date}."
                    )
                    yield ReviewFinding(
                        "ODD_RATE", pk, number, currency, given - usual, message, invoice.invoice_line_id
                    )


def _policy_changes(month: Month, book: Book) -> Iterator[ReviewFinding]:
    """Yield an item if settings that move figures have changed. Setting up a new book is not a change."""
    went_live = Event.objects.filter(contract=None, action=Action.WENT_LIVE)
    since = review_began_at(month) or went_live.aggregate(last=Max("at"))["last"]
    events = Event.objects.filter(contract=None, action=Action.POLICY_CHANGED, at__gt=since) if since else ()
    changes = [
        (event.pk, f"{label(name)} from {old or 'none'} to {new or 'none'}, by {event.actor}")
        for event in sorted(events, key=lambda event: event.pk)
        for name, (old, new) in sorted(event.changes["policy"].items())
        if name in _MOVE_FIGURES
    ]
    if changes:
        message = f"Settings that move figures have changed: {'; '.join(text for _, text in changes)}."
        yield ReviewFinding("POLICY_CHANGED", None, "", "", None, message, str(changes[-1][0]))


def _refused_rows() -> Iterator[ReviewFinding]:
    with_refusals = Job.objects.filter(kind=JobKind.IMPORT, pk__in=Refusal.objects.values("job_id"))
    for job in with_refusals.exclude(result__has_key="undone_by").order_by("pk"):
        refusals, left = bulk.in_pages(job.refusals.defer("problems").order_by("pk")), list[str]()
        while some := list(islice(refusals, BATCH_CONTRACTS)):
            left += _not_in_since(job, some)
        if left:
            message = (
                f"The import of {job.title} by {job.actor} refused rows of {counted(len(left), 'contract')} that have "
                f"not gone in since: {some_of(sorted(left))}."
            )
            yield ReviewFinding("REFUSED_ROWS", None, "", "", None, message, str(job.pk))


def _not_in_since(job: Job, refusals: Sequence[Refusal]) -> Iterator[str]:
    """Yield the refused rows that are still not in.

    Rows are in if their contract was written since and has their ids.
    """
    kind = job.options.get("read", {}).get("kind", "lines")
    model, names, actions = _RECORDS[kind]
    ids = ids_of([refusal.contract_number for refusal in refusals])
    since = Event.objects.filter(contract_id__in=list(ids.values()), action__in=actions, at__gt=job.active_at)
    written = set(since.values_list("contract_id", flat=True))
    stored = {
        (pk, name, value)
        for pk, *values in model.objects.filter(contract_id__in=list(written)).values_list("contract_id", *names)
        for name, value in zip(names, values, strict=True)
    }
    for refusal in refusals:
        number, pk = refusal.contract_number, ids.get(refusal.contract_number)
        wanted = {(name, row[name]) for row in refusal.rows for name in names if row.get(name)}
        if pk not in written or not all(
            {(pk, name, own), (pk, name, f"{number}/{own}")} & stored for name, own in wanted
        ):
            yield number


_RECORDS: dict[str, tuple[Any, tuple[str, ...], tuple[Action, ...]]] = {
    "lines": (Line, ("line_id",), (Action.CREATED, Action.CHANGED, Action.AMENDED)),
    "events": (Delivery, ("event_id",), (Action.DELIVERED,)),
    "invoices": (Invoice, ("invoice_line_id", "invoice_number"), (Action.INVOICED,)),
}
