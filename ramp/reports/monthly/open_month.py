"""This module sums what the first open month would post, for its draft journal and the dashboard."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ramp.engine.contracts.month_end import MonthEndBalance, month_end_balances
from ramp.engine.contracts.unposted import UnpostedLine
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month
from ramp.engine.ledger.accounts import Sums
from ramp.store.ledger.balances import billing_by_month
from ramp.store.ledger.postings import AccountSums

LARGEST = 5


class CatchUp(NamedTuple):
    pk: int
    number: str
    currency: str
    amount: Money


class Moves(NamedTuple):
    """These are the amounts that the balance entries move."""

    currency: str
    asset: Money
    non_current_liability: Money
    non_current_asset: Money

    @classmethod
    def of(cls, row: MonthEndBalance) -> "Moves":
        standing = row.standing
        return cls(row.header.currency, standing.asset, standing.non_current_liability, standing.non_current_asset)

    @classmethod
    def of_sums(cls, currency: str, sums: Sums) -> "Moves":
        return cls(
            currency, sums.get("asset", 0), sums.get("non_current_liability", 0), sums.get("non_current_asset", 0)
        )


@dataclass
class OpenMonth:
    """These are the open month's sums. They come back from the cache as plain lists, so read them through `add`."""

    accounts: list[AccountSums] = field(default_factory=list)
    moves: list[Moves] = field(default_factory=list)
    catch_ups: list[CatchUp] = field(default_factory=list)

    def add_contracts(self, dues: Mapping[int, list[UnpostedLine]], month: Month, with_moves: bool) -> None:
        more = OpenMonth()
        for due, contractual, adjustment in due_in(dues, month):
            sides = (max(contractual, 0), min(contractual, 0), max(adjustment, 0), min(adjustment, 0))
            more.accounts.append(AccountSums(due.contract.header.currency, due.revenue_account, *sides))
        for pk, lines in dues.items():
            if amount := sum(due.catch_up_in(month) for due in lines):
                header = lines[0].contract.header
                more.catch_ups.append(CatchUp(pk, header.number, header.currency, amount))
        if with_moves:
            more.moves = [Moves.of(row) for row in standings_in(dues, month)]
        self.add(more)

    def add(self, more: "OpenMonth") -> None:
        self.accounts = [AccountSums._make(row) for row in _summed([*self.accounts, *more.accounts], 2)]
        self.moves = [Moves._make(row) for row in _summed([*self.moves, *more.moves], 1)]
        catch_ups = map(CatchUp._make, [*self.catch_ups, *more.catch_ups])
        self.catch_ups = sorted(catch_ups, key=lambda catch_up: (-abs(catch_up.amount), catch_up.number))[:LARGEST]


def _summed(rows: Iterable[tuple], keys: int) -> list[tuple]:
    """Add up the rows that start with the same keys."""
    groups: dict[tuple[str, ...], list[tuple[int, ...]]] = {}
    for row in rows:
        groups.setdefault(tuple(row[:keys]), []).append(row[keys:])
    return [(*key, *map(sum, zip(*amounts, strict=True))) for key, amounts in sorted(groups.items())]


def due_in(dues: Mapping[int, list[UnpostedLine]], month: Month) -> Iterator[tuple[UnpostedLine, Money, Money]]:
    """Yield each line that would post in the month, with its contractual and adjustment revenue."""
    for due in (due for lines in dues.values() for due in lines):
        for when, contractual, adjustment in due.to_post:
            if when == month:
                yield due, contractual, adjustment
            if when >= month:
                break


def standings_in(dues: Mapping[int, list[UnpostedLine]], month: Month) -> Iterator[MonthEndBalance]:
    invoices = billing_by_month(dues)
    for pk, lines in dues.items():
        yield from month_end_balances(lines[0].contract, lines, invoices.get(pk, {}), [month])
