"""This command opens the latest closed month again."""

from typing import Any

from ramp.management.changing_months import MonthCommand
from ramp.services.reopening.requests import MonthRequest


class Command(MonthCommand):
    help = "Open the latest closed month again. Its entries stand, and closing it again gives one for any difference."
    question = "Type yes to reopen the month: "

    def request(self, options: dict[str, Any]) -> MonthRequest:
        return MonthRequest(options["period"], reopens=True, reason=options["reason"])
