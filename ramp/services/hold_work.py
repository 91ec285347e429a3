"""These services let a team work the hold queue: people take holds, hand them over, and leave notes on them."""

from collections.abc import Collection, Mapping

from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.core.validators import URLValidator
from django.db.models import QuerySet

from ramp.engine.core.parsers import Invalid, parse_comment, quoted
from ramp.engine.sales.validation import InvalidInput, Problem, parse_values
from ramp.services.actors import Actor
from ramp.services.holds import refuse_if_ended
from ramp.services.saving import record
from ramp.store.book import read_book
from ramp.store.contracts import lock_contracts
from ramp.store.db.transactions import writing
from revenue import roles
from revenue.choices import Action
from revenue.models import Hold, HoldNote

MAX_LINK = 2000


def possible_owners() -> QuerySet[User]:
    """Return the people who may release holds."""
    allowed = User.objects.with_perm(roles.RELEASE, backend="django.contrib.auth.backends.ModelBackend")
    return allowed.filter(program=None).order_by("username")


def assign_holds(ids: Collection[int], username: str, *, by: Actor) -> int:
    """Make someone the owner of these open holds, or nobody if the name is empty. Return how many changed hands."""
    by.require(roles.HOLD)
    owner = possible_owners().filter(username=username).first() if username else None
    if username and owner is None:
        message = f"{quoted(username)} is not someone who can release holds. Name an Analyst or a Controller."
        raise InvalidInput([Problem("owner", message)])
    holds = Hold.objects.filter(pk__in=ids).select_related("owner").order_by("pk")
    with writing():
        lock_contracts(list(filter(None, holds.values_list("contract_id", flat=True))))
        refuse_if_ended(ids)
        book, moved = read_book(), [hold for hold in holds if hold.owner != owner]
        for hold in moved:
            former = hold.owner.get_username() if hold.owner else None
            changes = {"records": [(None, f"Owner of “{hold.get_code_display()}”", former, username or None)]}
            record(
                Action.ASSIGNED,
                by,
                book,
                contract_id=hold.contract_id,
                contract_number=hold.contract_number,
                changes=changes,
            )
        Hold.objects.filter(pk__in=[hold.pk for hold in moved]).update(owner=owner)
    return len(moved)


def parse_link(text: str) -> str:
    link = text.strip()
    try:
        if link:
            URLValidator(["https", "http"])(link)
    except ValidationError:
        raise Invalid(f"{quoted(link)} is not a web address. Give one that starts with https://.") from None
    if len(link) > MAX_LINK or not link.isprintable():
        raise Invalid(f"{quoted(link)} is too long, or has a control character. Keep it to {MAX_LINK:,} letters.")
    return link


def add_note(hold: Hold, values: Mapping[str, object], *, by: Actor) -> HoldNote:
    """Keep a note on a hold for good. The hold need not be open, as evidence can come after a release."""
    by.require(roles.HOLD)
    given = parse_values(values, {"text": parse_comment, "link": parse_link})
    with writing():
        note = f"{hold.get_code_display()}: {given['text']} {given['link']}".strip()
        record(
            Action.NOTED, by, read_book(), contract_id=hold.contract_id, contract_number=hold.contract_number, note=note
        )
        return HoldNote.objects.create(hold=hold, actor=by.name, **given)
