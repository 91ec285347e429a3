"""A seeded walk that keeps a general ledger of its own, from the invoices and from our exported journals."""

from collections import Counter
from contextlib import contextmanager
from decimal import Decimal

import pytest
from django.db import transaction
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from ramp.engine.core.months import add_months
from revenue.models import Contract, Hold
from tests.support.cases import close, command, hold, load, netted, release_all, succeed, table, with_file
from tests.support.ramps import RAMP_OF_2021

FIVE = ("2400", "2410", "1300", "2700", "1700")
NUMBERS = st.sampled_from(["A", "B"])
CENTS = st.integers(-900_000, 900_000).map(lambda cents: Decimal(cents) / 100)
LAST_MONTH = "2024-01"
seen = Counter()


class GeneralLedger(RuleBasedStateMachine):
    sold_in = "USD"

    def __init__(self):
        super().__init__()
        self.atomic = transaction.atomic()
        self.atomic.__enter__()
        self.month, self.billed, self.invoices = "2022-06", Counter(), 0
        self.liability, self.ledger = "2400", Counter()

    def teardown(self):
        try:
            self.finish()
        finally:
            transaction.set_rollback(True)
            self.atomic.__exit__(None, None, None)

    @initialize(balances=st.tuples(*[CENTS] * 5), held=st.booleans(), given=st.sampled_from(["", "11500"]))
    def go_live(self, balances, held, given):
        succeed("policy", f"default_currency={self.sold_in}")
        first, *others = table(RAMP_OF_2021)
        load([first | {"recognised_to_date": given}, *others], contract="A")
        load([first | {"avg_pricing_method": "term" if held else ""}, *others], contract="B")
        for number in "AB":
            self.bill(number, Decimal(22_000), "2022-01-01")
        succeed("go_live", "2022-07", "--no-input")
        self.ledger = Counter(dict(zip(FIVE, balances, strict=True)))
        rows = [{"account": account, "balance": balance} for account, balance in self.ledger.items()]
        with_file("tie_out", rows, "--post", "--difference-account", "3900")
        self.close_a_month()

    def bill(self, number, amount, day):
        """The billing system credits contract liability."""
        self.invoices += 1
        posted = amount if self.sold_in == "USD" else round(amount * (90 + self.invoices % 7 * 5) / 100, 2)
        row = {"invoice_number": self.invoices, "date": day, "amount": amount, "functional_amount": posted}
        load([row], what="invoices", contract=number)
        self.billed[number] += amount
        self.ledger[self.liability] -= posted

    @rule(number=NUMBERS, amount=CENTS)
    def invoice_or_credit(self, number, amount):
        self.bill(number, amount, f"{add_months(self.month, 1)}-10")

    @rule(number=NUMBERS, price=st.integers(0, 30_000), treatment=st.sampled_from(["automatic", "correction"]))
    def amend(self, number, price, treatment):
        load([table(RAMP_OF_2021)[2] | {"ext_sell_price": price}], "--treatment", treatment, contract=number)

    @rule(number=NUMBERS)
    def hold_or_release(self, number):
        with self.bringing_in():
            release_all(number) if Hold.objects.filter(contract_number=number, status="open") else hold(number)

    @rule()
    def mend(self):
        """We say that the ledger has had the revenue that this brings in."""
        with self.bringing_in():
            load([table(RAMP_OF_2021)[0] | {"avg_pricing_method": ""}], "--treatment", "correction", contract="B")

    @rule(number=NUMBERS, line_id=st.sampled_from(["Y1", "Y2"]), amount=st.integers(0, 13_000))
    def restate(self, number, line_id, amount):
        with self.bringing_in():
            with_file(
                "restate", [{"contract": number, "line_id": line_id, "recognised_to_date": amount}], "--reason", "Found"
            )
        seen["restated"] += 1

    @contextmanager
    def bringing_in(self):
        def opening_revenue():
            rows = command("export", "waterfall").rows
            return sum(Decimal(row["net_revenue"]) for row in rows if row["state"] == "opening")

        before = opening_revenue()
        yield
        self.ledger[self.liability] += opening_revenue() - before

    def brought_in(self):
        return 0

    @rule(on=st.booleans())
    def balance_entries(self, on):
        succeed("policy", f"balance_entries={on}")
        seen[on] += 1

    @rule()
    def change_a_code(self):
        succeed("policy", f"adjustment_liability_account={2411 + self.invoices}")

    @rule()
    def close_a_month(self):
        self.month = add_months(self.month, 1)
        close(self.month)
        self.ledger[self.liability] += self.brought_in()
        for options in ((), ("--opening",)):
            for (account,), amount in netted(
                command("export", "journal", "--period", self.month, *options).rows, "account"
            ).items():
                self.ledger[account] += amount
        ours = {row["account"]: Decimal(row["closing"]) for row in command("export", "accounts").rows}
        assert {code: n for code, n in self.ledger.items() if n and code < "3"} == {
            code: n for code, n in ours.items() if n
        }

    def finish(self):
        self.mend()
        for contract in Contract.objects.all():
            if contract.status == "on_hold":
                with self.bringing_in():
                    release_all(contract.number)
            self.invoice_or_credit(contract.number, contract.total_price - self.billed[contract.number])
        while self.month < LAST_MONTH:
            self.close_a_month()
        self.close_a_month()
        assert not any(amount for code, amount in self.ledger.items() if code < "3")
        succeed("verify")


class ConvertedLedger(GeneralLedger):
    """Euros in a dollar book. What is brought in is valued by the close, so the ledger takes our word for it."""

    sold_in = "EUR"

    def __init__(self):
        super().__init__()
        succeed("policy", "functional_currency=USD")
        rates = [
            {
                "date": f"{add_months('2022-01', n // 2)}-01",
                "kind": ("average", "closing")[n % 2],
                "rate": f"1.{n % 17:02}",
            }
            for n in range(120)
        ]
        with_file("import_rates", [rate | {"from": "EUR", "to": "USD"} for rate in rates])

    @contextmanager
    def bringing_in(self):
        yield

    def brought_in(self):
        if self.month == "2022-07":
            return 0
        return sum(Decimal(row["brought_in"]) for row in command("export", "accounts").rows)


@pytest.mark.walk
@pytest.mark.parametrize("ledger", [GeneralLedger, ConvertedLedger])
def test_a_ledger_fed_with_our_journals_equals_the_roll_forward_and_ends_at_nothing(db, ledger):
    run_state_machine_as_test(
        ledger, settings=settings(max_examples=8, stateful_step_count=16, phases=[Phase.generate])
    )
    assert all(seen[name] for name in ("restated", True, False))
