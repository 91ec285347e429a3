"""Journal entries of closed months, from their postings and the account codes in force at each close."""

from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet

from ramp.engine.amounts import to_money
from ramp.engine.months import Month
from ramp.files.tables import Table
from ramp.store.bulk import id_list, select
from ramp.store.contracts import batches
from revenue.choices import PeriodStatus
from revenue.models import Contract, Period, Posting

COLUMNS = ("period", "contract", "line_id", "account", "currency", "debit", "credit")
SUMMARY_COLUMNS = ("period", "account", "currency", "debit", "credit")
_PAIRS = (
    ("contract_liability_account", "revenue_account"),
    ("adjustment_liability_account", "adjustment_revenue_account"),
)


def closed_periods(month: Month = "") -> QuerySet[Period]:
    periods = Period.objects.filter(status=PeriodStatus.CLOSED).order_by("month")
    return periods.filter(month=month) if month else periods


def entries(accounts: dict[str, str], contractual: int, adjustment: int) -> Iterator[tuple[str, int, int]]:
    """The account, debit and credit of each side. A negative amount swaps the sides."""
    for (liability, revenue), amount in zip(_PAIRS, (contractual, adjustment), strict=True):
        debited, credited = (liability, revenue) if amount > 0 else (revenue, liability)
        if amount:
            yield accounts[debited], abs(amount), 0
            yield accounts[credited], 0, abs(amount)


def _select(condition: str, *parameters: str) -> list[Any]:
    return select(
        "SELECT c.id, p.id, p.period, c.number, l.line_id, c.currency, p.contractual, p.adjustment "
        "FROM revenue_contract c JOIN revenue_line l ON l.contract_id = c.id "
        f"JOIN revenue_posting p ON p.line_id = l.id WHERE {condition}",
        parameters,
    )


def _postings(period: Period, contracts: QuerySet[Contract]) -> Iterator[Any]:
    for ids in batches(contracts.order_by("number")):
        order = {pk: index for index, pk in enumerate(ids)}
        # Joined to text, the month cannot use its index, which would read all of its postings for every batch.
        rows = _select(f"c.id IN ({id_list(ids)}) AND p.period || '' = %s", period.month)
        yield from sorted(rows, key=lambda row: (order[row[0]], row[4]))


def _rows(posting: Any, accounts: dict[str, str]) -> Iterator[tuple[Any, ...]]:
    _, _, month, number, line_id, currency, contractual, adjustment = posting
    for account, debit, credit in entries(accounts, contractual, adjustment):
        yield month, number, line_id, account, currency, to_money(debit, currency), to_money(credit, currency)


def journal_table(contracts: QuerySet[Contract], month: Month = "") -> Table:
    rows = (
        row
        for period in closed_periods(month)
        for posting in _postings(period, contracts)
        for row in _rows(posting, period.accounts)
    )
    return Table("Journal", COLUMNS, rows, ("debit", "credit"))


def entries_of(postings: list[Posting]) -> Iterator[dict[str, Any]]:
    accounts = dict(Period.objects.values_list("month", "accounts"))
    found = {row[1]: row for row in _select(f"p.id IN ({id_list(posting.pk for posting in postings)})")}
    for posting in (found[posting.pk] for posting in postings):
        yield from (dict(zip(COLUMNS, row, strict=True)) for row in _rows(posting, accounts[posting[2]]))


def summary_table(contracts: QuerySet[Contract] | None = None, month: Month = "") -> Table:
    """The detail's debits and credits, summed by account and currency."""
    return Table("Journal summary", SUMMARY_COLUMNS, _summary_rows(contracts, month), ("debit", "credit"))


def _summary_rows(contracts: QuerySet[Contract] | None, month: Month) -> Iterator[tuple[Any, ...]]:
    for period in closed_periods(month):
        amounts: list[tuple[str, int, int]] = []
        if contracts is None:
            for currency, totals in period.totals.items():
                amounts += zip((currency,) * 2, totals["contractual"], totals["adjustment"], strict=True)
        else:
            amounts += (row[5:] for row in _postings(period, contracts))
        sums: dict[tuple[str, str], list[int]] = {}
        for currency, contractual, adjustment in amounts:
            for account, debit, credit in entries(period.accounts, contractual, adjustment):
                sides = sums.setdefault((currency, account), [0, 0])
                sides[0] += debit
                sides[1] += credit
        for (currency, account), sides in sorted(sums.items()):
            yield (period.month, account, currency, *(to_money(side, currency) for side in sides))


def period_totals(period: Period) -> list[dict[str, Any]]:
    rows = []
    for currency, totals in sorted(period.totals.items()):
        contractual, adjustment = sum(totals["contractual"]), sum(totals["adjustment"])
        amounts = {"contractual": contractual, "adjustment": adjustment, "net_revenue": contractual + adjustment}
        amounts["catch_up"] = totals["catch_up"]
        rows.append({"currency": currency} | {name: to_money(amount, currency) for name, amount in amounts.items()})
    return rows
