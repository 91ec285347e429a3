"""A before-image is a contract as it was before its latest change. It is stored so that the change can be undone."""

import json
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Revision
from ramp.engine.contracts.stored import ContractState, Header, StoredContract
from ramp.engine.contracts.timeline import Json, line_as_json, line_from
from ramp.engine.core.months import Month
from ramp.engine.sales.line import SalesLine


class ContractImage(NamedTuple):
    pk: int
    version: int
    header: Header
    lines: list[SalesLine]
    state: ContractState
    treatment: str
    orders: Sequence[str]


class ChangeImage(NamedTuple):
    """This is everything that undoing one change needs."""

    contract: ContractImage | None
    """This is None if the change created the contract, which has an image only because others were joined to it."""
    joined_numbers: Sequence[str]
    absorbed: Sequence[ContractImage]
    """These joined orders had been contracts of their own."""
    closed_through: Month
    is_amendment: bool
    takes_opening: bool


def can_be_undone(revision: Revision) -> bool:
    """Return whether the revision changes what a person entered, as opposed to only allocating it again."""
    before = revision.before
    if before is None or before.version == 0:
        return bool(revision.absorbed)
    was, now = before.kept, revision.kept
    return (
        bool(revision.amendment or revision.orders)
        or (before.header, was.entity, was.opening_through) != (revision.header, now.entity, now.opening_through)
        or revision.lines_changed
    )


def encode_image(revision: Revision, book: Book) -> str:
    before = revision.before
    image = {
        "contract": _encoded(before) if before and before.version else None,
        "joined_numbers": list(revision.orders),
        "absorbed": [_encoded(order) for order in revision.absorbed],
        "closed_through": book.closed_through,
        "is_amendment": revision.amendment is not None,
        "takes_opening": revision.opening is not None,
    }
    return json.dumps(image, default=str, separators=(",", ":"))


def _encoded(contract: StoredContract) -> Json:
    return {
        "pk": contract.pk,
        "version": contract.version,
        "header": contract.header,
        "lines": [line_as_json(line) for line in contract.inputs],
        "state": {name: value for name, value in contract.kept._asdict().items() if value},
        "treatment": contract.summary.treatment,
        "orders": contract.orders,
    }


def decode_image(text: str) -> ChangeImage:
    stored = json.loads(text)
    stored["contract"] = stored["contract"] and _decoded(stored["contract"])
    stored["absorbed"] = [_decoded(order) for order in stored["absorbed"]]
    return ChangeImage(**stored)


def _decoded(stored: Json) -> ContractImage:
    state = stored["state"]
    for name in state.keys() & {"agreed_on", "booked_through"}:
        state[name] = date.fromisoformat(state[name])
    stored["header"] = Header(*stored["header"])
    stored["lines"] = [line_from(line) for line in stored["lines"]]
    stored["state"] = ContractState(**state)
    return ContractImage(**stored)
