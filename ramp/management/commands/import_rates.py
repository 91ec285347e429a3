from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError

from ramp.files.options import ReadOptions
from ramp.files.rates import read_rates
from ramp.management import arguments, base
from ramp.services.rates import record_rates


class Command(base.Command):
    help = "Record exchange rates: date, from, to, rate and kind, or a file of the European Central Bank as downloaded."

    def add_arguments(self, parser: ArgumentParser) -> None:
        arguments.add_list_options(parser)
        parser.add_argument("--dry-run", action="store_true", help="say what would happen, and store nothing")

    def run(self, options: dict[str, Any]) -> None:
        rows, notes = read_rates(options["file"], ReadOptions.of(options))
        name = base.printable(options["file"].name.encode(errors="replace").decode())
        result = record_rates(rows, by=self.actor, origin=name, dry_run=options["dry_run"])
        for note in (*notes, *result.notes, *(problem.message for problem in result.problems)):
            self.note(note)
        self.stdout.write(f"Dry run, nothing stored. {result.summary}" if options["dry_run"] else result.summary)
        if result.problems:
            raise CommandError("A refused row is not stored. Correct it and import the file again: nothing is doubled.")
