"""A journal is made of legs, each a debit or a credit. Its detail, summary, draft and ledger layouts all use these."""

from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

from ramp.engine.columns import label
from ramp.engine.core.amounts import Money

_REVENUE = (
    ("contract_liability_account", "revenue_account", "Contractual revenue"),
    ("adjustment_liability_account", "adjustment_revenue_account", "Adjustment revenue"),
)
"""Each kind of revenue has an account that is debited, an account that is credited, and a memo."""
_REVENUE_ACCOUNTS = frozenset(credited for _, credited, _ in _REVENUE)
"""A line's own revenue account takes the place of these."""


class Leg(NamedTuple):
    """A leg is one side of an entry, or a sum of such sides."""

    account: str
    debit: Money
    credit: Money
    name: str
    memo: str
    currency: str = ""
    role: str = ""
    """This names the policy setting that has the account's code."""
    sold: Money | None = None
    """For a converted leg, this is the amount in the contract's currency. Debits are positive."""


class Chart(NamedTuple):
    """A chart of accounts makes the legs of one currency."""

    accounts: Mapping[str, str]
    """These are the policy's settings for accounts: their codes and their names."""
    currency: str

    def pair(self, debited: str, credited: str, amount: Money, memo: str, own: str = "") -> list[Leg]:
        """Return a debit and a credit for the accounts of these settings. A negative amount swaps the sides.

        `own` is a line's own revenue account, if it has one.
        """
        if not amount:
            return []
        if amount < 0:
            debited, credited, amount = credited, debited, -amount
        return [self.leg(debited, amount, memo, own), self.leg(credited, -amount, memo, own)]

    def converted(self, debited: str, credited: str, amount: Money, sold: Money, memo: str, own: str = "") -> list[Leg]:
        """Return the legs that `pair` does, each with the amount in the contract's currency beside it."""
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
        """Return a debit, or a credit if the amount is negative."""
        account = self.accounts[setting]
        if own and own != account and setting in _REVENUE_ACCOUNTS:
            account = name = own
        else:
            name = self.accounts.get(f"{setting}_name") or label(setting.removesuffix("_account"))
        return Leg(account, max(amount, 0), max(-amount, 0), name, memo, self.currency, setting)


def sum_legs(legs: Iterable[Leg], by: Callable[[Leg], Any] = attrgetter("currency", "account")) -> list[Leg]:
    """Add legs up, debits and credits apart, in the order first met.

    Each sum has the name and memo of its first leg.
    """
    sums: dict[Any, Leg] = {}
    for leg in legs:
        known = sums.get(key := by(leg))
        sums[key] = known._replace(debit=known.debit + leg.debit, credit=known.credit + leg.credit) if known else leg
    return list(sums.values())
