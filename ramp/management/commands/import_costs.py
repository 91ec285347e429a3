from argparse import ArgumentParser

from ramp.files.columns.kinds import COSTS
from ramp.management.importing import ImportCommand


class Command(ImportCommand):
    help = "Record sales commissions and their clawbacks. A row goes by its id, so none is counted twice."
    kind = COSTS

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--opening", action="store_true", help="bring in what is left of those of closed months")
