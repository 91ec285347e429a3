"""Importing a file. Each contract goes in whole or not at all."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from itertools import islice
from pathlib import Path

from ramp.engine.validation import quoted
from ramp.files.contracts import FileContract, Resolved, RowProblem, read_chunk
from ramp.files.layout import Layout, numbers_in
from ramp.files.options import ReadOptions
from ramp.files.scan import Progress, scan
from ramp.reports.from_file import assumed_currency
from ramp.services.actors import Actor
from ramp.services.jobs.base import EXAMPLES, Counts, Work, add_counts, create_job
from ramp.services.locking import prepared
from ramp.services.saving import Writes
from ramp.services.uploads import discard
from ramp.store.book import Book, read_book
from ramp.store.contracts import Header, StoredContract, ids_of, load_contracts
from ramp.store.revision import Draft, Revision, revise
from ramp.store.transactions import snapshot
from revenue import roles
from revenue.choices import JobKind
from revenue.models import Job, Refusal


def start_import(
    path: Path, name: str, options: ReadOptions, *, by: Actor, treatment: str = "", preview: bool = False
) -> Job:
    by.require(roles.IMPORT)
    size = path.stat().st_size if path.is_file() else 0
    details = {"path": str(path.absolute()), "size": size, "read": asdict(options), "treatment": treatment}
    return create_job(JobKind.PREVIEW if preview else JobKind.IMPORT, name, details, by)


class Outcome:
    """What a chunk of a file does to the book. It is filled in as `revisions` is read."""

    def __init__(self) -> None:
        self.refusals: list[Refusal] = []
        self.counts: Counts = defaultdict(int, contracts=[], unmentioned_lines=[], refused=0)

    def revisions(
        self, contracts: Iterable[FileContract], stored: dict[int, StoredContract], book: Book, treatment: str
    ) -> Iterator[Revision]:
        by_number = {contract.header.number: contract for contract in stored.values()}
        for contract in contracts:
            known = by_number.get(contract.number)
            lines = {line_id: line for line_id, (_, line, _) in known.lines.items()} if known else None
            read = contract.resolve(book.default_currency, known.header.currency if known else "", lines)
            if read.problems:
                rows = contract.rows_to_correct(read.currency, read.problems)
                self.refusals.append(Refusal(contract_number=contract.number, problems=read.problems, rows=rows))
                self.counts["refused"] += 1
                continue
            header = Header(contract.number, read.customer or (known.header.customer if known else ""), read.currency)
            revision = revise(known, Draft(header, read.lines, treatment), book)
            self._count(revision, read, len(contract.rows))
            yield revision

    def _count(self, revision: Revision, read: Resolved, rows: int) -> None:
        counts, (number, customer, _), codes = self.counts, revision.header, revision.summary.hold_codes
        change = "new" if revision.stored is None else "changed" if revision.changed else "unchanged"
        counts[change] += 1
        counts["lines"] += rows
        counts["held"] += bool(codes)
        counts["amended"] += bool(revision.amendment)
        counts["currency_assumed"] += read.currency_assumed
        if read.unmentioned:
            add_counts(counts, {"unmentioned": len(read.unmentioned)})
            add_counts(counts, {"unmentioned_lines": [(number, line_id) for line_id in read.unmentioned]})
        if change != "unchanged" and len(counts["contracts"]) < EXAMPLES:
            counts["contracts"].append((number, customer, change, codes))


def try_chunk(payload: bytes, layout: Layout, treatment: str) -> Outcome:
    """What importing a chunk would do, storing nothing."""
    outcome = Outcome()
    with snapshot():
        book, stored = read_book(), load_contracts(ids_of(numbers_in(payload)).values())
    deque(outcome.revisions(read_chunk(payload, layout), stored, book, treatment), maxlen=0)
    return outcome


def notes_on(counts: Counts, default_currency: str) -> list[str]:
    notes = []
    if assumed := counts.get("currency_assumed"):
        notes.append(assumed_currency(default_currency, assumed))
    if unmentioned := counts.get("unmentioned"):
        some = [f"{quoted(line_id)} of {quoted(number)}" for number, line_id in counts["unmentioned_lines"][:10]]
        more = f" and {unmentioned - len(some):,} more" * (unmentioned > len(some))
        notes.append(f"Stored lines that the file does not mention are kept: {', '.join(some)}{more}.")
    return notes


def problems_of(refusals: Iterable[Refusal]) -> Iterator[tuple[str, RowProblem]]:
    return ((refusal.contract_number, RowProblem(*problem)) for refusal in refusals for problem in refusal.problems)


def first_problems(job: Job, count: int | None) -> Iterator[tuple[str, RowProblem]]:
    return islice(problems_of(job.refusals.defer("rows").order_by("contract_number")[:count].iterator(100)), count)


class ImportWork(Work):
    permission = roles.IMPORT

    def plan(self, progress: Progress) -> Iterator[bytes]:
        options = self.job.options
        with scan(Path(options["path"]), ReadOptions(**options["read"]), progress=progress) as scanned:
            layout = asdict(scanned.layout) | {"headers": list(scanned.layout.headers.items())}
            self.job.reading = {"layout": layout, "headers": list(scanned.headers.items()), "notes": scanned.notes}
            yield from scanned.spool.chunks()

    def prepare(self, payload: bytes) -> Callable[[], Counts]:
        job = self.job
        # Headers are kept as pairs because PostgreSQL reorders the keys of a JSON object.
        layout = Layout(**job.reading["layout"] | {"headers": dict(job.reading["layout"]["headers"])})
        treatment = job.options["treatment"]
        if job.kind == JobKind.PREVIEW:
            tried = try_chunk(payload, layout, treatment)
            return lambda: self._keep(tried)

        def work(stored: dict[int, StoredContract], book: Book) -> tuple[Outcome, Writes]:
            outcome = Outcome()
            revisions = outcome.revisions(read_chunk(payload, layout), stored, book, treatment)
            return outcome, Writes(revisions, book, self.by, f"Imported from {job.title}")

        confirm = prepared(lambda: ids_of(numbers_in(payload)).values(), work)

        def commit() -> Counts:
            outcome, writes = confirm()
            writes.save()
            return self._keep(outcome)

        return commit

    def _keep(self, outcome: Outcome) -> Counts:
        for refusal in outcome.refusals:
            refusal.job = self.job
        Refusal.objects.bulk_create(outcome.refusals)
        return outcome.counts

    def finish(self) -> None:
        self.job.reading["notes"] += notes_on(self.job.result, read_book().default_currency)
        if self.job.kind == JobKind.IMPORT:
            discard(Path(self.job.options["path"]))
