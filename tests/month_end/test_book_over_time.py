"""A seeded walk through everything that can happen to a book."""

from collections import Counter
from decimal import Decimal

import pytest
from django.db import transaction
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from ramp.engine.core.months import add_months
from ramp.reports.disclosures import balances
from ramp.reports.disclosures.roll_forward import roll_forward
from ramp.reports.revenue.book_waterfall import Selection, book_waterfall
from ramp.services.activity import record_one
from ramp.services.contracts import save_line
from ramp.services.holds import apply_holds, release_holds
from ramp.services.jobs.runner import run
from ramp.services.setup.policy import change_policy
from revenue.models import Amendment, Contract, Hold, Invoice, Line
from tests.support.cases import SYSTEM, close, command, store, succeed
from tests.support.factories import LineValues, ramp

PICK = st.integers(0, 50)
TREATMENT = st.sampled_from(["automatic", "correction", "retrospective", "prospective"])
EDITS = st.one_of(
    st.fixed_dictionaries({"ext_sell_price": st.integers(-300, 9000), "quantity": st.integers(1, 40)}),
    st.fixed_dictionaries({"ext_sell_price": st.integers(3000, 9000), "ext_ssp_price": st.integers(0, 9000)}),
    st.fixed_dictionaries({"end_date": st.sampled_from(["2023-01-31", "2023-08-15"])}),
    st.fixed_dictionaries({"avg_pricing_method": st.sampled_from(["", "term", "volume"])}),
    st.fixed_dictionaries({"recognition": st.sampled_from(["monthly", "immediate", "billing"])}),
    st.just({"ext_sell_price": 0, "quantity": 0}),
)
POLICIES = st.sampled_from(
    [
        {"average_pricing_method": "term"},
        {"relative_pool": "whole_contract"},
        {"ramp_allocation_enabled": False},
        {"ramp_allocation_enabled": True},
        {"rate_tolerance": "0"},
        {"revenue_account": "4100"},
        {"default_recognition": "monthly", "ramp_term_unit": "months"},
    ]
)
LIABILITIES = ("2400", "2410", "2700")
seen = Counter()


def one_of(queryset, pick):
    records = list(queryset.order_by("pk"))
    return records[pick % len(records)] if records else None


def rolled(first, last):
    return roll_forward(*balances.closed_range(first, last))


def reports_of(month):
    period = balances.closed_period(month)
    return list(balances.balances_table(period).rows), balances.remaining(period), rolled(month, month)


class Book(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.atomic = transaction.atomic()
        self.atomic.__enter__()
        self.month, self.journal, self.posted, self.reports = "2020-12", [], [], {}

    def teardown(self):
        seen.update(Amendment.objects.values_list("treatment", flat=True))
        seen.update(Hold.objects.values_list("status", flat=True))
        transaction.set_rollback(True)
        self.atomic.__exit__(None, None, None)

    @initialize(going_live=st.booleans())
    def open_the_book(self, going_live):
        change_policy({"balance_entries": True}, by=SYSTEM)
        for currency in ("USD", "JPY"):
            values = ramp(currency, currency=currency)
            values["lines"] += [LineValues(line_id="B", ramp_deal_ref="B"), LineValues(line_id="X", ramp_deal_ref="")]
            store(values | {"lines": [line | {"ext_ssp_price": 1700} for line in values["lines"]]})
        self.invoice_or_credit(0, 900, 0)
        if going_live:
            self.month = "2021-05"
            succeed("go_live", "2021-06", "--no-input")
            seen["live"] += 1
        self.first = add_months(self.month, 1)
        self.close_months(2)

    @rule(pick=PICK, amount=st.integers(-500, 3000), months=st.integers(-3, 3))
    def invoice_or_credit(self, pick, amount, months):
        line, day = one_of(Line.objects, pick), f"{add_months(max(self.month, '2021-04'), months)}-10"
        values = {"line_id": line.line_id, "invoice_line_id": f"I{Invoice.objects.count()}", "date": day}
        record_one("invoices", line.contract_id, values | {"amount": amount}, by=SYSTEM)
        seen["credit"] += amount < 0

    @rule(pick=PICK, values=EDITS, treatment=TREATMENT)
    def edit_or_cancel(self, pick, values, treatment):
        line = one_of(Line.objects, pick)
        save_line(line.contract_id, line.pk, values | {"treatment": treatment}, by=SYSTEM)

    @rule(pick=PICK, year=st.integers(2020, 2022), treatment=TREATMENT)
    def add_a_line(self, pick, year, treatment):
        values = LineValues(year=year, line_id=f"N{Line.objects.count()}", ext_ssp_price=900, treatment=treatment)
        save_line(one_of(Contract.objects, pick).pk, None, values, by=SYSTEM)

    @rule(pick=PICK)
    def hold_or_release(self, pick):
        if hold := one_of(Hold.objects.filter(status="open"), pick):
            release_holds([hold], by=SYSTEM, reason="other", comment="Accepted")
        else:
            apply_holds([one_of(Contract.objects, pick).pk], by=SYSTEM, comment="Wait")

    @rule(values=POLICIES, apply_to=st.sampled_from(["all", "unposted"]))
    def change_the_policy(self, values, apply_to):
        if job := change_policy(values, by=SYSTEM, apply_to=apply_to):
            run(job)

    @rule(count=st.integers(1, 4))
    def close_months(self, count):
        held = set(Contract.objects.filter(status="on_hold").values_list("number", flat=True))
        self.month = min(add_months(self.month, count), "2024-12")
        close(self.month)
        journal = command("export", "journal").rows
        assert journal[: len(self.journal)] == self.journal
        assert not held & {row["contract"] for row in journal[len(self.journal) :] if row["line_id"]}
        self.journal = journal
        self.posted = [row for row in command("export", "waterfall").rows if row["state"] == "posted"]
        self.reports.setdefault(self.month, reports_of(self.month))
        self.the_ledger_agrees_with_the_balances()

    def the_ledger_agrees_with_the_balances(self):
        """The billing system credits contract liability with each invoice. We post the rest."""
        ledger = Counter()
        for row in self.journal:
            ledger[row["currency"], row["account"]] += Decimal(row["debit"]) - Decimal(row["credit"])
        month_before = {row.currency: row for row in rolled(self.first, add_months(self.month, -1))}
        last_month = {row.currency: row for row in rolled(self.month, self.month)}
        for row in rolled(self.first, self.month):
            code = row.currency
            assert row.opening_balance + row.brought_in + row.billed - row.revenue == row.closing_balance
            assert row.closing_liability - row.closing_asset == row.closing_balance
            assert last_month[code].opening_balance == (
                month_before[code].closing_balance if code in month_before else 0
            )
            liability = row.opening_balance + row.brought_in + row.billed - sum(ledger[code, n] for n in LIABILITIES)
            assert (liability, ledger[code, "1300"] + ledger[code, "1700"]) == (
                row.closing_liability,
                row.closing_asset,
            )

    @invariant()
    def the_book_holds_together(self):
        waterfall = command("export", "waterfall", "--undated").rows
        assert all(row["period"] > self.month for row in waterfall if row["state"] == "scheduled")
        assert command("export", "journal").rows == self.journal
        assert sorted(str(row) for row in waterfall if row["state"] == "posted") == sorted(map(str, self.posted))
        month = min(self.reports)
        assert reports_of(month) == self.reports[month]
        balance = Counter()
        for row in self.journal:
            balance[row["period"], row["currency"]] += Decimal(row["debit"]) - Decimal(row["credit"])
        assert not any(balance.values())
        totals = {report.currency: report.whole.total for report in book_waterfall(Selection(), "year")}
        for contract in Contract.objects.exclude(status="on_hold"):
            life = sum(Decimal(row["net_revenue"]) for row in waterfall if row["contract"] == contract.number)
            assert life == sum(line.ext_sell_price for line in contract.lines.all()) == totals.get(contract.currency, 0)
        succeed("verify")


@pytest.mark.walk
def test_closed_months_stand_journals_balance_and_revenue_equals_price(db):
    run_state_machine_as_test(Book, settings=settings(max_examples=10, stateful_step_count=16, phases=[Phase.generate]))
    assert all(seen[name] for name in ("correction", "retrospective", "prospective", "released", "live", "credit"))
