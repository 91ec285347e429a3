"""One workbook with everything that an auditor asks of a closed month."""

from itertools import islice
from typing import IO

from django.utils import timezone

from ramp.engine.months import add_months
from ramp.files.scan import Progress
from ramp.files.writers.tables import Table, Workbook
from ramp.reports import balances, journal
from ramp.reports.amendments import amendments_table
from ramp.reports.exports import holds_table
from ramp.reports.verification import book_faults
from revenue.choices import HoldStatus
from revenue.models import Amendment, Contract, Hold, Period

FAULTS_LISTED = 10_000


def write_close_pack(period: Period, out: IO[bytes], progress: Progress | None = None) -> None:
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
        *(("Note", note) for note in balances.notes_on(period) + balances.notes_on(period, remaining=True)),
    ]
    released = Hold.objects.filter(status=HoldStatus.RELEASED, ended_at__lte=period.closed_at)
    if previous := journal.closed_periods(add_months(month, -1)).first():
        released = released.filter(ended_at__gt=previous.closed_at)
    tables = (
        Table("Summary", ("close_pack", "detail"), facts),
        journal.summary_table(None, month),
        journal.journal_table(Contract.objects.all(), month),
        balances.roll_forward_table(period, period),
        balances.balances_table(period),
        balances.remaining_table(period),
        holds_table(released, "Holds released"),
        amendments_table(Amendment.objects.filter(month=month)),
        Table("Verify", ("message",), [(text,) for text in faults or [verdict]]),
    )
    with Workbook(out) as book:
        for table in tables:
            book.add_table(table)
