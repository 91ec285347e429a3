"""Going live names the first month that the book posts, and takes what came before as opening positions."""

import pickle
import tempfile
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from typing import IO, NamedTuple

from django.db import transaction
from django.utils import timezone

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Revision
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import Money, to_money
from ramp.engine.core.months import Month, add_months, month_of
from ramp.engine.core.parsers import not_a_month, quoted
from ramp.engine.sales.line import BILLING
from ramp.engine.sales.validation import InvalidInput, Problem, required_month
from ramp.files.options import some
from ramp.files.scan import Progress
from ramp.reports.currencies import StartingTotal, starting_or_why_not
from ramp.reports.monthly.totals import book_cache_key
from ramp.services.actors import Actor
from ramp.services.errors import Refused, Stale
from ramp.services.jobs.processes import helpers_for
from ramp.services.saving import Writes, record
from ramp.store.book import read_book
from ramp.store.contracts import batches, load_contracts
from ramp.store.db.transactions import writing
from revenue import roles
from revenue.choices import Action, Door
from revenue.models import Contract, Policy, TieOut

STORING = "Storing"


class Difference(NamedTuple):
    """This is a line whose `recognised_to_date` is not what its schedule gives."""

    contract: str
    line_id: str
    currency: str
    recognised_to_date: Decimal
    scheduled: Decimal
    catch_up: Decimal

    @classmethod
    def of(cls, number: str, line_id: str, currency: str, scheduled: Money, difference: Money) -> "Difference":
        return cls(
            number, line_id, currency, *(to_money(n, currency) for n in (scheduled - difference, scheduled, difference))
        )


class OpeningTotal(NamedTuple):
    currency: str
    opening_revenue: Decimal
    opening_billed: Decimal
    catch_up: Decimal


@dataclass
class GoLive:
    """This says what going live does, for a Controller to approve."""

    month: Month
    contracts: int = 0
    """This many contracts have an opening position."""
    held: int = 0
    differences: list[Difference] = field(default_factory=list)
    _sums: dict[str, tuple[Money, Money, Money]] = field(default_factory=dict)
    unbilled: list[tuple[str, str]] = field(default_factory=list)
    """These billing lines open at nothing, though their contract has invoices on no line.

    Each has its contract and id.
    """

    starting: list[StartingTotal] = field(default_factory=list)
    """These are the opening positions of foreign contracts and of entities, in their ledgers."""
    missing_rates: str = ""
    dropped_tie_outs: list[Month] = field(default_factory=list)
    """These months have tie-outs, which were made for another first month."""

    @property
    def totals(self) -> list[OpeningTotal]:
        return [OpeningTotal(code, *(to_money(n, code) for n in sums)) for code, sums in sorted(self._sums.items())]

    @property
    def notes(self) -> list[str]:
        notes = [self.missing_rates] if self.missing_rates else []
        notes += [
            f"The tie-out at the end of {add_months(month, -1)} is dropped, with its opening entry. If your ledger "
            "has that entry, reverse it. Then tie out again."
            for month in self.dropped_tie_outs
        ]
        if self.held:
            notes.append(
                f"Contracts on hold: {self.held:,}. "
                f"A line with no recognised_to_date opens at the figures shown, or as "
                "sold, and any difference is brought in on release."
            )
        if self.unbilled:
            lines = some([f"{quoted(line_id)} of {quoted(number)}" for number, line_id in self.unbilled])
            notes.append(
                f"These lines are earned as billed and open at nothing, since the invoices name no line: {lines}. "
                "If they were billed, give their recognised_to_date."
            )
        return notes

    def count(self, contract: StoredContract, revision: Revision) -> None:
        number, _, currency = contract.header
        positions = revision.opening.lines if revision.opening else {}
        self.contracts += bool(positions)
        self.held += bool(revision.summary.hold_codes)
        revenue, billed, catch_up = self._sums.get(currency, (0, 0, 0))
        for line_id, position in positions.items():
            revenue, catch_up = revenue + position.contractual + position.adjustment, catch_up + position.difference
            if position.difference:
                self.differences.append(
                    Difference.of(number, line_id, currency, position.scheduled, position.difference)
                )
        if any(month_of(invoice.day) < self.month for invoice in contract.activity.invoices.get("", ())):
            unknown = (ln for ln in contract.inputs if ln.recognition == BILLING and ln.recognised_to_date is None)
            self.unbilled += [(number, ln.line_id) for ln in unknown if ln.line_id not in contract.activity.invoices]
        invoices = (invoice for invoices in contract.activity.invoices.values() for invoice in invoices)
        billed += sum(invoice.amount or 0 for invoice in invoices if month_of(invoice.day) < self.month)
        self._sums[currency] = revenue, billed, catch_up

    def add(self, more: "GoLive") -> None:
        self.contracts += more.contracts
        self.held += more.held
        self.differences += more.differences
        self.unbilled += more.unbilled
        for currency, (revenue, billed, catch_up) in more._sums.items():
            so_far = self._sums.get(currency, (0, 0, 0))
            self._sums[currency] = so_far[0] + revenue, so_far[1] + billed, so_far[2] + catch_up


def try_go_live(month: Month, processes: int = 1, progress: Progress | None = None) -> GoLive:
    if read_book().functional:  # Positions are converted from what is stored, so store them and take that back.
        return go_live(month, by=Actor.system(Door.CODE), processes=processes, progress=progress, keep=False)
    return _work_out(month, None, None, processes, progress)[0]


def go_live(
    month: Month,
    *,
    by: Actor,
    stamp: str | None = None,
    processes: int = 1,
    progress: Progress | None = None,
    keep: bool = True,
) -> GoLive:
    """Go live with all of the book or none of it. It can be done again until a month closes. `stamp` identifies the
    book that was shown.

    The rows are worked out before the book is locked, and wait in a temporary file.
    """
    by.require(roles.CLOSE)
    seen = _current(stamp)
    with tempfile.TemporaryFile() as waiting:
        result, count = _work_out(month, by, waiting, processes, progress)
        with writing(alone=True):
            if _current(stamp) != seen:
                waiting.seek(0)
                result, count = _work_out(month, by, waiting, 1, progress)
            waiting.seek(0)
            for done in range(count):
                if progress:
                    progress(STORING, done, count)
                pickle.load(waiting).save()
            _begin(result, by)
            if not keep:
                transaction.set_rollback(True)
    return result


def _current(shown: str | None) -> str:
    """Return the book's cache key, or raise `Stale` if it is not the one that was shown."""
    stamp = book_cache_key()
    if shown is not None and shown != stamp:
        raise Stale("The book")
    return stamp


def _begin(result: GoLive, by: Actor) -> None:
    month = result.month
    TieOut.objects.exclude(period=month).delete()
    policy = Policy.current()
    policy.first_month, policy.version = month, policy.version + 1
    policy.save()
    Contract.objects.update(entered_after="", closed_through=add_months(month, -1))
    note = f"From {month}. Differences from recognised_to_date approved: {len(result.differences):,}."
    record(Action.WENT_LIVE, by, read_book(), note=note)
    result.starting, result.missing_rates = starting_or_why_not(read_book())


def _work_out(
    month: Month, by: Actor | None, waiting: IO[bytes] | None, processes: int, progress: Progress | None
) -> tuple[GoLive, int]:
    """Return the result, and how many batches of `Writes` were put in the file."""
    book, result, every = book_from(month), GoLive(month), list(batches(Contract.objects.order_by("number")))
    result.dropped_tie_outs = sorted(set(TieOut.objects.exclude(period=month).values_list("period", flat=True)))
    with helpers_for(len(every), processes) as helpers:
        for done, (more, writes) in enumerate(helpers.map(partial(_of_batch, book, by), every), 1):
            result.add(more)
            if waiting:
                waiting.write(writes)
            if progress:
                progress("Working", done, len(every))
    return result, len(every)


def _of_batch(book: Book, by: Actor | None, ids: list[int]) -> tuple[GoLive, bytes]:
    """Return one batch's result and, if there is an actor, its pickled `Writes`."""
    result, revisions = GoLive(book.first_month), []
    for contract in load_contracts(ids).values():
        due = contract.kept._replace(opening_through=book.closed_through, opening_taken="")
        revisions.append(revise_as_stored(replace(contract, kept=due), book, contract))
        result.count(contract, revisions[-1])
    if by is None:
        return result, b""
    note = f"Opening position before {book.first_month}"
    return result, pickle.dumps(Writes(revisions, book, by, note, Action.WENT_LIVE.value))


def book_from(month: Month) -> Book:
    book = read_book()
    if required_month(month) <= "1900-01":  # There would be no month before it for the opening positions.
        raise InvalidInput([Problem("period", not_a_month(month))])
    if month > add_months(month_of(timezone.localdate()), 12):
        raise InvalidInput([Problem("period", f"{month} is more than a year away. Name the first month to book.")])
    if book.last_closed:
        message = (
            f"{book.last_closed} is closed, so it is too late to go live. Import old contracts with --opening instead."
        )
        raise Refused("already_closed", message)
    if book.reopened_through:
        message = f"{book.reopened_through} has been closed and its entries given out, so it is too late to go live."
        raise Refused("already_closed", f"{message} Close it again, and import old contracts with --opening.")
    return replace(book, first_month=month, closed_through=add_months(month, -1))
