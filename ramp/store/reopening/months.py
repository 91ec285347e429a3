"""This module compares what a closed month holds for a contract before and after a change."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, TypeAlias

from ramp.engine.contracts.month_end import MonthEndBalance
from ramp.engine.contracts.stored import Header
from ramp.engine.core.amounts import MONEY_PLACES, Money, to_decimal
from ramp.engine.core.months import Month
from ramp.engine.ledger.accounts import SumName, balance_of
from ramp.engine.ledger.balances import ContractBalance
from ramp.store.close.rows import POSTING_COLUMNS
from ramp.store.costs import MONTH_COLUMNS, CostInMonth, closed_cost_months
from ramp.store.db.bulk import among, select_values
from ramp.store.fx.saved_months import ConvertedMonth, decoded, encoded, load_conversions
from ramp.store.ledger.balances import BALANCE_COLUMNS, balance_from, load_balances
from revenue.models import Period, Posting
from revenue.models.month_changes import ContractChange, ReplacedRow


class Moved(NamedTuple):
    """This is what a change does to one contract in one month, in one currency."""

    period: Month
    contract_id: int
    number: str
    currency: str
    revenue_before: Money
    revenue_after: Money
    balance_before: Money
    balance_after: Money
    remaining_before: Money
    remaining_after: Money


@dataclass
class ClosedMonth:
    """This is all that one closed month holds for one contract."""

    postings: dict[int, tuple[Money, Money, Money]] = field(default_factory=dict)
    """For each line's primary key, this is its contractual revenue, adjustment revenue and catch-up."""
    balance: MonthEndBalance | None = None
    conversion: ConvertedMonth | None = None
    costs: dict[int, CostInMonth] = field(default_factory=dict)
    """These go by each cost's primary key."""

    @property
    def own_figures(self) -> tuple[Money, Money, Money]:
        """Return the month's revenue, and the balance and remaining obligations at its end."""
        standing = self.balance.standing if self.balance else ContractBalance()
        revenue = sum(contractual + adjustment for contractual, adjustment, _ in self.postings.values())
        return revenue, standing.balance, sum(getattr(standing, name) or 0 for name in _REMAINING)

    @property
    def converted_figures(self) -> tuple[Money, Money, Money]:
        if self.conversion is None or self.conversion.starts:
            return 0, 0, 0
        sums = self.conversion.sums
        revenue = sum(line.contractual + line.adjustment for line in self.conversion.lines)
        return revenue, balance_of(sums), sum(sums.get(name, 0) for name in _REMAINING)

    def has_the_conversion_of(self, other: "ClosedMonth") -> bool:
        ours, theirs = (own and json.loads(encoded(own)) for own in (self.conversion, other.conversion))
        return ours == theirs


_REMAINING: tuple[SumName, ...] = ("within_12_months", "months_13_to_24", "beyond_24_months", "undated", "held")
ClosedMonths: TypeAlias = defaultdict[tuple[int, Month], ClosedMonth]
"""These go by contract id and month."""


def closed_months(
    postings: Iterable[tuple[int, int, Month, Money, Money, Money]],
    balances: Iterable[MonthEndBalance],
    conversions: Iterable[ConvertedMonth],
    costs: Iterable[CostInMonth] = (),
) -> ClosedMonths:
    """Put rows together by contract and month. Each posting starts with the ids of its contract and its line."""
    months: ClosedMonths = defaultdict(ClosedMonth)
    for contract_pk, line_pk, month, contractual, adjustment, catch_up in postings:
        months[contract_pk, month].postings[line_pk] = contractual, adjustment, catch_up
    for conversion in conversions:
        months[conversion.pk, conversion.period].conversion = conversion
    for cost in costs:
        months[cost.contract_pk, cost.period].costs[cost.cost_pk] = cost
    for row in balances:
        own = months[row.pk, row.period]
        if any(row.standing) or (own.conversion and not own.conversion.starts):
            own.balance = row
    return months


def what_moved(key: tuple[int, Month], header: Header, before: ClosedMonth, after: ClosedMonth) -> list[Moved]:
    """Return the change in the contract's own currency, and in the functional one, where each has any.

    The first says the most: it is the one in which revenue moved, if it moved in only one.
    """
    pk, month = key

    def moved(currency: str, was: Sequence[Money], now: Sequence[Money]) -> Moved:
        pairs = chain.from_iterable(zip(was, now, strict=True))
        return Moved(month, pk, header.number, currency, *pairs)

    found = []
    if (before.postings, before.balance, before.costs) != (after.postings, after.balance, after.costs):
        found.append(moved(header.currency, before.own_figures, after.own_figures))
    conversion = after.conversion or before.conversion
    if conversion and not conversion.starts and not before.has_the_conversion_of(after):
        found.append(moved(conversion.currency, before.converted_figures, after.converted_figures))
    return sorted(found, key=lambda own: own.revenue_before == own.revenue_after)


def insert_contract_changes(moved: Iterable[Moved], revisions: Mapping[Month, int]) -> None:
    """Store these changes, each under its month's new revision. One that is stored already stays as it is."""

    def record(own: Moved) -> ContractChange:
        amounts = {
            name: to_decimal(getattr(own, name), MONEY_PLACES)
            for name in ("revenue_before", "revenue_after", "balance_before", "balance_after")
        }
        return ContractChange(
            period=own.period,
            revision=revisions[own.period],
            contract_id=own.contract_id,
            number=own.number,
            currency=own.currency,
            **amounts,
        )

    ContractChange.objects.bulk_create(map(record, moved), ignore_conflicts=True)


def moved_by_closing_again(period: Period, ids: Collection[int]) -> list[Moved]:
    """Return how these contracts' month differs from what it was when it was reopened. It must be posted again."""
    month = period.month
    replaced = ReplacedRow.objects.filter(period=month, revision=period.revision, contract_id__in=among(ids))
    rows = list(replaced.values_list("model", "values"))
    postings = Posting.objects.filter(line__contract_id__in=among(ids), period=month, revision=period.revision)
    posted = select_values(postings, "takes_back", "line__contract_id", *POSTING_COLUMNS)
    before = closed_months(
        [(pk, line, month, -price, -carve, -catch_up) for back, pk, line, _, price, carve, catch_up in posted if back],
        [balance_from([own[name] for name in BALANCE_COLUMNS]) for model, own in rows if model == "balance"],
        [
            decoded(own["contract_id"], own["period"], own["starts"], own["figures"])
            for model, own in rows
            if model == "conversion" and not own["starts"]
        ],
        [CostInMonth.of_row([own[name] for name in MONTH_COLUMNS]) for model, own in rows if model == "costmonth"],
    )
    after = closed_months(
        [row[1:] for row in posted if not row[0]],
        load_balances([month], ids),
        [own[month] for own in load_conversions(ids, month, month).values() if not own[month].starts],
        closed_cost_months(ids, [month]),
    )
    found = []
    for key in sorted(before.keys() | after.keys()):
        if balance := after[key].balance or before[key].balance:
            found += what_moved(key, balance.header, before[key], after[key])[:1]
    return found
