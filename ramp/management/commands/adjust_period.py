"""This command works closed months out again for some contracts."""

from argparse import ArgumentParser
from typing import Any

from ramp.management.changing_months import MonthCommand
from ramp.services.reopening.requests import MonthRequest, contract_ids


class Command(MonthCommand):
    help = "Work the closed months from this one out again for some contracts. The difference is an adjusting entry."
    question = "Type yes to adjust the closed months: "

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("contracts", nargs="*", metavar="CONTRACT")
        parser.add_argument("--rates", action="store_true", help="take the exchange rates as they now stand")

    def request(self, options: dict[str, Any]) -> MonthRequest:
        ids = contract_ids(options["contracts"])
        return MonthRequest(options["period"], contract_ids=ids, with_rates=options["rates"], reason=options["reason"])
