from argparse import ArgumentParser
from typing import Any

from ramp.engine.core.parsers import parse_comment
from ramp.files.columns.kinds import OPENINGS
from ramp.management import arguments, base
from ramp.management.terminal import Terminal
from ramp.services.opening.restating import restate


class Command(base.Command):
    help = (
        "Restate opening positions, from a file of contract, line_id and recognised_to_date. All rows go in, or none."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        arguments.add_list_options(parser)
        parser.add_argument(
            "--reason", type=arguments.checked(parse_comment), required=True, help="kept in the history"
        )
        parser.add_argument("--dry-run", action="store_true", help="say what would happen, and store nothing")

    def run(self, options: dict[str, Any]) -> None:
        result = restate(
            self.rows_of(options, OPENINGS), by=self.actor, reason=options["reason"], dry_run=options["dry_run"]
        )
        self.stdout.write(
            f"{'Dry run, nothing stored. ' if options['dry_run'] else ''}Lines restated: {len(result.lines):,}."
        )
        if result.lines:
            terminal = Terminal(self.stdout)
            terminal.table(("Contract", "Line", "Currency", "Opening before", "after", "Change"), result.lines, left=3)
            terminal.effect(result.effect)
