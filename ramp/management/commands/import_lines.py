from argparse import ArgumentParser

from ramp.files.columns.kinds import LINES
from ramp.management import arguments
from ramp.management.importing import ImportCommand


class Command(ImportCommand):
    help = "Store and allocate the contracts in a file. Known lines are updated, new ones added, absent ones kept."
    kind = LINES

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        arguments.add_amendment_options(parser)
        parser.add_argument("--opening", action="store_true", help="bring closed months' revenue in, with no catch-up")
