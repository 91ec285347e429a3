"""This command closes months, after showing what they would post."""

from argparse import ArgumentParser
from collections.abc import Sequence
from typing import Any

from ramp.engine.core.months import Month
from ramp.management import arguments, base
from ramp.management.terminal import Terminal
from ramp.reports.journal.journal_entries import closed_periods, period_totals
from ramp.reports.monthly.totals import book_cache_key
from ramp.reports.review import Listed, review
from ramp.services.close import rates_to_close, start_close
from ramp.services.close_preview import ClosePreview
from ramp.store.close.periods import next_to_close

HELD_SHOWN = 20
ITEMS_SHOWN = 10
_AMOUNT_HEADERS = ("Currency", "Contractual", "Adjustment", "Net revenue", "Of which catch-up")


class Command(base.Command):
    help = "Close every open month through the one named, posting its revenue."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("period", type=arguments.month, metavar="YYYY-MM")
        parser.add_argument("--dry-run", action="store_true", help="show what would be posted, and close nothing")
        parser.add_argument("--no-input", "--noinput", action="store_true", help="do not ask for confirmation")
        arguments.add_process_option(parser)

    def run(self, options: dict[str, Any]) -> None:
        preview = ClosePreview(options["period"])
        for note in preview.notes:
            self.note(note)
        self.note_warnings(preview.warnings if preview.months else {})
        stamp = None
        if preview.months and (options["dry_run"] or not options["no_input"]):
            stamp = book_cache_key()
            self._show_preview(preview)
            if options["dry_run"]:
                return
            self.confirm("Only a Controller can change a closed month. Type yes to close: ", "Nothing was closed.")
        job = start_close(preview.through, by=self.actor, stamp=stamp)
        if job is None:
            self.stdout.write(f"{preview.through} is already closed. Nothing was posted.")
            return
        self.run_job(job, options["processes"])
        self.stdout.write(f"Closed {preview.span}. Postings: {job.result['postings']:,}.")
        self._show_posted(preview.months)
        if stamp is None:  # No preview was shown, so say now what the close left out.
            self._list_left_out(preview)
            for month in preview.months:
                self._list_open(month, review(month).open)

    def _show_preview(self, preview: ClosePreview) -> None:
        terminal, headers = Terminal(self.stdout), (*_AMOUNT_HEADERS, "Held, left out")
        self.stdout.write(f"Closing {preview.span} would post:")
        terminal.table(headers, [list(row.values()) for row in preview.totals])
        rates_to_close(preview.months, preview.book)  # This refuses, as the close would, if a rate is missing.
        if preview.book.functional:
            self.stdout.write("In the functional currencies:")
            terminal.table(headers, [list(row.values()) for row in preview.functional_totals])
            terminal.starting(preview.book)
        self._list_left_out(preview)
        self._list_open(next_to_close(), preview.open_items)

    def _show_posted(self, months: Sequence[Month]) -> None:
        periods = closed_periods().filter(month__gte=months[0], month__lte=months[-1])
        rows = [(period.month, *row.values()) for period in periods for row in period_totals(period)]
        if rows:
            Terminal(self.stdout).table(("Period", *_AMOUNT_HEADERS), rows, left=2)

    def _list_left_out(self, preview: ClosePreview) -> None:
        if preview.held_count:
            self.stdout.write(f"Contracts on hold, which post nothing: {preview.held_count:,}")
        for number, codes in preview.held.values_list("number", "hold_codes")[:HELD_SHOWN]:
            self.stdout.write(f"  {number}  {codes}")
        if preview.held_count > HELD_SHOWN:
            self.stdout.write("  For the rest, run: rampledger export holds")
        if count := preview.waiting_count:
            self.stdout.write(f"Contracts with something agreed after {preview.through}, which waits: {count:,}")
            for waits in preview.waiting[:HELD_SHOWN]:
                self.stdout.write(f"  {waits.number}  until {waits.period}. {waits.what}")

    def _list_open(self, month: Month, items: Sequence[Listed]) -> None:
        if items:
            self.note(
                f"Open items in the review of {month}: {len(items):,}. For all of it, run: rampledger export review"
            )
            for item, *_ in items[:ITEMS_SHOWN]:
                self.note("  " + "  ".join(filter(None, (item.code, item.number, item.message))))
