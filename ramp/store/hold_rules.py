"""This module reads the hold rules, and the rates that they compare prices at."""

from datetime import date
from fractions import Fraction

from ramp.engine.contracts.hold_rules import Criteria
from ramp.engine.ledger.fx_rates import DAILY_RATE, RateTable, Wanted
from ramp.store.db.bulk import select_values
from ramp.store.rate_table import rate_table
from revenue.models import HoldRule


def stored_rules() -> dict[int, Criteria]:
    rows = select_values(HoldRule.objects.order_by("name"), "pk", *Criteria._fields)
    return {pk: Criteria._make((*values, bool(needs_controller))) for pk, *values, needs_controller in rows}


class LatestRates:
    """Call this for the latest rate between two currencies. It reads no rate until one is needed."""

    def __init__(self, today: date) -> None:
        self.today = today
        self.table: RateTable | None = None

    def __call__(self, source: str, target: str) -> Fraction | None:
        self.table = self.table or rate_table()
        return self.table.latest(Wanted(source, target, DAILY_RATE, self.today))

    def __reduce__(self) -> tuple[type["LatestRates"], tuple[date]]:
        return LatestRates, (self.today,)
