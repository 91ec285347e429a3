from argparse import ArgumentParser
from decimal import Decimal
from typing import Any

from django.core.management import CommandError

from ramp.engine.columns import label
from ramp.engine.core.parsers import parse_tolerance, quoted
from ramp.files.writers.tables import Table, write_csv
from ramp.management import arguments, base
from ramp.management.terminal import Terminal
from ramp.reports.previews.from_file import Difference, FileAllocation


class Command(base.Command):
    help = "Recompute a file that carries another system's results, and list the differences. Stores nothing."
    needs_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        arguments.add_file_options(parser)
        parser.add_argument(
            "--tolerance",
            type=arguments.checked(parse_tolerance),
            default=Decimal(1),
            help="in minor units (default: 1)",
        )
        parser.add_argument("--format", choices=("table", "csv"), help="default: table at a terminal, else csv")
        arguments.add_policy_options(parser)

    def run(self, options: dict[str, Any]) -> None:
        with self.scanned(options, with_results=True) as scanned:
            allocation = FileAllocation(scanned, arguments.rules_from(options))
            differences = allocation.differences(options["tolerance"])
            if (options["format"] or ("table" if self.stdout.isatty() else "csv")) == "csv":
                write_csv(Table("", Difference._fields, differences), self.stdout._out)
            elif rows := list(differences):
                Terminal(self.stdout).table([label(name) for name in Difference._fields], rows, left=4)
        self.note_reading(allocation)
        for number, cause in allocation.causes.items():
            self.note(f"Contract {quoted(number)} differs. {cause}")
        summary = f"Lines compared: {allocation.compared:,}. Differences: {allocation.found:,}."
        if allocation.refused:
            raise CommandError(f"{summary} Contracts refused: {allocation.refused:,}.")
        if allocation.found:
            raise CommandError(summary)
        self.note(summary)
