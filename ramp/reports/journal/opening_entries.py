"""An opening entry is a journal of its own, which brings the ledger to our figures on the first day of a month."""

from collections.abc import Iterator

from ramp.engine.contracts.book import Book
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import Month, first_day
from ramp.engine.ledger.accounts import ADJUSTMENT, DIFFERENCE, LIABILITY, Ledger, held_in_accounts, to_our_figures
from ramp.engine.ledger.journal_legs import Chart, Leg, sum_legs
from ramp.engine.sales.line import inside_name
from ramp.files.writers.tables import Table
from ramp.reports.journal.journal_entries import COLUMNS, SUMMARY_COLUMNS, SummaryRow, closed_periods
from ramp.reports.journal.tie_out import accounts_at_the_start, latest_tie_outs, scaled_difference
from ramp.store.book import read_book
from ramp.store.close.ledger_start import carve_brought_in, sums_at_the_start
from revenue.models import Policy


def entry_of(book: Book) -> dict[Ledger, list[Leg]]:
    """Return the open month's opening entry as it stands now. The month's close stores it."""
    if not book.first_open:
        return {}
    entries: dict[Ledger, list[Leg]] = {}
    posted = latest_tie_outs(book.first_open, posted=True)
    at_going_live = sums_at_the_start(book) if book.going_live and posted else {}
    for ledger, tie_out in posted.items():
        chart = Chart({**accounts_at_the_start(book), DIFFERENCE: tie_out.difference_account}, ledger.currency)
        ours = held_in_accounts(at_going_live.get(ledger, {}), False) if book.going_live else tie_out.ours
        entries[ledger] = to_our_figures(chart, ours, tie_out.ledger)
        entries[ledger] += chart.pair(LIABILITY, DIFFERENCE, scaled_difference(tie_out), "Tie-out difference")
    accounts = Policy.current().accounts
    for ledger, carve in carve_brought_in(book).items():
        if not (book.going_live and ledger in posted):
            legs = Chart(accounts, ledger.currency).pair(ADJUSTMENT, LIABILITY, carve, "Carve brought in")
            entries.setdefault(ledger, []).extend(legs)
    return entries


def to_keep(book: Book) -> list[dict[str, object]]:
    return [leg._asdict() | {"entity": ledger.entity} for ledger, legs in entry_of(book).items() for leg in legs]


def _rows(month: Month, entries: dict[Ledger, list[Leg]]) -> Iterator[SummaryRow]:
    for ledger, legs in sorted(entries.items()):
        for leg in sorted(sum_legs(legs)):
            if net := leg.debit - leg.credit:
                yield SummaryRow(
                    period=month,
                    account=leg.account,
                    currency=ledger.currency,
                    debit=to_money(max(net, 0), ledger.currency),
                    credit=to_money(max(-net, 0), ledger.currency),
                    date=first_day(month),
                    entry_id="-".join(filter(None, ("RL", month, *ledger, "OPEN"))),
                    memo=f"Opening entry {month} {ledger.currency}",
                    account_name=leg.account if leg.role == DIFFERENCE else leg.name,
                    entity=ledger.entity,
                )


def opening_rows(month: Month = "", open_only: bool = False, entity: str = "") -> list[SummaryRow]:
    """Return the entries of closed months and of the open one, whose entry is posted to the ledger before it closes."""
    rows: list[SummaryRow] = []
    for period, kept in () if open_only else closed_periods(month).values_list("month", "opening_entry"):
        entries: dict[Ledger, list[Leg]] = {}
        for stored in kept or ():
            entries.setdefault(Ledger(stored.pop("entity"), stored["currency"]), []).append(Leg(**stored))
        rows += _rows(period, entries)
    book = read_book()
    rows += _rows(book.first_open, entry_of(book)) if month in ("", book.first_open) else ()
    return [row for row in rows if entity in ("", row.entity)]


def opening_table(rows: list[SummaryRow], summary: bool = True) -> Table:
    """Return the entries as a table. They have no detail by contract, so the detail's other columns are empty."""
    columns = SUMMARY_COLUMNS if summary else COLUMNS
    return Table(
        "Opening entry",
        columns,
        [[getattr(row, inside_name(name), None) for name in columns] for row in rows],
        ("debit", "credit"),
    )
