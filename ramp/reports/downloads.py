"""Everything that can be exported, by name. The command, the pages and download jobs all go through here."""

import codecs
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any, cast

from django.db.models import QuerySet

from ramp.engine.months import Month
from ramp.engine.validation import InvalidInput, Problem
from ramp.files.kinds import EVENTS, INVOICES
from ramp.files.scan import Progress
from ramp.files.writers.tables import Table, Written, write_table
from ramp.reports import balances, exports, journal, revenue
from ramp.reports.activity import activity_table
from ramp.reports.amendments import amendments_table
from ramp.reports.bridge import bridge_table
from ramp.reports.close_pack import write_close_pack
from ramp.reports.contract import write_audit
from ramp.reports.filtersets import ContractFilters, EventFilters
from ramp.reports.journal import SummaryRow
from ramp.reports.ledgers import ledger_table
from ramp.store.book import read_book
from ramp.store.contracts import each_contract
from ramp.store.periods import next_to_close
from ramp.store.transactions import snapshot
from revenue.models import Amendment, Contract, Event, Hold

WORKBOOKS = AUDIT, PACK = "audit", "pack"
ROWS_BETWEEN_REPORTS = 5000


@dataclass(frozen=True)
class Download:
    """Plain values, so that a job can keep them."""

    what: str
    contract_ids: Sequence[int] | None = None
    filters: dict[str, str] | None = None
    """Those of the list that it was asked for from."""
    period: Month = ""
    first: Month = ""
    last: Month = ""
    by: str = ""
    search: str = ""
    order: str = ""
    currency: str = ""
    layout: str = ""
    summary: bool = False
    draft: bool = False
    undated: bool = False

    @property
    def is_of_whole_book(self) -> bool:
        return self.contract_ids is None and self.filters is None

    @property
    def contracts(self) -> QuerySet[Contract]:
        contracts = Contract.objects.all()
        if self.filters is not None:
            contracts = ContractFilters(self.filters, contracts).qs
        return contracts if self.contract_ids is None else contracts.filter(pk__in=self.contract_ids)

    def table(self) -> Table:
        """Its rows may be lazy: read them inside a snapshot."""
        return TABLES[self.what](self)

    def write(self, out: IO[bytes], file_format: str, progress: Progress | None = None, marked: bool = False) -> None:
        """`marked` starts a CSV with the mark without which Excel reads UTF-8 as its own code page."""
        if marked and file_format == "csv" and not self.layout:
            out.write(codecs.BOM_UTF8)
        if self.what in WORKBOOKS:
            with snapshot():
                if self.what == AUDIT:
                    write_audit(next(each_contract(self.contracts)), read_book(), out)
                else:
                    write_close_pack(balances.closed_period(self.period), out, progress)
            return
        table = self.table()
        if progress:
            table = _reporting(table, progress)
        with snapshot():
            write_table(table, out, file_format)

    def notes(self) -> list[str]:
        """What the table cannot say for itself."""
        if self.what in ("balances", "remaining", "rollforward"):
            period = balances.closed_period(self.period or self.last)
            return balances.notes_on(period, remaining=self.what == "remaining")
        if self.what == "journal" and not (self.draft or journal.closed_periods(self.period).exists()):
            closed = f"{self.period} is not" if self.period else "No month is"
            return [f"{closed} closed, so the journal is empty. --draft gives the open month's."]
        if (
            self.what == "waterfall"
            and not (self.undated or self.period)
            and self.contracts.exclude(undated=0).exists()
        ):
            return ["Some revenue is undated, and so is in no month. --undated adds a row for it, with no period."]
        return []


def _reporting(table: Table, progress: Progress) -> Table:
    def rows() -> Iterator[Sequence[object]]:
        for count, row in enumerate(table.rows):
            if count % ROWS_BETWEEN_REPORTS == 0:
                progress("Writing", count, None)
            yield row

    def batches() -> Iterator[Sequence[Written]]:
        count = 0
        for batch in table.batches or ():
            progress("Writing", count, None)
            count += len(batch[0].texts)
            yield batch

    return replace(table, rows=rows(), batches=table.batches and batches())


def _journal(asked: Download) -> Table:
    month = asked.period
    if asked.draft:
        month = next_to_close()
        if asked.period not in ("", month):
            raise InvalidInput([Problem("period", f"Only the first open month, {month}, has a draft journal.")])
    if not (asked.summary or asked.layout):
        return journal.journal_table(asked.contracts, month, asked.draft)
    summary = journal.summary_table(None if asked.is_of_whole_book else asked.contracts, month, asked.draft)
    return (
        ledger_table(cast("Iterable[SummaryRow]", summary.rows), asked.layout, asked.currency)
        if asked.layout
        else summary
    )


def _revenue(asked: Download) -> Table:
    last = asked.last or asked.first or read_book().open_month
    by, order = asked.by or revenue.CUSTOMER, asked.order or "name"
    return revenue.revenue_table(revenue.Query(asked.first or last, last, by, asked.search, asked.currency, order))


def _of_contracts(records: QuerySet[Any], asked: Download) -> QuerySet[Any]:
    return records if asked.is_of_whole_book else records.filter(contract_id__in=asked.contracts.values("pk"))


def _history(asked: Download) -> Table:
    if asked.filters is None:
        return exports.history_table(_of_contracts(Event.objects.all(), asked))
    return exports.history_table(EventFilters(asked.filters, Event.objects.all()).qs)


TABLES: dict[str, Callable[[Download], Table]] = {
    "allocations": lambda asked: exports.allocations_table(asked.contracts),
    "waterfall": lambda asked: exports.waterfall_table(asked.contracts, asked.period, asked.undated),
    "holds": lambda asked: exports.holds_table(_of_contracts(Hold.objects.all(), asked)),
    "journal": _journal,
    "balances": lambda asked: balances.balances_table(
        balances.closed_period(asked.period), None if asked.is_of_whole_book else asked.contracts
    ),
    "rollforward": lambda asked: balances.roll_forward_table(
        *balances.closed_range(asked.first, asked.last), bool(asked.by)
    ),
    "remaining": lambda asked: balances.remaining_table(balances.closed_period(asked.period), bool(asked.by)),
    "revenue": _revenue,
    "bridge": lambda asked: bridge_table(asked.period or read_book().open_month),
    EVENTS: lambda asked: activity_table(EVENTS, asked.contracts),
    INVOICES: lambda asked: activity_table(INVOICES, asked.contracts),
    "amendments": lambda asked: amendments_table(_of_contracts(Amendment.objects.all(), asked)),
    "history": _history,
}
