import sys
from argparse import ArgumentParser
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from ramp.files.tables import Table, write_csv, write_table
from ramp.management import arguments, base
from ramp.reports import exports, journal
from ramp.reports.contract import write_audit
from ramp.store.book import read_book
from ramp.store.contracts import each_contract
from ramp.store.transactions import snapshot
from revenue.models import Hold


class Command(base.Command):
    help = "Export the stored book, as CSV on standard output by default. `audit` is one contract's audit workbook."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("what", choices=("allocations", "waterfall", "holds", "journal", "audit"))
        parser.add_argument("--contract", action="append", default=[], help="only this contract; may be repeated")
        parser.add_argument(
            "--period", type=arguments.month, metavar="YYYY-MM", help="one month of a waterfall or journal"
        )
        parser.add_argument("--summary", action="store_true", help="sum the journal by account and currency")
        parser.add_argument("--format", choices=("csv", "xlsx"), help="default: by the output's name, else csv")
        parser.add_argument("--output", type=Path, metavar="FILE")

    def run(self, options: dict[str, Any]) -> None:
        what, output = options["what"], options["output"]
        workbook = what == "audit" or (output and output.suffix.lower() == ".xlsx")
        file_format = options["format"] or ("xlsx" if workbook else "csv")
        for wrong, message in (
            (options["period"] and what not in ("waterfall", "journal"), "--period goes with waterfall or journal."),
            (options["summary"] and what != "journal", "--summary goes with journal."),
            (what == "audit" and len(options["contract"]) != 1, "An audit workbook needs one --contract."),
            (what == "audit" and file_format == "csv", "An audit workbook is always xlsx."),
            (file_format == "xlsx" and not output and self.stdout.isatty(), "Name a file for the workbook: --output."),
        ):
            if wrong:
                raise CommandError(message, returncode=base.WRONG_CALL)
        with snapshot():
            if file_format == "csv" and not output:
                write_csv(self._table(options), self.stdout._out)
                return
            with base.output_file(output) if output else nullcontext(sys.stdout.buffer) as out:
                if what == "audit":
                    write_audit(next(each_contract(base.named_contracts(options["contract"]))), read_book(), out)
                else:
                    write_table(self._table(options), out, file_format)

    def _table(self, options: dict[str, Any]) -> Table:
        contracts, named, month = (
            base.named_contracts(options["contract"]),
            options["contract"],
            options["period"] or "",
        )
        if options["what"] == "allocations":
            return exports.allocations_table(contracts)
        if options["what"] == "waterfall":
            return exports.waterfall_table(contracts, month)
        if options["what"] == "holds":
            return exports.holds_table(Hold.objects.filter(contract__in=contracts) if named else Hold.objects.all())
        if not journal.closed_periods(month).exists():
            self.note(f"{month + ' is not' if month else 'No month is'} closed, so the journal is empty.")
        if options["summary"]:
            return journal.summary_table(contracts if named else None, month)
        return journal.journal_table(contracts, month)
