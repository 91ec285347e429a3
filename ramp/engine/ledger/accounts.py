"""What the ledger's five balance-sheet accounts should hold, and the entry that brings them there.

Debits are positive.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from ramp.engine.core.amounts import Money
from ramp.engine.ledger.journal_legs import Chart, Leg

LIABILITY, ADJUSTMENT = "contract_liability_account", "adjustment_liability_account"
ASSET, LONG_LIABILITY, LONG_ASSET = (
    "contract_asset_account",
    "non_current_liability_account",
    "non_current_asset_account",
)
ROLES = (LIABILITY, ADJUSTMENT, ASSET, LONG_LIABILITY, LONG_ASSET)
"""The settings that have the accounts' codes."""
DIFFERENCE, EXCHANGE = "difference_account", "exchange_account"
_MOVED = ("asset", "non_current_liability", "non_current_asset")

Sums = Mapping[str, Money]
"""Of contracts' standings, by the names in `Standing`. One that is missing is 0."""


class Ledger(NamedTuple):
    """One set of the five accounts."""

    entity: str
    currency: str

    def __str__(self) -> str:
        return f"{self.entity}, {self.currency}" if self.entity else self.currency


def balance_of(sums: Sums) -> Money:
    """Above 0, a liability."""
    return sums.get("billed", 0) - sums.get("revenue", 0) - sums.get("gain", 0)


def held_in_accounts(sums: Sums, balance_entries: bool) -> dict[str, Money]:
    asset, long_liability, long_asset = (
        sums.get(name, 0) - sums.get(f"unreversed_{name}", 0) if balance_entries else 0 for name in _MOVED
    )
    others = {
        ADJUSTMENT: sums.get("carve", 0),
        ASSET: asset - long_asset,
        LONG_LIABILITY: -long_liability,
        LONG_ASSET: long_asset,
    }
    return {LIABILITY: -balance_of(sums) - sum(others.values()), **others}


class MonthSums(NamedTuple):
    """A contract or a ledger in one month. `before` is how the month before ended, in this month's currency."""

    before: Sums = {}
    after: Sums = {}
    flows: Sums = {}

    def plus(self, other: "MonthSums") -> "MonthSums":
        return MonthSums._make(added(ours, theirs) for ours, theirs in zip(self, other, strict=True))


def added(*parts: Sums) -> dict[str, Money]:
    total: Counter[str] = Counter()
    for part in parts:
        total.update(part)
    return dict(total)


def flows_between(before: Sums, after: Sums, adjustment_posted: Money) -> dict[str, Money]:
    def moved(name: str) -> Money:
        return after.get(name, 0) - before.get(name, 0)

    return {
        "brought_in": moved("opening_billed") - moved("opening_revenue"),
        "carve_brought_in": moved("carve") - adjustment_posted,
        "billed": moved("billed") - moved("opening_billed"),
        "revenue": moved("revenue") - moved("opening_revenue"),
        "gain": moved("gain"),
        "catch_up": moved("catch_up"),
    }


def never_reversed(sums: Sums) -> dict[str, Money]:
    """Of a contract that starts in another ledger, which has none of its balance entries to reverse."""
    return {**sums, **{f"unreversed_{name}": sums.get(name, 0) for name in _MOVED}}


def to_our_figures(chart: Chart, ours: Mapping[str, Money], theirs: Mapping[str, Money]) -> list[Leg]:
    """Bring the other four accounts to our figures, against contract liability."""
    return [
        leg
        for role in ROLES
        if role != LIABILITY
        for leg in chart.pair(role, LIABILITY, ours.get(role, 0) - theirs.get(role, 0), "Tie-out")
    ]


def to_new_codes(was: Chart, now: Chart, sums: Sums, roles: tuple[str, ...] = (LIABILITY, ADJUSTMENT)) -> list[Leg]:
    """Move the balances of accounts whose codes have changed.

    Balance entries reverse out of the old ones themselves.
    """
    legs = []
    for role in roles:
        amount, old, new = held_in_accounts(sums, balance_entries=False)[role], was.accounts[role], now.accounts[role]
        if amount and old != new:
            memo = f"Balance moved from {old} to {new}"
            legs += [now.leg(role, amount, memo), was.leg(role, -amount, memo)]
    return legs
