"""The commands that record a list row by row share this base."""

from argparse import ArgumentParser
from collections.abc import Callable
from typing import Any

from django.core.management import CommandError

from ramp.files.lists.base import ListFile
from ramp.files.options import ReadOptions
from ramp.management import arguments, base
from ramp.services.setup.row_results import Recorded


class RecordingCommand(base.Command):
    kind: str
    read: Callable[..., ListFile]
    record: Callable[..., Recorded]

    def add_arguments(self, parser: ArgumentParser) -> None:
        arguments.add_list_options(parser)
        parser.add_argument("--dry-run", action="store_true", help="say what would happen, and store nothing")

    def run(self, options: dict[str, Any]) -> None:
        rows, notes = self.read(options["file"], ReadOptions.of(options | {"kind": self.kind}))
        name = base.printable(options["file"].name.encode(errors="replace").decode())
        more = {"reason": options["reason"]} if options.get("reason") else {}
        result = self.record(rows, by=self.actor, origin=name, dry_run=options["dry_run"], **more)
        for note in (*notes, *result.notes, *(problem.message for problem in result.problems)):
            self.note(note)
        self.stdout.write(f"Dry run, nothing stored. {result.summary}" if options["dry_run"] else result.summary)
        if result.problems:
            raise CommandError("A refused row is not stored. Correct it and import the file again: nothing is doubled.")
