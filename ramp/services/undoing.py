"""These services undo a contract's latest change. `importing.undoing` uses them for a whole import."""

from collections.abc import Sequence

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.contracts.undoing import LatestChange, Undoing, undo
from ramp.engine.core.parsers import parse_comment, quoted
from ramp.engine.sales.validation import InvalidInput, parse_values
from ramp.services.actors import Actor
from ramp.services.errors import Refused
from ramp.services.locking import locked_contract
from ramp.services.saving import Writes, record_deletions
from ramp.store.contracts import ids_of
from ramp.store.revisions.before_images import insert_empty_contract, latest_changes, move_records_back
from ramp.store.revisions.joined_orders import remove_all
from revenue import roles
from revenue.choices import Action
from revenue.models import Order


def required_reason(text: object) -> str:
    reason: str = parse_values({"reason": text}, {"reason": parse_comment})["reason"]
    return reason


def try_undo(contract: StoredContract, reason: str, book: Book) -> Undoing:
    """Return what `undo_change` would store."""
    change = latest_changes([contract.pk]).get(contract.pk)
    if change is None:
        message = (
            f"{quoted(contract.header.number)} has no change to undo. Only its latest change can be undone, and only "
            "once. A restatement cannot be, nor can what was stored before the book was upgraded."
        )
        raise Refused("cannot_undo", message)
    return try_undoing(contract, change, reason, book)


def try_undoing(contract: StoredContract, change: LatestChange, reason: str, book: Book) -> Undoing:
    """Return what undoing this change leaves, or raise `Refused` with why it cannot be undone."""
    try:
        undoing = undo(contract, change, reason, book)
    except InvalidInput as error:
        raise Refused("cannot_undo", error.problems[0].message) from None
    number = undoing.revision.header.number if undoing.revision else contract.header.number
    if number != contract.header.number and ids_of([number]):
        raise Refused("cannot_undo", f"Its former number, {quoted(number)}, now belongs to another contract.")
    return undoing


def undo_change(pk: int, *, by: Actor, reason: str, version: int | None = None) -> Undoing:
    """Take back a contract's latest change. The history keeps both the change and its undoing."""
    by.require(roles.EDIT)
    reason = required_reason(reason)
    with locked_contract(pk, version) as (contract, book):
        undoing = try_undo(contract, reason, book)
        save_undoings([undoing], book, by, reason)
        return undoing


def save_undoings(undoings: Sequence[Undoing], book: Book, by: Actor, reason: str) -> None:
    """Store the undoings. The caller must hold the contracts' locks."""
    for undoing in undoings:
        if undoing.freed_numbers:
            Order.objects.filter(contract_id=undoing.contract.pk, number__in=undoing.freed_numbers).delete()
        for order, revision in undoing.parted:
            insert_empty_contract(order)
            Writes([revision], book, by, action=Action.UNDONE.value).save()
            move_records_back(order, undoing.contract.pk)
    Writes([own.revision for own in undoings if own.revision], book, by, action=Action.UNDONE.value).save()
    if deleted := [own.contract for own in undoings if own.revision is None]:
        remove_all(deleted)
        record_deletions(deleted, book, by, reason=reason)


def notes_on_undoing(undoing: Undoing) -> list[str]:
    """Say what happens besides the lines' going back to what they were."""
    notes = [f"{order.header.number} is a contract of its own again." for order, _ in undoing.parted]
    if undoing.revision is None:
        notes.append(f"{undoing.contract.header.number} is deleted, as the change had created it.")
    elif undoing.revision.summary.hold_codes:
        notes.append(f"{undoing.revision.header.number} is then on hold.")
    if undoing.cancelled_ids:
        lines = ", ".join(undoing.cancelled_ids[:10])
        notes.append(f"Added lines that have postings, events, invoices or costs are cancelled, not deleted: {lines}.")
    return notes
