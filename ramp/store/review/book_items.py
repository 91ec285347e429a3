"""This module finds the review's items that take more than one contract to see."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import islice
from typing import Any

from django.db.models import Max, Q, QuerySet
from django.db.models.functions import Lower

from ramp.engine.amendments.treatments import ENDING
from ramp.engine.columns import label
from ramp.engine.contracts.book import FIGURE_RULES, Book
from ramp.engine.core.amounts import show_money
from ramp.engine.core.months import Month, first_day
from ramp.engine.core.wording import counted
from ramp.engine.ledger.review_items import ReviewFinding, some_of
from ramp.store.contracts import BATCH_CONTRACTS, each_contract, ids_of
from ramp.store.db import bulk
from ramp.store.review.amendments import redone_by_the_ssp_list
from ramp.store.review.rate_items import odd_averages, odd_invoice_rates
from ramp.store.review.since_the_close import review_began_at
from revenue.choices import Action, JobKind
from revenue.models import Amendment, Contract, Cost, Delivery, Event, Invoice, Job, Line, Refusal

REPLACED_WITHIN = timedelta(31)
_MOVE_FIGURES = (*FIGURE_RULES, "functional_currency", "remeasure_assets")


def book_findings(months: Sequence[Month], book: Book) -> dict[Month, list[ReviewFinding]]:
    """Return the items for some open months, starting with the first open one."""
    standing = [*_refused_rows(), *redone_by_the_ssp_list()]
    found = {month: [*standing, *odd_invoice_rates(month, book), *odd_averages(month, book)] for month in months}
    found[months[0]] += [*(item for item, _ in replacements(months[0])), *_policy_changes(months[0], book)]
    return found


def _named() -> QuerySet[Any]:
    return Contract.objects.exclude(customer="").annotate(who=Lower("customer"))


def replacements(month: Month) -> Iterator[tuple[ReviewFinding, int]]:
    """Yield each item about a possible replacement, with the id of the contract that may be the new deal."""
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
            (pk, own)
            for pk, own, start in starts.get(customer.casefold(), ())
            if pk != contract.pk and abs(start - end) <= REPLACED_WITHIN
        )
        if carve and (new := next(near, None)):
            message = (
                f"It ends early on {end} and reverses a carve of {show_money(carve, currency)}, as {new[1]} starts."
            )
            yield ReviewFinding("POSSIBLE_REPLACEMENT", contract.pk, number, currency, carve, message), new[0]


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
    "costs": (Cost, ("cost_id",), (Action.COSTS,)),
}
