"""The close pack is one workbook with everything that an auditor asks of a closed month."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import IO, Any

from django.utils import timezone

from ramp.engine.core.months import add_months
from ramp.engine.core.wording import counted
from ramp.engine.ledger.review_items import REVIEW_RULES
from ramp.files.scan import Progress
from ramp.files.writers.tables import Table, Workbook
from ramp.reports.catalogue import CATALOGUE
from ramp.reports.disclosures import balances
from ramp.reports.disclosures.accounts import account_notes
from ramp.reports.disclosures.revenue_note import revenue_note
from ramp.reports.journal.adjustments import describe_changes
from ramp.reports.journal.tie_out import latest_tie_outs, ties
from ramp.reports.monthly.scoped_totals import estimate_notes
from ramp.reports.review import review
from ramp.reports.verify.book import book_faults
from ramp.store.book import read_book
from ramp.store.fx.rates import MissingRates
from ramp.store.report_scope import PLAIN, REPORTING, ReportScope
from revenue.models import Period

FAULTS_LISTED = 10_000
LARGEST = 5


def _headlines(note: Iterable[Sequence[Any]]) -> Iterator[tuple[str, str]]:
    for currency, section, item, amount, to_date in note:
        if item in ("Total", "At the end") and amount is not None:
            year = f", and {to_date:,f} in the year to date" if section == "Revenue" else ""
            yield section, f"{amount:,f} {currency}{year}"


def _for_the_company(period: Period, lens: ReportScope) -> Table | None:
    """Return the revenue note in the reporting currency, if the month has one and no currency was asked for."""
    with suppress(MissingRates):
        if period.functional and read_book().reporting_currency and not lens.converts:
            return revenue_note(period, replace(lens, basis=REPORTING))
    return None


def _tied(month: str) -> str:
    """Say whether the ledger ties to this month's balances. They are tied out while the next month is open."""
    tie_outs = latest_tie_outs(add_months(month, 1)).values()
    if not tie_outs:
        return f"The balances at the end of {month} have not been tied to the ledger."
    if any(own.out_of_date for own in tie_outs):
        return "The tie-out is out of date: these balances have changed since it was made."
    return "The ledger ties." if all(map(ties, tie_outs)) else "The ledger differs from these balances."


def write_close_pack(
    period: Period, out: IO[bytes], progress: Progress | None = None, lens: ReportScope = PLAIN
) -> None:
    """Call inside a snapshot. The book is verified as it stands now."""
    month = period.month
    faults = list(islice(book_faults(progress), FAULTS_LISTED))
    verdict = "Differences were found: see Verify." if faults else "Passed. Allocations, postings and balances all tie."
    notes, found = [revenue_note(period, lens)], review(month)
    in_one_currency = _for_the_company(period, lens)
    if in_one_currency and in_one_currency.rows != notes[0].rows:
        notes = [in_one_currency, replace(notes[0], name="Revenue note as sold")]
    facts = [
        ("Month", month),
        *(("Adjusted", text) for text in describe_changes(month)),
        *_headlines(notes[0].rows),
        ("Review", f"{counted(len(found.items), 'item')}, of which {len(found.open):,} not accepted."),
        *(
            (REVIEW_RULES[own.item.code].title, f"{own.item.number} {own.item.message}".strip())
            for own in found.open[:LARGEST]
        ),
        *(("Note", text) for text in found.notes),
        ("Tie-out", _tied(month)),
        ("Closed by", period.closed_by),
        ("Closed at", period.closed_at and timezone.localtime(period.closed_at)),
        ("Exported at", timezone.localtime()),
        ("Verify", verdict),
        *(
            (("Entity", lens.entity or "All"), ("Balances are in", f"The {lens.basis} currency"))
            if period.functional
            else ()
        ),
        *(("Note", note) for note in estimate_notes(lens, read_book(), month)),
        *(("Note", note) for note in account_notes(period) + balances.notes_on(period, remaining=True)),
    ]
    tables = (
        Table("Summary", ("close_pack", "detail"), facts),
        *notes,
        *(table for report in CATALOGUE.values() for table in report.pack(period, lens)),
        Table("Verify", ("message",), [(text,) for text in faults or [verdict]]),
    )
    with Workbook(out, for_people=True) as book:
        for table in tables:
            book.add_table(table)
