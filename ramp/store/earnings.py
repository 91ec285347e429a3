"""Stored lines with the revenue that they have still to post.

A contract with one version, earned over time, needs only its stored figures. Any other is replayed.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from ramp.engine.amounts import MINOR_UNIT, Money
from ramp.engine.inputs import Rules
from ramp.engine.months import Month, first_day, first_open
from ramp.engine.patterns import ON_RELEASE, recognition_of
from ramp.engine.replay import Stage, replay
from ramp.engine.schedule import Earning, Entry, outstanding, schedule
from ramp.store.book import Book, read_book
from ramp.store.bulk import exact_sum, id_list, joined, select  # noqa: F401  (released under this path)
from ramp.store.contracts import StoredContract, load_contracts, load_headers, load_posted
from ramp.store.holds import needs_every_ssp
from ramp.store.postings import load_postings, posting_totals  # noqa: F401  (released under this path)
from revenue.choices import ContractStatus


class Due(NamedTuple):
    contract: StoredContract
    line_pk: int
    product: str
    line: Earning
    entries: list[Entry]
    catch_up: Money
    undated: Money = 0
    revenue_account: str = ""

    @property
    def held(self) -> bool:
        return self.contract.summary.status == ContractStatus.ON_HOLD


def last_stage(contract: StoredContract, rules: Rules) -> Stage:
    currency = contract.header.currency
    every_ssp = needs_every_ssp(contract.holds, contract.inputs, currency, rules)
    return replay(contract.timeline.versions, currency, rules, contract.activity, every_ssp=every_ssp)[-1]


def dues_of(contract: StoredContract, book: Book, stage: Stage | None = None) -> Iterator[Due]:
    """Of a contract that is loaded whole, from its last stage if that is already worked out."""
    stage = stage or last_stage(contract, book.rules_keeping(contract.kept.kept_rules))
    schedules = stage.schedules()
    for row in stage.allocation.sheet.rows:
        pk, line, figures = contract.lines[row.line.line_id]
        earning = Earning.of(line, figures)
        undated = stage.undated(row, sum(contract.posted.get(line.line_id, ()))) or 0
        entries, catch_up = _left(contract, earning, schedules[line.line_id])
        yield Due(contract, pk, line.product, earning, entries, catch_up, undated, line.revenue_account)


def still_due(contract: StoredContract, line: Earning, rules: Rules | None = None) -> tuple[list[Entry], Money]:
    """The open months and catch-up of a line that is earned over time and has one version."""
    rules = rules or read_book().rules_keeping(contract.kept.kept_rules)
    basis = None if contract.summary.as_sold or line.carve is None else contract.basis
    recognition = recognition_of(line.recognition, line.end_date, rules)
    entries = schedule(line, MINOR_UNIT[contract.header.currency], basis, recognition, rules.schedule_rounding)
    return _left(contract, line, entries)


def _left(contract: StoredContract, line: Earning, entries: list[Entry]) -> tuple[list[Entry], Money]:
    """An open-ended line keeps what it has posted. While a contract is blocked, all that is left counts as price."""
    if line.open_ended:
        return [], 0
    entries, catch_up = outstanding(
        entries, contract.posted.get(line.line_id, (0, 0)), first_open(contract.closed_through)
    )
    if line.carve is None:
        entries = [(month, contractual + adjustment, 0) for month, contractual, adjustment in entries]
    return entries, catch_up


def load_due(ids: Collection[int], through: Month = "", book: Book | None = None) -> Iterator[Due]:
    """With `through`, it may leave out lines that can have nothing due by the end of that month."""
    book, contracts = book or read_book(), load_headers(ids)
    rows = select(
        "SELECT contract_id, id, product, revenue_account, line_id, start_date, end_date, open_ended, "
        "COALESCE(allocatable_ext_price, ext_sell_price), carve, recognition "
        f"FROM revenue_line WHERE contract_id IN ({id_list(ids)})"
    )
    replayed = {pk for pk, contract in contracts.items() if contract.kept.timeline}
    replayed.update(contract_id for contract_id, *_, recognition in rows if recognition in ON_RELEASE)
    load_posted({pk: contract for pk, contract in contracts.items() if pk not in replayed})
    horizon = first_day(first_open(through)) if through else None
    for contract_id, pk, product, account, *values in rows:
        contract, line = contracts[contract_id], Earning._make(values)
        if contract_id in replayed or (horizon and line.start_date >= horizon and line.line_id not in contract.posted):
            continue
        entries, catch_up = still_due(contract, line, book.rules_keeping(contract.kept.kept_rules))
        undated = line.price - sum(contract.posted.get(line.line_id, ())) if line.open_ended else 0
        yield Due(contract, pk, product, line, entries, catch_up, undated, account)
    for contract in load_contracts(replayed).values():
        yield from dues_of(contract, book)


def dues_by_contract(ids: Collection[int], book: Book) -> dict[int, list[Due]]:
    found: dict[int, list[Due]] = {}
    for due in load_due(ids, book=book):
        found.setdefault(due.contract.pk, []).append(due)
    return found
