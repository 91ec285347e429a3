"""These services change the SSP list, and apply it to stored contracts."""

import json
from collections.abc import Callable, Iterator, Sequence

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Draft, Revision
from ramp.engine.contracts.intent import Terms
from ramp.engine.contracts.listed_ssps import as_applied, with_events_by_amount
from ramp.engine.contracts.revision import revise
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.sales.rules import CORRECTION
from ramp.engine.sales.ssp_list import SspRow
from ramp.engine.sales.ssp_rows import as_kept
from ramp.files.lists.base import ListRow
from ramp.files.lists.ssp import checked_rows
from ramp.files.scan import Progress
from ramp.reports.previews.effects import Effect, add_revision
from ramp.services.actors import Actor
from ramp.services.errors import Gone, Refused, Stale
from ramp.services.jobs.base import Counts, Work, create_job
from ramp.services.reallocation import ReallocationWork, prepared_writes
from ramp.services.saving import Writes, record
from ramp.services.setup.row_results import Recorded
from ramp.store.book import read_book
from ramp.store.db import bulk
from ramp.store.db.transactions import snapshot, writing
from ramp.store.ledger.unposted import load_for_preview
from ramp.store.review.amendments import SSP_LIST_REASON
from ramp.store.ssp_list import stamp_of, stored_rows
from revenue import roles
from revenue.choices import Action, JobKind, Pool
from revenue.models import Job, Policy, Ssp

POOLS_APART = (
    "Under the policy's pool, a ramp shares nothing with other lines such as a free set-up, whatever the list says. "
    "To allocate across the whole contract, set relative_pool=whole_contract in the policy."
)
_COLUMNS = ("product", "currency", "value", "per", "from_date", "low", "high")
_NO_REDO = Terms(may_redo=False)


def record_ssps(rows: Sequence[ListRow], *, by: Actor, origin: str = "", dry_run: bool = False) -> Recorded:
    """Record each row, or refuse it. A row with the product, currency and date of a stored one takes its place."""
    by.require(roles.POLICY)
    (given, refused), result = checked_rows(rows), Recorded("SSP rows")
    for problems in refused:
        result.refuse(problems)
    with snapshot() if dry_run else writing(alone=True):
        stored = {row.key: (pk, row) for pk, row in stored_rows().items()}
        fresh = [row for row in given if row.key not in stored or stored[row.key][1].listed != row.listed]
        changed = [(row, *stored[row.key]) for row in fresh if row.key in stored]
        result.counts.update(new=len(fresh) - len(changed), changed=len(changed), unchanged=len(given) - len(fresh))
        if fresh and not stored and read_book().rules.relative_pool != Pool.WHOLE_CONTRACT:
            result.notes.append(POOLS_APART)
        if fresh and not dry_run:
            bulk.insert(Ssp, _COLUMNS, [(*row[:2], *row.listed) for row in fresh if row.key not in stored])
            bulk.update(Ssp, _COLUMNS, [(*row[:2], *row.listed, pk) for row, pk, _ in changed])
            changes = [(stored[row.key][1] if row.key in stored else None, row) for row in fresh]
            _note(changes, by, " ".join(filter(None, (origin and f"From {origin}.", result.summary))))
    return result


def remove_ssp(pk: int, *, by: Actor) -> None:
    by.require(roles.POLICY)
    with writing(alone=True):
        if (row := stored_rows().get(pk)) is None:
            raise Gone("The row")
        bulk.delete(Ssp, [pk])
        _note([(row, None)], by, "A row was removed.")


def _note(changes: Sequence[tuple[SspRow | None, SspRow | None]], by: Actor, note: str) -> None:
    policy = Policy.current()
    policy.ssp_stamp = stamp_of(stored_rows())
    policy.save()
    records = [
        (None, f"{either.product} {either.currency}".strip(), *(row and as_kept(row.listed) for row in (old, new)))
        for old, new in changes
        if (either := new or old)
    ]
    record(Action.SSP, by, read_book(), changes={"records": records}, note=note)


def start_applying(
    ids: Sequence[int] | None = None, *, by: Actor, preview: bool = False, stamp: str | None = None
) -> Job:
    """Create the job for these contracts or, with no ids, for the whole book.

    `stamp` identifies the list that was previewed.
    """
    by.require(roles.POLICY)
    now = Policy.current().ssp_stamp
    if not now:
        raise Refused("no_ssp_list", "The book has no SSP list. Import one first.")
    if stamp not in (None, now):
        raise Stale("The SSP list")
    title = "every contract" if ids is None else f"{len(ids):,} chosen"
    return create_job(JobKind.SSP_TRIAL if preview else JobKind.SSP, title, {"ids": ids, "stamp": now}, by)


def _applied(contracts: dict[int, StoredContract], book: Book) -> tuple[list[Revision], Counts]:
    drafts = (
        (own, Draft(own.header, own.inputs, CORRECTION, reason=SSP_LIST_REASON, terms=_NO_REDO, applies_list=True))
        for own in contracts.values()
    )
    revisions = [revise(own, draft, book) for own, draft in drafts if _would_change(own, book)]
    effect: Effect = {}
    for revision in revisions:
        add_revision(effect, revision, book)
    held = sum(bool(own.summary.hold_codes) for own in revisions)
    return revisions, {
        "changed": len(revisions),
        "unchanged": len(contracts) - len(revisions),
        "held": held,
        "effect": effect,
    }


def _would_change(contract: StoredContract, book: Book) -> bool:
    """Return whether any of the contract's lines would take another row of the list."""
    rules, versions = book.rules_keeping(contract.kept.kept_rules), contract.timeline.versions
    if not book.ssp_list:
        return False
    metered = with_events_by_amount(contract.activity)
    return set(as_applied(versions, book.ssp_list, contract.header.currency, rules, metered)) != set(contract.inputs)


class ApplyingWork(Work):
    permission = roles.POLICY

    def plan(self, progress: Progress) -> Iterator[bytes]:
        return ReallocationWork(self.job).plan(progress)

    def prepare(self, payload: bytes) -> Callable[[], Counts]:
        if self.job.kind == JobKind.SSP_TRIAL:
            with snapshot():
                book = read_book()
                _, tried = _applied(load_for_preview(json.loads(payload), book), book)
            return lambda: tried

        def work(contracts: dict[int, StoredContract], book: Book) -> tuple[Writes, Counts]:
            revisions, counts = _applied(contracts, book)
            return Writes(revisions, book, self.by), counts

        return prepared_writes(payload, work)

    def finish(self) -> None:
        self.job.reading["month"] = read_book().open_month
