"""Sums for each ledger: what its contracts stood at, and what has come since that the ledger may already have."""

from collections import Counter, defaultdict
from typing import TypeAlias

from ramp.engine.accounts import Ledger
from ramp.engine.amounts import Money
from ramp.engine.months import Month, add_months, last_day
from ramp.store.balances import balance_totals
from ramp.store.bulk import exact_sum, joined, select
from revenue.models import Period

LedgerSums: TypeAlias = dict[Ledger, dict[str, Money]]

_OF_LINES = "o JOIN revenue_line l ON l.id = o.line_id JOIN revenue_contract c ON c.id = l.contract_id"
_INVOICES = "revenue_invoice o JOIN revenue_contract c ON c.id = o.contract_id"
_NET = "o.contractual + o.adjustment"


def _summed(amount: str, source: str, condition: str, *parameters: object) -> Counter[Ledger]:
    rows = select(f"SELECT c.currency, {exact_sum(amount)} FROM {source} WHERE {condition} GROUP BY 1", parameters)
    return Counter({Ledger("", currency): joined(high, low) for currency, high, low in rows})


def _of_openings(amount: str, month: Month, condition: str = "") -> Counter[Ledger]:
    """Of the opening positions and restatements that a month brings in."""
    sums = _summed(amount, f"revenue_opening {_OF_LINES}", f"o.period = %s {condition}", month)
    sums.update(_summed(amount, f"revenue_restatement {_OF_LINES}", "o.period = %s", month))
    return sums


def _by_ledger(totals: dict[str, dict[str, Money]]) -> LedgerSums:
    return {Ledger("", currency): sums for currency, sums in totals.items()}


def sums_at(period: Period) -> LedgerSums:
    return _by_ledger(balance_totals(period.month) if period.balances is None else period.balances)


def sums_before(period: Period, previous: Period | None) -> LedgerSums:
    """The first month starts from the opening positions."""
    return sums_at(previous) if previous else _by_ledger(balance_totals(add_months(period.month, -1)))


def adjustment_posted(period: Period) -> dict[Ledger, Money]:
    return {Ledger("", currency): sum(totals["adjustment"]) for currency, totals in period.totals.items()}


def sums_at_going_live(through: Month) -> LedgerSums:
    """Before any close has kept them."""
    sums: LedgerSums = defaultdict(dict)
    for name, amounts in (
        ("billed", _summed("o.amount", _INVOICES, "o.period <= %s", through)),
        ("revenue", _of_openings(_NET, through)),
        ("carve", _of_openings("o.adjustment", through)),
    ):
        for ledger, amount in amounts.items():
            sums[ledger][name] = amount
    return dict(sums)


def carve_brought_in(month: Month) -> Counter[Ledger]:
    """That gets an opening entry."""
    return _of_openings("o.adjustment", month, "AND c.opening_tied")


def to_be_brought_in(month: Month) -> Counter[Ledger]:
    """Debits are positive."""
    sums = _of_openings(_NET, month)
    sums.subtract(_summed("o.amount", _INVOICES, "o.period = %s AND o.opening", month))
    return sums


def invoices_counted_later(month: Month) -> Counter[Ledger]:
    """Dated by the month's end, so the billing system has credited them, and yet in none of its balances."""
    return _summed(
        "o.amount", _INVOICES, "o.period > %s AND o.date <= %s AND NOT o.opening", month, str(last_day(month))
    )


def ledgers_in_use() -> set[Ledger]:
    return {Ledger("", currency) for (currency,) in select("SELECT DISTINCT currency FROM revenue_contract")}
