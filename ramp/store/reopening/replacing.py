"""This module writes what a reopening or an adjustment changes in closed months. Nothing is lost by it.

A posting is taken back by another. Any other row is copied to `ReplacedRow` before it goes. The caller must hold the
book's lock alone, and a `permit`.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import groupby, islice
from typing import Any

from django.db import connection
from django.db.models import F, Q, QuerySet
from django.db.models.functions import JSONObject

from ramp.engine.contracts.book import Book
from ramp.engine.core.months import Month, add_months, first_day
from ramp.store.activity import Recorded, by_contract, load_events, load_invoices
from ramp.store.close.rows import POSTING_COLUMNS
from ramp.store.contracts import BATCH_CONTRACTS, batches, load_contracts
from ramp.store.costs import costs_by_contract, insert_cost_months, save_wound_back, wound_back_cost
from ramp.store.db import bulk
from ramp.store.fx.saved_months import insert_conversions
from ramp.store.ledger.balances import insert_balances
from ramp.store.reopening.months import ClosedMonth, insert_contract_changes
from ramp.store.reopening.rework import Rework
from ramp.store.reopening.winding_back import moved_back
from revenue.choices import MonthChangeKind
from revenue.models import (
    Balance,
    BeforeImage,
    Contract,
    Conversion,
    Cost,
    CostMonth,
    Delivery,
    FormerLine,
    Invoice,
    Period,
    Posting,
    ReviewItem,
)
from revenue.models.ledger import FormerOutline
from revenue.models.month_changes import ChangePermit, MonthChange

_TAKEN_BACK = (*POSTING_COLUMNS, "revision", "takes_back")


@contextmanager
def permit() -> Iterator[None]:
    """Let this transaction replace the records of closed months, which the database otherwise refuses."""
    row = ChangePermit.objects.create()
    yield
    row.delete()


def record_change(period: Period, kind: MonthChangeKind, reason: str, actor: str, **more: object) -> MonthChange:
    """Record a change of the month, with the period as it stands before it."""
    closed_as = {field.name: getattr(period, field.name) for field in Period._meta.concrete_fields}
    return MonthChange.objects.create(
        month=period.month,
        revision=period.revision + 1,
        kind=kind,
        reason=reason,
        actor=actor,
        closed_as=closed_as,
        **more,
    )


def _set_aside(rows: QuerySet[Any], month: Month, revision: int, owner: str = "contract_id") -> None:
    """Copy the rows to `ReplacedRow`, and delete them. `owner` leads to the id of each one's contract."""
    meta = rows.model._meta
    values = JSONObject(**{field.attname: field.attname for field in meta.concrete_fields})
    sql, parameters = rows.annotate(as_json=values).values_list(owner, "as_json").query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(
            'INSERT INTO revenue_replacedrow (period, revision, model, contract_id, "values") '
            f"SELECT %s, %s, %s, replaced.* FROM ({sql}) replaced",
            [month, revision, meta.model_name, *parameters],
        )
    rows.delete()


def _take_todays_names(lines: QuerySet[Any], outlines: QuerySet[Any], first: Month, revision: int) -> None:
    """Let the months from `first` describe contracts as they are now. Earlier months keep their descriptions."""
    for former, owner in ((lines, "line__contract_id"), (outlines, "contract_id")):
        later = former.filter(through__gte=first)
        earliest_first = bulk.in_pages(later.order_by("through", "pk"))
        while some := list(islice(earliest_first, BATCH_CONTRACTS)):
            for row in some:
                row.pk, row.through = None, add_months(first, -1)
            former.model.objects.bulk_create(some, ignore_conflicts=True)
        _set_aside(later, first, revision, owner)


def _save_moves(events: Iterable[Recorded], invoices: Iterable[Recorded]) -> None:
    bulk.update(Delivery, ("period",), [(record.period, record.pk) for record in events])
    bulk.update(Invoice, ("period",), [(record.period, record.pk) for record in invoices])


def _date_joins_back(images: QuerySet[BeforeImage], previous: Month) -> None:
    """Count each join as made before these months, so that it cannot be undone once one of them has closed on it."""
    for image in bulk.in_pages(images.exclude(image__contains='"joined_numbers":[]')):
        stored = json.loads(image.image)
        stored["closed_through"] = min(stored["closed_through"], previous)
        BeforeImage.objects.filter(pk=image.pk).update(image=json.dumps(stored, separators=(",", ":")))


def take_back_month(period: Period, closed_through: Month) -> None:
    """Remove the latest closed month, and leave the book closed through the month given."""
    month, revision, previous = period.month, period.revision + 1, add_months(period.month, -1)
    with connection.cursor() as cursor:
        cursor.execute(
            f"INSERT INTO revenue_posting ({', '.join(_TAKEN_BACK)}) "
            "SELECT line_id, period, -SUM(contractual), -SUM(adjustment), -SUM(catch_up), %s, TRUE "
            "FROM revenue_posting WHERE period = %s GROUP BY line_id, period "
            "HAVING SUM(contractual) <> 0 OR SUM(adjustment) <> 0 OR SUM(catch_up) <> 0",
            [revision, month],
        )
    _set_aside(Balance.objects.filter(period=month), month, revision)
    _set_aside(Conversion.objects.filter(Q(period=month) | Q(period=previous, starts=True)), month, revision)
    _set_aside(CostMonth.objects.filter(period=month), month, revision)
    _set_aside(ReviewItem.objects.filter(period=month), month, revision)
    _take_todays_names(FormerLine.objects.all(), FormerOutline.objects.all(), month, revision)
    _date_joins_back(BeforeImage.objects.all(), closed_through)
    Contract.objects.filter(entered_after__gte=month).update(entered_after=closed_through)
    Contract.objects.filter(ledger_from__gte=month).update(ledger_from="")
    Contract.objects.update(closed_through=closed_through, version=F("version") + 1)
    Period.objects.filter(month=month).delete()


def move_late_records(first: Month, book: Book) -> None:
    """Move the events, invoice lines and costs that were counted late into a month that has just been reopened."""
    for ids in batches(Contract.objects.filter(pk__in=Cost.objects.values("contract_id")).order_by("pk")):
        costs = (cost for own in costs_by_contract(ids).values() for cost in own)
        save_wound_back([moved for cost in costs if (moved := wound_back_cost(cost, first, book)) != cost], {})
    owners: set[int] = set()
    for records in (Delivery.objects.filter(period__gt=first), Invoice.objects.filter(period__gt=first)):
        for month in records.order_by().values_list("period", flat=True).distinct():
            owners.update(records.filter(period=month, date__lt=first_day(month)).values_list("contract_id", flat=True))
    for ids in batches(Contract.objects.filter(pk__in=bulk.among(owners)).order_by("pk")):
        events, invoices = by_contract(load_events(ids)), by_contract(load_invoices(ids))
        for pk, contract in load_contracts(ids, with_figures=False).items():
            _save_moves(moved_back(contract, events[pk], first, book), moved_back(contract, invoices[pk], first, book))


def store_rework(rework: Rework, revisions: Mapping[Month, int]) -> set[Month]:
    """Store the contracts that a rework changes, and return the months that it wrote to."""
    changed, first = set(rework.changed_ids), rework.first
    keys = [key for key in rework.before.keys() | rework.after.keys() if key[0] in changed]
    written = {month for _, month in rework.moved}
    for month, same in groupby(sorted(keys, key=lambda key: (key[1], key[0])), key=lambda key: key[1]):
        filed_under = max(month, first)  # The position that converting starts from is stored in the month before.
        pairs = {pk: (rework.before[pk, month], rework.after[pk, month]) for pk, _ in same}
        if _replace_month(month, pairs, filed_under, revisions[filed_under]):
            written.add(filed_under)

    again = changed & rework.wound_back.keys()
    if renamed := again & rework.renamed_through.keys():
        lines = FormerLine.objects.filter(line__contract_id__in=bulk.among(renamed))
        outlines = FormerOutline.objects.filter(contract_id__in=bulk.among(renamed))
        _take_todays_names(lines, outlines, first, revisions[first])
        written.add(first)
    _save_moves(
        [event for event in rework.moved_events if event.contract_pk in again],
        [invoice for invoice in rework.moved_invoices if invoice.contract_pk in again],
    )
    save_wound_back([cost for pk in again for cost in rework.costs.get(pk, ())], rework.fixed_costs)
    _date_joins_back(BeforeImage.objects.filter(pk__in=bulk.among(again)), add_months(first, -1))
    states = {pk: rework.wound_back[pk].kept for pk in again}
    rows = [(kept.entered_after, rework.entering.get(pk, kept.ledger_from), pk) for pk, kept in states.items()]
    bulk.update(Contract, ("entered_after", "ledger_from"), rows)
    insert_contract_changes((moved[0] for moved in rework.moved.values()), revisions)
    return written


def _replace_month(
    month: Month, pairs: Mapping[int, tuple[ClosedMonth, ClosedMonth]], filed_under: Month, revision: int
) -> bool:
    """Replace whatever differs in one month, and return whether anything did. Each pair is before and after."""
    postings: list[bulk.Row] = []
    for before, after in pairs.values():
        for line_pk in sorted(before.postings.keys() | after.postings.keys()):
            old, new = before.postings.get(line_pk), after.postings.get(line_pk)
            if old and old != new:
                postings.append((line_pk, month, *(-amount for amount in old), revision, True))
            if new and old != new:
                postings.append((line_pk, month, *new, revision, False))
    bulk.insert(Posting, _TAKEN_BACK, postings)

    balances = {pk: after.balance for pk, (before, after) in pairs.items() if before.balance != after.balance}
    _set_aside(Balance.objects.filter(period=month, contract_id__in=bulk.among(balances)), filed_under, revision)
    insert_balances(filter(None, balances.values()), {(pk, month) for pk in balances})

    conversions = {
        pk: after.conversion for pk, (before, after) in pairs.items() if not before.has_the_conversion_of(after)
    }
    _set_aside(Conversion.objects.filter(period=month, contract_id__in=bulk.among(conversions)), filed_under, revision)
    insert_conversions(filter(None, conversions.values()))

    costs = {pk: after.costs for pk, (before, after) in pairs.items() if before.costs != after.costs}
    _set_aside(CostMonth.objects.filter(period=month, contract_id__in=bulk.among(costs)), filed_under, revision)
    insert_cost_months(cost for own in costs.values() for cost in own.values())
    return bool(postings or balances or conversions or costs)
