from argparse import ArgumentParser

from ramp.files.columns.kinds import INVOICES
from ramp.management.importing import ImportCommand


class Command(ImportCommand):
    help = "Record the invoice and credit lines in a file. A row goes by its id, so none is counted twice."
    kind = INVOICES

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--credits", action="store_true", help="the amounts are credits, written as positive")
        parser.add_argument(
            "--inverse-rates",
            action="store_true",
            help="exchange_rate is in foreign units for one of the functional currency",
        )
        parser.add_argument("--opening", action="store_true", help="bring in those of closed months, as no billing")
