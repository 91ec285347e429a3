"""This module imports a file as a job.

A contract's lines go in whole or not at all, and other rows go in one by one.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import asdict
from datetime import date
from itertools import islice
from pathlib import Path

from ramp.engine.allocation.findings import WARNING_CAUSES
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.parsers import parse_date, quoted
from ramp.engine.sales.validation import parse_values
from ramp.files.chunks.layout import Layout, numbers_in
from ramp.files.chunks.parsing import RowProblem
from ramp.files.columns.kinds import LINES
from ramp.files.detect.value_totals import ValueTotal
from ramp.files.detect.void_rows import void_rows_in
from ramp.files.options import ReadOptions
from ramp.files.records.joined_orders import StoredNumbers, parents_in
from ramp.files.scan import Progress, scan
from ramp.reports.previews.from_file import assumed_currency
from ramp.services.actors import Actor
from ramp.services.contracts import make_intent
from ramp.services.importing.activity import ActivityOutcome
from ramp.services.importing.lines import Asked, Outcome
from ramp.services.importing.since_preview import (
    changed_since_preview,
    deleted_since_preview,
    last_history_id,
    state_of_the_book,
)
from ramp.services.importing.voiding import VoidOutcome, notes_on_void_rows
from ramp.services.jobs.base import Counts, Work, create_job
from ramp.services.jobs.uploads import discard
from ramp.services.locking import prepared
from ramp.store.book import read_book
from ramp.store.contracts import BATCH_CONTRACTS, ids_of
from ramp.store.db.bulk import in_pages
from ramp.store.db.transactions import snapshot
from ramp.store.ledger.unposted import load_for_preview
from ramp.store.revisions.joined_orders import joined_numbers
from revenue import roles
from revenue.choices import JobKind
from revenue.models import Entity, Job, Refusal


def start_import(
    path: Path,
    name: str,
    options: ReadOptions,
    *,
    by: Actor,
    treatment: str = "",
    preview: bool = False,
    effective: date | str | None = None,
    reason: str = "",
    absent: str = "",
    opening: bool = False,
    booked: date | str | None = None,
    previewed_by: Job | None = None,
    remembered: Sequence[str] = (),
) -> Job:
    """Create the job that imports or previews a file.

    An import that confirms a preview holds back the contracts that have changed since. `remembered` names the options
    that came from an earlier import, and not from the person.
    """
    by.require(roles.IMPORT)
    asked = make_asked(
        {
            "treatment": treatment,
            "effective": effective,
            "reason": reason,
            "absent": absent,
            "opening": opening,
            "booked": booked,
        }
    )
    size = path.stat().st_size if path.is_file() else 0
    details = {"path": str(path.absolute()), "size": size, "read": asdict(options), **asked._asdict()}
    if preview:
        details |= {"last_history_id": last_history_id(), "book": state_of_the_book(), "remembered": list(remembered)}
    else:
        details |= {
            "can_be_undone": True,
            "last_history_id": previewed_by and previewed_by.options.get("last_history_id"),
        }
    return create_job(JobKind.PREVIEW if preview else JobKind.IMPORT, name, details, by)


def make_asked(values: Counts) -> Asked:
    """Validate what a command, form or request asks of an import."""
    treatment, effective, reason = make_intent(values)
    booked = parse_values(values, {"booked": parse_date})["booked"]
    absent, opening = values.get("absent") or "", bool(values.get("opening"))
    return Asked(treatment, str(effective or ""), reason, absent, opening, str(booked or ""))


def stored_numbers() -> StoredNumbers:
    def among(numbers: Collection[str]) -> list[str]:
        some = sorted(numbers)
        return [
            number for at in range(0, len(some), BATCH_CONTRACTS) for number in ids_of(some[at : at + BATCH_CONTRACTS])
        ]

    return StoredNumbers(joined_numbers(), among, Entity.objects.exists())


def _outcome(payload: bytes, layout: Layout, asked: Asked, preview: bool) -> Outcome | ActivityOutcome:
    if void_rows_in(payload):
        return VoidOutcome(payload, layout, asked, preview)
    return (Outcome if layout.kind == LINES else ActivityOutcome)(payload, layout, asked, preview)


def try_chunk(payload: bytes, layout: Layout, treatment: str, asked: Asked | None = None) -> Outcome | ActivityOutcome:
    """Return what importing a chunk would do, and store nothing."""
    outcome = _outcome(payload, layout, asked or Asked(treatment), preview=True)
    with snapshot():
        book = read_book()
        outcome.work_out(load_for_preview(outcome.ids_to_load(book), book), book, None, "")
    return outcome


def notes_on(counts: Counts, default_currency: str) -> list[str]:
    notes = []
    if assumed := counts.get("currency_assumed"):
        notes.append(assumed_currency(default_currency, assumed))
    for name, fate in (("unmentioned", "kept"), ("absent", "cancelled, or deleted if they have no postings")):
        if count := counts.get(name):
            some = [f"{quoted(line_id)} of {quoted(number)}" for number, line_id in counts["unmentioned_lines"][:10]]
            more = f" and {count - len(some):,} more" if count > len(some) else ""
            notes.append(f"Stored lines that the file does not mention are {fate}: {', '.join(some)}{more}.")
    notes += notes_on_void_rows(counts)
    for name, text in _COUNTED_NOTES.items():
        if count := counts.get(name):
            notes.append(text.format(count))
    notes += counts.get("assumptions", [])[:REMARKS_SHOWN]
    if (more := counts.get("assumed", 0) - REMARKS_SHOWN) > 0:
        notes.append(f"{more:,} more changes have two readings. The review lists each.")
    notes += counts.get("remarks", [])[:REMARKS_SHOWN]
    if (more := counts.get("remarked", 0) - REMARKS_SHOWN) > 0:
        notes.append(f"There are {more:,} more such remarks. Each contract's page says how its dates were read.")
    return notes


REMARKS_SHOWN = 20
_COUNTED_NOTES = {
    "outdated": "Rows passed over because a later subscription version is stored: {:,}.",
    "not_redone": "Contracts left as they were, because a month has closed on their latest amendment: {:,}.",
    "not_opening": "Contracts not brought in as opening, because they have postings or no month is closed: {:,}.",
    "late": "Rows dated in a closed month, which count in the first open month instead: {:,}.",
    "rate_too_late": "Rows of closed months that differ only by an exchange rate, and were left as stored: {:,}.",
    "other_home": "Rows whose exchange rate leads to another currency than the functional one, and is not used: {:,}.",
    "rate_inverted": "Rows whose exchange rate looks inverted beside the book's rates: {:,}. It must be in functional "
    "units for one foreign unit. If it is the other way round, use --inverse-rates, or drop it if you gave it.",
    "rate_odd": "Rows whose exchange rate is over 20% from the book's rate: {:,}. Check that column.",
    "brought_in": "Brought in as opening, with no catch-up: {:,}.",
    "recognised_ignored": "Lines whose recognised_to_date is not used, as they have no opening position yet: {:,}.",
}


def value_totals_of(job: Job) -> list[ValueTotal]:
    return [ValueTotal(*own) for own in job.reading.get("value_totals", ())]


def warnings_in(counts: Counts) -> list[tuple[str, int, str]]:
    """Return each warning's code, how many contracts have it, and its fix."""
    return [(code, count, WARNING_CAUSES[code].fix) for code, count in sorted(counts.get("warnings", {}).items())]


def problems_of(refusals: Iterable[Refusal]) -> Iterator[tuple[str, RowProblem]]:
    return ((refusal.contract_number, RowProblem(*problem)) for refusal in refusals for problem in refusal.problems)


def first_problems(job: Job, count: int | None) -> Iterator[tuple[str, RowProblem]]:
    return islice(problems_of(in_pages(job.refusals.defer("rows").order_by("contract_number"))), count)


class ImportWork(Work):
    permission = roles.IMPORT

    def plan(self, progress: Progress) -> Iterator[bytes]:
        options = self.job.options
        with scan(
            Path(options["path"]), ReadOptions(**options["read"]), progress=progress, stored=stored_numbers()
        ) as scanned:
            layout = asdict(scanned.layout) | {"headers": list(scanned.layout.headers.items())}
            self.job.reading = {"layout": layout, "headers": list(scanned.headers.items()), "notes": scanned.notes}
            self.job.reading["samples"] = scanned.samples
            self.job.reading["value_totals"] = scanned.value_totals
            self.job.reading["deleted_since_preview"] = deleted_since_preview(self.job)
            yield from scanned.chunks_to_import()

    def prepare(self, payload: bytes) -> Callable[[], Counts]:
        job = self.job
        # Headers are kept as pairs because PostgreSQL reorders the keys of a JSON object.
        layout = Layout(**job.reading["layout"] | {"headers": dict(job.reading["layout"]["headers"])})
        asked = make_asked(job.options)
        if job.kind == JobKind.PREVIEW:
            tried = try_chunk(payload, layout, "", asked)
            return lambda: self._keep(tried)
        outcome = _outcome(payload, layout, asked, preview=False)
        outcome.import_id = job.pk

        def work(stored: dict[int, StoredContract], book: Book) -> None:
            outcome.changed_since_preview = changed_since_preview(job, list(stored))
            outcome.work_out(stored, book, self.by, f"Imported from {job.title}")

        numbers = {*numbers_in(payload), *(() if isinstance(outcome, VoidOutcome) else parents_in(payload, layout))}
        confirm = prepared(lambda: set(ids_of(numbers).values()), work, outcome.ids_to_load)

        def commit() -> Counts:
            confirm()
            outcome.save()
            return self._keep(outcome)

        return commit

    def _keep(self, outcome: Outcome | ActivityOutcome) -> Counts:
        for refusal in outcome.refusals:
            refusal.job = self.job
        Refusal.objects.bulk_create(outcome.refusals)
        return outcome.counts

    def finish(self) -> None:
        book = read_book()
        self.job.reading["notes"] += notes_on(self.job.result, book.default_currency)
        self.job.reading["month"] = book.open_month
        if self.job.kind == JobKind.IMPORT:
            discard(Path(self.job.options["path"]))
