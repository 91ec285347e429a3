"""This module loads the stored exchange rates, a pair of currencies at a time."""

from fractions import Fraction

from ramp.engine.core.amounts import FINE_ONE
from ramp.engine.ledger.fx_rates import RateTable, Series
from ramp.store.db.bulk import select


def rate_table() -> RateTable:
    def load(source: str, target: str) -> Series:
        rows = select("SELECT kind, date, rate FROM revenue_rate WHERE source = %s AND target = %s", [source, target])
        return {(kind, day): Fraction(int(rate), FINE_ONE) for kind, day, rate in rows}

    return RateTable(set(select("SELECT DISTINCT source, target FROM revenue_rate")), load)
