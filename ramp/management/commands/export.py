import sys
from argparse import ArgumentParser
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from ramp.engine.core.parsers import parse_currency
from ramp.engine.sales.line import DIMENSIONS
from ramp.files.writers.tables import write_csv
from ramp.management import arguments, base
from ramp.reports.catalogue import CATALOGUE
from ramp.reports.downloads import AUDIT, PACK, TABLES, WORKBOOKS, Download
from ramp.reports.journal.gl_layouts import LAYOUTS
from ramp.reports.revenue.by_group import CONTRACT, EVERY_GROUPING
from ramp.store.db.transactions import snapshot
from ramp.store.report_scope import BASES, CONSTANT

_OPTIONS = {name: report.options for name, report in CATALOGUE.items()} | {
    AUDIT: ("contract",),
    PACK: ("period", "in", "entity"),
}
GOES_WITH = {
    flag: tuple(name for name, options in _OPTIONS.items() if flag in options)
    for options in _OPTIONS.values()
    for flag in options
}


class Command(base.Command):
    help = (
        "Export the stored book, as CSV on standard output by default. "
        "`audit` is one contract's audit workbook, and `pack` a closed month's close pack."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        add, month = parser.add_argument, {"type": arguments.month, "metavar": "YYYY-MM"}
        add("what", choices=(*TABLES, *WORKBOOKS))
        add("--contract", action="append", default=[], help="only this contract; may be repeated")
        for flag, text in (("period", "one month"), ("from", "the first month of a range"), ("to", "its last month")):
            add(f"--{flag}", help=text, **month)  # type: ignore[arg-type]
        add(
            "--by",
            choices=EVERY_GROUPING,
            help="for revenue; `contract` also breaks down rollforward, remaining and costs",
        )
        add(
            "--in",
            choices=(*BASES, CONSTANT),
            help="the currency (default: transaction; for a journal or accounts, functional)",
        )
        add("--entity", metavar="CODE", help="only this entity; (none) is the book's own ledger")
        for dimension in DIMENSIONS:
            add(f"--{dimension}", help=f"only the lines of this {dimension}")
        add("--search", help="part of a name")
        add("--currency", type=arguments.checked(parse_currency), help="for revenue, or a journal's --layout")
        add("--summary", action="store_true", help="sum the journal by account and currency")
        add("--layout", choices=LAYOUTS, help="the journal as that general ledger imports it")
        add("--draft", action="store_true", help="the journal that the first open month would have")
        add("--entry", metavar="ID", help="one entry of the journal, such as RL-2025-12-USD-A1, or all")
        add("--opening", action="store_true", help="the opening entries, in place of the revenue journal")
        add("--undated", action="store_true", help="add each line's undated revenue to a waterfall")
        add("--format", choices=("csv", "xlsx"), help="default: by the output's name, else csv")
        add("--output", type=Path, metavar="FILE")

    def run(self, options: dict[str, Any]) -> None:
        what, output = options["what"], options["output"]
        workbook = what in WORKBOOKS or (output and output.suffix.lower() == ".xlsx")
        file_format = options["format"] or ("xlsx" if workbook else "csv")
        self._check_call(options, file_format)
        numbers = options["contract"]
        download = Download(
            what,
            list(base.named_contracts(numbers).values_list("pk", flat=True)) if numbers else None,
            first=options["from"] or "",
            last=options["to"] or "",
            basis=options["in"] or "",
            dimensions=[options[name] or "" for name in DIMENSIONS],
            **{
                name: options[name]
                for name in GOES_WITH.keys() - {"contract", "from", "to", "in", *DIMENSIONS}
                if options[name]
            },
        )
        for note in download.notes():
            self.note(note)
        if file_format == "csv" and not output:
            table = download.table()
            with snapshot():
                write_csv(table, self.stdout._out)
            notes = table.notes
        else:
            with base.output_file(output) if output else nullcontext(sys.stdout.buffer) as out:
                notes = download.write(out, file_format)
        for note in notes:
            self.note(note)

    def _check_call(self, options: dict[str, Any], file_format: str) -> None:
        what = options["what"]
        for wrong, message in (
            *(
                (options[flag] and what not in exports, f"--{flag} goes with {' or '.join(exports)}.")
                for flag, exports in GOES_WITH.items()
            ),
            (what != "revenue" and options["by"] not in (None, CONTRACT), f"{what} breaks down only --by contract."),
            (what == "journal" and options["currency"] and not options["layout"], "--currency goes with --layout."),
            (
                options["opening"] and options["contract"],
                "An opening entry is for the whole book. Leave out --contract.",
            ),
            (
                options["in"] == CONSTANT and what not in ("revenue", "waterfall"),
                "--in constant goes with revenue or waterfall.",
            ),
            (what == AUDIT and len(options["contract"]) != 1, "An audit workbook needs one --contract."),
            (what in WORKBOOKS and file_format == "csv", f"The {what} workbook is always xlsx."),
            (
                file_format == "xlsx" and not options["output"] and self.stdout.isatty(),
                "Name a file for the workbook: --output.",
            ),
        ):
            if wrong:
                raise CommandError(message, returncode=base.WRONG_CALL)
