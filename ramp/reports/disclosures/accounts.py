"""The account roll-forward says what the ledger should hold in each of the five accounts. Debits are positive."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from ramp.engine.core.amounts import show_money, to_money
from ramp.engine.core.months import add_months
from ramp.engine.ledger.accounts import ADJUSTMENT, LIABILITY, ROLES, Ledger, MonthSums, Sums, held_in_accounts
from ramp.files.writers.tables import Table
from ramp.reports.disclosures.balances import notes_on
from ramp.reports.disclosures.scoped_sums import ScopedSums, periods_from
from ramp.reports.journal.journal_entries import book_legs, chart_of, closed_periods
from ramp.store.book import read_book
from ramp.store.close.ledger_start import invoices_counted_later
from ramp.store.close.ledger_totals import ContractMonth, month_totals
from ramp.store.report_scope import IN_LEDGERS, ReportScope, refuse_translation
from revenue.models import Period

FIGURES = ("opening", "brought_in", "billed", "journals", "closing")


class AccountRow(NamedTuple):
    """This is one account's roll-forward. Contract liability is empty while the book has no invoices."""

    entity: str
    currency: str
    account: str
    opening: Decimal | None
    brought_in: Decimal | None
    billed: Decimal | None
    journals: Decimal | None
    closing: Decimal | None
    account_name: str


class _Month(NamedTuple):
    """This is how a month's close left the accounts."""

    codes: Mapping[str, str]
    balance_entries: bool


def _months(periods: Sequence[Period]) -> list[_Month]:
    """Return how the accounts stood before these months, and at the end of each."""
    previous = closed_periods(add_months(periods[0].month, -1)).first()
    months = [
        _Month(chart_of(period).accounts, period.balance_entries) for period in (previous or periods[0], *periods)
    ]
    return months if previous else [months[0]._replace(balance_entries=False), *months[1:]]


def _rolled(months: Sequence[_Month], sums: Sequence[MonthSums]) -> dict[str, Counter[str]]:
    """Return the `FIGURES` of each account, by its code.

    A contract that changes ledger is brought in to one and out of the other.
    """
    figures: dict[str, Counter[str]] = defaultdict(Counter)

    def count(name: str, month: _Month, then: Sums, sign: int = 1) -> None:
        for role, amount in held_in_accounts(then, month.balance_entries).items():
            figures[month.codes[role]][name] += sign * amount

    count("opening", months[0], sums[0].before)
    count("closing", months[-1], sums[-1].after)
    for month, (earlier, later) in zip(months[1:], pairwise(sums), strict=False):
        count("brought_in", month, later.before)
        count("brought_in", month, earlier.after, -1)
    for month, (_, _, flows) in zip(months[1:], sums, strict=True):
        carve = flows.get("carve_brought_in", 0)
        figures[month.codes[LIABILITY]].update(
            brought_in=-flows.get("brought_in", 0) - carve, billed=-flows.get("billed", 0)
        )
        figures[month.codes[ADJUSTMENT]].update(brought_in=carve)
    for own in figures.values():
        own["journals"] = own["closing"] - own["opening"] - own["brought_in"] - own["billed"]
    return figures


def _of_ledgers(
    periods: Sequence[Period], lens: ReportScope = IN_LEDGERS
) -> Iterator[tuple[Ledger, list[_Month], dict[str, Counter[str]]]]:
    refuse_translation(lens)
    months, totals = _months(periods), [month_totals(period, lens.converts) for period in periods]
    for ledger in sorted({ledger for month in totals for ledger in month if lens.has_entity(ledger.entity)}):
        yield ledger, months, _rolled(months, [month.get(ledger, MonthSums()) for month in totals])


def account_rows(first: Period, last: Period, lens: ReportScope = IN_LEDGERS) -> Iterator[AccountRow]:
    for ledger, months, figures in _of_ledgers(list(periods_from(first, last)), lens):
        names = {month.codes[role]: month.codes[f"{role}_name"] for role in ROLES for month in months}
        unknown = set() if last.invoiced else {month.codes[LIABILITY] for month in months}
        for code in filter(figures.__contains__, names):
            amounts = (None if code in unknown else to_money(figures[code][name], ledger.currency) for name in FIGURES)
            yield AccountRow._make((*ledger, code, *amounts, names[code]))


def accounts_table(first: Period, last: Period, lens: ReportScope = IN_LEDGERS) -> Table:
    return Table("Accounts", AccountRow._fields, list(account_rows(first, last, lens)), FIGURES, ("entity", "currency"))


def account_notes(last: Period) -> list[str]:
    return notes_on(last) + [
        f"Invoices of {show_money(amount, ledger.currency)} {ledger} are dated by the end of {last.month} "
        f"and count in a "
        "later month. If your ledger has them, its contract liability is credited with that much more."
        for ledger, amount in sorted(invoices_counted_later(last.month, read_book()).items())
        if amount
    ]


def contracts_behind(
    first: Period, last: Period, ledger: Ledger, code: str, figure: str, after: int = 0, lens: ReportScope = IN_LEDGERS
) -> Iterator[tuple[ContractMonth, Decimal]]:
    """Yield the contracts that make up one figure, in order of id."""
    periods = list(periods_from(first, last))
    months = _months(periods)
    for own, sums in ScopedSums(lens).contracts(periods, ledger.currency, after):
        if own.entity == ledger.entity and (amount := _rolled(months, sums)[code][figure]):
            yield own, to_money(amount, ledger.currency)


def account_faults() -> Iterable[str]:
    """Yield each month whose journal does not take the accounts from the balances at one close to those at the next."""
    for period in closed_periods():
        journaled: Counter[tuple[Ledger, str]] = Counter()
        for entity, _, leg in book_legs(period, every_move=True):
            if leg.role in ROLES:
                journaled[Ledger(entity, leg.currency), leg.account] += leg.debit - leg.credit
        for ledger, _, figures in _of_ledgers([period]):
            for code, own in figures.items():
                if (posted := journaled[ledger, code]) != own["journals"]:
                    moved, needed = (show_money(amount, ledger.currency) for amount in (posted, own["journals"]))
                    yield (
                        f"The journal of {period.month} moves account {code} by {moved} {ledger}, "
                        f"and the contracts' balances need {needed}."
                    )
