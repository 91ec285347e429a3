"""Going live and its preview run as jobs, because on a large book they take longer than a page should."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from heapq import nlargest
from typing import NamedTuple

from django.utils import timezone

from ramp.engine.columns import plain
from ramp.engine.core.months import Month
from ramp.files.options import FileRefused
from ramp.files.scan import Progress
from ramp.reports.monthly.totals import book_cache_key
from ramp.services.actors import Actor
from ramp.services.errors import Refused
from ramp.services.jobs.base import Work, create_job
from ramp.services.jobs.processes import EVERY_CORE
from ramp.services.opening.go_live import STORING, GoLive, book_from, go_live, try_go_live
from revenue import roles
from revenue.choices import JobKind
from revenue.models import Job

DIFFERENCES_KEPT = 1000
Rows = Sequence[Sequence[object]]


class Preview(NamedTuple):
    """The page shows this for approval."""

    stamp: str
    contracts: int
    notes: list[str]
    differences: int
    listed: Rows
    """These are the differences, or the largest of them."""
    totals: Rows
    starting: Rows

    @classmethod
    def of(cls, result: GoLive, stamp: str) -> "Preview":
        differences = result.differences
        return cls(stamp, result.contracts, result.notes, len(differences), differences, result.totals, result.starting)

    @classmethod
    def kept_by(cls, job: Job) -> "Preview":
        kept = cls(**job.result)
        return kept._replace(
            listed=_with_amounts(kept.listed, after=3),
            totals=_with_amounts(kept.totals, after=1),
            starting=_with_amounts(kept.starting, after=2),
        )


def _with_amounts(rows: Rows, after: int) -> Rows:
    return [(*row[:after], *(Decimal(str(text)) for text in row[after:])) for row in rows]


def _as_text(rows: Iterable[Sequence[object]]) -> Rows:
    return [list(map(plain, row)) for row in rows]


def start_going_live(month: Month, *, by: Actor, stamp: str | None = None) -> Job:
    """Create a job that previews going live or, given the `stamp` of a preview, one that goes live."""
    by.require(roles.CLOSE)
    book_from(month)
    kind = JobKind.GO_LIVE_TRIAL if stamp is None else JobKind.GO_LIVE
    return create_job(kind, f"from {month}", {"month": month, "stamp": stamp}, by)


class GoLiveWork(Work):
    """This job has no chunks, because all of the book goes live or none of it does."""

    permission = roles.CLOSE

    def plan(self, progress: Progress) -> Iterator[bytes]:
        month, stamp = self.job.options["month"], self.job.options["stamp"]
        try:
            if stamp is None:
                self.job.reading = self._preview(month)._asdict()
            else:
                result = go_live(month, by=self.by, stamp=stamp, processes=EVERY_CORE, progress=self._advance)
                self.job.reading = {"contracts": result.contracts}
        except Refused as refusal:
            raise FileRefused(str(refusal)) from None
        return iter(())

    def _preview(self, month: Month) -> Preview:
        stamp, result = book_cache_key(), try_go_live(month, EVERY_CORE, self._advance)
        largest = nlargest(DIFFERENCES_KEPT, result.differences, lambda difference: abs(difference.catch_up))
        return Preview.of(result, stamp)._replace(
            listed=_as_text(largest), totals=_as_text(result.totals), starting=_as_text(result.starting)
        )

    def _advance(self, stage: str, done: int, total: int | None) -> None:
        """Report progress. Storing counts as the last fifth: it is one transaction, so nobody can see how far it is."""
        if stage != STORING:
            percent = 80 * done // (total or 1)
            Job.objects.filter(pk=self.job.pk).update(active_at=timezone.now(), reading={"percent": percent})

    def finish(self) -> None:
        self.job.result, self.job.reading = self.job.reading, {}
