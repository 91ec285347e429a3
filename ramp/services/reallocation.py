"""This module allocates many stored contracts again, as a job."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Draft
from ramp.engine.contracts.revision import revise
from ramp.engine.contracts.stored import StoredContract
from ramp.files.scan import Progress
from ramp.services.actors import Actor
from ramp.services.jobs.base import Counts, Work, create_job, id_payloads
from ramp.services.locking import prepared
from ramp.services.saving import Writes
from revenue import roles
from revenue.choices import JobKind
from revenue.models import Contract, Job, Policy


def start_reallocation(ids: Sequence[int] | None = None, *, by: Actor, note: str = "") -> Job:
    """Create the job for these contracts or, with no ids, for the whole book."""
    by.require(roles.EDIT)
    return reallocation_job(ids, by, note)


def reallocation_job(ids: Sequence[int] | None, by: Actor, note: str, tests_rule: str = "") -> Job:
    options = {"ids": ids, "note": note, "tests_rule": tests_rule, "policy_version": Policy.current().version}
    title = note or ("every contract" if ids is None else f"{len(ids):,} chosen")
    return create_job(JobKind.REALLOCATE, title, options, by)


def prepared_writes(
    payload: bytes, work: Callable[[dict[int, StoredContract], Book], tuple[Writes, Counts]]
) -> Callable[[], Counts]:
    """Return what `Work.prepare` must, for a chunk of stored contracts that are each revised."""
    confirm = prepared(lambda: json.loads(payload), work)

    def commit() -> Counts:
        writes, counts = confirm()
        writes.save()
        return counts

    return commit


class ReallocationWork(Work):
    permission = roles.EDIT

    def plan(self, progress: Progress) -> Iterator[bytes]:
        ids = self.job.options["ids"]
        if ids is None:
            yield from id_payloads(Contract.objects.all())
        for start in range(0, len(ids or ()), 10_000):
            yield from id_payloads(Contract.objects.filter(pk__in=ids[start : start + 10_000]))

    def prepare(self, payload: bytes) -> Callable[[], Counts]:
        def work(contracts: dict[int, StoredContract], book: Book) -> tuple[Writes, Counts]:
            rule = self.job.options.get("tests_rule", "")
            revisions = [
                revise(own, Draft(own.header, own.inputs, tests_rule=rule), book) for own in contracts.values()
            ]
            writes = Writes(revisions, book, self.by, self.job.options["note"])
            changed, held = len(writes.kept), sum(bool(r.summary.hold_codes) for r in revisions)
            warnings = Counter(code for revision in revisions for code in revision.summary.warnings.split())
            return writes, {
                "changed": changed,
                "unchanged": len(revisions) - changed,
                "held": held,
                "warnings": warnings,
            }

        return prepared_writes(payload, work)

    def finish(self) -> None:
        if self.job.options["ids"] is None:
            Policy.objects.filter(version=self.job.options["policy_version"]).update(reallocation_pending=False)
