"""The rate that stands in for one that is not known yet."""

from datetime import date
from fractions import Fraction

from ramp.engine.ledger.fx_rates import AVERAGE, CLOSING, DAILY_RATE, RateTable, Wanted

EURO = {
    (DAILY_RATE, date(2024, 1, 10)): Fraction("1.1"),
    (DAILY_RATE, date(2024, 2, 20)): Fraction("1.2"),
    (CLOSING, date(2024, 3, 1)): Fraction("1.25"),
    (DAILY_RATE, date(2024, 3, 15)): Fraction("1.3"),
}


def test_an_estimate_takes_the_last_rate_by_then_or_else_the_first_after():
    table = RateTable({("EUR", "USD")}, lambda source, target: EURO)
    expected = {
        Wanted("EUR", "USD", DAILY_RATE, date(2023, 6, 1)): Fraction("1.1"),
        Wanted("EUR", "USD", DAILY_RATE, date(2024, 2, 19)): Fraction("1.1"),
        Wanted.of_month("EUR", "USD", AVERAGE, "2024-02"): Fraction("1.2"),
        Wanted("EUR", "USD", DAILY_RATE, date(2024, 3, 16)): Fraction("1.3"),
        Wanted.of_month("EUR", "USD", AVERAGE, "2024-04"): Fraction("1.25"),
        Wanted.of_month("EUR", "USD", CLOSING, "2030-01"): Fraction("1.25"),
        Wanted.of_month("USD", "EUR", CLOSING, "2030-01"): Fraction("0.8"),
        Wanted.of_month("GBP", "USD", CLOSING, "2030-01"): None,
    }
    assert {wanted: table.latest(wanted) for wanted in expected} == expected
