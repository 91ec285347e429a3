from argparse import ArgumentParser
from typing import Any

from ramp.management import arguments, base
from ramp.management.terminal import Terminal
from ramp.reports.currencies import STARTING_HEADERS
from ramp.reports.monthly.totals import book_cache_key
from ramp.services.jobs.processes import EVERY_CORE
from ramp.services.opening.go_live import GoLive, go_live, try_go_live


class Command(base.Command):
    help = "Name the first month that is booked. Each line's revenue before it is its opening position."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("period", type=arguments.month, metavar="YYYY-MM")
        parser.add_argument("--dry-run", action="store_true", help="show the opening positions, and change nothing")
        parser.add_argument("--no-input", "--noinput", action="store_true", help="approve without being asked")
        arguments.add_process_option(parser, EVERY_CORE)

    def run(self, options: dict[str, Any]) -> None:
        month, stamp = options["period"], None
        if options["dry_run"] or not options["no_input"]:
            stamp = book_cache_key()
            with self.progress() as progress:
                result = try_go_live(month, options["processes"], progress)
            self._show(result)
            if options["dry_run"]:
                return
            self.confirm("Type yes to approve these figures and go live: ", "Nothing was changed.")
        with self.progress() as progress:
            result = go_live(month, by=self.actor, stamp=stamp, processes=options["processes"], progress=progress)
        if stamp is None:
            self._show(result)
        self.stdout.write(f"The book is live from {month}.")

    def _show(self, result: GoLive) -> None:
        terminal = Terminal(self.stdout)
        self.stdout.write(f"Contracts with an opening position before {result.month}: {result.contracts:,}")
        if result.totals:
            terminal.table(
                ("Currency", "Opening revenue", "Billed by then", f"Catch-up in {result.month}"), result.totals
            )
        if result.starting:
            terminal.table(STARTING_HEADERS, result.starting, left=2)
        for note in result.notes:
            self.stdout.write(note)
        if result.differences:
            self.stdout.write(
                f"Lines whose recognised_to_date differs from their schedule: {len(result.differences):,}"
            )
            terminal.differences(result.differences)
