"""This module gathers everything there is to say about one contract's allocation, whether it is stored or only
tried.
"""

from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import IO, Any

from django.utils import timezone

from ramp.engine.allocation.checklist import Check, review
from ramp.engine.allocation.daily_revenue import in_a_whole_month
from ramp.engine.allocation.defaults import own_ssp
from ramp.engine.allocation.figures import Allocation, Figures
from ramp.engine.allocation.worksheet import MONTH_TO_MONTH, Member, Row, Worksheet
from ramp.engine.amendments.booking_dates import read_first
from ramp.engine.amendments.remainders import why_it_is_earned_so
from ramp.engine.columns import line_values, present
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Revision
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.contracts.stored import Header, StoredContract, Summary
from ramp.engine.core.amounts import HUNDRED_PERCENT, PERCENT_PLACES, to_decimal, to_money
from ramp.engine.core.proportions import Weight, prorate
from ramp.engine.sales.line import MONTHLY, SalesLine
from ramp.files.writers.audit_workbook import write_audit_workbook
from ramp.files.writers.tables import Table
from ramp.reports.contracts.activity import activity_tables
from ramp.reports.contracts.amendments import amendments_table, versions_table
from ramp.reports.contracts.exports import holds_table, in_order, waterfall_table
from ramp.reports.contracts.transfers import transfers_table
from ramp.reports.contracts.waiting import Waits, waits_of
from ramp.reports.currencies import WorkingRow, workings_of
from ramp.reports.ssp import how_listed
from ramp.store.fx.rates import MissingRates
from revenue.models import Amendment, Contract, Hold

_SUMMED = ("relative_net_revenue", "net_revenue", "relative_carve", "ramp_carve", "carve", "undated")


@dataclass
class Section:
    """A section is one ramp group, or the lines that are in none."""

    ref: str
    method: str
    flag: str
    lines: list[dict[str, Any]]
    totals: dict[str, Any]


class ContractReport:
    """For a stored contract, this reports the stored figures. The engine runs again only to explain and check them."""

    def __init__(self, revision: Revision, stored: StoredContract | None = None) -> None:
        self.revision, self.stored = revision, stored
        self.header: Header = revision.header
        self.summary: Summary = stored.summary if stored else revision.summary
        self.allocation: Allocation = revision.allocation
        pairs: list[tuple[SalesLine, Figures]] = in_order(stored) if stored else revision.lines
        self.figures = {row: figures for row, (_, figures) in zip(self.allocation.sheet.rows, pairs, strict=True)}
        self.lines = {row: self._line(row, figures) for row, figures in self.figures.items()}

    @classmethod
    def of(cls, stored: StoredContract, book: Book) -> "ContractReport":
        return cls(revise_as_stored(stored, book), stored)

    @property
    def out_of_date(self) -> bool:
        return self.stored is not None and self.revision.figures_changed

    def _line(self, row: Row, figures: Figures) -> dict[str, object]:
        currency = self.header.currency
        return line_values(row.line, currency, figures) | {
            "id": self.stored.lines[row.line.line_id].pk if self.stored else None,
            "price": present("price", row.price, currency),
            "kind": "cancelled" if row.cancelled else row.kind,
            "earned": row.recognition,
            "monthly_rate": present("price", row.line.price, currency) if row.kind == MONTH_TO_MONTH else None,
            "per_month": self._per_month(row, figures),
        }

    def _per_month(self, row: Row, figures: Figures) -> Decimal | None:
        """Return the revenue of a whole month, for a line in equal months. Its rate for a day is only an average."""
        if row.recognition != MONTHLY or figures.per_day_rate is None or not self.revision.stages:
            return None
        amount = in_a_whole_month(self.revision.stages[-1].runs[row.line.line_id])
        return None if amount is None else to_money(amount, self.header.currency)

    def totals(self, rows: list[Row] | None = None) -> dict[str, Any]:
        rows = self.allocation.sheet.rows if rows is None else rows
        blocked = self.summary.carve_moved is None
        sums = {
            name: sum(getattr(self.figures[row], name) or 0 for row in rows) for name in (*_SUMMED, "effective_ssp")
        }
        totals = {name: None if blocked else present(name, n, self.header.currency) for name, n in sums.items()}
        return totals | {"price": present("price", sum(row.price for row in rows), self.header.currency)}

    def sections(self) -> list[Section]:
        sheet = self.allocation.sheet
        rows: dict[str, list[Row]] = {}
        for row in sheet.rows:
            rows.setdefault(row.ref, []).append(row)
        groups = {group.ref: group for group in sheet.groups}
        pool_ssps = {member.ref: pool.ssp for pool in sheet.pools for member in pool.members if member.ref}
        sections = []
        for ref in sorted(rows, key=lambda ref: (not ref, ref)):
            group = groups.get(ref) or Member(ref, [])
            flags = {row.flag for row in group.rows}
            totals = self.totals(rows[ref])
            totals["relative_alloc_pct"] = self._share(group, pool_ssps.get(ref, 0))
            lines = [self.lines[row] for row in rows[ref]]
            shares = [line["ramp_alloc_pct"] for line in lines if line["ramp_alloc_pct"] is not None]
            totals["ramp_alloc_pct"] = sum(shares) if shares else None
            sections.append(Section(ref, group.method, flags.pop() if len(flags) == 1 else "", lines, totals))
        return sections

    def _share(self, group: Member, pool_ssp: Weight) -> Decimal | None:
        if not group.rows or self.figures[group.rows[0]].relative_alloc_pct is None or pool_ssp <= 0:
            return None
        return to_decimal(prorate(HUNDRED_PERCENT, group.ssp, pool_ssp), PERCENT_PLACES, PERCENT_PLACES)

    def waiting(self, book: Book) -> list[Waits]:
        return waits_of(self.revision.outcome(book), book.first_open) if book.first_open else []

    def date_notes(self) -> list[str]:
        """Return why the original lines' booking dates give no agreed day, if they do not."""
        revision = self.revision
        ignored, first = revision.ignored_dates, revision.versions[0].lines
        if (
            not (ignored or revision.kept.agreed_on)
            and len(revision.versions) == 1
            and any(ln.booking_date for ln in first)
        ):
            ignored = read_first(first, {}, timezone.localdate())[1].ignored
        return list(dict.fromkeys(ignored.values()))

    def checks(self) -> list[Check]:
        return review(self.allocation)


def write_audit(stored: StoredContract, book: Book, out: IO[bytes]) -> None:
    report = ContractReport.of(stored, book)
    standing = "as sold, on a released hold" if stored.summary.as_sold else stored.summary.hold_codes
    facts = [
        ("Contract", stored.header.number),
        ("Customer", stored.header.customer),
        ("Currency", stored.header.currency),
        ("Status", stored.summary.status + (f" ({standing})" if standing else "")),
        ("Version", stored.version),
        ("Exported", timezone.localtime()),
    ]
    tables = [
        Table("Checks", Check._fields, report.checks()),
        holds_table(Hold.objects.filter(contract_id=stored.pk)),
        waterfall_table(Contract.objects.filter(pk=stored.pk), undated=True),
    ]
    if len(report.revision.versions) > 1:
        tables.append(versions_table(report.revision))
    if (amendments := Amendment.objects.filter(contract_id=stored.pk)).exists():
        tables.append(amendments_table(amendments))
    if (transfers := transfers_table(report.revision)).rows:
        tables.append(transfers)
    with suppress(MissingRates):
        if workings := workings_of(stored, book):
            tables.append(Table("Conversion", WorkingRow._fields, workings))
    tables += activity_tables(stored)
    currency = stored.header.currency
    if listed := [(line.line_id, text) for line, _ in in_order(stored) if (text := how_listed(line, currency))]:
        tables.append(Table("Listed SSPs", ("line_id", "detail"), listed))
    if sentences := _bundle_sentences(report.allocation.sheet):
        tables.append(Table("Add-ons and releases", ("line_id", "detail"), sentences))
    lines = [
        own | {"ext_ssp_price": present("ext_ssp_price", own_ssp(row.line), currency)}
        for row, own in report.lines.items()
    ]
    write_audit_workbook(out, facts, report.allocation, lines, tables)


def _bundle_sentences(sheet: Worksheet) -> list[tuple[str, str]]:
    """Explain each add-on that is a separate contract, and each line whose events release only what was left of it."""
    add_ons = [row for pool in sheet.pools if pool.is_add_on for row in pool.rows]
    apart = "It was added at its listed SSP, so it is a separate contract and keeps its own price (ASC 606-10-25-12)."
    sentences = [(row.line.line_id, apart) for row in add_ons]
    return sentences + [
        (row.line.line_id, why_it_is_earned_so(row, sheet.currency)) for row in sheet.rows if row.remainder
    ]
