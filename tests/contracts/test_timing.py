"""A seeded walk through a ramp's life, which checks the month in which its revenue falls.

Three contracts get the same amendments. ACTUAL is as entered. HELD is also held and released. RIGHT has from the
start the price that ACTUAL is later corrected to. The whole walk is then made again, closing one month at a time.
"""

from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.db import transaction
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from ramp.engine.core.months import add_months, first_day, last_day, month_of, month_range
from ramp.reports.monthly.line_waterfall import stored_months
from ramp.services.close import start_close
from ramp.services.contracts import update_contract
from ramp.services.jobs.runner import run
from revenue.models import Contract, Line
from tests.support.cases import SYSTEM, hold, release_all, store
from tests.support.factories import LineValues, ramp

TWINS = ("ACTUAL", "HELD", "RIGHT")
MISTYPED, RIGHT_PRICE, END = 90_000, 120_000, date(2023, 12, 31)
seen = Counter()


def months_of(number):
    months = Counter()
    for _, line_months in stored_months([Contract.objects.get(number=number).pk]):
        for month in line_months:
            months[month.period] += month.net
    return months


def change(number, line, **intent):
    update_contract(Contract.objects.get(number=number).pk, {"lines": [line], **intent}, by=SYSTEM, merge=True)


def close_through(month):
    assert run(start_close(month, by=SYSTEM)).status == "done"


class Life(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.atomic = transaction.atomic()
        self.atomic.__enter__()
        self.empty = transaction.savepoint()
        self.steps, self.closed, self.corrected, self.latest = [], "2020-12", False, date.min

    def do(self, action, *arguments, **named):
        self.steps.append((action, arguments, named))
        action(*arguments, **named)

    def teardown(self):
        try:
            at_once, closed = [months_of(number) for number in TWINS], "2020-12"
            transaction.savepoint_rollback(self.empty)
            for action, arguments, named in self.steps:
                if action is close_through:
                    for month in month_range(add_months(closed, 1), closed := arguments[0]):
                        close_through(month)
                else:
                    action(*arguments, **named)
            assert [months_of(number) for number in TWINS] == at_once
        finally:
            transaction.set_rollback(True)
            self.atomic.__exit__(None, None, None)

    @initialize()
    def sign(self):
        for number in TWINS:
            prices = {2021: RIGHT_PRICE if number == "RIGHT" else MISTYPED, 2022: 240_000, 2023: 360_000}
            self.do(store, ramp(number, lines=[LineValues(year=y, ext_sell_price=p) for y, p in prices.items()]))
        self.close_months(2)

    @precondition(lambda self: self.closed < "2023-06")
    @rule(count=st.integers(1, 4))
    def close_months(self, count):
        self.closed = add_months(self.closed, count)
        self.do(close_through, self.closed)

    @rule(days=st.integers(0, 200), units=st.integers(1, 9), price=st.integers(1000, 99_000), add=st.booleans())
    def upsell_or_reprice(self, days, units, price, add):
        day = min(first_day(add_months(self.closed, 1)) + timedelta(days), END - timedelta(40))
        line = {"line_id": "A.2023", "ext_sell_price": 300_000 + price}
        if add:
            line = LineValues(line_id=f"U{len(self.steps)}", start_date=day, end_date=END, quantity=units)
            line["ext_sell_price"] = price
        for number in TWINS:
            before = months_of(number)
            self.do(change, number, line, effective=day)
            after = months_of(number)
            assert all(before[month] == after[month] for month in {*before, *after} if month < month_of(day))
        self.latest = max(self.latest, day)
        seen["amended"] += 1

    @precondition(lambda self: not self.corrected)
    @rule()
    def correct_the_first_price(self):
        self.corrected = True
        for number in ("ACTUAL", "HELD"):
            self.do(change, number, {"line_id": "A.2021", "ext_sell_price": RIGHT_PRICE}, treatment="correction")

    @rule()
    def hold_or_release(self):
        self.do(release_all if self.is_held else hold, "HELD")

    @property
    def is_held(self):
        return Contract.objects.get(number="HELD").status == "on_hold"

    def assert_same_to_date(self, one, other):
        """Through the first open month, which takes any catch-up, and in each month after it."""
        first_open, folded = add_months(self.closed, 1), []
        for number in (one, other):
            folded.append(Counter())
            for month, amount in months_of(number).items():
                folded[-1][max(month, first_open)] += amount
        assert folded[0] == folded[1]

    @invariant()
    def a_hold_and_a_slip_leave_no_trace_to_date(self):
        self.assert_same_to_date("ACTUAL", "HELD")
        seen["released"] += not self.is_held and months_of("ACTUAL") != months_of("HELD")
        if self.corrected:
            self.assert_same_to_date("ACTUAL", "RIGHT")
            seen["corrected"] += self.latest > date.min

    @invariant()
    def equal_service_earns_equally_in_the_latest_version(self):
        """A line in progress may count for up to three days more or less than it has left."""
        lines, months = list(Line.objects.filter(contract__number="RIGHT")), months_of("RIGHT")
        first = add_months(max(self.closed, month_of(max(self.latest, date(2021, 1, 1)))), 2)
        rates = []
        for month in month_range(first, month_of(END)):
            running = [line for line in lines if line.start_date <= first_day(month) <= line.end_date]
            rates.append(Decimal(months[month]) / last_day(month).day / sum(line.quantity for line in running))
        if rates:
            since = max(self.latest, date(2021, 1, 1))
            least_left = min((ln.end_date - since).days + 1 for ln in lines if ln.end_date >= first_day(first))
            assert max(rates) / min(rates) - 1 < (Decimal(3) / least_left if self.latest > date.min else 0) + Decimal(
                "0.0001"
            )


@pytest.mark.walk
def test_revenue_falls_in_the_right_month(db):
    run_state_machine_as_test(Life, settings=settings(max_examples=8, stateful_step_count=12, phases=[Phase.generate]))
    assert all(seen[name] for name in ("amended", "released", "corrected"))
