"""This module says what the ledger's five balance-sheet accounts should hold, and makes the entry that brings them
there.

Debits are positive.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

from ramp.engine.core.amounts import Money
from ramp.engine.ledger.balances import Movements
from ramp.engine.ledger.journal_legs import Chart, Leg

LIABILITY, ADJUSTMENT = "contract_liability_account", "adjustment_liability_account"
ASSET, LONG_LIABILITY, LONG_ASSET = (
    "contract_asset_account",
    "non_current_liability_account",
    "non_current_asset_account",
)
ROLES = (LIABILITY, ADJUSTMENT, ASSET, LONG_LIABILITY, LONG_ASSET)
"""These are the policy's settings that have the accounts' codes."""
DIFFERENCE, EXCHANGE = "difference_account", "exchange_account"

SumName: TypeAlias = Literal[
    # A month's end has the amounts of `ContractBalance`, and the exchange gain to date.
    "billed",
    "revenue",
    "carve",
    "catch_up",
    "opening_billed",
    "opening_revenue",
    "within_12_months",
    "months_13_to_24",
    "beyond_24_months",
    "undated",
    "held",
    "liability",
    "asset",
    "non_current_liability",
    "non_current_asset",
    "gain",
    # These parts of a balance were entered in another ledger, so this one has nothing of them to reverse.
    "unreversed_asset",
    "unreversed_non_current_liability",
    "unreversed_non_current_asset",
    # A month's flows also have what was brought in as opening, and the amounts of `Movements`.
    "brought_in",
    "carve_brought_in",
    "billed_in_advance",
    "billed_from_asset",
    "revenue_from_liability",
    "revenue_unbilled",
]
Sums: TypeAlias = Mapping[SumName, Money]
"""These are amounts summed over contracts, as a closed month stores them. An amount that is missing is 0.

The names are a closed list, so that the type checker refuses a mistyped one.
"""

_UNREVERSED: dict[SumName, SumName] = {
    "asset": "unreversed_asset",
    "non_current_liability": "unreversed_non_current_liability",
    "non_current_asset": "unreversed_non_current_asset",
}
"""Balance entries move these three amounts, and reverse in the next month."""


class Ledger(NamedTuple):
    """A ledger is one set of the five accounts, for one entity and currency."""

    entity: str
    currency: str

    def __str__(self) -> str:
        return f"{self.entity}, {self.currency}" if self.entity else self.currency


def balance_of(sums: Sums) -> Money:
    """Return the contract balance of these sums. Above 0 it is a liability."""
    return sums.get("billed", 0) - sums.get("revenue", 0) - sums.get("gain", 0)


def held_in_accounts(sums: Sums, balance_entries: bool) -> dict[str, Money]:
    """Return what each of the five accounts should hold, by the setting that has its code."""
    asset, long_liability, long_asset = (
        sums.get(name, 0) - sums.get(unreversed, 0) if balance_entries else 0
        for name, unreversed in _UNREVERSED.items()
    )
    others = {
        ADJUSTMENT: sums.get("carve", 0),
        ASSET: asset - long_asset,
        LONG_LIABILITY: -long_liability,
        LONG_ASSET: long_asset,
    }
    return {LIABILITY: -balance_of(sums) - sum(others.values()), **others}


class MonthSums(NamedTuple):
    """This is a contract or a ledger in one month. `before` is how the month before ended, in this month's currency."""

    before: Sums = {}
    after: Sums = {}
    flows: Sums = {}

    def plus(self, other: "MonthSums") -> "MonthSums":
        return MonthSums._make(added(ours, theirs) for ours, theirs in zip(self, other, strict=True))


def added(*parts: Sums) -> dict[SumName, Money]:
    total: Counter[SumName] = Counter()
    for part in parts:
        total.update(part)
    return dict(total)


def flows_between(before: Sums, after: Sums, adjustment_posted: Money) -> dict[SumName, Money]:
    def moved(name: SumName) -> Money:
        return after.get(name, 0) - before.get(name, 0)

    return {
        "brought_in": moved("opening_billed") - moved("opening_revenue"),
        "carve_brought_in": moved("carve") - adjustment_posted,
        "billed": moved("billed") - moved("opening_billed"),
        "revenue": moved("revenue") - moved("opening_revenue"),
        "gain": moved("gain"),
        "catch_up": moved("catch_up"),
    }


def sums_of_movements(moved: Movements) -> dict[SumName, Money]:
    return {
        "billed_in_advance": moved.billed_in_advance,
        "billed_from_asset": moved.billed_from_asset,
        "revenue_from_liability": moved.revenue_from_liability,
        "revenue_unbilled": moved.revenue_unbilled,
    }


def never_reversed(sums: Sums) -> dict[SumName, Money]:
    """Return the sums of a contract that starts in another ledger, which has none of its balance entries to reverse."""
    return {**sums, **{unreversed: sums.get(name, 0) for name, unreversed in _UNREVERSED.items()}}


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
