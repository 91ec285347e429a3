"""This module works out what undoing a contract's latest change leaves. Start at `undo`.

The before-image goes through the usual revision. So holds follow the data, and a month that has closed since is caught
up.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ramp.engine.amendments.treatments import Decision, feeds_a_figure
from ramp.engine.contracts.before_images import ChangeImage, ContractImage
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.changes import AmendmentRecord, is_earning
from ramp.engine.contracts.drafts import Draft, Restoration, Revision
from ramp.engine.contracts.openings import OpeningPosition, is_unfixed
from ramp.engine.contracts.protection import protect_records, records_of
from ramp.engine.contracts.revision import revise
from ramp.engine.contracts.stored import ALLOCATED, StoredContract, Summary
from ramp.engine.contracts.timeline import Timeline, decode, encode
from ramp.engine.core.amounts import MINOR_UNIT
from ramp.engine.core.months import Month
from ramp.engine.sales.joined_orders import order_of
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import CORRECTION, Activity, Release
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.engine.sales.versions import LineChange, cancelled, changes_between, correct

_NO_LINES = Summary(ALLOCATED, "", "", False, "", "", 0, 0, 0, None, None, None, "")


class UndoneAmendment(NamedTuple):
    """This is the stored amendment that an undoing takes back."""

    pk: int
    month: Month
    waits_until: Month


class LatestChange(NamedTuple):
    """This is what the database knows of a contract's latest change."""

    image: ChangeImage
    amendment: UndoneAmendment | None
    invoices_on_no_line: Mapping[str, Release]
    """If the change joined an order, these go by id, which tells the order's from the contract's own."""


class Undoing(NamedTuple):
    contract: StoredContract
    revision: Revision | None
    """This is None if the contract is deleted."""
    parted: Sequence[tuple[ContractImage, Revision]] = ()
    """These orders become contracts of their own again."""
    freed_numbers: Sequence[str] = ()
    """These numbers no longer belong to the contract."""
    cancelled_ids: Sequence[str] = ()
    """These added lines have postings, events, invoices or costs, so they are cancelled and not deleted."""


def undo(contract: StoredContract, change: LatestChange, reason: str, book: Book) -> Undoing:
    """Return the contract as it was before the change, with any orders that the change had joined to it."""
    image = change.image
    is_a_join = image.absorbed or (image.joined_numbers and image.contract)
    if is_a_join and book.closed_through > image.closed_through:
        message = "A month has closed since the order was joined, so that cannot be undone. End or cancel its lines."
        raise InvalidInput([Problem("", message)])
    remaining, parted = contract, []
    if image.absorbed:
        activity, of_orders = _part_activity(contract.activity, image.absorbed, change.invoices_on_no_line)
        with_costs = (
            own
            for own in contract.lines_with_costs
            if not any(id_before_joining(order, own) for order in image.absorbed)
        )
        remaining = replace(contract, activity=activity, lines_with_costs=frozenset(with_costs))
        parted = [(order, _on_its_own_again(order, of_orders[order.pk], reason, book)) for order in image.absorbed]
    if image.contract is None:
        undoing = undo_creation(remaining, reason, book)
    else:
        undoing = _restore(remaining, image, image.contract, change.amendment, reason, book)
    if undoing.revision:
        undoing.revision.before = contract
    still_used = {order_of(line_id, image.joined_numbers) for line_id in undoing.cancelled_ids}
    freed = [number for number in image.joined_numbers if number not in still_used or _was_stored(number, image)]
    return undoing._replace(contract=contract, parted=parted, freed_numbers=freed)


def _was_stored(number: str, image: ChangeImage) -> bool:
    return any(order.header.number == number for order in image.absorbed)


def undo_creation(contract: StoredContract, reason: str, book: Book) -> Undoing:
    """Delete a contract that an import added. If it has postings or other records, cancel it as a correction."""
    if not records_of(contract, is_unfixed(contract, book)):
        return Undoing(contract, None)
    lines = [cancelled(line) for line in contract.inputs]
    draft = Draft(contract.header, lines, CORRECTION, reason=reason)
    return Undoing(contract, revise(contract, draft, book), cancelled_ids=list(contract.lines))


def _restore(
    contract: StoredContract,
    image: ChangeImage,
    was: ContractImage,
    amendment: UndoneAmendment | None,
    reason: str,
    book: Book,
) -> Undoing:
    redoes_opening = image.takes_opening and is_unfixed(contract, book)
    drops_opening = redoes_opening and not was.state.opening_through
    if drops_opening:
        no_opening = contract.kept._replace(
            opening_through="", opening_taken="", opening_tied=False, opening_provisional=False
        )
        contract = replace(contract, kept=no_opening, posted={}, openings={})

    former_ids = {line.line_id for line in was.lines}
    must_stay = sorted(records_of(contract, redoes_opening).keys() & contract.lines.keys() - former_ids)
    timeline = _with_cancelled(decode(was.state.timeline, was.lines), contract, must_stay)
    lines = list(timeline.versions[-1].lines)
    protect_records(contract, was.header, lines, redoes_opening)

    state = contract.kept._replace(
        timeline=encode(timeline) if must_stay else was.state.timeline,
        source_versions=was.state.source_versions,
        agreed_on=was.state.agreed_on,
        booked_through=was.state.booked_through,
        waits_until=was.state.waits_until,
        entity=contract.kept.entity if contract.kept.ledger_from else was.state.entity,
    )
    record = _amendment_that_undoes(contract, lines, amendment, reason, book)
    restores = Restoration(timeline, state, was.treatment, record)
    draft = Draft(was.header, lines, reason=reason, opening=redoes_opening and not drops_opening, restores=restores)
    revision = revise(contract, draft, book)
    if drops_opening:
        revision.opening = OpeningPosition("", "", {})
    return Undoing(contract, revision, cancelled_ids=must_stay)


def _with_cancelled(timeline: Timeline, contract: StoredContract, line_ids: Collection[str]) -> Timeline:
    """Return the timeline with these of the contract's lines added to it, cancelled from the start."""
    changes = [LineChange(line_id, None, cancelled(contract.lines[line_id].line)) for line_id in line_ids]
    return timeline._replace(versions=correct(timeline.versions, changes, MINOR_UNIT[contract.header.currency]))


def _amendment_that_undoes(
    contract: StoredContract, lines: Sequence[SalesLine], undone: UndoneAmendment | None, reason: str, book: Book
) -> AmendmentRecord | None:
    """Return the record of the undoing, if it takes back an amendment or corrects a contract that is earning."""
    rules = book.rules_keeping(contract.kept.kept_rules)
    changes = [change for change in changes_between(contract.inputs, lines) if feeds_a_figure(change, rules)]
    if not (undone or (changes and is_earning(contract))):
        return None
    month = (max(undone.month, book.first_open) if undone else book.first_open) or book.open_month
    decisions = [
        Decision(change.line_id, CORRECTION, None, "The change was undone.", period=month) for change in changes
    ]
    return AmendmentRecord(
        month=month,
        posted={line_id: (amount, amount + carve) for line_id, (amount, carve) in contract.posted.items()},
        treatment=CORRECTION,
        effective=None,
        reason=reason,
        decisions=decisions,
        redone=False,
        waits_until=max(month, undone.waits_until if undone else ""),
        undoes=undone.pk if undone else None,
    )


def id_before_joining(order: ContractImage, name: str) -> str | None:
    """Return the id that a line or invoice line had in the order's own contract, or None if it is not the order's."""
    if order_of(name, order.orders):
        return name
    return name.removeprefix(f"{order.header.number}/") if order_of(name, [order.header.number]) else None


def _part_activity(
    activity: Activity, orders: Sequence[ContractImage], invoices_on_no_line: Mapping[str, Release]
) -> tuple[Activity, dict[int, Activity]]:
    """Return the events and invoices that stay with the contract, and those that go back to each order, by its id."""
    events: dict[int | None, dict[str, list[Release]]] = defaultdict(dict)
    invoices: dict[int | None, dict[str, list[Release]]] = defaultdict(dict)

    def owner_of(name: str) -> tuple[int | None, str]:
        former_ids = ((order.pk, id_before_joining(order, name)) for order in orders)
        return next(((pk, former_id) for pk, former_id in former_ids if former_id), (None, name))

    for parted, releases in ((events, activity.events), (invoices, activity.invoices)):
        for line_id in releases.keys() - {""}:
            owner, former_id = owner_of(line_id)
            parted[owner][former_id] = list(releases[line_id])
    for invoice_line_id, invoice in invoices_on_no_line.items():
        owner, _ = owner_of(invoice_line_id)
        invoices[owner].setdefault("", []).append(invoice)
    of_orders = {order.pk: Activity(events[order.pk], invoices[order.pk]) for order in orders}
    return Activity(events[None], invoices[None]), of_orders


def _on_its_own_again(order: ContractImage, activity: Activity, reason: str, book: Book) -> Revision:
    """Return the revision that gives an order its own contract back, under the id that it had."""
    empty = StoredContract(order.pk, order.version + 1, book.closed_through, None, order.header, _NO_LINES)
    empty.kept, empty.activity, empty.orders = order.state, activity, tuple(order.orders)
    restores = Restoration(decode(order.state.timeline, order.lines), order.state, order.treatment, None)
    return revise(empty, Draft(order.header, order.lines, reason=reason, restores=restores), book)
