"""A book that is put right afterwards must agree with a twin in which the right data was entered in time.

Each seed draws contracts in two entities and four currency pairs, and late sales, amendments, events, invoices, costs
and rates. A general ledger beside the first book imports each entry once.
"""

import random
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal

import pytest
from django.db import transaction

from ramp.engine.core.months import add_months, month_range
from tests.support.cases import close, command, load, netted, succeed, with_file

MONTHS = list(month_range("2025-01", "2025-06"))
LAST = MONTHS[-1]
LEDGERS = {"A": ("", "USD"), "B": ("", "EUR"), "C": ("UK", "GBP"), "D": ("UK", "USD")}
FUNCTIONAL = {"": "USD", "UK": "GBP"}
FIRST_COST = {"cost_id": "first", "date": "2025-01-01", "amount": 2_500}
BALANCE_SHEET = ("2400", "2410", "1300", "2700", "1700")


@dataclass
class Late:
    """This is something that the first book hears of only while `entered_in` is open."""

    entered_in: str
    contract: str
    what: str
    rows: list
    options: tuple = ()

    def enter(self):
        load(self.rows, *self.options, what=self.what, contract=self.contract)


def lines_of(number, draw):
    entity, currency = LEDGERS[number]
    shared = {"entity": entity, "currency": currency, "customer": f"Customer {number}", "quantity": 1}
    ramp = shared | {"ramp_deal_ref": "R", "product": "Platform", "department": draw.choice(["", "Sales"])}
    return [
        ramp | {"line_id": "Y1", "start_date": "2025-01-01", "end_date": "2025-12-31", "ext_sell_price": 12_000},
        ramp | {"line_id": "Y2", "start_date": "2026-01-01", "end_date": "2027-06-30", "ext_sell_price": 45_000},
        shared
        | {"line_id": "P", "start_date": "2025-01-01", "end_date": "2026-09-30", "ext_sell_price": 9_000}
        | {"recognition": "events", "product": "Project"},
    ]


def invoice(number, name, day, amount, draw):
    entity, currency = LEDGERS[number[0]]
    worth = amount if currency == FUNCTIONAL[entity] else round(amount * Decimal(draw.randint(80, 130)) / 100, 2)
    return {"invoice_number": name, "date": day, "amount": amount, "functional_amount": worth}


class Draw:
    def __init__(self, seed):
        self.random = draw = random.Random(seed)
        self.first = draw.choice(MONTHS[1:5])
        self.balance_entries = draw.random() < 0.7
        self.lines = {number: lines_of(number, draw) for number in LEDGERS}
        self.invoices = {
            n: invoice(n, "first", "2025-01-01", Decimal(draw.choice([500, 40_000])), draw) for n in LEDGERS
        }
        self.rates = [
            {
                "date": f"{month}-01",
                "from": source,
                "to": target,
                "kind": kind,
                "rate": f"{whole}.{draw.randint(70, 99)}",
            }
            for month in month_range("2024-12", "2025-07")
            for source, target, whole in (("EUR", "USD", 1), ("USD", "GBP", 0))
            for kind in ("average", "closing")
        ]
        correctable = [rate for rate in self.rates if self.first <= rate["date"][:7] <= LAST]
        self.mistyped = draw.sample(correctable, draw.choice([0, 0, 1, 3]))
        later = list(month_range(add_months(self.first, 1), "2025-07"))
        entered = sorted(draw.choice(later) for _ in range(draw.randint(2, 7)))
        self.late = [self._something_late(month, str(count)) for count, month in enumerate(entered)]
        self.late += [self._a_late_cost(draw.choice(later), number) for number in LEDGERS]

    def _a_late_cost(self, entered_in, number):
        draw = self.random
        day = f"{draw.choice([own for own in MONTHS if own <= entered_in])}-{draw.randint(1, 28):02}"
        change = draw.choice(
            [
                {"cost_id": "late", "date": day},
                {"cost_id": "back", "date": day, "amount": -700, "claws_back": "first"},
                {"months": draw.randint(2, 40)},
                {"written_off": day},
            ]
        )
        return Late(entered_in, number, "costs", [FIRST_COST | change])

    def _something_late(self, entered_in, name):
        draw = self.random
        number = draw.choice("ABCD")
        month = draw.choice([own for own in MONTHS if own <= entered_in])
        day = f"{month}-{draw.randint(1, 28):02}"
        agreed = f"{max(month, self.first)}-{draw.randint(1, 28):02}"
        first_year, second_year, _ = self.lines[number]
        kind = draw.choice(["event", "invoice", "correction", "rename", "prospective", "add-on", "sale"])
        if kind == "event":
            return Late(entered_in, number, "events", [{"line_id": "P", "event_id": name, "date": day, "percent": 10}])
        if kind == "invoice":
            amount = Decimal(draw.randint(-300_000, 2_000_000)) / 100
            return Late(entered_in, number, "invoices", [invoice(number, name, day, amount, draw)])
        if kind == "sale":
            sale = first_year | {"start_date": day, "ramp_deal_ref": "", "booking_date": draw.choice(["", agreed])}
            return Late(entered_in, f"{number}{name}", "lines", [sale])
        if kind == "add-on":
            added = {"line_id": f"ADD{name}", "start_date": day, "end_date": "2025-12-31", "ext_sell_price": 2_400}
            return Late(entered_in, number, "lines", [added | {"booking_date": agreed}])
        if kind == "rename":
            renamed = {"product": f"Name {name}", "department": draw.choice(["", "Support"]), "revenue_account": "4100"}
            row = {key: first_year[key] for key in ("line_id", "start_date", "end_date", "ext_sell_price")} | renamed
            return Late(entered_in, number, "lines", [row], ("--treatment", "correction"))
        row = {key: second_year[key] for key in ("line_id", "start_date", "end_date")}
        row["ext_sell_price"] = 30_000 + 1_000 * int(name)
        if kind == "correction":
            return Late(entered_in, number, "lines", [row], ("--treatment", "correction"))
        return Late(
            entered_in, number, "lines", [row], ("--effective", agreed, *draw.choice([(), ("--booked", agreed)]))
        )

    def start(self, mistyped=()):
        succeed("policy", "functional_currency=USD", f"balance_entries={self.balance_entries}")
        succeed("entity", "UK", "name=Ltd", "functional_currency=GBP")
        with_file("import_rates", [rate | {"rate": "3.3"} if rate in mistyped else rate for rate in self.rates])
        for number in LEDGERS:
            load(self.lines[number], contract=number)
            load([self.invoices[number]], what="invoices", contract=number)
            load([FIRST_COST], what="costs", contract=number)
        close(add_months(self.first, -1))

    def billed_by(self, month):
        """Return what the billing system has credited to contract liability in each entity's ledger."""
        billed = Counter()
        for number, row in self.invoices.items():
            billed[LEDGERS[number][0]] += row["functional_amount"]
        for late in self.late:
            if late.what == "invoices" and max(late.rows[0]["date"][:7], self.first) <= month:
                billed[LEDGERS[late.contract][0]] += late.rows[0]["functional_amount"]
        return billed


class GeneralLedger:
    def __init__(self):
        self.entries = {}

    def import_what_is_new(self):
        given = {}
        for row in command("export", "journal").rows:
            given.setdefault(row["entry_id"], []).append(row)
        assert {entry: given.get(entry) for entry in self.entries} == self.entries, "An entry changed or went missing."
        self.entries = given

    def assert_it_ties(self, draw):
        for month in MONTHS:
            rows = [row for entry in self.entries.values() for row in entry if row["period"] <= month]
            theirs = Counter(netted(rows, "entity", "account"))
            theirs.subtract({(entity, "2400"): amount for entity, amount in draw.billed_by(month).items()})
            ours = command("export", "accounts", "--from", month, "--to", month).rows
            assert {key: amount for key, amount in theirs.items() if amount and key[1] in BALANCE_SHEET} == {
                (row["entity"], row["account"]): Decimal(row["closing"]) for row in ours if Decimal(row["closing"])
            }, month


def figures():
    """Return everything in which the two books must agree."""
    found = {}
    for basis in ("transaction", "functional"):
        found[basis, "waterfall"] = command("export", "waterfall", "--in", basis).rows
        journal = command("export", "journal", "--in", basis).rows
        found[basis, "journal"] = netted(journal, "period", "entity", "currency", "contract", "account", "department")
        for month in MONTHS[1:]:
            span = ("--from", month, "--to", month)
            for report in (
                ("revenue", *span, "--by", "product"),
                ("balances", "--period", month),
                ("rollforward", *span),
                ("costs", *span, "--by", "contract"),
                ("remaining", "--period", month),
            ):
                found[basis, *report] = command("export", *report, "--in", basis).rows
    succeed("verify")
    return found


@contextmanager
def new_book():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def adjust(draw, ledger):
    numbers = sorted({late.contract for late in draw.late})
    rates = ["--rates"] if draw.mistyped else []
    succeed("adjust_period", draw.first, *numbers, *rates, "--reason", "Found late", "--no-input")


def reopen(draw, ledger):
    for month in reversed(list(month_range(draw.first, LAST))):
        succeed("reopen_period", month, "--reason", "Found late", "--no-input")
        ledger.import_what_is_new()
    succeed("verify")
    if draw.random.random() < 0.5:
        draft = netted(command("export", "journal", "--draft").rows, "entity", "account")
        known = set(ledger.entries)
        close(draw.first)
        ledger.import_what_is_new()
        new_rows = [row for entry, rows in ledger.entries.items() if entry not in known for row in rows]
        assert netted(new_rows, "entity", "account") == draft
    close(LAST)


@pytest.mark.walk
@pytest.mark.parametrize("put_right", [adjust, reopen])
@pytest.mark.parametrize("seed", range(6))
def test_a_book_that_is_put_right_agrees_with_its_twin(db, seed, put_right):
    draw, ledger = Draw(seed), GeneralLedger()
    with new_book():
        draw.start()
        for late in draw.late:
            late.enter()
        close(LAST)
        twin = figures()

    draw.start(draw.mistyped)
    for month in month_range(draw.first, LAST):
        close(month)
        ledger.import_what_is_new()
        for late in draw.late:
            if late.entered_in == add_months(month, 1):
                late.enter()
    with_file("import_rates", draw.rates, "--reason", "Mistyped")
    assert figures() != twin
    put_right(draw, ledger)

    ledger.import_what_is_new()
    ledger.assert_it_ties(draw)
    for name, rows in figures().items():
        assert rows == twin[name], name
