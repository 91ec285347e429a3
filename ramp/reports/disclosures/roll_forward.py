"""This module rolls contract balances forward over a range of closed months. A balance above 0 is a liability."""

from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from ramp.engine.core.amounts import Money, to_money
from ramp.engine.core.months import add_months
from ramp.engine.ledger.accounts import MonthSums, Sums, added
from ramp.files.writers.tables import Table
from ramp.reports.disclosures.scoped_sums import ScopedSums, periods_from
from ramp.store.close.ledger_totals import ContractMonth
from ramp.store.ledger.balances import earned_from_opening_liability
from ramp.store.report_scope import PLAIN, ReportScope
from revenue.models import Period


class RollForward(NamedTuple):
    """The closing balance is opening + brought in + billed − revenue − exchange gain + translation."""

    currency: str
    opening_balance: Decimal
    brought_in: Decimal
    billed: Decimal
    revenue: Decimal
    closing_balance: Decimal
    closing_liability: Decimal | None
    closing_asset: Decimal | None
    revenue_from_opening_liability: Decimal
    catch_up: Decimal
    opening_liability: Decimal | None = None
    opening_asset: Decimal | None = None
    billed_in_advance: Decimal | None = None
    billed_from_asset: Decimal | None = None
    revenue_from_liability: Decimal | None = None
    revenue_unbilled: Decimal | None = None
    exchange_gain: Decimal = Decimal(0)
    translation: Decimal = Decimal(0)

    @property
    def liability_brought_in(self) -> Decimal | None:
        """Return what was brought into the liability, with any exchange differences."""
        if self.closing_liability is None:
            return None
        moved = (self.billed_in_advance or 0) - (self.revenue_from_liability or 0)
        return self.closing_liability - (self.opening_liability or 0) - moved

    @property
    def asset_brought_in(self) -> Decimal | None:
        if self.liability_brought_in is None:
            return None
        return self.liability_brought_in - self.brought_in + self.exchange_gain - self.translation


def _balance(sums: Sums) -> Money:
    return sums.get("liability", 0) - sums.get("asset", 0)


def _rolled(currency: str, months: Sequence[MonthSums], from_liability: Money, invoiced: bool) -> RollForward:
    opening, closing, flows = months[0].before, months[-1].after, Counter(added(*(month.flows for month in months)))
    changed_ledger = sum(_balance(later.before) - _balance(earlier.after) for earlier, later in pairwise(months))
    moved = flows["brought_in"] + changed_ledger + flows["billed"] - flows["revenue"] - flows["gain"]
    amounts = {
        "billed": flows["billed"],
        "revenue": flows["revenue"],
        "catch_up": flows["catch_up"],
        "opening_balance": _balance(opening),
        "brought_in": flows["brought_in"] + changed_ledger,
        "closing_balance": _balance(closing),
        "revenue_from_opening_liability": from_liability,
        "exchange_gain": flows["gain"],
        "translation": _balance(closing) - _balance(opening) - moved,
    }
    shown: dict[str, Any] = {"closing_liability": None, "closing_asset": None}
    if invoiced:
        amounts |= {
            "opening_liability": opening.get("liability", 0),
            "opening_asset": opening.get("asset", 0),
            "billed_in_advance": flows["billed_in_advance"],
            "billed_from_asset": flows["billed_from_asset"],
            "revenue_from_liability": flows["revenue_from_liability"],
            "revenue_unbilled": flows["revenue_unbilled"],
            "closing_liability": closing.get("liability", 0),
            "closing_asset": closing.get("asset", 0),
        }
    return RollForward(currency, **shown | {name: to_money(amount, currency) for name, amount in amounts.items()})


def _from_liability(months: Sequence[MonthSums]) -> Money:
    return max(min(months[0].before.get("liability", 0), sum(month.flows.get("revenue", 0) for month in months)), 0)


def roll_forward(first: Period, last: Period, lens: ReportScope = PLAIN) -> list[RollForward]:
    periods, viewer = list(periods_from(first, last)), ScopedSums(lens)
    totals = [viewer.totals(period, with_movements=last.invoiced) for period in periods]
    earned = Counter(earned_from_opening_liability(add_months(first.month, -1), last.month) if lens == PLAIN else {})
    for own, months in viewer.contracts(periods) if lens != PLAIN else ():
        earned[own.header.currency] += _from_liability(months)
    return [
        _rolled(code, [month.get(code, MonthSums()) for month in totals], earned[code], last.invoiced)
        for code in sorted({code for month in totals for code in month})
    ]


def rolled_contracts(
    first: Period, last: Period, currency: str = "", after: int = 0, lens: ReportScope = PLAIN
) -> Iterator[tuple[ContractMonth, RollForward]]:
    """Yield the contracts behind a roll-forward, in order of id."""
    for own, months in ScopedSums(lens).contracts(list(periods_from(first, last)), currency, after):
        rolled = _rolled(own.header.currency, months, _from_liability(months), last.invoiced)
        if any(rolled[1:]):
            yield own, rolled


def roll_forward_table(first: Period, last: Period, by_contract: bool = False, lens: ReportScope = PLAIN) -> Table:
    if not by_contract:
        return Table("Roll-forward", RollForward._fields, roll_forward(first, last, lens))
    _, *amounts = columns = RollForward._fields
    released = columns.index("catch_up") + 1  # Later columns go after the contract, as scripts read by position.
    rows = (
        (*rolled[:released], row.header.number, row.header.customer, *rolled[released:])
        for row, rolled in rolled_contracts(first, last, lens=lens)
    )
    return Table("Roll-forward", (*columns[:released], "contract", "customer", *columns[released:]), rows, amounts)
