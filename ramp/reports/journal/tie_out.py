"""This module sets a ledger's balances beside ours, with the known reasons for a difference. Debits are positive."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from ramp.engine.contracts.book import Book
from ramp.engine.core.amounts import MONEY_PLACES, Money, show_money, to_money
from ramp.engine.core.months import Month, add_months
from ramp.engine.core.parsers import quoted
from ramp.engine.costs.amortisation import ASSET as COST_ASSET
from ramp.engine.ledger.account_names import names_something_else
from ramp.engine.ledger.accounts import ADJUSTMENT, LIABILITY, ROLES, Ledger, MonthSums, held_in_accounts
from ramp.engine.sales.validation import InvalidInput, Problem
from ramp.files.writers.tables import Table
from ramp.reports.journal.journal_entries import chart_of, closed_periods
from ramp.store.book import read_book
from ramp.store.close import ledger_start
from ramp.store.close.ledger_totals import month_totals
from ramp.store.contracts import batches
from ramp.store.costs import draft_cost_months
from revenue.models import Contract, Cost, Invoice, Period, Policy, TieOut
from revenue.models.month_changes import MonthChange

LATE, BROUGHT_IN = "late", "brought_in"
_KNOWN = {
    LATE: "invoices that are dated by then and count in a later month",
    BROUGHT_IN: "opening positions and invoices that the open month brings in",
}
OUT_OF_DATE = "This tie-out is out of date: our figures have changed since it was made. Compare again."


class TieOutRow(NamedTuple):
    entity: str
    currency: str
    account: str
    account_name: str
    ledger: Decimal
    ours: Decimal | None
    difference: Decimal | None
    message: str
    as_at: Month
    by: str
    ledger_name: str = ""


class LedgerName(NamedTuple):
    code: str
    name: str
    confirmed: bool
    """Someone has said that this is our account, whatever the ledger calls it."""


def names_in_doubt(tie_out: TieOut, accounts: Mapping[str, str]) -> dict[str, LedgerName]:
    """Return the accounts that the ledger plainly uses for something else.

    `accounts` are the policy's, as it is now.
    """
    names = {role: LedgerName(*own) for role, own in tie_out.names.items()}
    return {
        role: own
        for role, own in names.items()
        if own.code == accounts[role] and not own.confirmed and names_something_else(own.name, accounts[f"{role}_name"])
    }


def describe_doubt(own: LedgerName, role: str, accounts: Mapping[str, str]) -> str:
    return (
        f"Your ledger calls account {own.code} {quoted(own.name)}, and we use it for "
        f"{quoted(accounts[f'{role}_name'])}. "
        f"Change its code in the policy. If the account is right, confirm it in a tie-out (--confirm {own.code})."
    )


def doubts_that_stop_a_close(month: Month, policy: Policy) -> list[str]:
    """Return a message for each account in doubt that closing the month would post to."""
    in_use = (*(ROLES if policy.balance_entries else (LIABILITY, ADJUSTMENT)), COST_ASSET)
    latest = {(own.entity, own.currency): own for own in TieOut.objects.filter(period=month).order_by("pk")}
    accounts = policy.accounts if latest else {}
    doubts = (pair for own in latest.values() for pair in names_in_doubt(own, accounts).items())
    return [describe_doubt(own, role, accounts) for role, own in doubts if role in in_use]


def last_close(book: Book) -> Period | None:
    """Return the last closed month, or None while the book is going live."""
    if not book.first_open:
        raise InvalidInput([Problem("period", "There is nothing to tie to yet. Go live, or close a month, first.")])
    period = closed_periods(book.closed_through).first()
    if period is None and book.first_month == book.first_open <= book.reopened_through:
        message = f"{book.first_open} is reopened, and its opening figures are fixed. Close it again, and then tie out."
        raise InvalidInput([Problem("period", message)])
    if period is None and not book.going_live:
        raise InvalidInput(
            [Problem("period", f"The close of {book.closed_through} has not finished. Let it, and try again.")]
        )
    return period


def accounts_at_the_start(book: Book) -> Mapping[str, str]:
    """Return the codes that the ledger has its balances under. The open month's journal moves them to any new ones."""
    period = Period.objects.filter(month=book.closed_through).first()
    return chart_of(period).accounts if period else Policy.current().accounts


def our_figures(book: Book) -> dict[Ledger, dict[str, Money]]:
    """Return our balance for each account's setting. With no invoices, contract liability is unknown and left out."""
    period = last_close(book)
    invoiced, accounts = period.invoiced if period else Invoice.objects.exists(), accounts_at_the_start(book)
    figures = {}
    for ledger, sums in ledger_start.sums_at_the_start(book).items():
        held = held_in_accounts(sums, bool(period and period.balance_entries))
        figures[ledger] = {
            role: amount for role, amount in by_first_role(held, accounts).items() if invoiced or role != LIABILITY
        }
    for ledger, amount in _cost_assets(book).items():
        figures.setdefault(ledger, {})[COST_ASSET] = amount
    return figures


def _cost_assets(book: Book) -> Counter[Ledger]:
    """Return each ledger's asset for costs at the start of the open month, with what that month brings in."""
    assets: Counter[Ledger] = Counter()
    for ids in batches(Contract.objects.filter(pk__in=Cost.objects.values("contract_id")).order_by("pk")):
        for own in draft_cost_months(ids, book.first_open, book):
            if own.figures.opening or own.figures.brought_in:
                assets[Ledger(own.entity, own.currency)] += own.figures.opening + own.figures.brought_in
    return assets


def compared_roles(ours: Iterable[Mapping[str, Money]]) -> tuple[str, ...]:
    """Return the settings of the accounts to compare. The asset for costs is among them only if there is one."""
    return (*ROLES, COST_ASSET) if any(COST_ASSET in figures for figures in ours) else ROLES


def cost_difference(tie_out: TieOut) -> Money:
    """Return the ledger's asset for costs less ours. No entry ever posts this."""
    return int(tie_out.ledger.get(COST_ASSET, 0) - tie_out.ours[COST_ASSET]) if COST_ASSET in tie_out.ours else 0


def by_first_role(amounts: Mapping[str, Money], accounts: Mapping[str, str]) -> dict[str, Money]:
    """Add up the settings that share a code. They are one account, which goes by the first of them."""
    first = {accounts[role]: role for role in reversed(ROLES)}
    return {
        role: sum(amounts[same] for same in ROLES if accounts[same] == accounts[role])
        for role in ROLES
        if role in first.values()
    }


def known_differences(book: Book) -> dict[Ledger, dict[str, Money]]:
    """Return what the ledger's contract liability may hold that ours does not yet."""
    known: dict[Ledger, dict[str, Money]] = {}
    for ledger, amount in ledger_start.invoices_counted_later(book.closed_through, book).items():
        known.setdefault(ledger, {})[LATE] = -amount
    for ledger, amount in ledger_start.to_be_brought_in(book).items():
        known.setdefault(ledger, {})[BROUGHT_IN] = amount
    return known


def left_in_liability(tie_out: TieOut) -> Money:
    """Return the ledger's contract liability less ours, once the other four accounts are brought to our figures."""
    if LIABILITY not in tie_out.ours:
        return 0
    return sum(tie_out.ledger.get(role, 0) - tie_out.ours.get(role, 0) for role in ROLES)


def unexplained(tie_out: TieOut) -> Money:
    left = left_in_liability(tie_out)
    return left and left - sum(tie_out.known.values())


def scaled_difference(tie_out: TieOut) -> Money:
    return int(Decimal(tie_out.difference).scaleb(MONEY_PLACES))


def ties(tie_out: TieOut) -> bool:
    """Return whether the ledger agrees with us, once the tie-out's entry is in it if that was posted.

    A difference in contract liability that is fully explained counts as agreeing.
    """
    if tie_out.out_of_date or cost_difference(tie_out):
        return False
    if tie_out.posted:
        return unexplained(tie_out) + scaled_difference(tie_out) == 0
    return not (needs_an_entry(tie_out) or unexplained(tie_out))


def needs_an_entry(tie_out: TieOut) -> bool:
    """Return whether the tie-out has a difference that its opening entry moves."""
    others = (role for role in tie_out.ours if role not in (LIABILITY, COST_ASSET))
    return bool(tie_out.difference) or any(tie_out.ledger.get(role, 0) != tie_out.ours[role] for role in others)


def latest_tie_outs(month: Month, posted: bool = False) -> dict[Ledger, TieOut]:
    """Return each ledger's latest tie-out among those made while a month was open.

    Each has `out_of_date` set if our figures have changed since it was made.
    """
    made = TieOut.objects.filter(period=month).order_by("pk")
    latest = {Ledger(own.entity, own.currency): own for own in (made.filter(posted=True) if posted else made)}
    if not latest:
        return latest
    book = read_book()
    if month > book.first_open:  # The month that it is as at has been reopened.
        outdated = set(latest)
    elif month == book.first_open and not (month == book.first_month and book.has_reopened_months):
        outdated = _differing_from_now(latest, book)
    else:
        outdated = {ledger for ledger, own in latest.items() if own.out_of_date} | _adjusted_since(latest, month)
    for ledger, own in latest.items():
        own.out_of_date = ledger in outdated
    return latest


def _differing_from_now(tie_outs: Mapping[Ledger, TieOut], book: Book) -> set[Ledger]:
    try:
        ours = our_figures(book)
    except InvalidInput:  # A close is unfinished, or a new contract has no exchange rate.
        return set(tie_outs)
    return {ledger for ledger, own in tie_outs.items() if own.ours != ours.get(ledger)}


def _adjusted_since(tie_outs: Mapping[Ledger, TieOut], month: Month) -> set[Ledger]:
    """Return the ledgers whose kept tie-out compared balances that reopening or adjusting has changed since."""
    as_at = add_months(month, -1)
    changes = list(MonthChange.objects.filter(month=as_at).order_by("revision"))
    period = closed_periods(as_at).first() if changes else None
    now = period and _held_at_the_end(period, tie_outs)
    adjusted, left = set(), dict(tie_outs)
    for change in changes:
        made_before = [ledger for ledger, own in left.items() if own.at < change.at]
        then = _held_at_the_end(change.period_before, made_before) if made_before else {}
        for ledger in made_before:
            del left[ledger]
            if not now or now[ledger] != then[ledger]:
                adjusted.add(ledger)
    return adjusted


def _held_at_the_end(period: Period, ledgers: Iterable[Ledger]) -> dict[Ledger, dict[str, Money]]:
    if period.by_ledger is None:
        sums = {ledger: (period.balances or {}).get(ledger.currency, {}) for ledger in ledgers}
    else:
        totals = month_totals(period, converted=True)
        sums = {ledger: totals.get(ledger, MonthSums()).after for ledger in ledgers}
    return {ledger: held_in_accounts(own, period.balance_entries) for ledger, own in sums.items()}


def _why(tie_out: TieOut, role: str) -> str:
    def money(amount: Money) -> str:
        return show_money(amount, tie_out.currency)

    if tie_out.out_of_date:
        return OUT_OF_DATE if role == LIABILITY else ""
    if role not in tie_out.ours:
        return "The book has no invoices, so this cannot be compared."
    if role == COST_ASSET:
        return (
            "No entry posts this. Look for missing costs, or entries made by hand." if cost_difference(tie_out) else ""
        )
    differs, left = tie_out.ledger.get(role, 0) - tie_out.ours[role], left_in_liability(tie_out)
    if role != LIABILITY:
        return (
            f"The opening entry {'moves' if tie_out.posted else 'would move'} this to contract liability."
            if differs
            else ""
        )
    reasons = [f"{money(differs - left)} belongs in the other accounts."] if differs != left else []
    reasons += [
        f"{money(amount)} is {_KNOWN[name]}." for name, amount in sorted(tie_out.known.items()) if amount and left
    ]
    if tie_out.difference:
        reasons.append(f"{money(unexplained(tie_out))} is posted to {tie_out.difference_account}.")
    elif unexplained(tie_out):
        reasons.append(
            f"{money(unexplained(tie_out))} is not explained. Look for missing invoices or entries made by hand."
        )
    return " ".join(reasons)


def tie_out_rows(tie_outs: Iterable[TieOut]) -> Iterator[TieOutRow]:
    policy = Policy.current().accounts

    @cache
    def accounts_as_at(month: Month) -> Mapping[str, str]:
        period = closed_periods().filter(month__gte=month).first()
        return chart_of(period).accounts if period else policy

    for tie_out in tie_outs:
        as_at, currency = add_months(tie_out.period, -1), tie_out.currency
        accounts, doubts = accounts_as_at(as_at), names_in_doubt(tie_out, policy)
        for role in (role for role in (*ROLES, COST_ASSET) if role == LIABILITY or role in tie_out.ours):
            theirs, ours = tie_out.ledger.get(role, 0), tie_out.ours.get(role)
            yield TieOutRow(
                entity=tie_out.entity,
                currency=currency,
                account=accounts[role],
                account_name=accounts[f"{role}_name"],
                ledger=to_money(theirs, currency),
                ours=None if ours is None else to_money(ours, currency),
                difference=None if ours is None else to_money(theirs - ours, currency),
                message=describe_doubt(doubts[role], role, policy) if role in doubts else _why(tie_out, role),
                as_at=as_at,
                by=tie_out.actor,
                ledger_name=LedgerName(*tie_out.names[role]).name if role in tie_out.names else "",
            )


def rows_by_ledger(tie_outs: Iterable[TieOut]) -> dict[Ledger, list[TieOutRow]]:
    rows: dict[Ledger, list[TieOutRow]] = {}
    for row in tie_out_rows(tie_outs):
        rows.setdefault(Ledger(row.entity, row.currency), []).append(row)
    return rows


def tie_out_table(month: Month) -> Table:
    """Return the tie-outs that were made while that month was open."""
    return Table(
        "Tie-out", TieOutRow._fields, list(tie_out_rows(own for _, own in sorted(latest_tie_outs(month).items())))
    )
