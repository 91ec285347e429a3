"""The import commands of lines, events, invoices and costs share this base."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from ramp.engine.columns import label
from ramp.engine.core.amounts import show_money
from ramp.engine.sales.validation import InvalidInput
from ramp.files.columns.kinds import COSTS, KINDS, LINES
from ramp.files.detect.value_totals import ValueTotal, describe_value_totals
from ramp.files.options import ReadOptions
from ramp.files.writers.tables import write_table
from ramp.management import arguments, base
from ramp.management.terminal import Terminal
from ramp.reports.contracts.exports import refusals_table
from ramp.reports.previews import effects
from ramp.services.importing.job import (
    first_problems,
    make_asked,
    notes_on,
    problems_of,
    start_import,
    stored_numbers,
    try_chunk,
    value_totals_of,
)
from ramp.services.importing.lines import Asked
from ramp.services.jobs.base import Counts, add_counts
from ramp.services.jobs.chunks import no_cycle_search
from ramp.services.opening.go_live import Difference
from ramp.store.book import read_book

DECISIONS_SHOWN = 20


class ImportCommand(base.Command):
    kind: str

    def add_arguments(self, parser: ArgumentParser) -> None:
        arguments.add_file_options(parser, self.kind == LINES)
        if self.kind != LINES:  # Lines have it among the options of an amendment.
            arguments.add_reason_option(parser.add_argument)
        either = parser.add_mutually_exclusive_group()
        either.add_argument("--dry-run", action="store_true", help="say what would happen, and store nothing")
        either.add_argument("--refused", type=Path, metavar="FILE", help="save what is refused there, to correct")
        arguments.add_process_option(parser)

    def run(self, options: dict[str, Any]) -> None:
        options = options | {"kind": self.kind}
        try:
            asked = make_asked(options)
        except InvalidInput as error:
            raise CommandError(error.problems[0].message, returncode=base.WRONG_CALL) from None
        counts, notes, by_value = self._try(options, asked) if options["dry_run"] else self._import(options, asked)
        for note in notes:
            self.note(note)
        self.note_warnings(counts.get("warnings", {}), counts.get("warning_examples", ()))
        summary = self._summary(counts)
        self.stdout.write(f"Dry run, nothing stored. {summary}" if options["dry_run"] else summary)
        self._control_totals(counts, describe_value_totals(by_value, options.get("price_per") or ""))
        self._details(counts)
        if options["dry_run"] and self.kind != COSTS:
            Terminal(self.stdout).effect(effects.shown(counts.get("effect", {}), read_book().open_month))
            if moved := effects.balances_moved(counts.get("balances", {})):
                self.stdout.write(f"These contracts' balances at the end of {read_book().open_month}:")
                Terminal(self.stdout).table(("Currency", *map(label, effects.BALANCES_MOVED)), moved)
        if counts.get("refused") and self.kind == LINES:
            raise CommandError("Nothing of a refused contract is stored. Correct its rows and import it again.")
        if counts.get("refused"):
            raise CommandError("A refused row is not stored. Correct it and import the file again: nothing is doubled.")

    def _summary(self, counts: Counts) -> str:
        shown = ", ".join(f"{counts.get(name, 0):,} {name}" for name in ("new", "changed", "unchanged", "refused"))
        lines, held, amended, warned = (counts.get(name, 0) for name in ("lines", "held", "amended", "warned"))
        if self.kind != LINES:
            return f"{KINDS[self.kind].row.capitalize()}s: {shown}." + (
                f" With warnings: {warned:,}." if warned else ""
            )
        return (
            f"Contracts: {shown}. Lines: {lines:,}. On hold: {held:,}. Amended: {amended:,}. With warnings: {warned:,}."
        )

    def _control_totals(self, counts: Counts, by_value: list[str]) -> None:
        if prices := counts.get("prices"):
            totals = ", ".join(f"{show_money(amount, code)} {code}" for code, amount in sorted(prices.items()))
            self.stdout.write(f"Control total of the rows accepted: {totals}.")
        for sentence in by_value:
            self.stdout.write(base.printable(sentence))

    def _details(self, counts: Counts) -> None:
        periods = counts.get("cost_periods", [])
        for number, cost_id, period in periods:
            self.stdout.write(base.printable(f"  {number}, cost {cost_id}: {period}"))
        if periods and (more := counts.get("new", 0) + counts.get("changed", 0) - len(periods)):
            self.stdout.write(f"  And {more:,} more. Once they are stored, `export cost_list` has each one's period.")
        if treatments := counts.get("treatments"):
            self.stdout.write(f"Lines amended: {', '.join(f'{n:,} {name}' for name, n in sorted(treatments.items()))}.")
            for number, line_id, treatment, effective, why, *_ in counts["decisions"][:DECISIONS_SHOWN]:
                how = f"{treatment} from {effective}" if effective else treatment
                self.stdout.write(f"  {number}, line {line_id}: {how}. {why}")
        if differing := counts.get("differing"):
            self.stdout.write(f"Lines whose recognised_to_date differs from their schedule, caught up: {differing:,}")
            Terminal(self.stdout).differences([Difference.of(*example) for example in counts["differences"]])

    @property
    def _what(self) -> str:
        return "Contract" if self.kind == LINES else "A row of contract"

    def _import(self, options: dict[str, Any], asked: Asked) -> tuple[Counts, list[str], list[ValueTotal]]:
        path = options["file"]
        name = base.printable(path.name.encode(errors="replace").decode())
        job = start_import(path, name, ReadOptions.of(options), by=self.actor, **asked._asdict())
        self.run_job(job, options["processes"])
        self.note_problems(first_problems(job, None), self._what)
        if options["refused"] and job.result.get("refused"):
            with base.output_file(options["refused"]) as out:
                write_table(refusals_table(job), out, "csv")
        return job.result, job.reading["notes"], value_totals_of(job)

    def _try(self, options: dict[str, Any], asked: Asked) -> tuple[Counts, list[str], list[ValueTotal]]:
        counts: Counts = {}
        with self.scanned(options, stored=stored_numbers()) as scanned, self.progress() as progress, no_cycle_search():
            for done, payload in enumerate(scanned.chunks_to_import(), 1):
                outcome = try_chunk(payload, scanned.layout, asked.treatment, asked)
                add_counts(counts, outcome.counts)
                self.note_problems(problems_of(outcome.refusals), self._what)
                if progress:
                    progress("Working", done, scanned.spool.chunk_count)
        return counts, scanned.notes + notes_on(counts, read_book().default_currency), scanned.value_totals
