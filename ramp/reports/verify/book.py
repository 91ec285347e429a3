"""This module works the stored book out again, and says where it does not hold together."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

from ramp.engine.allocation.daily_revenue import by_month, earned
from ramp.engine.allocation.figures import Figures
from ramp.engine.allocation.warnings import metered_revenue
from ramp.engine.allocation.worksheet import METERED, MONTH_TO_MONTH
from ramp.engine.amendments.replay import ReplayedVersion
from ramp.engine.columns import plain, present
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Revision
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.contracts.stored import StoredContract, Summary
from ramp.engine.contracts.unposted import unposted_lines
from ramp.engine.core.amounts import DECIMALS, MINOR_UNIT, show_money
from ramp.engine.core.months import Month, add_months
from ramp.engine.core.parsers import quoted
from ramp.engine.ledger.balances import ContractBalance
from ramp.engine.ledger.cross_check import mistimed
from ramp.engine.sales.validation import check_lines
from ramp.files.scan import Progress
from ramp.reports.disclosures.accounts import account_faults
from ramp.reports.journal.given_entries import entry_faults
from ramp.reports.verify.costs import cost_faults
from ramp.reports.verify.fx import conversion_faults
from ramp.store.book import read_book
from ramp.store.close.kept_sums import are_the_same, sums_of_month
from ramp.store.contracts import BroughtIn, batches, brought_in, load_contracts
from ramp.store.ledger.balances import billing_by_month, load_balances
from ramp.store.ledger.postings import posted_by_contract, posting_totals
from revenue.choices import PeriodStatus
from revenue.models import Contract, Order, Period, Posting

Each = Callable[[list[list[int]]], Iterable[list[str]]]
_SUMS_DIFFER = {
    "totals": "The postings of {} no longer add up to the totals taken at its close.",
    "by_account": "The postings of {} no longer go to the accounts of its journal.",
    "balances": "The balances of {} no longer add up to the totals taken at its close.",
    "movements": "The liabilities and assets of {} no longer move as they did at its close.",
    "by_ledger": "The entities and conversions of {} no longer add up to the totals taken at its close.",
}


def book_faults(progress: Progress | None = None, each: Each | None = None) -> Iterator[str]:
    """Call inside a snapshot. `each` may have other processes work out the `batch_faults`."""
    every, done = list(batches(Contract.objects.order_by("pk"))), 0
    found = each(every) if each else map(batch_faults, every)
    yield from number_faults()
    yield from period_faults()
    yield from account_faults()
    for ids, faults in zip(every, found, strict=True):
        yield from faults
        done += len(ids)
        if progress:
            progress("Verifying", done, sum(map(len, every)))


def number_faults() -> Iterator[str]:
    """Check that no number is both a contract and an order. Before the database forbade it, a race could do that."""
    twice = Order.objects.filter(number__in=Contract.objects.values("number")).order_by("number")
    for number, parent in twice.values_list("number", "contract__number"):
        yield (
            f"{quoted(number)} is both a contract and an order of {quoted(parent)}, so its revenue may be doubled. "
            "Delete that contract or, if it has posted, give it another number and cancel its lines."
        )


def batch_faults(ids: list[int]) -> list[str]:
    """Call inside a snapshot."""
    book, contracts = read_book(), load_contracts(ids)
    months = list(Period.objects.filter(status=PeriodStatus.CLOSED).order_by("month").values_list("month", flat=True))
    if months and book.first_month:
        months.insert(0, add_months(book.first_month, -1))
    return [
        *(fault for stored in contracts.values() for fault in contract_faults(stored, book)),
        *balance_faults(contracts, months),
        *conversion_faults(contracts, book),
        *cost_faults(contracts, months, book),
    ]


def contract_faults(stored: StoredContract, book: Book) -> Iterator[str]:
    currency, name = stored.header.currency, f"Contract {quoted(stored.header.number)}"
    if currency not in DECIMALS:
        yield f"{name}: {quoted(currency)} is not a known currency."
        return
    if problems := check_lines(stored.inputs, currency):
        yield from (f"{name}, {problem.field}: {problem.message}" for problem in problems)
        return
    revision = revise_as_stored(stored, book)
    for line, figures in revision.lines:
        place = f"{name}, line {quoted(line.line_id)}"
        yield from _mismatches(place, stored.lines[line.line_id].figures, figures, currency)
    yield from _unearned(name, stored, revision, book)
    yield from _mistimed(name, revision.stages[-1])
    yield from _mismatches(name, stored.summary, revision.summary, currency)
    if revision.holds.raised or revision.holds.refreshed or revision.holds.ended:
        yield f"{name}: its holds are not those that its checks give."
    if carves := sum(line.figures.carve or 0 for line in stored.lines.values()):
        yield f"{name}: carves sum to {show_money(carves, currency)}, not 0."


def _mismatches(place: str, kept: Figures | Summary, right: Figures | Summary, currency: str) -> Iterator[str]:
    if kept != right:
        for field, stored, recomputed in zip(kept._fields, kept, right, strict=True):
            if stored != recomputed:
                was, should = (
                    quoted(str(plain(present(field, value, currency)) or "")) for value in (stored, recomputed)
                )
                yield f"{place}: {field} is stored as {was} and recomputes to {should}."


def _unearned(name: str, stored: StoredContract, revision: Revision, book: Book) -> Iterator[str]:
    """Check that posted, scheduled and undated revenue come to each line's net revenue.

    That includes what the line has earned by the month or by its meter, less its concessions.
    """
    sheet, stage = revision.allocation.sheet, revision.stages[-1]
    for row, due in zip(sheet.rows, unposted_lines(stored, book, stage), strict=True):
        line_id = row.line.line_id
        expected = stored.lines[line_id].figures.net_revenue
        if expected is None:
            continue
        if row.kind == METERED:
            expected += metered_revenue(replace(sheet, rows=[row]), stage.activity)
        if row.kind == MONTH_TO_MONTH:
            expected += earned(stage.runs[line_id])[1]
        expected += earned(stage.concessions.get(line_id, ()))[1]
        revenue = sum(stored.posted.get(line_id, ())) + sum(c + a for _, c, a in due.entries) + due.undated
        if revenue != expected:
            total, net = (show_money(amount, sheet.currency) for amount in (revenue, expected))
            place = f"{name}, line {quoted(line_id)}"
            yield f"{place}: posted and scheduled revenue come to {total}, and net revenue is {net}."


def _mistimed(name: str, stage: ReplayedVersion) -> Iterator[str]:
    """Check the months of lines that are earned on release. Totals alone would pass any schedule of such a line."""
    currency = stage.allocation.sheet.currency
    for row in stage.allocation.sheet.rows:
        entries = by_month(stage.runs[row.line.line_id])
        if wrong := next(mistimed(row, entries, stage.activity, MINOR_UNIT[currency]), None):
            yield (
                f"{name}, line {quoted(row.line.line_id)}: {wrong.what} revenue through {wrong.month} is scheduled at "
                f"{show_money(wrong.scheduled, currency)}, and {show_money(wrong.released, currency)} was released."
            )


def balance_faults(contracts: Mapping[int, StoredContract], months: list[Month]) -> Iterator[str]:
    """Check that at each close a contract's balance is its invoices, less its postings and opening position.

    So the roll-forward ties, and the journal's accounts agree with the balances.
    """
    kept = {(row.pk, row.period): row.standing for row in load_balances(months, contracts)}
    invoices, posted = billing_by_month(contracts), posted_by_contract(contracts)
    openings: dict[int, list[BroughtIn]] = {}
    for opening in brought_in(contracts):
        openings.setdefault(opening.contract_pk, []).append(opening)
    for pk, contract in contracts.items():
        moves: dict[Month, Counter[str]] = {}
        for month, billing in invoices.get(pk, {}).items():
            moves.setdefault(month, Counter()).update(billed=billing.amount, opening_billed=billing.opening)
        for month, contractual, adjustment, catch_up in posted.get(pk, ()):
            moves.setdefault(month, Counter()).update(
                revenue=contractual + adjustment, carve=adjustment, catch_up=catch_up
            )
        for opening in openings.get(pk, ()):
            net = opening.contractual + opening.adjustment
            moves.setdefault(opening.period, Counter()).update(
                revenue=net, carve=opening.adjustment, opening_revenue=net
            )
        yield from _first_difference(contract, moves, kept, months)


def _first_difference(
    contract: StoredContract,
    moves: dict[Month, Counter[str]],
    kept: Mapping[tuple[int, Month], ContractBalance],
    months: list[Month],
) -> Iterator[str]:
    to_date: Counter[str] = Counter()
    waiting = sorted(moves, reverse=True)
    for month in months:
        while waiting and waiting[-1] <= month:
            to_date.update(moves[waiting.pop()])
        standing = kept.get((contract.pk, month), ContractBalance())
        for name in ("billed", "revenue", "carve", "catch_up", "opening_billed", "opening_revenue"):
            if getattr(standing, name) != to_date[name] and contract.header.currency in DECIMALS:
                was, now = (show_money(n, contract.header.currency) for n in (getattr(standing, name), to_date[name]))
                source = "invoices" if "billed" in name else "postings and opening position"
                yield (
                    f"Contract {quoted(contract.header.number)}: {name} through {month} was {was} at the close, "
                    f"and its {source} now come to {now}."
                )
                return


def period_faults() -> Iterator[str]:
    """Check each month against the totals taken at its close. A changed posting would otherwise hide in a catch-up.

    In a month that was reopened or adjusted, the entries that were given out must also add up to the postings.
    """
    for period in Period.objects.order_by("month"):
        month = period.month
        if period.status == PeriodStatus.CLOSING:
            yield f"The close of {month} is unfinished. Run close_period {month} again."
            continue
        for name, sums in sums_of_month(period).items():
            kept = getattr(period, name)
            if kept is not None and not are_the_same(name, kept, sums or {}):
                yield _SUMS_DIFFER[name].format(month)
        if period.revision:
            yield from entry_faults(period)
    stray = Posting.objects.exclude(period__in=Period.objects.values("month"))
    for month in stray.order_by("period").values_list("period", flat=True).distinct():
        if posting_totals(month):
            yield f"There are postings in {month}, which is not closed."
