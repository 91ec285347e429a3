"""What a journal is made of. Its detail, summary, draft and ledger layouts all come from these legs."""

from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

from ramp.engine.amounts import Money
from ramp.engine.columns import label


class Leg(NamedTuple):
    """One side of an entry, or a sum of them."""

    account: str
    debit: Money
    credit: Money
    name: str
    memo: str
    currency: str = ""
    role: str = ""
    """The setting that has its account's code."""


class Chart(NamedTuple):
    """Makes the legs of one currency."""

    accounts: Mapping[str, str]
    """The policy's settings for accounts: their codes and names."""
    currency: str

    def pair(self, debited: str, credited: str, amount: Money, memo: str, own: str = "") -> list[Leg]:
        """Accounts go by their settings. A negative amount swaps the sides. `own` is a line's own revenue account."""
        if not amount:
            return []
        if amount < 0:
            debited, credited, amount = credited, debited, -amount
        return [self.leg(debited, amount, memo, own), self.leg(credited, -amount, memo, own)]

    def revenue(self, contractual: Money, adjustment: Money, own: str = "") -> list[Leg]:
        return [
            *self.pair("contract_liability_account", "revenue_account", contractual, "Contractual revenue", own),
            *self.pair(
                "adjustment_liability_account", "adjustment_revenue_account", adjustment, "Adjustment revenue", own
            ),
        ]

    def leg(self, setting: str, amount: Money, memo: str, own: str = "") -> Leg:
        """A debit, or a credit if the amount is negative."""
        account = self.accounts[setting]
        if own and own != account and setting.endswith("revenue_account"):
            account = name = own
        else:
            name = self.accounts.get(f"{setting}_name") or label(setting.removesuffix("_account"))
        return Leg(account, max(amount, 0), max(-amount, 0), name, memo, self.currency, setting)


def sum_legs(legs: Iterable[Leg], by: Callable[[Leg], Any] = attrgetter("currency", "account")) -> list[Leg]:
    """Debits and credits apart, in the order first met. Each sum has the name and memo of its first leg."""
    sums: dict[Any, Leg] = {}
    for leg in legs:
        known = sums.get(key := by(leg))
        sums[key] = known._replace(debit=known.debit + leg.debit, credit=known.credit + leg.credit) if known else leg
    return list(sums.values())
