"""An entry that has been given out never changes, since the ledger may have it. This module keeps that promise.

Before a closed month changes for a contract, its part of the month's first entry is stored. Afterwards, its journal as
it then stands, less every part already given, is its part of an adjusting entry. So reversals, moves between accounts
and exchange gains need no rules of their own.
"""

import heapq
import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import islice
from typing import Any

from django.db.models import QuerySet

from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month
from ramp.engine.core.parsers import quoted
from ramp.engine.ledger.accounts import Ledger
from ramp.engine.ledger.journal_legs import Leg
from ramp.reports.journal.sources import Source, Sources
from ramp.store.contracts import BATCH_CONTRACTS, batches, by_number
from ramp.store.db import bulk
from ramp.store.ledger.postings import Description
from ramp.store.report_scope import IN_LEDGERS, NO_NAME, PLAIN, ReportScope
from revenue.lookups import ByCodePoint
from revenue.models import Contract, Period, Posting
from revenue.models.month_changes import EntryPart

REOPENED = "reopened"
"""This is the status of a period that is read for its entries while its month is open again. It is never stored."""
_PART_COLUMNS = (
    "period",
    "is_converted",
    "contract_id",
    "revision",
    "section",
    "entity",
    "currency",
    "number",
    "sources",
)
_ROWS_AT_ONCE = 2000


def _scopes(period: Period) -> list[ReportScope]:
    """Return a scope for each journal that the month has: as the ledgers take it and, if that differs, as sold."""
    return [IN_LEDGERS, PLAIN] if period.functional else [IN_LEDGERS]


def _parts(period: Period, lens: ReportScope) -> QuerySet[EntryPart]:
    return EntryPart.objects.filter(period=period.month, is_converted=lens.converts or not period.functional)


def _rows(period: Period, lens: ReportScope, revision: int, sources: Iterable[Source]) -> list[bulk.Row]:
    """Return the sources as rows of `EntryPart`. Those with no legs are left out."""
    parts: dict[tuple[int, int, str, str, str], list[object]] = {}
    for source in sources:
        if source.legs:
            key = source.contract_pk, source.section, source.entity, source.legs[0].currency, source.number
            parts.setdefault(key, []).append((source.line_id, source.line, source.sold_in, source.legs))
    return [
        (period.month, lens.converts, pk, revision, *rest, json.dumps(own, default=str, separators=(",", ":")))
        for (pk, *rest), own in parts.items()
    ]


def _sources(parts: QuerySet[EntryPart]) -> Iterator[Source]:
    """Yield the sources of these parts, in the order of an entry."""
    ordered = parts.order_by("section", ByCodePoint("number"), "pk")
    pks = list(ordered.values_list("pk", flat=True))
    for start in range(0, len(pks), _ROWS_AT_ONCE):
        some = pks[start : start + _ROWS_AT_ONCE]
        rows = EntryPart.objects.filter(pk__in=bulk.among(some))
        columns = rows.values_list("pk", "contract_id", "section", "entity", "number", "sources")
        by_pk = {row[0]: row for row in columns}
        for _, contract_pk, section, entity, number, text in map(by_pk.__getitem__, some):
            for line_id, values, sold_in, legs in json.loads(text):
                line = _description(values)
                yield Source(number, line_id, line, list(map(Leg._make, legs)), entity, sold_in, contract_pk, section)


def _description(values: list[Any]) -> Description:
    customer, product, start, end, *rest = values
    return Description(customer, product, start and date.fromisoformat(start), end and date.fromisoformat(end), *rest)


def keep_first_entry(period: Period, ids: Collection[int]) -> None:
    """Store these contracts' parts of the month's first entry, unless they are stored. No export changes by this."""
    for lens in _scopes(period):
        stored = _parts(period, lens).filter(contract_id__in=bulk.among(ids)).values_list("contract_id", flat=True)
        contracts = Contract.objects.filter(pk__in=bulk.among(set(ids) - set(stored)))
        bulk.insert(EntryPart, _PART_COLUMNS, _rows(period, lens, 0, Sources(period, lens).of(contracts)))


def give_difference(period: Period, ids: Collection[int]) -> bool:
    """Store what these contracts' journal now has beyond their entries, under the period's revision.

    Return whether there was any difference. Doing it twice stores nothing more.
    """
    rows = [
        row for lens in _scopes(period) for row in _rows(period, lens, period.revision, difference(period, ids, lens))
    ]
    bulk.insert(EntryPart, _PART_COLUMNS, rows)
    return bool(rows)


def difference(period: Period, ids: Collection[int], lens: ReportScope) -> list[Source]:
    """Return these contracts' journal as it now stands, less the entries that have been given for them."""
    whole = ReportScope(lens.basis)
    now = Sources(period, whole).of(Contract.objects.filter(pk__in=bulk.among(ids)))
    given = _sources(_parts(period, lens).filter(contract_id__in=bulk.among(ids)))
    described: dict[tuple[object, ...], Source] = {}
    amounts: dict[tuple[object, ...], dict[tuple[str, str, str], _Net]] = defaultdict(dict)
    for sign, sources in ((1, now), (-1, given)):
        for source in sources:
            for leg in source.legs:
                key = (source.contract_pk, source.section, source.line_id, source.entity, source.sold_in)
                place = (*key, leg.currency, source.line.dimensions)
                described.setdefault(place, source)
                amounts[place].setdefault((leg.account, leg.role, leg.memo), _Net(leg)).add(leg, sign)
    found = [
        source._replace(legs=legs)
        for place, source in described.items()
        if lens.has_entity(source.entity) and (legs := [net.leg for net in amounts[place].values() if net.amount])
    ]
    return sorted(found, key=lambda source: (source.section, source.number, source.line_id))


@dataclass
class _Net:
    """This is the net of some legs on one account. Debits are positive."""

    example: Leg
    amount: Money = 0
    sold: Money = 0

    def add(self, leg: Leg, sign: int) -> None:
        amount = leg.debit - leg.credit
        self.amount += sign * amount
        self.sold += sign * (amount if leg.sold is None else leg.sold)

    @property
    def leg(self) -> Leg:
        return self.example._replace(debit=max(self.amount, 0), credit=max(-self.amount, 0), sold=self.sold)


def adjusting_numbers(period: Period, lens: ReportScope = IN_LEDGERS) -> dict[tuple[int, Ledger], int]:
    """Return the number of each adjusting entry, by revision and ledger. Each ledger counts its own from 1."""
    parts = _parts(period, lens).filter(revision__gt=0, revision__lte=period.revision)
    counts: Counter[Ledger] = Counter()
    numbers = {}
    for revision, entity, currency in sorted(parts.values_list("revision", "entity", "currency").distinct()):
        counts[ledger := Ledger(entity, currency)] += 1
        numbers[revision, ledger] = counts[ledger]
    return numbers


def is_as_first_closed(period: Period) -> bool:
    """Return whether the month has never been reopened or adjusted, so that its journal is one entry a ledger."""
    return not period.revision and period.status != REOPENED


def numbered_sources(period: Period, contracts: QuerySet[Contract], lens: ReportScope) -> Iterator[tuple[int, Source]]:
    """Yield the sources of each of the month's entries in turn, with its number. The first entry's is 0.

    The draft of a reopened month is only the entry that closing it again would add.
    """
    if is_as_first_closed(period):
        yield from ((0, source) for source in Sources(period, lens).of(contracts))
    elif not period.status:
        yield from _draft_sources(period, contracts, lens)
    else:
        yield from ((0, source) for source in first_entry(period, contracts, lens))
        yield from adjusting_entries(period, contracts, lens)


def _of(parts: QuerySet[EntryPart], contracts: QuerySet[Contract], lens: ReportScope) -> QuerySet[EntryPart]:
    """Return the parts of these contracts. The whole book's include those of contracts that have been deleted."""
    if lens.entity:
        parts = parts.filter(entity=lens.entity.replace(NO_NAME, ""))
    return parts.filter(contract_id__in=contracts.values("pk")) if contracts.query.has_filters() else parts


def first_entry(period: Period, contracts: QuerySet[Contract], lens: ReportScope) -> Iterator[Source]:
    """Yield the sources of the first entry. Those of contracts that no change has reached are worked out."""
    parts = _parts(period, lens)
    stored = _sources(_of(parts.filter(revision=0), contracts, lens))
    if period.status == REOPENED:
        return stored
    unchanged = Sources(period, lens).of(contracts.exclude(pk__in=parts.values("contract_id")))
    return heapq.merge(stored, unchanged, key=lambda source: (source.section, source.number))


def adjusting_entries(period: Period, contracts: QuerySet[Contract], lens: ReportScope) -> Iterator[tuple[int, Source]]:
    for (revision, ledger), number in adjusting_numbers(period, lens).items():
        parts = _parts(period, lens).filter(revision=revision, entity=ledger.entity, currency=ledger.currency)
        yield from ((number, source) for source in _sources(_of(parts, contracts, lens)))


def _draft_sources(period: Period, contracts: QuerySet[Contract], lens: ReportScope) -> Iterator[tuple[int, Source]]:
    given = Counter(ledger for _, ledger in adjusting_numbers(period, lens))
    every_batch = list(batches(by_number(contracts)))
    if not contracts.query.has_filters():
        every_batch.append(deleted_contracts([period.month]))
    for ids in every_batch:
        for source in difference(period, ids, lens):
            yield given[Ledger(source.entity, source.legs[0].currency)] + 1, source


def deleted_contracts(months: Collection[Month]) -> list[int]:
    """Return the ids of the contracts that were deleted while one of these months, which had them, was reopened."""
    parts = EntryPart.objects.filter(period__in=months).exclude(contract_id__in=Contract.objects.values("pk"))
    return sorted(set(parts.values_list("contract_id", flat=True)))


def entry_faults(period: Period) -> Iterator[str]:
    """Yield each contract whose entries in a changed month do not add up to its postings, gains and balances."""
    for lens in _scopes(period):
        with_parts = iter(sorted(set(_parts(period, lens).values_list("contract_id", flat=True))))
        while some := list(islice(with_parts, BATCH_CONTRACTS)):
            for number in dict.fromkeys(source.number for source in difference(period, some, lens)):
                yield f"Contract {quoted(number)}: the entries of {period.month} do not add up to its postings."
    changed = Posting.objects.filter(period=period.month, revision__gt=0).values("line__contract_id")
    unkept = Contract.objects.filter(pk__in=changed).exclude(pk__in=_parts(period, IN_LEDGERS).values("contract_id"))
    for ids in batches(unkept.order_by("pk")):
        for number in dict.fromkeys(source.number for source in difference(period, ids, IN_LEDGERS)):
            yield f"Contract {quoted(number)}: its postings in {period.month} have changed, and no entry has that."
