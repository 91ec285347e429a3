from argparse import ArgumentParser
from typing import Any

from ramp.management import arguments, base
from ramp.management.terminal import Terminal
from ramp.reports.contracts.waiting import first_waiting, waiting_after
from ramp.reports.journal.journal_entries import closed_periods, period_totals
from ramp.reports.monthly.totals import book_cache_key
from ramp.reports.revenue.book_waterfall import close_preview
from ramp.reports.review import review
from ramp.services.close import close_warnings, months_to_close, rates_to_close, start_close
from ramp.store.book import read_book
from ramp.store.close.periods import next_to_close
from ramp.store.counts import warning_counts
from ramp.store.report_scope import IN_LEDGERS
from revenue.choices import ContractStatus
from revenue.models import Contract

HELD_SHOWN = 20
ITEMS_SHOWN = 10


class Command(base.Command):
    help = "Close every open month through the one named, posting its revenue. A close cannot be undone."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("period", type=arguments.month, metavar="YYYY-MM")
        parser.add_argument("--dry-run", action="store_true", help="show what would be posted, and close nothing")
        parser.add_argument("--no-input", "--noinput", action="store_true", help="do not ask for confirmation")
        arguments.add_process_option(parser)

    def run(self, options: dict[str, Any]) -> None:
        through, stamp = options["period"], None
        months = months_to_close(through)
        span = " to ".join(dict.fromkeys(months[:1] + months[-1:]))
        for warning in close_warnings(months):
            self.note(warning)
        self.note_warnings(warning_counts() if months else {})
        if months and (options["dry_run"] or not options["no_input"]):
            stamp = book_cache_key()
            self.stdout.write(f"Closing {span} would post:")
            headers = ("Currency", "Contractual", "Adjustment", "Net revenue", "Of which catch-up", "Held, left out")
            Terminal(self.stdout).table(headers, [list(row.values()) for row in close_preview(through)])
            rates_to_close(months, book := read_book())
            if book.functional:
                self.stdout.write("In the functional currencies:")
                Terminal(self.stdout).table(headers, [list(row.values()) for row in close_preview(through, IN_LEDGERS)])
                Terminal(self.stdout).starting(book)
            self._list_held()
            self._list_waiting(through)
            self._list_open(next_to_close())
            if options["dry_run"]:
                return
            self.confirm("A close cannot be undone. Type yes to close: ", "Nothing was closed.")
        job = start_close(through, by=self.actor, stamp=stamp)
        if job is None:
            self.stdout.write(f"{through} is already closed. Nothing was posted.")
            return
        self.run_job(job, options["processes"])
        self.stdout.write(f"Closed {span}. Postings: {job.result['postings']:,}.")
        periods = closed_periods().filter(month__gte=months[0], month__lte=through)
        rows = [(period.month, *row.values()) for period in periods for row in period_totals(period)]
        headers = ("Period", "Currency", "Contractual", "Adjustment", "Net revenue", "Of which catch-up")
        if rows:
            Terminal(self.stdout).table(headers, rows, left=2)
        if stamp is None:
            self._list_held()
            self._list_waiting(through)
            for month in months:
                self._list_open(month)

    def _list_open(self, month: str) -> None:
        if items := review(month).open:
            self.note(
                f"Open items in the review of {month}: {len(items):,}. For all of it, run: rampledger export review"
            )
            for item, _ in items[:ITEMS_SHOWN]:
                self.note("  " + "  ".join(filter(None, (item.code, item.number, item.message))))

    def _list_waiting(self, month: str) -> None:
        if count := waiting_after(month).count():
            self.stdout.write(f"Contracts with something agreed after {month}, which waits: {count:,}")
            for waits in first_waiting(month)[:HELD_SHOWN]:
                self.stdout.write(f"  {waits.number}  until {waits.period}. {waits.what}")

    def _list_held(self) -> None:
        held = Contract.objects.filter(status=ContractStatus.ON_HOLD).order_by("number")
        if count := held.count():
            self.stdout.write(f"Contracts on hold, which post nothing: {count:,}")
        for number, codes in held.values_list("number", "hold_codes")[:HELD_SHOWN]:
            self.stdout.write(f"  {number}  {codes}")
        if count > HELD_SHOWN:
            self.stdout.write("  For the rest, run: rampledger export holds")
