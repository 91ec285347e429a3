"""An opening entry is a journal of its own, which brings the ledger to our figures on the first day of a month."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ramp.engine.contracts.book import Book
from ramp.engine.core.amounts import Money, to_money
from ramp.engine.core.months import Month, first_day
from ramp.engine.ledger.accounts import ADJUSTMENT, DIFFERENCE, LIABILITY, Ledger, held_in_accounts, to_our_figures
from ramp.engine.ledger.journal_legs import Chart, Leg, sum_legs
from ramp.engine.sales.line import inside_name
from ramp.files.writers.tables import Table
from ramp.reports.journal.journal_entries import (
    COLUMNS,
    SUMMARY_COLUMNS,
    SummaryRow,
    periods_with_entries,
)
from ramp.reports.journal.tie_out import accounts_at_the_start, latest_tie_outs, names_in_doubt, scaled_difference
from ramp.store.book import read_book, reopened_months
from ramp.store.close.ledger_start import carve_brought_in, sums_at_the_start
from ramp.store.report_scope import ReportScope
from revenue.models import Policy, TieOut
from revenue.models.month_changes import MonthChange


def entry_of(book: Book) -> dict[Ledger, list[Leg]]:
    """Return the open month's opening entry as it stands now. The month's close stores it.

    Only a ledger's latest tie-out counts. If that is out of date, its entry is withdrawn.
    """
    if not book.first_open:
        return {}
    tie_outs = latest_tie_outs(book.first_open)
    posted = {ledger: own for ledger, own in tie_outs.items() if own.posted and not own.out_of_date}
    entries: dict[Ledger, list[Leg]] = {}
    at_going_live = sums_at_the_start(book) if book.going_live and posted else {}
    for ledger, tie_out in posted.items():
        chart = Chart({**accounts_at_the_start(book), DIFFERENCE: tie_out.difference_account}, ledger.currency)
        ours = held_in_accounts(at_going_live.get(ledger, {}), False) if book.going_live else tie_out.ours
        entries[ledger] = to_our_figures(chart, ours, tie_out.ledger)
        entries[ledger] += chart.pair(LIABILITY, DIFFERENCE, scaled_difference(tie_out), "Tie-out difference")
    accounts = Policy.current().accounts
    for ledger, carve in carve_brought_in(book).items():
        if ledger in tie_outs and names_in_doubt(tie_outs[ledger], accounts).keys() & {LIABILITY, ADJUSTMENT}:
            continue  # The month cannot close until that doubt is settled.
        if not (book.going_live and ledger in tie_outs and _settles_the_carve(tie_outs[ledger])):
            entries.setdefault(ledger, []).extend(_carve_legs(accounts, ledger, carve))
    return entries


def _settles_the_carve(tie_out: TieOut) -> bool:
    """Return whether a tie-out at going live found the carve in the ledger, or has an entry that puts it there."""
    return tie_out.posted or tie_out.ledger.get(ADJUSTMENT, 0) == tie_out.ours.get(ADJUSTMENT)


def _carve_legs(accounts: Mapping[str, str], ledger: Ledger, carve: Money) -> list[Leg]:
    return Chart(accounts, ledger.currency).pair(ADJUSTMENT, LIABILITY, carve, "Carve brought in")


def to_keep(book: Book) -> list[dict[str, object]]:
    """Return the legs of the open month's opening entries, as `Period.opening_entry` stores them."""
    if reopening := reopened_months(book).get(book.first_open):
        return _of_a_reopened_month(reopening, book)
    return [leg._asdict() | {"entity": ledger.entity} for ledger, legs in entry_of(book).items() for leg in legs]


def carve_to_keep(book: Book) -> list[tuple[str, str, Money]]:
    """Return the carve that the open month brings in, as `MonthChange.carve_brought_in` stores it."""
    return [(*ledger, carve) for ledger, carve in carve_brought_in(book).items()] if book.first_open else []


def _of_a_reopened_month(reopening: MonthChange, book: Book) -> list[dict[str, object]]:
    """Return the entries that were given out, and one more for any carve that has been brought in since."""
    before = reopening.period_before
    given, carves = list(before.opening_entry or ()), carve_brought_in(book)
    carves.subtract({Ledger(entity, currency): carve for entity, currency, carve in reopening.carve_brought_in})
    for ledger, carve in carves.items():
        numbers = [leg.get("number", 0) for leg in given if Ledger(leg["entity"], leg["currency"]) == ledger]
        place = {"entity": ledger.entity, "number": max(numbers, default=0) + 1}
        given += [leg._asdict() | place for leg in _carve_legs(before.accounts, ledger, carve)]
    return given


def _rows(month: Month, stored: Iterable[Mapping[str, Any]]) -> Iterator[SummaryRow]:
    entries: dict[tuple[int, Ledger], list[Leg]] = {}
    for own in stored:
        key = own.get("number", 0), Ledger(own["entity"], own["currency"])
        entries.setdefault(key, []).append(Leg(**{name: own[name] for name in Leg._fields if name in own}))
    for (number, ledger), legs in sorted(entries.items()):
        for leg in sorted(sum_legs(legs)):
            if net := leg.debit - leg.credit:
                yield SummaryRow(
                    period=month,
                    account=leg.account,
                    currency=ledger.currency,
                    debit=to_money(max(net, 0), ledger.currency),
                    credit=to_money(max(-net, 0), ledger.currency),
                    date=first_day(month),
                    entry_id="-".join(filter(None, ("RL", month, *ledger, "OPEN", f"A{number}" if number else ""))),
                    memo=f"Opening entry {month} {ledger.currency}",
                    account_name=leg.account if leg.role == DIFFERENCE else leg.name,
                    entity=ledger.entity,
                )


def opening_rows(month: Month = "", open_only: bool = False, entity: str = "") -> list[SummaryRow]:
    """Return the entries of closed months and of the open one, whose entry is posted to the ledger before it closes."""
    book = read_book()
    by_month = {} if open_only else {own.month: own.opening_entry or () for own in periods_with_entries(month)}
    if book.first_open and month in ("", book.first_open):
        by_month[book.first_open] = to_keep(book)
    rows = (row for period, legs in sorted(by_month.items()) for row in _rows(period, legs))
    return [row for row in rows if ReportScope(entity=entity).has_entity(row.entity)]


def opening_table(rows: list[SummaryRow], summary: bool = True) -> Table:
    """Return the entries as a table. They have no detail by contract, so the detail's other columns are empty."""
    columns = SUMMARY_COLUMNS if summary else COLUMNS
    return Table(
        "Opening entry",
        columns,
        [[getattr(row, inside_name(name), None) for name in columns] for row in rows],
        ("debit", "credit"),
    )
