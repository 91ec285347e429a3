"""What the ledger's five balance-sheet accounts should hold, and the entry that brings them there.

Debits are positive.
"""

from collections.abc import Mapping
from typing import NamedTuple

from ramp.engine.amounts import Money
from ramp.engine.legs import Chart, Leg

LIABILITY, ADJUSTMENT = "contract_liability_account", "adjustment_liability_account"
ASSET, LONG_LIABILITY, LONG_ASSET = (
    "contract_asset_account",
    "non_current_liability_account",
    "non_current_asset_account",
)
ROLES = (LIABILITY, ADJUSTMENT, ASSET, LONG_LIABILITY, LONG_ASSET)
"""The settings that have the accounts' codes."""
DIFFERENCE = "difference_account"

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
        sums.get(name, 0) if balance_entries else 0 for name in ("asset", "non_current_liability", "non_current_asset")
    )
    others = {
        ADJUSTMENT: sums.get("carve", 0),
        ASSET: asset - long_asset,
        LONG_LIABILITY: -long_liability,
        LONG_ASSET: long_asset,
    }
    return {LIABILITY: -balance_of(sums) - sum(others.values()), **others}


class Flows(NamedTuple):
    """What reaches the accounts in a month, other than by our journal."""

    brought_in: Money
    carve_brought_in: Money
    billed: Money


def flows(before: Sums, after: Sums, adjustment_posted: Money) -> Flows:
    def moved(name: str) -> Money:
        return after.get(name, 0) - before.get(name, 0)

    carve = moved("carve") - adjustment_posted
    brought_in = moved("opening_revenue") - moved("opening_billed") - carve
    return Flows(brought_in, carve, moved("opening_billed") - moved("billed"))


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
