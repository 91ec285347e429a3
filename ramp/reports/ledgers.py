"""The journal in the import layouts of four general ledgers: an entry a month and currency, each account netted."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from ramp.engine.validation import InvalidInput, Problem
from ramp.files.writers.tables import Table
from ramp.reports.journal import SummaryRow
from revenue.models import Policy

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
INTACCT_DESCRIPTION = 30


class Netted(NamedTuple):
    row: SummaryRow
    amount: Decimal
    """Debits are positive."""
    position: int
    """In its entry, from 1."""

    @property
    def sides(self) -> tuple[Decimal | None, Decimal | None]:
        return (self.amount, None) if self.amount > 0 else (None, -self.amount)


def _netsuite(line: Netted, policy: Policy) -> Sequence[object]:
    row = line.row
    return (
        row.entry_id,
        f"{row.date:%m/%d/%Y}",
        policy.netsuite_subsidiary,
        row.currency,
        row.memo,
        row.account,
        *line.sides,
    )


def _xero(line: Netted, policy: Policy) -> Sequence[object]:
    row = line.row
    day = f"{row.date.day:02} {_MONTHS[row.date.month - 1]} {row.date.year}"
    return f"{row.entry_id} {row.memo}", day, row.account_name, row.account, policy.xero_tax_rate, line.amount


def _quickbooks(line: Netted, policy: Policy) -> Sequence[object]:
    row = line.row
    day = row.date.strftime("%m/%d/%Y" if policy.quickbooks_date_order == "mdy" else "%d/%m/%Y")
    return row.entry_id, day, row.account_name, row.memo, *line.sides


def _intacct(line: Netted, policy: Policy) -> Sequence[object]:
    row = line.row
    heading = (policy.intacct_journal, f"{row.date:%m/%d/%Y}", f"{row.entry_id} revenue"[:INTACCT_DESCRIPTION])
    return *(heading if line.position == 1 else (None, None, None)), line.position, row.account, *line.sides


class Layout(NamedTuple):
    title: str
    header: str
    cells: Callable[[Netted, Policy], Sequence[object]]
    most_rows: int | None = None
    most_decimals: int | None = None
    by_name: bool = False


LAYOUTS = {
    "netsuite": Layout(
        "NetSuite", "External ID,Date,Subsidiary,Currency,Memo,Account,Debit,Credit", _netsuite, 25_000, 2
    ),
    "xero": Layout("Xero", "*Narration,*Date,Description,*AccountCode,*TaxRate,*Amount", _xero, 300),
    "quickbooks": Layout(
        "QuickBooks", "Journal No.,Journal Date,Account Name,Description,Debits,Credits", _quickbooks, by_name=True
    ),
    "intacct": Layout("Sage Intacct", "JOURNAL,DATE,DESCRIPTION,LINE_NO,ACCT_NO,DEBIT,CREDIT", _intacct),
}


def ledger_table(summary: Iterable[SummaryRow], name: str, currency: str = "") -> Table:
    """Raises `InvalidInput` for what the layout cannot hold. Nothing is ever rounded."""
    layout, policy = LAYOUTS[name], Policy.current()
    lines = list(_netted((row for row in summary if currency in ("", row.currency)), layout))
    if message := _why_not(lines, layout):
        raise InvalidInput([Problem("layout", message)])
    if layout.most_decimals is not None:
        step = Decimal(1).scaleb(-layout.most_decimals)
        lines = [
            ln._replace(amount=ln.amount.quantize(step)) if _places(ln.amount) > layout.most_decimals else ln
            for ln in lines
        ]
    return Table(layout.title, layout.header.split(","), [layout.cells(line, policy) for line in lines])


def _places(amount: Decimal) -> int:
    return len(f"{amount:f}".partition(".")[2])


def _netted(summary: Iterable[SummaryRow], layout: Layout) -> Iterator[Netted]:
    for _, entry in groupby(summary, lambda row: row.entry_id):
        accounts: dict[str, tuple[SummaryRow, Decimal]] = {}
        for row in entry:
            key = row.account_name if layout.by_name else row.account
            first, amount = accounts.get(key, (row, 0))
            accounts[key] = first, amount + row.debit - row.credit
        moved = [(row, amount) for row, amount in accounts.values() if amount]
        yield from (Netted(row, amount, position) for position, (row, amount) in enumerate(moved, 1))


def _why_not(lines: list[Netted], layout: Layout) -> str:
    currencies = sorted({line.row.currency for line in lines})
    if len(currencies) > 1 and "Currency" not in layout.header:
        listed = ", ".join(currencies)
        return f"A {layout.title} file has one currency, and this journal has {listed}. Choose one with --currency."
    if layout.most_rows and len(lines) > layout.most_rows:
        return (
            f"{layout.title} takes {layout.most_rows:,} lines a file, and this has {len(lines):,}. Choose a --period."
        )
    for row, amount, _ in lines:
        if layout.most_decimals is not None and _places(amount.normalize()) > layout.most_decimals:
            return (
                f"{layout.title} takes {layout.most_decimals} decimals, and account {row.account} has {abs(amount)} "
                f"{row.currency} in {row.period}. Post that by hand, and export each other --currency."
            )
    return ""
