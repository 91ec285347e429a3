"""A seeded walk through dated changes, shared lines and replacements, kept in two contracts that must post the same.

EARLY is told of each change at once. LATE is told only when the month in which it was agreed is open.
"""

from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.db import transaction
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.core.months import add_months, first_day, month_of
from ramp.reports.contracts.transfers import transfers_of
from ramp.store.book import read_book
from ramp.store.contracts import each_contract
from revenue.models import Contract
from tests.support.cases import close, command, load, succeed, table
from tests.support.ramps import RAMP

DAYS_ON = st.integers(0, 45)
seen = Counter()


class Deals(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.atomic = transaction.atomic()
        self.atomic.__enter__()
        self.month, self.agreed, self.untold = "2025-02", date(2025, 3, 1), []
        self.lines = {row["line_id"]: row | {"charge_type": "", "booking_date": ""} for row in table(RAMP)}

    def teardown(self):
        for contract in each_contract(Contract.objects.all()):
            seen.update(t.sentence.split(". ")[1][:10] for t in transfers_of(revise_as_stored(contract, read_book())))
        transaction.set_rollback(True)
        self.atomic.__exit__(None, None, None)

    @initialize()
    def open_the_book(self):
        for number in ("EARLY", "LATE"):
            load(RAMP, contract=number)
        close(self.month)

    def agree(self, days_on, change):
        """`change` gives the rows, once the day is known."""
        self.agreed = max(self.agreed, first_day(add_months(self.month, 1))) + timedelta(days_on + 1)
        if self.agreed < date(2026, 10, 1) and (rows := [row | {"booking_date": str(self.agreed)} for row in change()]):
            self.lines |= {row["line_id"]: row for row in rows}
            load(rows, contract="EARLY")
            assert "1 unchanged" in load(rows, contract="EARLY").out
            self.untold.append((month_of(self.agreed), rows))
            seen["waits"] += month_of(self.agreed) > add_months(self.month, 1)

    def new_line(self, start, price, **more):
        dates = {"start_date": str(start), "end_date": str(start + timedelta(729))}
        values = {"quantity": "5", "ext_sell_price": str(price), "ramp_deal_ref": "", "charge_type": ""}
        return {"line_id": f"N{len(self.lines)}"} | dates | values | more

    @rule(days_on=DAYS_ON, starts=st.integers(-70, 70), price=st.integers(0, 90_000), ref=st.sampled_from(["", "R"]))
    def upsell(self, days_on, starts, price, ref):
        self.agree(days_on, lambda: [self.new_line(self.agreed + timedelta(starts), price, ramp_deal_ref=ref)])

    @rule(days_on=DAYS_ON, kind=st.sampled_from(["fee", "discount", "variable"]), price=st.integers(-900, 9000))
    def share(self, days_on, kind, price):
        self.agree(days_on, lambda: [self.new_line(self.agreed, price, charge_type=kind)])

    @rule(days_on=DAYS_ON, pick=st.integers(0, 30), more=st.integers(1, 5000))
    def reprice(self, days_on, pick, more):
        live = [row for row in self.lines.values() if row["quantity"] != "0"]
        row = live[pick % len(live)]
        self.agree(days_on, lambda: [row | {"ext_sell_price": str(int(row["ext_sell_price"]) + more)}])

    @rule(days_on=DAYS_ON, notice=st.integers(0, 60), price=st.integers(1000, 300_000), apart=st.booleans())
    def replace(self, days_on, notice, price, apart):
        def ended():
            last = str(self.agreed + timedelta(notice))
            running = (
                r for r in self.lines.values() if r["end_date"] > last and r["quantity"] != "0" and not r["charge_type"]
            )
            cancelled = {"quantity": "0", "ext_sell_price": "0"}
            return [
                r
                | (
                    cancelled
                    if r["start_date"] > last
                    else {"end_date": last, "ext_sell_price": str(int(r["ext_sell_price"]) // 2)}
                )
                for r in running
            ]

        def deal():
            return [self.new_line(self.agreed + timedelta(notice + 1), price)]

        self.agree(days_on, ended if apart else lambda: ended() + deal())
        if apart:
            self.agree(0, deal)

    @rule(count=st.integers(1, 3))
    def close_months(self, count):
        for _ in range(count if self.month < "2026-09" else 0):
            self.month = add_months(self.month, 1)
            while self.untold and self.untold[0][0] <= self.month:
                load(self.untold.pop(0)[1], contract="LATE")
            close(self.month)
            early, late = (self.kept(number) for number in ("EARLY", "LATE"))
            assert early == late

    def kept(self, number):
        """The month's journal, balance and remaining obligations. The journal describes a line as it now stands."""
        rows = command("export", "journal", "--period", self.month).rows + command("export", "balances").rows
        rows += command("export", "remaining", "--by", "contract").rows
        return [row | {"contract": "", "end_date": ""} for row in rows if row["contract"] == number]

    @invariant()
    def the_price_ties(self):
        rows = command("export", "waterfall", "--undated", "--contract", "EARLY").rows
        price = sum(Decimal(row["ext_sell_price"]) for row in self.lines.values())
        assert sum(Decimal(row["net_revenue"] or row["contractual"]) for row in rows) == price
        succeed("verify")


@pytest.mark.walk
def test_a_change_posts_the_same_whether_it_is_entered_before_or_after_the_close_that_it_waits_for(db):
    run_state_machine_as_test(
        Deals, settings=settings(max_examples=12, stateful_step_count=14, phases=[Phase.generate])
    )
    assert all(seen[name] for name in ("waits", "That line ", "A new deal"))
