"""One workbook with everything that an auditor asks of a closed month."""

from itertools import islice
from typing import IO

from django.utils import timezone

from ramp.files.scan import Progress
from ramp.files.writers.tables import Table, Workbook
from ramp.reports import balances
from ramp.reports.accounts import account_notes
from ramp.reports.catalogue import CATALOGUE
from ramp.reports.lens_blocks import estimate_notes
from ramp.reports.verification import book_faults
from ramp.store.book import read_book
from ramp.store.lens import PLAIN, Lens
from revenue.models import Period

FAULTS_LISTED = 10_000


def write_close_pack(period: Period, out: IO[bytes], progress: Progress | None = None, lens: Lens = PLAIN) -> None:
    """Call inside a snapshot. The book is verified as it stands now."""
    month = period.month
    faults = list(islice(book_faults(progress), FAULTS_LISTED))
    verdict = "Differences were found: see Verify." if faults else "Passed. Allocations, postings and balances all tie."
    facts = [
        ("Month", month),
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
        *(table for report in CATALOGUE.values() for table in report.pack(period, lens)),
        Table("Verify", ("message",), [(text,) for text in faults or [verdict]]),
    )
    with Workbook(out) as book:
        for table in tables:
            book.add_table(table)
