"""Reopening takes the latest closed month back, so that it is an open month like any other.

The chunks only store the month's entries, which changes nothing that anyone sees. The month is then taken back in one
transaction. So a job that is killed has either reopened it or not.
"""

import json
from collections.abc import Callable, Iterator

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.core.months import add_months
from ramp.files.scan import Progress
from ramp.reports.journal.given_entries import keep_first_entry
from ramp.reports.journal.journal_entries import closed_periods
from ramp.reports.journal.opening_entries import carve_to_keep
from ramp.services.errors import Stale
from ramp.services.jobs.base import Counts, Work, id_payloads
from ramp.services.reopening.requests import MonthRequest, check
from ramp.services.saving import Writes, record
from ramp.store.book import read_book
from ramp.store.close.rates import opening_rates
from ramp.store.contracts import batches, load_contracts, lock_contracts
from ramp.store.reopening.replacing import move_late_records, permit, record_change, take_back_month
from revenue import roles
from revenue.choices import Action, MonthChangeKind
from revenue.models import Contract, Line, Period, Policy


class ReopenWork(Work):
    permission = roles.CLOSE
    finishes_alone = True

    def plan(self, progress: Progress) -> Iterator[bytes]:
        return id_payloads(Contract.objects.all())

    def prepare(self, payload: bytes) -> Callable[[], Counts]:
        def commit() -> Counts:
            ids = json.loads(payload)
            lock_contracts(ids)
            if period := closed_periods(MonthRequest.of(self.job).period).first():
                keep_first_entry(period, ids)
            return {}

        return commit

    def finish(self) -> None:
        request, book = MonthRequest.of(self.job), read_book()
        check(request, book)
        (period,) = request.periods()
        if period.closed_at and period.closed_at > self.job.created_at:
            raise Stale(f"The close of {period.month}")
        rates = opening_rates(period, book)
        is_the_only_month = not (book.first_month or Period.objects.filter(month__lt=period.month).exists())
        with permit():
            take_back_month(period, "" if is_the_only_month else add_months(period.month, -1))

        policy = Policy.current()
        policy.reopened_through = max(policy.reopened_through, period.month)
        policy.rates_version += 1
        policy.save()
        book = read_book()
        move_late_records(period.month, book)
        kept = {"opening_rates": rates, "carve_brought_in": carve_to_keep(book)}
        record_change(period, MonthChangeKind.REOPENED, request.reason, self.by.name, **kept)
        record(Action.REOPENED, self.by, book, note=f"{period.month}. {request.reason}")
        self._allocate_open_ended_lines(book)

    def _allocate_open_ended_lines(self, book: Book) -> None:
        """Allocate again the contracts whose undated revenue depends on what they have posted."""
        open_ended = Contract.objects.filter(pk__in=Line.objects.filter(open_ended=True).values("contract_id"))
        for ids in batches(open_ended.order_by("pk")):
            revisions = (revise_as_stored(contract, book) for contract in load_contracts(ids).values())
            Writes(revisions, book, self.by, "After a month was reopened").save()
