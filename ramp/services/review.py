"""These services accept warnings, and items of the review before a close."""

from collections.abc import Collection, Iterator, Sequence

from django.core.exceptions import PermissionDenied
from django.utils import timezone

from ramp.engine.core.months import Month, is_month
from ramp.engine.core.parsers import parse_comment, quoted
from ramp.engine.core.wording import counted
from ramp.engine.ledger.review_items import REVIEW_RULES
from ramp.engine.sales.validation import MISSING, InvalidInput, Problem, parse_values
from ramp.reports.review import Listed, first_with_open_items, review
from ramp.services.actors import Actor
from ramp.services.errors import Refused
from ramp.services.saving import record
from ramp.store.book import read_book
from ramp.store.close.periods import next_to_close
from ramp.store.contracts import ids_of
from ramp.store.db import bulk
from ramp.store.db.bulk import among
from ramp.store.db.transactions import writing
from ramp.store.review.book_items import replacements
from ramp.store.review.saved_items import Acceptances
from revenue import roles
from revenue.choices import Action, WarningCode
from revenue.models import Acceptance, Contract, Policy

AT_ONCE = 500


def title_of(code: str) -> str:
    return REVIEW_RULES[code].title if code in REVIEW_RULES else str(WarningCode(code).label)


def accept(keys: Collection[str] = (), *, by: Actor, comment: str, contract: str = "", billing_due: Month = "") -> int:
    """Accept the open items and warnings that have these keys or this contract, all or none.

    Return how many there were.
    """
    by.require(roles.RELEASE)
    comment = parse_values({"comment": comment}, {"comment": parse_comment})["comment"]
    if not comment:
        raise InvalidInput([Problem("comment", MISSING)])
    if not (keys or contract) or len(keys) > AT_ONCE:
        raise InvalidInput([Problem("items", f"Choose from 1 to {AT_ONCE} items.")])
    found = review()
    month, chosen = (
        found.month,
        _chosen([*found.items, *found.warnings()], keys, contract),
    )
    if billing_due and not (is_month(billing_due) and billing_due > month):
        raise InvalidInput([Problem("billing_due", f"{quoted(billing_due)} is not a month after {month}.")])
    with writing(alone=True):
        if month != next_to_close():
            raise Refused("month_closed", f"{month} has closed meanwhile. Nothing was accepted.")
        acceptances = Acceptances(month)  # Someone else may have accepted an item since it was read.
        chosen = [own for own in chosen if not acceptances.of(own.item)]
        _refuse_its_own_author(chosen, month, by)
        book, now = read_book(), timezone.now()
        columns = ("period", "code", "contract_id", "subject", "amount", "billing_due", "comment", "actor", "at")
        rows = []
        for (code, pk, number, _, amount, message, subject), *_ in chosen:
            due = billing_due if code == "NOT_BILLED" else ""
            rows.append((month, code, pk, subject, amount, due, comment, by.name, now))
            changes = {"records": [(None, title_of(code), None, message)]}
            record(Action.ACCEPTED, by, book, contract_id=pk, contract_number=number, note=comment, changes=changes)
        bulk.insert(Acceptance, columns, rows)
    return len(chosen)


def _chosen(items: Sequence[Listed], keys: Collection[str], contract: str) -> list[Listed]:
    pk, wanted = ids_of([contract]).get(contract) if contract else None, set(keys)
    if contract and pk is None:
        raise InvalidInput([Problem("contract", f"There is no contract {quoted(contract)}. Correct the number.")])
    chosen = [own for own in items if (pk and own.item.contract_id == pk) or (wanted and own.key in wanted)]
    if gone := wanted - {own.key for own in chosen}:
        message = f"The review no longer has {counted(len(gone), 'item')} of these at that amount. Look at it again."
        raise Refused("item_changed", message)
    return [own for own in chosen if not own.accepted]


def _named_by(listed: Listed, month: Month) -> Iterator[int]:
    """Yield the ids of all the contracts that an item is about."""
    item = listed.item
    yield from filter(None, (item.contract_id, *listed.contract_ids))
    if item.code == "POSSIBLE_DUPLICATE":
        yield from ids_of(item.subject.split("\n")).values()
    if item.code == "POSSIBLE_REPLACEMENT":
        yield from (new for found, new in replacements(month) if found == item)


def _refuse_its_own_author(chosen: Sequence[Listed], month: Month, by: Actor) -> None:
    if by.user_id and Policy.current().second_person_release:
        ids = among(pk for own in chosen for pk in _named_by(own, month))
        if own := Contract.objects.filter(pk__in=ids, lines_changed_by=by.user_id).order_by("number").first():
            raise PermissionDenied(
                f"You last changed the lines of {own.number}, so the policy needs a second person to accept its items."
            )


def refuse_if_unreviewed(months: Sequence[Month]) -> None:
    """Refuse to close months that have open items, if the policy asks for a review before each close."""
    if months and Policy.current().review_before_close and (found := first_with_open_items(months)):
        advice = "Fix or accept them." if found.month == months[0] else "Close the months before it first."
        message = (
            f"The review of {found.month} has {counted(len(found.open), 'open item')}, so it cannot close. {advice}"
        )
        raise Refused("review_open", message)
