"""This module lists what reopening and adjusting have changed: who did it and why, and each contract's revenue."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.db.models import QuerySet
from django.utils import timezone

from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import Month
from ramp.engine.ledger.accounts import Ledger
from ramp.files.writers.tables import Table
from ramp.reports.journal.given_entries import adjusting_numbers
from ramp.reports.journal.journal_entries import entry_id
from ramp.store.contracts import by_number
from ramp.store.db.bulk import in_pages, select_values
from ramp.store.report_scope import IN_LEDGERS, ReportScope
from revenue.models import Contract
from revenue.models.month_changes import ContractChange, EntryPart, MonthChange


class AdjustmentRow(NamedTuple):
    """This is one contract in one change of a month. A change that moved no contract has a row with none."""

    period: Month
    contract: str
    currency: str
    before: Decimal | None
    after: Decimal | None
    entry_id: str
    kind: str
    by: str
    at: datetime
    reason: str
    balance_before: Decimal | None
    balance_after: Decimal | None


def adjustments_table(
    month: Month = "", contracts: QuerySet[Contract] | None = None, lens: ReportScope = IN_LEDGERS
) -> Table:
    changes = MonthChange.objects.order_by("at", "month")
    if lens.entity:
        contracts = lens.of_its_entity(Contract.objects.all() if contracts is None else contracts)
    chosen = in_pages(changes.filter(month=month) if month else changes)
    return Table("Adjustments", AdjustmentRow._fields, (row for own in chosen for row in _rows(own, contracts)))


def _rows(change: MonthChange, contracts: QuerySet[Contract] | None) -> Iterator[AdjustmentRow]:
    about = change.kind, change.actor, timezone.localtime(change.at).replace(microsecond=0), change.reason
    moved = ContractChange.objects.filter(period=change.month, revision=change.revision)
    if contracts is None and not moved.exists():
        yield AdjustmentRow(change.month, "", "", None, None, "", *about, None, None)
        return
    if contracts is not None:
        moved = moved.filter(contract_id__in=contracts.values("pk"))
    entry_ids = entry_ids_by_contract(change)
    columns = (
        "contract_id",
        "number",
        "currency",
        "revenue_before",
        "revenue_after",
        "balance_before",
        "balance_after",
    )
    for pk, number, currency, *amounts in select_values(by_number(moved), *columns):
        before, after, balance_before, balance_after = (to_money(amount, currency) for amount in amounts)
        entries = " ".join(entry_ids.get(pk, ()))
        yield AdjustmentRow(
            change.month, number, currency, before, after, entries, *about, balance_before, balance_after
        )


def entry_ids_of(change: MonthChange) -> dict[Ledger, str]:
    """Return the id of each adjusting entry that a change gave. A reopening gives its own when it closes again."""
    period = change.period_before
    period.revision = change.revision
    return {
        ledger: entry_id(period, ledger.currency, ledger.entity, number)
        for (revision, ledger), number in adjusting_numbers(period).items()
        if revision == change.revision
    }


def entry_ids_by_contract(change: MonthChange) -> dict[int, list[str]]:
    ids, found = entry_ids_of(change), defaultdict[int, list[str]](list)
    parts = EntryPart.objects.filter(period=change.month, revision=change.revision, is_converted=True)
    for pk, entity, currency in sorted(parts.values_list("contract_id", "entity", "currency").distinct()):
        found[pk].append(ids[Ledger(entity, currency)])
    return found


def describe_changes(month: Month) -> list[str]:
    """Return a sentence for each time that the month was reopened or adjusted."""
    return [
        f"{month} was {own.kind} on {timezone.localdate(own.at)} by {own.actor}: {own.reason.rstrip('.')}."
        for own in MonthChange.objects.filter(month=month).defer("closed_as").order_by("revision")
    ]
