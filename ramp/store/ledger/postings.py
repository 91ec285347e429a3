"""This module reads postings. Each line is described as it was when the month closed.

In a month that was reopened or adjusted, a line can have several postings. Everything here gives their sum.
"""

from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import NamedTuple, TypedDict

from ramp.engine.contracts.outline import Outline
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month
from ramp.engine.sales.line import Dimensions
from ramp.store.contracts import brought_in
from ramp.store.db.bulk import all_joined, among, exact_sums, id_list, select
from revenue.models.ledger import FormerOutline
from revenue.models.month_changes import MonthChange

_POSTINGS = "revenue_contract c JOIN revenue_line l ON l.contract_id = c.id JOIN revenue_posting p ON p.line_id = l.id"
_TO_CONTRACTS = "JOIN revenue_line l ON l.id = p.line_id JOIN revenue_contract c ON c.id = l.contract_id"
_NET_SUMS = ", ".join(f"CAST(SUM(p.{name}) AS BIGINT) AS {name}" for name in ("contractual", "adjustment", "catch_up"))
_IS_NOT_TAKEN_BACK = "SUM(p.contractual) <> 0 OR SUM(p.adjustment) <> 0 OR SUM(p.catch_up) <> 0"
_SIDES = [f"CASE WHEN p.{name} {sign} 0 THEN p.{name} END" for name in ("contractual", "adjustment") for sign in "><"]


class Posted(NamedTuple):
    period: Month
    contractual: Money
    adjustment: Money
    catch_up: Money


class Description(NamedTuple):
    customer: str
    product: str
    start_date: date | None
    end_date: date | None
    revenue_account: str
    department: str = ""
    line_class: str = ""
    location: str = ""
    recognition: str = ""

    @property
    def dimensions(self) -> Dimensions:
        return self.department, self.line_class, self.location


class JournalPosting(NamedTuple):
    pk: int
    contract_pk: int
    period: Month
    number: str
    line_id: str
    currency: str
    contractual: Money
    adjustment: Money
    description: Description


class AccountSums(NamedTuple):
    """These sums keep positive and negative amounts apart. `account` is the lines' own revenue account, if any."""

    currency: str
    account: str
    contractual_earned: Money
    contractual_reversed: Money
    adjustment_earned: Money
    adjustment_reversed: Money


def _as_then(column: str) -> str:
    """Return SQL for a column of the line `l`, as it was in the month of the posting `p`."""
    return (
        f"COALESCE((SELECT f.{column} FROM revenue_formerline f WHERE f.line_id = l.id AND f.through >= p.period "
        f"ORDER BY f.through LIMIT 1), l.{column})"
    )


class Former:
    """This knows how lines were described in closed months, where their description has changed since."""

    def __init__(self, contract_ids: Collection[int]) -> None:
        self.by_line: dict[int, list[tuple[Month, Description]]] = {}
        self.by_contract: dict[int, list[tuple[Month, Description]]] = {}
        for contract_pk, line_pk, through, *values in select(
            f"SELECT l.contract_id, f.line_id, f.through, {', '.join(f'f.{name}' for name in Description._fields)} "
            "FROM revenue_line l JOIN revenue_formerline f ON f.line_id = l.id "
            f"WHERE l.contract_id IN ({id_list(contract_ids)}) ORDER BY f.through"
        ):
            former = through, Description._make(values)
            self.by_line.setdefault(line_pk, []).append(former)
            self.by_contract.setdefault(contract_pk, []).append(former)

    def then(self, line_pk: int, month: Month) -> Description | None:
        """Return how a closed month describes the line, or None if that is how it is described now."""
        return next((description for through, description in self.by_line.get(line_pk, ()) if month <= through), None)

    def described(self, line_pk: int, month: Month, now: Description) -> Description:
        return self.then(line_pk, month) or now

    def customer(self, contract_pk: int, month: Month, now: str) -> str:
        """Return the contract's customer in a month."""
        former = self.by_contract.get(contract_pk, ())
        return next((description.customer for through, description in former if month <= through), now)


def former_outlines(ids: Collection[int], month: Month) -> dict[int, Outline]:
    """Return the outline that each of these contracts had when the month closed, if it has changed since."""
    stored = FormerOutline.objects.filter(contract_id__in=among(ids), through__gte=month).order_by("-through")
    texts = dict(stored.values_list("contract_id", "outline"))
    return {pk: Outline.decoded(text) for pk, text in texts.items()}


def load_postings(ids: Collection[int], first: Month = "", last: Month = "9999") -> dict[int, list[Posted]]:
    """Return each line's postings in order of month, by the line's primary key."""
    postings: dict[int, list[Posted]] = {}
    for line_pk, *values in select(
        f"SELECT p.line_id, p.period, {_NET_SUMS} "
        f"FROM {_POSTINGS} WHERE c.id IN ({id_list(ids)}) AND p.period || '' BETWEEN %s AND %s "
        f"GROUP BY p.line_id, p.period HAVING {_IS_NOT_TAKEN_BACK} ORDER BY p.line_id, p.period",
        [first, last],
    ):
        postings.setdefault(line_pk, []).append(Posted._make(values))
    return postings


def load_openings(ids: Collection[int]) -> dict[int, Posted]:
    """Return each line's opening position as restated, under the last month that it covers."""
    found: dict[int, Posted] = {}
    rows = brought_in(ids)
    through = (
        dict(select(f"SELECT id, opening_through FROM revenue_contract WHERE id IN ({id_list(ids)})")) if rows else {}
    )
    for row in rows:
        _, contractual, adjustment, _ = found.get(row.line_pk, Posted("", 0, 0, 0))
        found[row.line_pk] = Posted(
            through[row.contract_pk], contractual + row.contractual, adjustment + row.adjustment, 0
        )
    return {pk: opening for pk, opening in found.items() if opening.contractual or opening.adjustment}


def postings_in(month: Month, contract_ids: Collection[int]) -> list[JournalPosting]:
    # Joined to text, the month cannot use its index, which would read all of its postings for every batch.
    return _journal_postings(f"c.id IN ({id_list(contract_ids)}) AND p.period || '' = %s", [month])


def postings_by_key(pks: Collection[int]) -> list[JournalPosting]:
    return _journal_postings(f"p.id IN ({id_list(pks)})", [])


def _journal_postings(condition: str, parameters: Sequence[str]) -> list[JournalPosting]:
    rows = select(
        "SELECT l.id, c.id, MIN(p.id), p.period, c.number, l.line_id, c.currency, "
        "CAST(SUM(p.contractual) AS BIGINT), CAST(SUM(p.adjustment) AS BIGINT), "
        "c.customer, l.product, l.start_date, l.end_date, l.revenue_account, l.department, l.line_class, "
        f"l.location, l.recognition FROM {_POSTINGS} WHERE {condition} GROUP BY c.id, l.id, p.period",
        parameters,
    )
    former = Former({contract_pk for _, contract_pk, *_ in rows})
    return [
        JournalPosting(
            *(pk, contract_pk, period, number, line_id, currency, contractual, adjustment),
            former.described(line_pk, period, Description._make(now)),
        )
        for line_pk, contract_pk, pk, period, number, line_id, currency, contractual, adjustment, *now in rows
    ]


class PostingTotals(TypedDict):
    """These are one month's postings in one currency, as `Period.totals` stores them."""

    postings: int
    contractual: list[Money]
    """This is the sum of the positive amounts, and then the sum of the negative ones. So is `adjustment`."""
    adjustment: list[Money]
    catch_up: Money


def _of_month(month: Month, ids: Collection[int] | None) -> str:
    """Return SQL for the month's postings `p`, one for each line `l`, with its contract `c`. It takes the month."""
    if ids is not None:
        rows = f"{_POSTINGS} WHERE c.id IN ({id_list(ids)}) AND p.period || '' = %s"
    elif MonthChange.objects.filter(month=month).exists():
        rows = "revenue_posting p WHERE p.period = %s"
    else:
        return f"revenue_posting p {_TO_CONTRACTS} WHERE p.period = %s"
    netted = f"SELECT p.line_id, p.period, {_NET_SUMS} FROM {rows} GROUP BY p.line_id, p.period"
    return f"({netted} HAVING {_IS_NOT_TAKEN_BACK}) p {_TO_CONTRACTS}"


def posting_totals(month: Month, ids: Collection[int] | None = None) -> dict[str, PostingTotals]:
    """Return the month's postings counted and summed, by currency. They are of these contracts, or else of all."""
    totals: dict[str, PostingTotals] = {}
    for currency, count, *halves in select(
        f"SELECT c.currency, COUNT(*), {exact_sums([*_SIDES, 'p.catch_up'])} FROM {_of_month(month, ids)} "
        "GROUP BY c.currency",
        [month],
    ):
        earned, taken_back, carved_in, carved_out, catch_up = all_joined(halves)
        totals[currency] = {
            "postings": count,
            "contractual": [earned, taken_back],
            "adjustment": [carved_in, carved_out],
            "catch_up": catch_up,
        }
    return totals


def account_sums(month: Month, ids: Collection[int] | None = None) -> list[AccountSums]:
    rows = select(
        f"SELECT c.currency, {_as_then('revenue_account')}, {exact_sums(_SIDES)} FROM {_of_month(month, ids)} "
        "GROUP BY 1, 2",
        [month],
    )
    return sorted(AccountSums(currency, account, *all_joined(halves)) for currency, account, *halves in rows)


class PostedSum(NamedTuple):
    entity: str
    """This is the entity whose ledger had the contracts in the month."""
    entity_now: str
    product: str
    currency: str
    month: Month
    contractual: Money
    adjustment: Money


def posted_sums(ids: Collection[int], any_renamed: bool = True) -> Iterator[PostedSum]:
    """Yield the sums of these contracts' postings.

    It is quicker if the caller knows that none of these contracts has a former line.
    """
    product = _as_then("product") if any_renamed else "l.product"
    entity = "CASE WHEN c.ledger_from <> '' AND c.ledger_from <= p.period THEN c.entity ELSE '' END"
    for then, now, name, currency, month, *halves in select(
        f"SELECT {entity}, c.entity, {product}, c.currency, p.period, {exact_sums(['p.contractual', 'p.adjustment'])} "
        f"FROM {_POSTINGS} WHERE c.id IN ({id_list(ids)}) GROUP BY 1, 2, 3, 4, 5"
    ):
        yield PostedSum(then, now, name, currency, month, *all_joined(halves))


def posted_by_contract(ids: Collection[int]) -> dict[int, list[Posted]]:
    found: dict[int, list[Posted]] = {}
    for pk, month, *sums in select(
        "SELECT c.id, p.period, SUM(p.contractual), SUM(p.adjustment), SUM(p.catch_up) "
        f"FROM {_POSTINGS} WHERE c.id IN ({id_list(ids)}) GROUP BY c.id, p.period ORDER BY p.period"
    ):
        found.setdefault(pk, []).append(Posted(month, *map(int, sums)))
    return found


def adjustment_by_contract(month: Month, ids: Collection[int]) -> dict[int, Money]:
    rows = select(
        (
            f"SELECT c.id, SUM(p.adjustment) FROM {_POSTINGS} WHERE c.id IN ({id_list(ids)}) AND p.period || '' "
            f"= %s GROUP BY c.id"
        ),
        [month],
    )
    return {pk: int(amount) for pk, amount in rows}
