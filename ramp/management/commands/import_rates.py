from argparse import ArgumentParser

from ramp.files.columns.kinds import RATES
from ramp.files.lists.rates import read_rates
from ramp.management.recording import RecordingCommand
from ramp.services.setup.rates import record_rates


class Command(RecordingCommand):
    help = "Record exchange rates: date, from, to, rate and kind, or a file of the European Central Bank as downloaded."
    kind = RATES
    read = staticmethod(read_rates)
    record = staticmethod(record_rates)

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--reason", help="why a rate that a close has used is corrected")
