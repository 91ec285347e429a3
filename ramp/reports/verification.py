"""Recomputes the stored book and says where it does not hold together."""

from collections.abc import Iterator

from ramp.engine.allocation import Figures
from ramp.engine.amounts import DECIMALS, show_money
from ramp.engine.columns import plain, present
from ramp.engine.inputs import SalesLine
from ramp.engine.schedule import Earning
from ramp.engine.validation import check_lines, quoted
from ramp.store.book import Book
from ramp.store.contracts import StoredContract, Summary
from ramp.store.earnings import posting_totals, still_due
from ramp.store.revision import revise_as_stored
from revenue.choices import PeriodStatus
from revenue.models import Period, Posting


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
        kept = stored.lines[line.line_id].figures
        place = f"{name}, line {quoted(line.line_id)}"
        yield from _mismatches(place, kept, figures, currency)
        yield from _unearned(place, stored, line, kept)
    yield from _mismatches(name, stored.summary, revision.summary, currency)
    if revision.holds.raised or revision.holds.refreshed or revision.holds.ended:
        yield f"{name}: its holds are not those that its checks give."
    if carves := sum(line.figures.carve or 0 for line in stored.lines.values()):
        yield f"{name}: carves sum to {show_money(carves, currency)}, not 0."


def _mismatches(place: str, kept: Figures | Summary, right: Figures | Summary, currency: str) -> Iterator[str]:
    if kept != right:
        for field, *values in zip(kept._fields, kept, right, strict=True):
            if values[0] != values[1]:
                was, should = (quoted(str(plain(present(field, value, currency)) or "")) for value in values)
                yield f"{place}: {field} is stored as {was} and recomputes to {should}."


def _unearned(place: str, stored: StoredContract, line: SalesLine, figures: Figures) -> Iterator[str]:
    if figures.net_revenue is None or figures.open_ended:
        return
    entries, _ = still_due(stored, Earning.of(line, figures))
    revenue = sum(stored.posted.get(line.line_id, ())) + sum(entry[1] + entry[2] for entry in entries)
    if revenue != figures.net_revenue:
        total, net = (show_money(amount, stored.header.currency) for amount in (revenue, figures.net_revenue))
        yield f"{place}: posted and scheduled revenue come to {total}, and net revenue is {net}."


def period_faults() -> Iterator[str]:
    """A changed posting would hide in the next catch-up, so each month is held to the totals taken at its close."""
    for period in Period.objects.order_by("month"):
        if period.status == PeriodStatus.CLOSING:
            yield f"The close of {period.month} is unfinished. Run close_period {period.month} again."
        elif posting_totals(period.month) != period.totals:
            yield f"The postings of {period.month} no longer add up to the totals taken at its close."
    stray = Posting.objects.exclude(period__in=Period.objects.values("month"))
    for month in stray.order_by("period").values_list("period", flat=True).distinct():
        yield f"There are postings in {month}, which is not closed."
