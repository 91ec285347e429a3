from argparse import ArgumentParser

from ramp.engine.ledger.fx_rates import RATE_KINDS
from ramp.files.columns.kinds import RATES
from ramp.files.lists.currency_pairs import parse_pair
from ramp.files.lists.rates import read_rates
from ramp.management.arguments import checked
from ramp.management.recording import RecordingCommand
from ramp.services.setup.rates import record_rates


class Command(RecordingCommand):
    help = "Record exchange rates: a row for each with date, from, to, rate and kind, or a bank's file as downloaded."
    kind = RATES
    read = staticmethod(read_rates)
    record = staticmethod(record_rates)

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--reason", help="why a rate that a close has used is corrected")
        parser.add_argument(
            "--pair",
            type=checked(parse_pair),
            metavar="EUR/USD",
            help="for a file that does not say: a rate is the amount of the second currency for one of the first",
        )
        parser.add_argument("--kind", dest="rate_kind", choices=RATE_KINDS, help="for rows that name none")
