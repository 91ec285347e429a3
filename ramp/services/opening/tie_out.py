"""A tie-out sets the ledger's balances beside ours, and can post the entry that brings the ledger to our figures."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ramp.engine.contracts.book import Book
from ramp.engine.core.amounts import MINOR_UNIT, Money, to_money
from ramp.engine.core.parsers import parse_currency, parse_money, parse_text, quoted
from ramp.engine.ledger.accounts import ROLES, Ledger
from ramp.engine.sales.validation import InvalidInput, Problem, parse_values, too_fine
from ramp.files.lists.base import ListRow
from ramp.files.options import some
from ramp.reports.journal.tie_out import (
    accounts_at_the_start,
    known_differences,
    needs_an_entry,
    our_figures,
    ties,
    unexplained,
)
from ramp.services.actors import Actor
from ramp.services.saving import record
from ramp.store.book import entity_codes, read_book
from ramp.store.db.transactions import snapshot, writing
from revenue import roles
from revenue.choices import Action
from revenue.models import TieOut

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


def _role_of(values: Mapping[str, Any], accounts: Mapping[str, str]) -> str:
    """Return which account a row means. It may give the code, with or without a name, or the name in the policy."""
    text = str(values.get("account_code") or values.get("account") or "").casefold()
    for role in ROLES:
        code = re.escape(accounts[role].casefold())
        if re.fullmatch(rf"(.*:)?{code}([ :·][^:]*|[-–] ?[^\W\d][^:]*)?|.* [(\[]{code}[)\]]", text):
            return role
    return next((role for role in ROLES if text == accounts[f"{role}_name"].casefold()), "")


def _balance(row: ListRow) -> Money:
    balance, debit, credit = (row.values.get(name) for name in ("balance", "debit", "credit"))
    if balance is not None and (debit or credit) and balance == (credit or 0) - (debit or 0):
        raise InvalidInput(
            [row.problem("balance", "Its sign is not that of the debit and credit. Debits are positive.")]
        )
    return (debit or 0) - (credit or 0) if balance is None else balance


def _ledger_of(row: ListRow, known: Sequence[Ledger], book: Book) -> Ledger:
    entity, currency = row.values.get("entity") or "", row.values.get("currency") or ""
    entity = entity_codes().get(entity.casefold(), entity) if book.entities else ""
    if not entity and len({ledger.entity for ledger in known if currency in ("", ledger.currency)}) == 1:
        entity = next(ledger.entity for ledger in known if currency in ("", ledger.currency))
    fitting = [ledger for ledger in known if ledger.entity == entity and currency in ("", ledger.currency)]
    if len(fitting) > 1:
        fitting = [ledger for ledger in fitting if ledger.currency == book.default_currency] or fitting
    if len(fitting) != 1:
        given = str(Ledger(entity, currency or "no currency"))
        message = (
            f"This balance is in {given}, and the book has {some([*map(str, known)]) or 'no contracts'}. "
            f"Name the entity and currency of one."
        )
        raise InvalidInput([row.problem("currency", message)])
    return fitting[0]


def _theirs(rows: Sequence[ListRow], known: Sequence[Ledger], book: Book) -> dict[Ledger, dict[str, Money]]:
    accounts, places = accounts_at_the_start(book), dict[tuple[Ledger, str], ListRow]()
    given: dict[Ledger, dict[str, Money]] = {}
    for row in rows:
        if role := _role_of(row.values, accounts):
            ledger = _ledger_of(row, known, book)
            row.check(ledger.currency)
            if (first := places.setdefault((ledger, role), row)) is not row:
                message = (
                    f"Account {accounts[role]} is given twice, here and in row {first.number}. Give its balance once."
                )
                raise InvalidInput([row.problem("account", message)])
            if (amount := _balance(row)) % MINOR_UNIT[ledger.currency]:
                raise InvalidInput([row.problem("balance", too_fine(amount, ledger.currency))])
            given.setdefault(ledger, {})[role] = amount
    if not given:
        codes = ", ".join(dict.fromkeys(accounts[role] for role in ROLES))
        message = f"None of the five accounts is named: {codes}. Check the account codes in the policy."
        raise InvalidInput([Problem("account", message)])
    return given


def _compare(rows: Sequence[ListRow], book: Book, by: Actor, post: bool, account: str) -> Tied:
    ours, known = our_figures(book), known_differences(book)
    theirs = _theirs(rows, list(ours), book)
    if post and book.has_reopened_months:
        message = (
            f"{book.first_open} is reopened, and its opening entry stays. Close it again, and then post a tie-out."
        )
        raise InvalidInput([Problem("post", message)])
    if account and (not post or account in map(accounts_at_the_start(book).get, ROLES)):
        why = (
            f"{quoted(account)} is one of the five. Name another."
            if post
            else "A difference account goes with posting."
        )
        raise InvalidInput([Problem("difference_account", why)])
    tie_outs = []
    for ledger, balances in sorted(theirs.items()):
        own = TieOut(period=book.first_open, **ledger._asdict(), ledger=balances, ours=ours[ledger], actor=by.name)
        own.known, own.posted, own.difference_account = known.get(ledger, {}), post, account
        own.difference = to_money(-unexplained(own) if account else 0, ledger.currency)
        tie_outs.append(own)
    notes = []
    if left_out := [str(ledger) for ledger, figures in ours.items() if ledger not in theirs and any(figures.values())]:
        notes.append(f"No balances were given in {some(left_out)}, so those are not tied out.")
    if len({ledger.currency for ledger in ours}) > 1 and not all(row.values.get("currency") for row in rows):
        notes.append(f"Balances that name no currency were taken to be in {some([*map(str, theirs)])}.")
    return Tied(tie_outs, notes)


def tie_out(
    rows: Sequence[ListRow], *, by: Actor, post: bool = False, difference_account: str = "", dry_run: bool = False
) -> Tied:
    """Compare the balances as at the last close, or at going live, and store the result.

    It replaces any tie-out that was made for the same ledger this month, and so any entry that one posted.
    """
    by.require(roles.CLOSE)
    account = parse_values({"difference_account": difference_account}, {"difference_account": parse_text})[
        "difference_account"
    ]
    with snapshot() if dry_run else writing(alone=True):
        book = read_book()
        tied = _compare(rows, book, by, post, account)
        if not dry_run:
            TieOut.objects.bulk_create(tied.tie_outs)
            outcome = "It ties" if tied.ties else "A difference is left"
            record(Action.TIED_OUT, by, book, note=f"At {book.closed_through}{', posted' if post else ''}. {outcome}.")
        return tied
