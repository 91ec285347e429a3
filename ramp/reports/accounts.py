"""The account roll-forward: what the ledger should hold in each of the five accounts. Debits are positive."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from ramp.engine.accounts import ADJUSTMENT, LIABILITY, ROLES, Ledger, Sums, flows, held_in_accounts
from ramp.engine.amounts import Money, show_money, to_money
from ramp.engine.months import add_months
from ramp.files.writers.tables import Table
from ramp.reports.balances import notes_on, periods_from, standings_through
from ramp.reports.journal import book_legs, chart_of, closed_periods
from ramp.store.balances import ContractStanding, sums_of
from ramp.store.ledgers import adjustment_posted, invoices_counted_later, sums_at, sums_before
from ramp.store.postings import posted_by_contract
from revenue.models import Period

FIGURES = ("opening", "brought_in", "billed", "journals", "closing")


class AccountRow(NamedTuple):
    """Contract liability is empty while the book has no invoices."""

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
    """As its close left the accounts."""

    codes: Mapping[str, str]
    balance_entries: bool


def _months(periods: Sequence[Period]) -> tuple[Period | None, list[_Month]]:
    """The month before these, if it is closed; and how the accounts stood then and at each of them."""
    previous = closed_periods(add_months(periods[0].month, -1)).first()
    months = [
        _Month(chart_of(period).accounts, period.balance_entries) for period in (previous or periods[0], *periods)
    ]
    return previous, months if previous else [months[0]._replace(balance_entries=False), *months[1:]]


def _rolled(months: Sequence[_Month], sums: Sequence[Sums], posted: Sequence[Money]) -> dict[str, Counter[str]]:
    """For each account's code, its `FIGURES`. `posted` is each month's adjustment revenue."""
    figures: dict[str, Counter[str]] = defaultdict(Counter)
    for name, month, then in (("opening", months[0], sums[0]), ("closing", months[-1], sums[-1])):
        for role, amount in held_in_accounts(then, month.balance_entries).items():
            figures[month.codes[role]][name] += amount
    for month, (before, after), adjustment in zip(months[1:], pairwise(sums), posted, strict=True):
        came = flows(before, after, adjustment)
        figures[month.codes[LIABILITY]].update(brought_in=came.brought_in, billed=came.billed)
        figures[month.codes[ADJUSTMENT]].update(brought_in=came.carve_brought_in)
    for own in figures.values():
        own["journals"] = own["closing"] - own["opening"] - own["brought_in"] - own["billed"]
    return figures


def _of_ledgers(periods: Sequence[Period]) -> Iterator[tuple[Ledger, list[_Month], dict[str, Counter[str]]]]:
    previous, months = _months(periods)
    sums, posted = [sums_before(periods[0], previous), *map(sums_at, periods)], list(map(adjustment_posted, periods))
    for ledger in sorted({ledger for then in sums for ledger in then}):
        yield (
            ledger,
            months,
            _rolled(months, [then.get(ledger, {}) for then in sums], [own.get(ledger, 0) for own in posted]),
        )


def account_rows(first: Period, last: Period) -> Iterator[AccountRow]:
    for ledger, months, figures in _of_ledgers(list(periods_from(first, last))):
        names = {month.codes[role]: month.codes[f"{role}_name"] for role in ROLES for month in months}
        unknown = set() if last.invoiced else {month.codes[LIABILITY] for month in months}
        for code in filter(figures.__contains__, names):
            amounts = (None if code in unknown else to_money(figures[code][name], ledger.currency) for name in FIGURES)
            yield AccountRow._make((*ledger, code, *amounts, names[code]))


def accounts_table(first: Period, last: Period) -> Table:
    return Table("Accounts", AccountRow._fields, list(account_rows(first, last)), FIGURES, ("entity", "currency"))


def account_notes(last: Period) -> list[str]:
    return notes_on(last) + [
        f"Invoices of {show_money(amount, ledger.currency)} {ledger} are dated by the end of {last.month} "
        f"and count in a "
        "later month. If your ledger has them, its contract liability is credited with that much more."
        for ledger, amount in sorted(invoices_counted_later(last.month).items())
        if amount
    ]


def contracts_behind(
    first: Period, last: Period, ledger: Ledger, code: str, figure: str, after: int = 0
) -> Iterator[tuple[ContractStanding, Decimal]]:
    """By id. Lazy."""
    periods = list(periods_from(first, last))
    _, months = _months(periods)
    for some in standings_through(first, last, ledger.currency, after):
        postings = posted_by_contract([row.pk for row, _ in some])
        for row, standings in some:
            posted = {posting.period: posting.adjustment for posting in postings.get(row.pk, ())}
            figures = _rolled(
                months, list(map(sums_of, standings)), [posted.get(period.month, 0) for period in periods]
            )
            if amount := figures[code][figure]:
                yield row, to_money(amount, ledger.currency)


def account_faults() -> Iterable[str]:
    """Each month's journal must take the accounts from the contracts' balances at one close to those at the next."""
    for period in closed_periods():
        journaled: Counter[tuple[str, str]] = Counter()
        for leg in book_legs(period, every_move=True):
            if leg.role in ROLES:
                journaled[leg.currency, leg.account] += leg.debit - leg.credit
        for ledger, _, figures in _of_ledgers([period]):
            for code, own in figures.items():
                if (posted := journaled[ledger.currency, code]) != own["journals"]:
                    moved, needed = (show_money(amount, ledger.currency) for amount in (posted, own["journals"]))
                    yield (
                        f"The journal of {period.month} moves account {code} by {moved} {ledger}, "
                        f"and the contracts' balances need {needed}."
                    )
