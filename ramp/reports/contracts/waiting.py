"""This module lists the contracts and changes that were agreed after a month, and that its close therefore leaves
out.
"""

from typing import NamedTuple

from django.db.models import QuerySet

from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.months import Month
from ramp.files.options import some
from ramp.store.contracts import each_contract
from ramp.store.db.transactions import snapshot
from revenue.models import Contract

LISTED = 50


class Waits(NamedTuple):
    pk: int
    number: str
    customer: str
    period: Month
    what: str


def waits_of(contract: StoredContract, month: Month) -> list[Waits]:
    """Return what a close of that month would leave out of this contract."""
    kept, found = contract.kept, []
    if kept.agreed_in > month:
        found.append((kept.agreed_in, f"The contract was agreed on {kept.agreed_on}."))
    for change in contract.timeline.past.changes if kept.waits_until > month else ():
        if change.month > month and change.lines:
            when = f"was agreed on {change.agreed}" if change.agreed else "follows one that waits"
            found.append((change.month, f"A change to {some(sorted(change.lines))} {when}."))
    return [Waits(contract.pk, contract.header.number, contract.header.customer, *own) for own in found]


def waiting_after(month: Month) -> QuerySet[Contract]:
    return Contract.objects.filter(waits_until__gt=month).order_by("number")


def first_waiting(month: Month) -> list[Waits]:
    with snapshot():
        return [
            waits for contract in each_contract(waiting_after(month)[:LISTED]) for waits in waits_of(contract, month)
        ]
