"""What a journal is made of. Its detail, summary, draft and ledger layouts all come from these legs."""

from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

from ramp.engine.columns import label
from ramp.engine.core.amounts import Money

_REVENUE = (
    ("contract_liability_account", "revenue_account", "Contractual revenue"),
    ("adjustment_liability_account", "adjustment_revenue_account", "Adjustment revenue"),
)
"""The account debited, the account credited and the memo."""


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
    sold: Money | None = None
    """Its amount in the contract's currency, where it is converted. Debits are positive."""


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

    def converted(self, debited: str, credited: str, amount: Money, sold: Money, memo: str, own: str = "") -> list[Leg]:
        """As `pair`, with the amount in the contract's currency beside each side."""
        legs = self.pair(debited, credited, amount, memo, own)
        return [leg._replace(sold=sold if leg.role == debited else -sold) for leg in legs]

    def revenue(self, contractual: Money, adjustment: Money, own: str = "") -> list[Leg]:
        return [
            leg
            for (debited, credited, memo), amount in zip(_REVENUE, (contractual, adjustment), strict=True)
            for leg in self.pair(debited, credited, amount, memo, own)
        ]

    def converted_revenue(self, functional: tuple[Money, Money], sold: tuple[Money, Money], own: str = "") -> list[Leg]:
        return [
            leg
            for (debited, credited, memo), amount, beside in zip(_REVENUE, functional, sold, strict=True)
            for leg in self.converted(debited, credited, amount, beside, memo, own)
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
