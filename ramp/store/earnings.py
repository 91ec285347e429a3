"""Stored lines with the revenue that they have still to post. `dues_of` is the one route to it."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from ramp.engine.amounts import Money
from ramp.engine.inputs import Rules
from ramp.engine.months import Month, first_open
from ramp.engine.replay import Stage, replay
from ramp.engine.schedule import Earning, Entry, outstanding
from ramp.store.book import Book, read_book
from ramp.store.bulk import exact_sum, id_list, joined, select  # noqa: F401  (released under this path)
from ramp.store.contracts import StoredContract, load_contracts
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
    """Good for its schedule: it has no figures or warnings."""
    currency = contract.header.currency
    every_ssp = needs_every_ssp(contract.holds, contract.inputs, currency, rules)
    return replay(
        contract.timeline.versions, currency, rules, contract.activity, every_ssp=every_ssp, to_schedule=True
    )[-1]


def dues_of(contract: StoredContract, book: Book, stage: Stage | None = None) -> Iterator[Due]:
    """Of a contract that is loaded whole, from its last stage if that is already worked out."""
    stage = stage or last_stage(contract, book.rules_keeping(contract.kept.kept_rules))
    schedules, blocked = stage.schedules(), contract.summary.carve_moved is None
    for row in stage.allocation.sheet.rows:
        pk, line, _ = contract.lines[row.line.line_id]
        carve = None if blocked else row.posted + row.part - row.price
        earning = Earning(
            line.line_id, line.start_date, line.end_date, row.open_ended, row.price, carve, line.recognition
        )
        undated = stage.undated(row, sum(contract.posted.get(line.line_id, ()))) or 0
        entries, catch_up = _left(contract, earning, schedules[line.line_id])
        yield Due(contract, pk, line.product, earning, entries, catch_up, undated, line.revenue_account)


def still_due(contract: StoredContract, line: Earning, rules: Rules | None = None) -> tuple[list[Entry], Money]:
    """The open months and catch-up of one line of a stored contract."""
    whole = load_contracts([contract.pk])[contract.pk]
    dues = dues_of(whole, read_book(), last_stage(whole, rules) if rules else None)
    return next((due.entries, due.catch_up) for due in dues if due.line.line_id == line.line_id)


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
    """`through` was released as a hint that later months are not needed. Every month is given."""
    book = book or read_book()
    for contract in load_contracts(ids, with_figures=False).values():
        yield from dues_of(contract, book)


def dues_by_contract(ids: Collection[int], book: Book) -> dict[int, list[Due]]:
    found: dict[int, list[Due]] = {}
    for due in load_due(ids, book=book):
        found.setdefault(due.contract.pk, []).append(due)
    return found


def once_closed(contract: StoredContract, book: Book) -> StoredContract:
    """The contract with what an unfinished close has still to post for it."""
    if contract.closed_through >= book.last_closed or not contract.version:
        return contract
    posted = dict(contract.posted)
    for due in dues_of(contract, book):
        for month, contractual, adjustment in () if due.held else due.entries:
            if month <= book.closed_through:
                contractual_so_far, adjustment_so_far = posted.get(due.line.line_id, (0, 0))
                posted[due.line.line_id] = contractual_so_far + contractual, adjustment_so_far + adjustment
    return replace(contract, posted=posted, closed_through=book.closed_through)


def load_for_preview(ids: Collection[int], book: Book) -> dict[int, StoredContract]:
    """As a write would find them, since it first posts them for any month that has begun to close."""
    return {pk: once_closed(contract, book) for pk, contract in load_contracts(ids).items()}
