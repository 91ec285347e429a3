import json
from argparse import ArgumentParser
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from ramp.engine.columns import plain
from ramp.engine.sales.ssp_list import NO_LIST, SspList
from ramp.files.columns.kinds import SSP
from ramp.files.lists.base import read_list
from ramp.files.lists.ssp import checked_rows
from ramp.files.options import ReadOptions
from ramp.files.writers.tables import Table, write_csv
from ramp.management import arguments, base
from ramp.management.terminal import Terminal
from ramp.reports.contracts.exports import ALLOCATION_COLUMNS, allocation_rows
from ramp.reports.monthly import line_waterfall
from ramp.reports.previews.from_file import FileAllocation


class Command(base.Command):
    help = "Allocate the contracts in a file and print the result. Needs no database and stores nothing."
    needs_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        arguments.add_file_options(parser)
        parser.add_argument("--format", choices=("table", "csv", "json"), help="default: table at a terminal, else csv")
        parser.add_argument("--waterfall", action="store_true", help="give revenue by month")
        parser.add_argument("--undated", action="store_true", help="add each line's undated revenue to the waterfall")
        parser.add_argument("--ssp", type=Path, metavar="FILE", help="an SSP list, for lines with no SSP")
        arguments.add_policy_options(parser)

    def run(self, options: dict[str, Any]) -> None:
        with self.scanned(options) as scanned:
            allocation = FileAllocation(scanned, arguments.rules_from(options), ssp_list=self._ssp_list(options))
            output = options["format"] or ("table" if self.stdout.isatty() else "csv")
            columns = line_waterfall.COLUMNS if options["waterfall"] else ALLOCATION_COLUMNS
            if output == "table":
                terminal = Terminal(self.stdout)
                for _, revision in allocation:
                    terminal.contract(revision, options["waterfall"])
            elif output == "csv":
                write_csv(Table("", columns, _rows(allocation, options)), self.stdout._out)
            else:
                self._write_json(columns, _rows(allocation, options))
        self.note_reading(allocation)
        if allocation.refused:
            raise CommandError(f"Contracts refused: {allocation.refused:,}.")

    def _ssp_list(self, options: dict[str, Any]) -> SspList:
        if not options["ssp"]:
            return NO_LIST
        shared = {name: options[name] for name in ("date_order", "decimal", "currency")}
        given, notes = read_list(options["ssp"], ReadOptions.of(shared | {"kind": SSP}))
        rows, refused = checked_rows(given)
        for note in (*notes, *(problem.message for problems in refused for problem in problems)):
            self.note(f"SSP list: {note}")
        if refused:
            raise CommandError("Correct the SSP list, and run this again.")
        return SspList(rows)

    def _write_json(self, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self.stdout.write("[", ending="")
        for index, row in enumerate(rows):
            record = json.dumps(
                {name: plain(value) if value != "" else None for name, value in zip(columns, row, strict=True)},
                ensure_ascii=False,
            )
            self.stdout.write(f",\n{record}" if index else f"\n{record}", ending="")
        self.stdout.write("\n]")


def _rows(allocation: FileAllocation, options: dict[str, Any]) -> Iterator[Sequence[Any]]:
    for _, revision in allocation:
        if options["waterfall"]:
            for due in line_waterfall.revised_dues(revision):
                yield from line_waterfall.due_rows(due, line_waterfall.open_months(due, options["undated"]))
        else:
            yield from allocation_rows(revision.header, revision.summary, revision.lines)
