"""This module picks the balances of our accounts out of a ledger's trial balance."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ramp.engine.contracts.book import Book
from ramp.engine.core.amounts import MINOR_UNIT, Money
from ramp.engine.ledger.account_names import name_without_code, role_of
from ramp.engine.ledger.accounts import Ledger
from ramp.engine.sales.validation import InvalidInput, Problem, too_fine
from ramp.files.detect.data_rows import is_a_total
from ramp.files.lists.base import ListRow
from ramp.files.options import some
from ramp.store.book import entity_codes


class TheirAccount(NamedTuple):
    balance: Money
    name: str
    """This is the ledger's name for the account, if it gave one."""
    rows: int


def their_accounts(
    rows: Sequence[ListRow], known: Sequence[Ledger], book: Book, accounts: Mapping[str, str], roles: Sequence[str]
) -> dict[Ledger, dict[str, TheirAccount]]:
    """Return each ledger's accounts, by the setting that has the code. Rows of other accounts are passed over."""
    codes, ledgers = entity_codes() if book.entities else {}, _Ledgers(known, book)
    rows_of: dict[tuple[Ledger, str], list[ListRow]] = {}
    for row in rows:
        if any(row.values.get(name, "") is None for name in ("account", "account_code")):
            row.check()  # Its account cannot be read, and may be one of ours.
        if role := role_of(str(row.values.get("account_code") or row.values.get("account") or ""), accounts, roles):
            entity = row.values.get("entity") or ""
            ledger = ledgers.of(row, codes.get(entity.casefold(), entity) if book.entities else "")
            row.check(ledger.currency)
            rows_of.setdefault((ledger, role), []).append(row)
    if not rows_of:
        listed = ", ".join(dict.fromkeys(accounts[role] for role in roles))
        message = f"None of the five accounts is named: {listed}. Check the account codes in the policy."
        raise InvalidInput([Problem("account", message)])
    given: dict[Ledger, dict[str, TheirAccount]] = {}
    for (ledger, role), own in rows_of.items():
        given.setdefault(ledger, {})[role] = _added_up(own, accounts[role], ledger.currency)
    return given


class _Ledgers:
    """This finds which of the book's ledgers a row is in."""

    def __init__(self, known: Sequence[Ledger], book: Book) -> None:
        self.known, self.default_currency = known, book.default_currency
        self.found: dict[tuple[str, str], list[Ledger]] = {}

    def of(self, row: ListRow, entity: str) -> Ledger:
        currency = row.values.get("currency") or ""
        if (entity, currency) not in self.found:
            self.found[entity, currency] = self._fitting(entity, currency)
        if len(fitting := self.found[entity, currency]) != 1:
            given, known = Ledger(entity, currency or "no currency"), some([*map(str, self.known)]) or "no contracts"
            message = f"This balance is in {given}, and the book has {known}. Name the entity and currency of one."
            raise InvalidInput([row.problem("currency", message)])
        return fitting[0]

    def _fitting(self, entity: str, currency: str) -> list[Ledger]:
        fitting = [ledger for ledger in self.known if currency in ("", ledger.currency)]
        if entity or len({ledger.entity for ledger in fitting}) != 1:
            fitting = [ledger for ledger in fitting if ledger.entity == entity]
        if len(fitting) > 1:
            fitting = [ledger for ledger in fitting if ledger.currency == self.default_currency] or fitting
        return fitting


def _name(row: ListRow, code: str) -> str:
    values = row.values
    return name_without_code(
        values.get("ledger_name") or values.get("account") or values.get("account_code") or "", code
    )


def _added_up(rows: Sequence[ListRow], code: str, currency: str) -> TheirAccount:
    """Add up an account's rows, such as one for each department or sub-account.

    Refuse them if nothing tells one from another, or if one may be the total of the others.
    """
    labelled = [(row, (_name(row, code), *row.values.get("detail", ()))) for row in rows]
    parts = [(row, labels) for row, labels in labelled if not any(map(is_a_total, labels))] or labelled
    amounts = [_balance(row, currency) for row, _ in parts]
    total, with_a_balance = sum(amounts), len(list(filter(None, amounts)))
    are_all_named, fewest_blanks = all(labels[0] for _, labels in parts), min(own.count("") for _, own in parts)
    first_with: dict[tuple[str, ...], ListRow] = {}
    for (row, labels), amount in zip(parts, amounts, strict=True):
        if (first := first_with.setdefault(labels if are_all_named else labels[1:], row)) is not row:
            message = f"Account {code} is given twice, here and in row {first.number}. Give its balance once."
            raise InvalidInput([row.problem("account", message)])
        if amount and 2 * amount == total and (with_a_balance > 2 or labels.count("") > fewest_blanks):
            message = f"This row of account {code} is the sum of its other rows. If it is their total, delete it."
            raise InvalidInput([row.problem("account", message)])
    return TheirAccount(total, parts[0][1][0], len(parts))


def _balance(row: ListRow, currency: str) -> Money:
    balance, debit, credit = (row.values.get(name) for name in ("balance", "debit", "credit"))
    if balance is not None and (debit or credit) and balance == (credit or 0) - (debit or 0):
        message = "Its sign is not that of the debit and credit. Debits are positive."
        raise InvalidInput([row.problem("balance", message)])
    amount: Money = (debit or 0) - (credit or 0) if balance is None else balance
    if amount % MINOR_UNIT[currency]:
        raise InvalidInput([row.problem("balance", too_fine(amount, currency))])
    return amount
