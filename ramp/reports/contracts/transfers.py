"""This module describes each transfer in a sentence: how much moved, from where, to where and why."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from ramp.engine.allocation.transfers import CANCELLED, NAMED_RAMP, REPLACEMENT, SOLD_WITH, WHOLE_DEAL
from ramp.engine.allocation.worksheet import MemberKey, Transfer
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Revision
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import Money, show_money, to_money
from ramp.files.options import some
from ramp.files.writers.tables import Table

_SHARED = "That line delivers nothing, so its price belongs to"
_WHY = {
    NAMED_RAMP: f"{_SHARED} the ramp that it names",
    SOLD_WITH: f"{_SHARED} what it was sold with",
    WHOLE_DEAL: f"{_SHARED} the whole deal",
    CANCELLED: "That was cancelled, so what it had been given belongs to the rest of the deal",
    REPLACEMENT: "A new deal replaces one that ends early, so what is left to earn is spread over all the service left",
}


class Explained(NamedTuple):
    effective: date | None
    sentence: str


def _name(key: MemberKey) -> str:
    ref, line_id = key
    return f"ramp {ref}" if ref else f"line {line_id}"


def _listed(amounts: Mapping[MemberKey, Money], currency: str) -> str:
    if len(amounts) == 1:
        return _name(*amounts)
    return some([f"{_name(key)} ({show_money(amount, currency)})" for key, amount in amounts.items()], 10)


def _sentence(transfer: Transfer, currency: str) -> str:
    moved = show_money(sum(transfer.targets.values()), currency)
    basis = f", by {transfer.basis}" if transfer.basis and len(transfer.targets) > 1 else ""
    sources, targets = _listed(transfer.sources, currency), _listed(transfer.targets, currency)
    return f"{moved} moves from {sources} to {targets}. {_WHY[transfer.cause]}{basis}."


def transfers_of(revision: Revision) -> list[Explained]:
    return [
        Explained(stage.effective, _sentence(transfer, revision.header.currency))
        for stage in revision.stages
        for transfer in stage.allocation.sheet.transfers
    ]


def new_transfers(stored: StoredContract, revision: Revision, book: Book) -> list[Explained]:
    made = transfers_of(revise_as_stored(stored, book))
    return [transfer for transfer in transfers_of(revision) if transfer not in made]


def transfers_table(revision: Revision) -> Table:
    """Return a row for each member that gives or takes, so that each transfer adds up to 0."""
    currency = revision.header.currency
    rows = [
        (stage.effective, _name(key), to_money(amount, currency), _sentence(transfer, currency))
        for stage in revision.stages
        for transfer in stage.allocation.sheet.transfers
        for key, amount in (*((key, -amount) for key, amount in transfer.sources.items()), *transfer.targets.items())
    ]
    return Table("Transfers", ("effective", "member", "amount", "message"), rows)
