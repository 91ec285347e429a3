"""The commands that reopen or adjust closed months share this base."""

from argparse import ArgumentParser
from typing import Any

from ramp.engine.core.parsers import parse_comment
from ramp.management import arguments, base
from ramp.management.terminal import Terminal
from ramp.services.reopening import requests
from ramp.services.reopening.preview import Outcome
from ramp.services.reopening.requests import MonthRequest

_HEADERS = (
    *("Period", "Contract", "Currency"),
    *("Revenue before", "After", "Balance before", "After", "Remaining before", "After"),
)


class MonthCommand(base.Command):
    question: str

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("period", type=arguments.month, metavar="YYYY-MM")
        parser.add_argument(
            "--reason", type=arguments.checked(parse_comment), required=True, help="kept with the month"
        )
        parser.add_argument("--dry-run", action="store_true", help="show what would change, and change nothing")
        parser.add_argument("--no-input", "--noinput", action="store_true", help="do not ask for confirmation")
        arguments.add_process_option(parser)

    def request(self, options: dict[str, Any]) -> MonthRequest:
        raise NotImplementedError

    def run(self, options: dict[str, Any]) -> None:
        request, processes = self.request(options), options["processes"]
        if options["no_input"] and not options["dry_run"]:
            self._show(Outcome(self.run_job(requests.start(request, by=self.actor), processes)))
            return
        preview = self.run_job(requests.start(request, by=self.actor, preview=True), processes)
        self._show(outcome := Outcome(preview))
        if options["dry_run"] or not (request.reopens or outcome.changes_anything):
            return
        self.confirm(self.question, "Nothing was changed.")
        job = requests.confirm(preview, by=self.actor, reason=options["reason"])
        self.stdout.write(Outcome(self.run_job(job, processes)).summary)

    def _show(self, outcome: Outcome) -> None:
        self.stdout.write(outcome.summary)
        rows = outcome.rows
        if len(outcome.totals) < len(rows):
            rows += outcome.totals
        if rows:
            Terminal(self.stdout).table(_HEADERS, [row[: len(_HEADERS)] for row in rows], left=3)
        for note in outcome.notes:
            self.note(note)
