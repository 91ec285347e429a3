"""Closing months.

A close takes effect when its months are marked `closing`. Each contract is then posted, by a chunk or by
whichever write reaches it first (see `locking.locked`), and only after the last are the months marked `closed`.
"""

import json
from collections.abc import Callable, Iterator

from django.db.models import Min
from django.utils import timezone

from ramp.engine.months import Month, is_month, month_of, month_range
from ramp.engine.validation import InvalidInput, Problem, quoted
from ramp.files.scan import Progress
from ramp.reports.blocks import book_stamp
from ramp.services.actors import Actor
from ramp.services.errors import Refused, Stale
from ramp.services.jobs.base import Counts, Work, create_job, id_payloads
from ramp.services.locking import locked
from ramp.services.saving import record
from ramp.store.book import read_book
from ramp.store.earnings import posting_totals
from ramp.store.transactions import writing
from revenue import roles
from revenue.choices import Action, JobKind, PeriodStatus
from revenue.models import Contract, Job, Line, Period, Policy


def next_to_close() -> Month:
    """The first open month. Before any close, that is when the earliest line starts."""
    if first_open := read_book().first_open:
        return first_open
    earliest = Line.objects.aggregate(start=Min("start_date"))["start"]
    return month_of(earliest or timezone.localdate())


def months_to_close(through: Month) -> list[Month]:
    """Every month through that one that is not closed yet, those of an unfinished close included."""
    if not is_month(through):
        raise InvalidInput([Problem("period", f"{quoted(through)} is not a month. Write it like 2024-01.")])
    if through > (current := month_of(timezone.localdate())):
        raise InvalidInput([Problem("period", f"{through} has not begun. The latest month to close is {current}.")])
    first = next_to_close() if Period.objects.exists() else min(next_to_close(), through)
    unfinished = Period.objects.filter(status=PeriodStatus.CLOSING, month__lte=through).order_by("month")
    months = list(month_range(first, through))
    if months and Policy.current().reallocation_pending:
        message = "Contracts are not all allocated under the new policy yet. Let that job finish, or run reallocate."
        raise Refused("reallocation_pending", message)
    return [*unfinished.values_list("month", flat=True), *months]


def start_close(through: Month, *, by: Actor, stamp: str | None = None) -> Job | None:
    """None if the month is closed already. `stamp` is that of the book which the person was shown."""
    by.require(roles.CLOSE)
    with writing(alone=True):
        months = months_to_close(through)
        if not months:
            return None
        if stamp is not None and stamp != book_stamp():
            raise Stale("The book")
        accounts = Policy.current().accounts
        periods = [Period(month=month, accounts=accounts, closed_by=by.name) for month in months]
        Period.objects.bulk_create(periods, ignore_conflicts=True)
        return create_job(JobKind.CLOSE, f"through {through}", {"through": through}, by)


class CloseWork(Work):
    permission = roles.CLOSE

    def plan(self, progress: Progress) -> Iterator[bytes]:
        return id_payloads(Contract.objects.filter(closed_through__lt=self.job.options["through"]))

    def prepare(self, payload: bytes) -> Callable[[], Counts]:
        def commit() -> Counts:
            with locked(json.loads(payload)):
                return {}

        return commit

    def finish(self) -> None:
        through = self.job.options["through"]
        closing = Period.objects.select_for_update().filter(status=PeriodStatus.CLOSING, month__lte=through)
        periods = list(closing.order_by("month"))
        for period in periods:
            period.status, period.closed_at = PeriodStatus.CLOSED, timezone.now()
            period.totals = posting_totals(period.month)
            period.save()
        postings = sum(totals["postings"] for period in periods for totals in period.totals.values())
        self.job.result = {"months": len(periods), "postings": postings}
        if periods:
            note = " to ".join(dict.fromkeys((periods[0].month, through)))
            record(Action.CLOSED, self.by, read_book(), note=note)
