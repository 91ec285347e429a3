"""These services apply and release holds."""

from collections.abc import Collection, Mapping, Sequence

from django.core.exceptions import PermissionDenied
from django.utils import timezone

from ramp.engine.allocation.findings import digest, find_cause
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import to_money
from ramp.engine.core.parsers import Invalid, parse_comment, quoted
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.services.actors import Actor
from ramp.services.errors import Gone, Refused, Stale
from ramp.services.locking import locked
from ramp.services.saving import Writes
from ramp.store.contracts import hold_records, load_contracts
from revenue import roles
from revenue.choices import Action, HoldCode, HoldStatus, ReleaseReason
from revenue.models import Hold, Policy

Versions = Mapping[int, int]
"""This has, for each contract id, the version that the person saw."""


def apply_holds(
    contract_ids: Sequence[int], *, by: Actor, comment: str, versions: Versions | None = None
) -> list[Hold]:
    """Put a manual hold on each contract, and return the new holds. One already open with this comment is enough."""
    by.require(roles.HOLD)
    comment = _comment(comment)
    with locked(contract_ids) as book:
        contracts = _unchanged(contract_ids, versions)
        holds = []
        for stored in contracts.values():
            if not any(hold.fingerprint == digest(comment) for hold in stored.holds):
                hold = Hold.objects.create(
                    contract_id=stored.pk,
                    contract_number=stored.header.number,
                    code=HoldCode.MANUAL,
                    message=comment,
                    fingerprint=digest(comment),
                    raised_by=by.name,
                    by_controller=by.user is not None and by.user.has_perm(roles.CLOSE),
                )
                stored.holds.append(hold)
                holds.append(hold)
                _allocate(stored, book, by, comment, Action.HELD)
        return holds


def release_holds(
    holds: Sequence[Hold], *, by: Actor, reason: str, comment: str, versions: Versions | None = None
) -> None:
    """Release all of the holds or none. This is the only way that a hold is released.

    In a batch, a hold that the reason does not fit records the usual reason for its kind.
    """
    by.require(roles.RELEASE)
    if reason not in ReleaseReason.values:
        known = ", ".join(ReleaseReason.values)
        raise InvalidInput([Problem("reason", f"{quoted(reason)} is not a reason. Use one of: {known}.")])
    comment = _comment(comment)
    wanted = {hold.pk for hold in holds}
    contract_ids = sorted({hold.contract_id for hold in holds if hold.contract_id})
    with locked(contract_ids) as book:
        refuse_if_ended(wanted)
        second_person = Policy.current().second_person_release
        for stored in _unchanged(contract_ids, versions).values():
            released = [hold for hold in hold_records(stored) if hold.pk in wanted]
            if barred := why_barred(stored, released, by, second_person):
                raise PermissionDenied(barred)
            for hold in released:
                fitting = reasons_for(hold)
                hold.reason = reason if len(wanted) == 1 or reason in fitting else fitting[0]
                hold.status, hold.comment = HoldStatus.RELEASED, comment
                if hold.code == HoldCode.RULE:
                    price = stored.summary.total_price - stored.summary.conceded
                    hold.released_price = to_money(price, stored.header.currency)
                hold.ended_at, hold.ended_by, hold.in_force = timezone.now(), by.name, hold.code != HoldCode.MANUAL
                hold.save()
            stored.holds = [hold for hold in hold_records(stored) if hold.in_force]
            why = ", ".join(dict.fromkeys(str(ReleaseReason(hold.reason).label) for hold in released))
            what = ", ".join(f"{hold.code} {hold.subject}".strip() for hold in released)
            _allocate(stored, book, by, f"{what}. {why}: {comment}", Action.RELEASED)


def reasons_for(hold: Hold) -> list[ReleaseReason]:
    """Return the reasons that fit releasing this hold, the usual one first."""
    if find_cause(hold.code).blocking:
        return [ReleaseReason.ACCEPTED_AS_SOLD, ReleaseReason.OTHER]
    if hold.code == HoldCode.RATE_MISMATCH:
        return [ReleaseReason.REVIEWED, ReleaseReason.ROUNDING_ACCEPTED, ReleaseReason.OTHER]
    return [ReleaseReason.REVIEWED, ReleaseReason.OTHER]


def refuse_if_ended(ids: Collection[int]) -> None:
    if ended := Hold.objects.filter(pk__in=ids).exclude(status=HoldStatus.OPEN).first():
        message = f"{ended} is no longer open: it was {ended.status} by {ended.ended_by}. Nothing was changed."
        raise Refused("hold_not_open", message)


def why_barred(stored: StoredContract, holds: Sequence[Hold], by: Actor, second_person: bool) -> str:
    """Return why this person may not release these holds although their role allows it, or else an empty string."""
    if by.user is None:
        return ""
    reserved = next((hold for hold in holds if hold.by_controller), None)
    if reserved and not by.user.has_perm(roles.CLOSE):
        if reserved.code == HoldCode.RULE:
            return f"Only a Controller can release {stored.header.number} from the rule {quoted(reserved.subject)}."
        return f"A Controller put {stored.header.number} on hold, so only a Controller can release it."
    if second_person and stored.lines_changed_by == by.user_id:
        return needs_second_person(stored.header.number)
    return ""


def needs_second_person(number: str) -> str:
    return f"You last changed the lines of {number}, so the policy needs a second person to release its holds."


def _comment(text: str) -> str:
    try:
        return parse_comment(text)
    except Invalid as error:
        raise InvalidInput([Problem("comment", str(error))]) from None


def _unchanged(ids: Sequence[int], versions: Versions | None) -> dict[int, StoredContract]:
    contracts = load_contracts(ids)
    if contracts.keys() != set(ids):
        raise Gone("The contract")
    for pk, stored in contracts.items():
        if versions is not None and versions.get(pk) != stored.version:
            raise Stale(f"Contract {stored.header.number}")
    return contracts


def _allocate(stored: StoredContract, book: Book, by: Actor, note: str, action: Action) -> None:
    Writes([revise_as_stored(stored, book)], book, by, note, action.value).save()
