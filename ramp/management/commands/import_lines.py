from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from ramp.files.options import ReadOptions
from ramp.files.tables import write_table
from ramp.management import arguments, base
from ramp.reports.exports import refusals_table
from ramp.services.imports import first_problems, notes_on, problems_of, start_import, try_chunk
from ramp.services.jobs.base import Counts, add_counts
from revenue.choices import Treatment
from revenue.models import Policy


class Command(base.Command):
    help = "Store and allocate the contracts in a file. Known lines are updated, new ones added, absent ones kept."

    def add_arguments(self, parser: ArgumentParser) -> None:
        arguments.add_file_options(parser)
        either = parser.add_mutually_exclusive_group()
        either.add_argument("--dry-run", action="store_true", help="say what would happen, and store nothing")
        either.add_argument("--refused", type=Path, metavar="FILE", help="save refused contracts there, to correct")
        parser.add_argument("--treatment", choices=Treatment.values, help="for contracts with postings")
        arguments.add_process_option(parser)

    def run(self, options: dict[str, Any]) -> None:
        counts, notes = self._try(options) if options["dry_run"] else self._import(options)
        for note in notes:
            self.note(note)
        shown = ", ".join(f"{counts.get(name, 0):,} {name}" for name in ("new", "changed", "unchanged", "refused"))
        self.stdout.write(
            f"{'Dry run, nothing stored. ' * options['dry_run']}Contracts: {shown}. Lines: {counts.get('lines', 0):,}. "
            f"On hold: {counts.get('held', 0):,}. Amended: {counts.get('amended', 0):,}."
        )
        if counts.get("refused"):
            raise CommandError("Nothing of a refused contract is stored. Correct its rows and import it again.")

    def _import(self, options: dict[str, Any]) -> tuple[Counts, list[str]]:
        path, treatment = options["file"], options["treatment"] or ""
        name = base.printable(path.name.encode(errors="replace").decode())
        job = start_import(path, name, ReadOptions.of(options), by=self.actor, treatment=treatment)
        self.run_job(job, options["processes"])
        self.note_problems(first_problems(job, None))
        if options["refused"] and job.result.get("refused"):
            with base.output_file(options["refused"]) as out:
                write_table(refusals_table(job), out, "csv")
        return job.result, job.reading["notes"]

    def _try(self, options: dict[str, Any]) -> tuple[Counts, list[str]]:
        counts: Counts = {}
        with self.scanned(options) as scanned, self.progress() as progress:
            for done, payload in enumerate(scanned.spool.chunks(), 1):
                outcome = try_chunk(payload, scanned.layout, options["treatment"] or "")
                add_counts(counts, outcome.counts)
                self.note_problems(problems_of(outcome.refusals))
                if progress:
                    progress("Working", done, scanned.spool.chunk_count)
        return counts, scanned.notes + notes_on(counts, Policy.current().default_currency)
