"""This module closes months. Start at `start_close`.

A close takes effect when its months are marked `closing`. Each contract is then posted, by a chunk or by
whichever write reaches it first (see `locking.locked`), and only after the last are the months marked `closed`.
"""

import json
from collections.abc import Callable, Iterator, Sequence

from django.utils import timezone

from ramp.engine.contracts.book import Book
from ramp.engine.core.months import Month, add_months, month_of, month_range
from ramp.engine.core.parsers import quoted
from ramp.engine.ledger.balances import YEAR
from ramp.engine.sales.validation import InvalidInput, Problem, required_month
from ramp.files.scan import Progress
from ramp.reports.cache_warming import warm
from ramp.reports.journal.given_entries import deleted_contracts, give_difference
from ramp.reports.journal.journal_entries import kept_through_reopening
from ramp.reports.journal.opening_entries import to_keep
from ramp.reports.journal.tie_out import doubts_that_stop_a_close, latest_tie_outs
from ramp.reports.monthly.totals import book_cache_key
from ramp.reports.review import items_of_the_book, warnings_of
from ramp.services.actors import Actor
from ramp.services.errors import Refused, Stale
from ramp.services.jobs.base import Counts, Work, create_job
from ramp.services.locking import state_of
from ramp.services.review import refuse_if_unreviewed
from ramp.services.saving import record
from ramp.store.book import read_book, reopened_months
from ramp.store.cache_keys import batches_by_block, block_contracts, block_of
from ramp.store.close.kept_sums import sums_of_month
from ramp.store.close.periods import next_to_close
from ramp.store.close.rates import CloseRates
from ramp.store.close.rows import CloseRows
from ramp.store.contracts import lock_contracts
from ramp.store.costs import why_costs_cannot_close
from ramp.store.db.transactions import snapshot, writing
from ramp.store.fx.rates import MissingRates
from ramp.store.reopening.months import insert_contract_changes, moved_by_closing_again
from ramp.store.review.saved_items import keep_items
from revenue import roles
from revenue.choices import Action, JobKind, PeriodStatus
from revenue.models import Contract, Invoice, Job, Line, Period, Policy, TieOut

EARLIEST_NAMED = 3


def months_to_close(through: Month) -> list[Month]:
    """Return every month through this one that is not closed yet, including those of an unfinished close."""
    required_month(through)
    if through > (current := month_of(timezone.localdate())):
        raise InvalidInput([Problem("period", f"{through} has not begun. The latest month to close is {current}.")])
    book = read_book()
    if book.going_live and through < book.first_month:
        message = f"{through} is before the book's first month, {book.first_month}. Close that month or a later one."
        raise InvalidInput([Problem("period", message)])
    first = book.first_open or min(next_to_close(), through)
    unfinished = Period.objects.filter(status=PeriodStatus.CLOSING, month__lte=through).order_by("month")
    months = list(month_range(first, through))
    if months and Policy.current().reallocation_pending:
        message = "Contracts are not all allocated under the new policy yet. Let that job finish, or run reallocate."
        raise Refused("reallocation_pending", message)
    return [*unfinished.values_list("month", flat=True), *months]


def close_warnings(months: Sequence[Month]) -> list[str]:
    """Return what a person should know before closing these months."""
    warnings = []
    if months and months[-1] >= month_of(timezone.localdate()):
        warnings.append(f"{months[-1]} has not ended yet. The whole month is posted all the same.")
    if months and any(own.out_of_date for own in latest_tie_outs(months[0]).values()):
        warnings.append(
            f"The tie-out before {months[0]} is out of date, so the close keeps no opening entry from it. "
            "Compare again first."
        )
    warnings += doubts_that_stop_a_close(months[0], Policy.current()) if months else []
    if reaches_far_back(months):
        earliest = Line.objects.select_related("contract").order_by("start_date", "pk")[:EARLIEST_NAMED]
        named = ", ".join(f"{quoted(ln.line_id)} of {quoted(ln.contract.number)} ({ln.start_date})" for ln in earliest)
        warnings.append(
            f"This first close reaches back more than a year, to {months[0]}, and books every month since. "
            f"The earliest lines are {named}. Correct any mistyped date. "
            "If the earlier months are already in your ledger, go live instead (go_live), from your first month."
        )
    return warnings


def reaches_far_back(months: Sequence[Month]) -> bool:
    return len(months) > YEAR and not ((book := read_book()).closed_through or book.reopened_through)


def rates_to_close(months: Sequence[Month], book: Book) -> CloseRates:
    """Return the rates that closing these months needs, or raise one error that names all the missing ones."""
    is_open = [month for month in months if month > book.closed_through]
    if book.functional and is_open and is_open != list(months):
        raise Refused("close_unfinished", f"The close of {book.closed_through} has not finished. Run that again first.")
    rates = CloseRates(is_open, book)
    if rates.missing:
        raise MissingRates(rates.missing)
    return rates


def missing_rates(months: Sequence[Month], book: Book) -> str:
    """Return a message if these months cannot close for want of rates, or else an empty string."""
    try:
        rates_to_close(months, book)
    except MissingRates as error:
        return error.problems[0].message
    except Refused:  # An unfinished close has its rates.
        return ""
    return ""


def start_close(through: Month, *, by: Actor, stamp: str | None = None) -> Job | None:
    """Mark the months as closing and return the job that posts them, or None if the month is closed already.

    `stamp` identifies the state of the book that the person was shown.
    """
    by.require(roles.CLOSE)
    with writing(alone=True):
        months = months_to_close(through)
        if not months:
            return None
        if stamp is not None and stamp != book_cache_key():
            raise Stale("The book")
        book, policy, invoiced = read_book(), Policy.current(), Invoice.objects.exists()
        shared = {
            "begun_at": timezone.now(),
            "accounts": policy.accounts,
            "invoiced": invoiced,
            "balance_entries": invoiced and policy.balance_entries,
            "moves_accounts": True,
            "review_threshold": policy.review_threshold,
            "functional": book.functional,
            "remeasure_assets": book.remeasure_assets,
            "has_dimensions": Contract.objects.filter(has_dimensions=True).exists(),
            "default_recognition": policy.default_recognition,
        }
        if why := why_costs_cannot_close(book):
            raise InvalidInput([Problem("period", why)])
        rates = rates_to_close(months, book)
        rates.mark_as_used()
        if newly := [month for month in months if month > book.closed_through]:
            refuse_if_unreviewed(newly)
            _fix_tie_outs(newly, book)
            keep_items(items_of_the_book(newly, book))
            warnings = [own.item for own in warnings_of(Contract.objects.all(), newly[0])]
            keep_items(dict.fromkeys(newly, warnings))
        reopened, periods = reopened_months(book), []
        for month in newly:
            values = shared | {"rates": rates.by_month.get(month, {}), "opening_entry": []}
            if month in reopened:
                values |= kept_through_reopening(reopened[month])
                values["opening_entry"] = reopened[month].period_before.opening_entry
            if month == book.first_open:
                values["opening_entry"] = to_keep(book)
            periods.append(Period(month=month, closed_by=by.name, **values))
        Period.objects.bulk_create(periods)
        return create_job(JobKind.CLOSE, f"through {through}", {"through": through}, by)


def _fix_tie_outs(months: Sequence[Month], book: Book) -> None:
    """Record which of the first month's tie-outs are out of date, since the close keeps them as they are."""
    later = set(months[1:]) - reopened_months(book).keys()
    if waiting := TieOut.objects.filter(period__in=later, posted=True).order_by("period").first():
        message = (
            f"{waiting.period} has an opening entry from a tie-out, which depends on how {months[0]} closes. "
            f"Close through {add_months(waiting.period, -1)} first, and look at the tie-out."
        )
        raise Refused("tie_out_waits", message)
    if doubts := doubts_that_stop_a_close(months[0], Policy.current()):
        raise Refused("account_in_doubt", doubts[0])
    for tie_out in latest_tie_outs(months[0]).values():
        tie_out.save(update_fields=["out_of_date"])


def _closing_again() -> list[Period]:
    """Return the months that are closing after they were reopened."""
    return list(Period.objects.filter(status=PeriodStatus.CLOSING, revision__gt=0).order_by("month"))


class CloseWork(Work):
    permission = roles.CLOSE

    def plan(self, progress: Progress) -> Iterator[bytes]:
        """Plan the contracts that are not posted yet. A reopened month compares every contract with its entries."""
        contracts = Contract.objects.all()
        if again := [period.month for period in _closing_again()]:
            deleted = deleted_contracts(again)
            yield from [json.dumps(deleted).encode()] if deleted else []
        else:
            contracts = contracts.filter(closed_through__lt=self.job.options["through"])
        yield from (json.dumps(ids).encode() for ids in batches_by_block(contracts))

    def prepare(self, payload: bytes) -> Callable[[], Counts]:
        """Work the rows out before the lock is taken. They are used if nothing has changed by then."""
        ids = json.loads(payload)
        with snapshot():
            rows, seen = CloseRows(ids, read_book()), state_of(ids)
        self.ids, self.rows = ids, rows

        def commit() -> Counts:
            lock_contracts(ids)
            book = read_book()
            (rows if (book, state_of(ids)) == (rows.book, seen) else CloseRows(ids, book)).save()
            for period in _closing_again() if book.reopened_through else ():
                give_difference(period, ids)
                insert_contract_changes(moved_by_closing_again(period, ids), {period.month: period.revision})
            return {}

        return commit

    def after_commit(self) -> None:
        """Fill the reports' caches again after the last chunk of each block, since a close makes them all stale."""
        block, book = block_of(self.ids[0]), self.rows.book
        if not block_contracts(block).filter(closed_through__lt=book.closed_through).exists():
            warm(block, book, self.rows.dues_once_saved())

    def finish(self) -> None:
        through = self.job.options["through"]
        closing = Period.objects.select_for_update().filter(status=PeriodStatus.CLOSING, month__lte=through)
        periods = list(closing.order_by("month"))
        for period in periods:
            period.status, period.closed_at = PeriodStatus.CLOSED, timezone.now()
            for name, sums in sums_of_month(period).items():
                setattr(period, name, sums)
            period.save()
        postings = sum(totals["postings"] for period in periods for totals in period.totals.values())
        self.job.result = {"months": len(periods), "postings": postings}
        if periods:
            note = " to ".join(dict.fromkeys((periods[0].month, through)))
            record(Action.CLOSED, self.by, read_book(), note=note)
