"""A tie-out sets the ledger's balances beside ours, and can post the entry that brings the ledger to our figures."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from django.db.models import Max

from ramp.engine.contracts.book import Book
from ramp.engine.core.amounts import to_money
from ramp.engine.core.parsers import parse_currency, parse_money, parse_text, quoted
from ramp.engine.ledger.accounts import LIABILITY, ROLES, Ledger
from ramp.engine.sales.validation import InvalidInput, Problem, parse_values
from ramp.files.lists.base import ListRow
from ramp.files.options import some
from ramp.reports.journal.tie_out import (
    LedgerName,
    accounts_at_the_start,
    compared_roles,
    describe_doubt,
    known_differences,
    names_in_doubt,
    needs_an_entry,
    our_figures,
    ties,
    unexplained,
)
from ramp.services.actors import Actor
from ramp.services.opening.ledger_balances import TheirAccount, their_accounts
from ramp.services.saving import record
from ramp.store.book import read_book
from ramp.store.db.transactions import snapshot, writing
from revenue import roles
from revenue.choices import Action
from revenue.models import Policy, TieOut

BALANCE_PARSERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("account", "entity"), parse_text),
    **dict.fromkeys(("balance", "debit", "credit"), parse_money),
    "currency": parse_currency,
}


class Tied(NamedTuple):
    tie_outs: list[TieOut]
    notes: list[str]

    @property
    def ties(self) -> bool:
        return all(map(ties, self.tie_outs))

    @property
    def has_an_entry(self) -> bool:
        return any(own.posted and needs_an_entry(own) for own in self.tie_outs)


def _compare(
    rows: Sequence[ListRow], book: Book, by: Actor, post: bool, account: str, confirmed: Collection[str]
) -> Tied:
    ours, known, accounts = our_figures(book), known_differences(book), accounts_at_the_start(book)
    compared = compared_roles(ours.values())
    theirs = their_accounts(rows, list(ours), book, accounts, compared)
    if post and book.has_reopened_months:
        message = (
            f"{book.first_open} is reopened, and its opening entry stays. Close it again, and then post a tie-out."
        )
        raise InvalidInput([Problem("post", message)])
    if account and (not post or account in map(accounts.get, compared)):
        why = (
            f"{quoted(account)} is one of the five. Name another."
            if post
            else "A difference account goes with posting."
        )
        raise InvalidInput([Problem("difference_account", why)])
    tie_outs, notes, earlier = [], [], _latest_names()
    for ledger, given in sorted(theirs.items()):
        balances = {role: own.balance for role, own in given.items()}
        made = TieOut(period=book.first_open, **ledger._asdict(), ledger=balances, ours=ours[ledger], actor=by.name)
        made.known, made.posted, made.difference_account = known.get(ledger, {}), post, account
        made.difference = to_money(-unexplained(made) if account else 0, ledger.currency)
        made.names = _names(given, accounts, earlier.get(ledger, {}), confirmed)
        tie_outs.append(made)
        added_up = [accounts[role] for role, own in given.items() if own.rows > 1]
        notes += [f"In {ledger}, several rows were added up for account {some(added_up)}."] if added_up else []
    if post:
        _refuse_accounts_in_doubt(tie_outs)
    if left_out := [str(ledger) for ledger, figures in ours.items() if ledger not in theirs and any(figures.values())]:
        notes.append(f"No balances were given in {some(left_out)}, so those are not tied out.")
    if len({ledger.currency for ledger in ours}) > 1 and not all(row.values.get("currency") for row in rows):
        notes.append(f"Balances that name no currency were taken to be in {some([*map(str, theirs)])}.")
    return Tied(tie_outs, notes)


def _latest_names() -> dict[Ledger, dict[str, Any]]:
    """Return the account names that each ledger's latest tie-out has."""
    latest = TieOut.objects.values("entity", "currency").annotate(last=Max("pk")).values("last")
    found = TieOut.objects.filter(pk__in=latest).values_list("entity", "currency", "names")
    return {Ledger(entity, currency): names for entity, currency, names in found}


def _names(
    given: Mapping[str, TheirAccount],
    accounts: Mapping[str, str],
    earlier: Mapping[str, Any],
    confirmed: Collection[str],
) -> dict[str, LedgerName]:
    """Return the ledger's name for each account. An account that is given with no name keeps its earlier one."""
    names = {role: LedgerName(*own) for role, own in earlier.items() if own[0] == accounts.get(role)}
    for role, own in given.items():
        if own.name and (role not in names or names[role].name != own.name):
            names[role] = LedgerName(accounts[role], own.name, confirmed=False)
    return {role: own._replace(confirmed=own.confirmed or own.code in confirmed) for role, own in names.items()}


def _refuse_accounts_in_doubt(tie_outs: Sequence[TieOut]) -> None:
    """Refuse an entry that would post to an account which the ledger has under a name for something else."""
    policy = Policy.current().accounts
    for made in filter(needs_an_entry, tie_outs):
        for role, own in names_in_doubt(made, policy).items():
            if role == LIABILITY or (role in ROLES and made.ledger.get(role, 0) != made.ours.get(role)):
                raise InvalidInput([Problem("post", f"Nothing was posted. {describe_doubt(own, role, policy)}")])


def tie_out(
    rows: Sequence[ListRow],
    *,
    by: Actor,
    post: bool = False,
    difference_account: str = "",
    dry_run: bool = False,
    confirmed: Collection[str] = (),
) -> Tied:
    """Compare the balances as at the last close, or at going live, and store the result.

    It replaces any tie-out that was made for the same ledger this month, and so any entry that one posted.
    `confirmed` has the codes of accounts that are ours, whatever the ledger calls them.
    """
    by.require(roles.CLOSE)
    account = parse_values({"difference_account": difference_account}, {"difference_account": parse_text})[
        "difference_account"
    ]
    with snapshot() if dry_run else writing(alone=True):
        book = read_book()
        tied = _compare(rows, book, by, post, account, confirmed)
        if not dry_run:
            TieOut.objects.bulk_create(tied.tie_outs)
            outcome = "It ties" if tied.ties else "A difference is left"
            record(Action.TIED_OUT, by, book, note=f"At {book.closed_through}{', posted' if post else ''}. {outcome}.")
        return tied
