"""This module lays the journal out for four general ledgers, with one entry a month and currency and each account
netted.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from ramp.engine.allocation.findings import digest
from ramp.engine.columns import label
from ramp.engine.core.amounts import MONEY_PLACES, to_money
from ramp.engine.core.parsers import parse_account_names
from ramp.engine.ledger.journal_legs import Leg, sum_legs
from ramp.engine.sales.line import DIMENSIONS, inside_name, outside_name
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.options import some
from ramp.files.writers.tables import Table
from ramp.reports.journal.journal_entries import SummaryRow
from ramp.store.book import read_book
from revenue.models import Entity, Policy

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
INTACCT_DESCRIPTION = 30
QUICKBOOKS_NUMBER = 21
XERO_CATEGORIES = 2
_CODE = re.compile(r"\S*[0-9]\S*")
"""An account's code is one word with a digit in it. Any other account of a line is taken to be a name already."""


class Netted(NamedTuple):
    row: SummaryRow
    amount: Decimal
    """Debits are positive."""
    position: int
    """This is the line's position in its entry, from 1."""
    subsidiary: str = ""
    """This is the id that the ledger has for the line's entity."""

    @property
    def sides(self) -> tuple[Decimal | None, Decimal | None]:
        return (self.amount, None) if self.amount > 0 else (None, -self.amount)


def _in_order(day: date, order: str) -> str:
    return day.strftime("%m/%d/%Y" if order == "mdy" else "%d/%m/%Y")


def _short_id(entry_id: str, most: int) -> str:
    """Return an entry's id in at most that many characters. A long one keeps its month, and a digest of the whole."""
    return entry_id if len(entry_id) <= most else f"{entry_id[: len('RL-2025-12-')]}{digest([entry_id])[:10].upper()}"


def _netsuite(line: Netted, policy: Policy) -> Sequence[object]:
    row = line.row
    return (
        row.entry_id,
        _in_order(row.date, policy.netsuite_date_order),
        line.subsidiary or policy.netsuite_subsidiary,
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
    number = _short_id(row.entry_id, QUICKBOOKS_NUMBER)
    description = row.memo if number == row.entry_id else f"{row.entry_id} {row.memo}"
    return number, _in_order(row.date, policy.quickbooks_date_order), row.account_name, description, *line.sides


def _intacct(line: Netted, policy: Policy) -> Sequence[object]:
    row, own_id = line.row, _short_id(line.row.entry_id, INTACCT_DESCRIPTION)
    description = own_id if "-OPEN" in row.entry_id else f"{own_id} revenue"
    heading = (policy.intacct_journal, f"{row.date:%m/%d/%Y}", description[:INTACCT_DESCRIPTION])
    return *(heading if line.position == 1 else (None, None, None)), line.position, row.account, *line.sides


class Layout(NamedTuple):
    title: str
    header: str
    cells: Callable[[Netted, Policy], Sequence[object]]
    most_rows: int | None = None
    most_decimals: int | None = None
    by_name: bool = False
    most_digits: int | None = None
    """The ledger takes this many digits before the decimal point."""
    dimensions: Mapping[str, str] = {}
    """This has the header of each dimension that the ledger takes. Those in use follow the other columns."""
    most_lines_in_an_entry: int | None = None

    @property
    def has_currency(self) -> bool:
        """Return whether the layout has a currency column. A ledger reads a file without one as its own currency."""
        return "Currency" in self.header


LAYOUTS = {
    "netsuite": Layout(
        "NetSuite",
        "External ID,Date,Subsidiary,Currency,Memo,Account,Debit,Credit",
        _netsuite,
        most_rows=25_000,
        most_decimals=2,
        most_digits=10,
        most_lines_in_an_entry=10_000,
        dimensions={"department": "Department", "line_class": "Class", "location": "Location"},
    ),
    "xero": Layout("Xero", "*Narration,*Date,Description,*AccountCode,*TaxRate,*Amount", _xero, most_rows=300),
    "quickbooks": Layout(
        "QuickBooks",
        "Journal No.,Journal Date,Account Name,Description,Debits,Credits",
        _quickbooks,
        by_name=True,
        dimensions={"line_class": "Class", "location": "Location"},
    ),
    "intacct": Layout(
        "Sage Intacct",
        "JOURNAL,DATE,DESCRIPTION,LINE_NO,ACCT_NO,DEBIT,CREDIT",
        _intacct,
        dimensions={"department": "DEPT_ID", "location": "LOCATION_ID", "line_class": "GLENTRY_CLASSID"},
    ),
}


def ledger_table(summary: Iterable[SummaryRow], name: str, currency: str = "") -> Table:
    """Return the journal in a ledger's layout. Nothing is rounded: what it cannot hold raises `InvalidInput`."""
    layout, policy = LAYOUTS[name], Policy.current()
    names = parse_account_names(policy.line_account_names)
    rows = [_named(row, names) for row in _in_currency(list(summary), currency)]
    in_use = [dimension for dimension in map(inside_name, DIMENSIONS) if any(getattr(row, dimension) for row in rows)]
    categories = {own: getattr(policy, f"xero_{outside_name(own)}_category") for own in in_use}
    named = [dimension for dimension in in_use if categories[dimension]]
    taken = (named[:XERO_CATEGORIES] if name == "xero" else list(layout.dimensions)) if in_use else []
    lines = _netted_lines(rows, layout, taken)
    headers = [*layout.header.split(","), *_dimension_headers(layout, taken)]
    cells = [(*layout.cells(line, policy), *_dimension_cells(line.row, layout, taken, categories)) for line in lines]
    table = Table(layout.title, headers, cells)
    if left_out := [label(dimension).lower() for dimension in in_use if dimension not in taken]:
        table.notes.append(f"A {layout.title} file has no place for the {' or '.join(left_out)}, so that is left out.")
    if lines and _may_be_misread(lines[0].row, layout, policy):
        table.notes.append(own_currency_warning(layout.title, lines[0].row.currency, policy.default_currency))
    return table


def _netted_lines(rows: Sequence[SummaryRow], layout: Layout, dimensions: Sequence[str]) -> list[Netted]:
    """Return one line for each account of each entry, or raise `InvalidInput` if the layout cannot hold them."""
    ids = {entity.code: entity.ledger_id or entity.name for entity in Entity.objects.all()}
    lines = [line._replace(subsidiary=ids.get(line.row.entity, "")) for line in _netted(rows, layout, dimensions)]
    if message := _why_not(lines, layout) or _in_another_currency(lines, layout):
        raise InvalidInput([Problem("layout", message)])
    if layout.most_decimals is None:
        return lines
    step = Decimal(1).scaleb(-layout.most_decimals)  # Only trailing zeros are dropped: any other amount was refused.
    return [
        line._replace(amount=line.amount.quantize(step)) if _places(line.amount) > layout.most_decimals else line
        for line in lines
    ]


def _may_be_misread(row: SummaryRow, layout: Layout, policy: Policy) -> bool:
    """Return whether the file names no currency, though its amounts are not converted and not in the book's own."""
    is_converted = bool(read_book().functional_of(row.entity))
    return not (layout.has_currency or is_converted) and row.currency != policy.default_currency


def _dimension_headers(layout: Layout, taken: Sequence[str]) -> list[str]:
    if layout.dimensions:
        return [layout.dimensions[name] for name in taken]
    return [f"Tracking{part}{n}" for n in range(1, len(taken) + 1) for part in ("Name", "Option")]


def _dimension_cells(row: SummaryRow, layout: Layout, taken: Sequence[str], categories: Mapping[str, str]) -> list[str]:
    """Return a cell for each dimension. For Xero, the name of its category goes before each."""
    if layout.dimensions:
        return [getattr(row, name) for name in taken]
    pairs = ((categories[name], getattr(row, name)) if getattr(row, name) else ("", "") for name in taken)
    return [cell for pair in pairs for cell in pair]


def _in_another_currency(lines: Sequence[Netted], layout: Layout) -> str:
    """Return why a file with no currency column would be misread, or else an empty string."""
    if layout.has_currency or not lines:
        return ""
    if len(entities := sorted({line.row.entity or "the book itself" for line in lines})) > 1:
        return (
            f"A {layout.title} file is for one company, and this journal has {some(entities)}. "
            f"Choose one with --entity."
        )
    row = lines[0].row
    if (functional := read_book().functional_of(row.entity)) not in ("", row.currency):
        return (
            f"{layout.title} would read these {row.currency} amounts as {functional}. "
            f"Export a converted month, in the functional currency."
        )
    return ""


def own_currency_warning(ledgers: str, currency: str, default: str) -> str:
    return (
        f"A file for {ledgers} names no currency, so the ledger reads it as its own. These amounts are in {currency}, "
        f"not the book's {default}: import them only into a ledger that is kept in {currency}."
    )


def _in_currency(rows: list[SummaryRow], currency: str) -> list[SummaryRow]:
    present = sorted({row.currency for row in rows})
    if currency and currency not in present:
        advice = f"Choose from {', '.join(present)}." if present else "It is empty: check the period."
        raise InvalidInput([Problem("currency", f"The journal has nothing in {currency}. {advice}")])
    return [row for row in rows if currency in ("", row.currency)]


def _named(row: SummaryRow, names: Mapping[str, str]) -> SummaryRow:
    """Give a line's own account the name that the policy has for it. Otherwise its code serves as its name."""
    return row._replace(account_name=names.get(row.account, row.account)) if row.account_name == row.account else row


def _places(amount: Decimal) -> int:
    return len(f"{amount:f}".partition(".")[2])


def _netted(summary: Iterable[SummaryRow], layout: Layout, dimensions: Sequence[str] = ()) -> Iterator[Netted]:
    for _, entry in groupby(summary, lambda row: row.entry_id):
        same: dict[tuple[str, ...], list[SummaryRow]] = {}
        for row in entry:
            key = (row.account_name if layout.by_name else row.account, *(getattr(row, name) for name in dimensions))
            same.setdefault(key, []).append(row)
        sums = (
            (rows[0], leg) for rows in same.values() for leg in sum_legs(map(_leg, rows), by=attrgetter("currency"))
        )
        for position, (row, leg) in enumerate(((row, leg) for row, leg in sums if leg.debit != leg.credit), 1):
            yield Netted(row, to_money(leg.debit - leg.credit, leg.currency), position)


def _leg(row: SummaryRow) -> Leg:
    debit, credit = (int(amount.scaleb(MONEY_PLACES)) for amount in (row.debit, row.credit))
    return Leg(row.account, debit, credit, row.account_name, row.memo, row.currency)


def _why_not(lines: list[Netted], layout: Layout) -> str:
    currencies = sorted({line.row.currency for line in lines})
    if len(currencies) > 1 and len({line.row.entity for line in lines}) == 1 and not layout.has_currency:
        listed = ", ".join(currencies)
        return f"A {layout.title} file has one currency, and this journal has {listed}. Choose one with --currency."
    if layout.most_rows and len(lines) > layout.most_rows:
        return (
            f"{layout.title} takes {layout.most_rows:,} lines a file, and this has {len(lines):,}. Choose a --period."
        )
    longest = max(lines, key=attrgetter("position"), default=None)
    if longest and layout.most_lines_in_an_entry and longest.position > layout.most_lines_in_an_entry:
        return (
            f"{layout.title} takes {layout.most_lines_in_an_entry:,} lines in one journal, and {longest.row.entry_id} "
            "has "
            f"{longest.position:,}. Export it with --summary, and split it by hand."
        )
    unnamed = sorted(
        {row.account for row, *_ in lines if row.account_name == row.account and _CODE.fullmatch(row.account)}
    )
    if layout.by_name and unnamed:
        return (
            f"{layout.title} finds accounts by name, and none is known for {some(unnamed)}. "
            f"Give it in the policy's line_account_names, like {unnamed[0]}=Services."
        )
    for row, amount, *_ in lines:
        if layout.most_digits and abs(amount) >= 10**layout.most_digits:
            return (
                f"{layout.title} takes {layout.most_digits} digits before the decimal point, and account {row.account} "
                f"has {abs(amount)} {row.currency} in {row.period}. Post it by hand."
            )
        if layout.most_decimals is not None and _places(amount.normalize()) > layout.most_decimals:
            return (
                f"{layout.title} takes {layout.most_decimals} decimals, and account {row.account} has {abs(amount)} "
                f"{row.currency} in {row.period}. Post that by hand, and export each other --currency."
            )
    return ""
