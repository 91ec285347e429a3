"""Importing a file. Each contract goes in whole or not at all."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ramp.engine.validation import quoted
from ramp.files.contracts import FileContract, RowProblem, read_chunk
from ramp.files.layout import Layout
from ramp.files.options import ReadOptions
from ramp.files.scan import Progress, scan
from ramp.reports.from_file import assumed_currency
from ramp.services.actors import Actor
from ramp.services.jobs.base import EXAMPLES, Counts, Work, create_job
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


@dataclass
class Outcome:
    """What a chunk of a file does to the book."""

    revisions: list[Revision]
    refusals: list[Refusal]
    counts: Counts


def start_import(
    path: Path, name: str, options: ReadOptions, *, by: Actor, treatment: str = "", preview: bool = False
) -> Job:
    by.require(roles.IMPORT)
    size = path.stat().st_size if path.is_file() else 0
    details = {"path": str(path.absolute()), "size": size, "read": asdict(options), "treatment": treatment}
    return create_job(JobKind.PREVIEW if preview else JobKind.IMPORT, name, details, by)


def assess(
    contracts: list[FileContract], stored: dict[int, StoredContract], book: Book, treatment: str = ""
) -> Outcome:
    by_number = {contract.header.number: contract for contract in stored.values()}
    counts: Counter[str] = Counter()
    revisions, refusals = [], []
    examples: dict[str, list[Any]] = {"contracts": [], "unmentioned_lines": []}
    for contract in contracts:
        known = by_number.get(contract.number)
        lines = {line_id: line for line_id, (_, line, _) in known.lines.items()} if known else None
        read = contract.resolve(book.default_currency, known.header.currency if known else "", lines)
        if read.problems:
            rows = contract.rows_to_correct(read.currency, read.problems)
            refusals.append(Refusal(contract_number=contract.number, problems=read.problems, rows=rows))
            continue
        header = Header(contract.number, read.customer or (known.header.customer if known else ""), read.currency)
        revision = revise(known, Draft(header, read.lines, treatment), book)
        revisions.append(revision)
        change = "new" if known is None else "changed" if revision.changed else "unchanged"
        counts[change] += 1
        counts["lines"] += len(contract.rows)
        counts["held"] += bool(revision.summary.hold_codes)
        counts["amended"] += bool(revision.amendment)
        counts["currency_assumed"] += read.currency_assumed
        counts["unmentioned"] += len(read.unmentioned)
        examples["unmentioned_lines"] += [(contract.number, line_id) for line_id in read.unmentioned]
        if change != "unchanged" and len(examples["contracts"]) < EXAMPLES:
            examples["contracts"].append((contract.number, header.customer, change, revision.summary.hold_codes))
    counts["refused"] = len(refusals)
    return Outcome(revisions, refusals, {**counts, **{name: items[:EXAMPLES] for name, items in examples.items()}})


def try_chunk(payload: bytes, layout: Layout, treatment: str) -> Outcome:
    """What importing a chunk would do, storing nothing."""
    contracts = list(read_chunk(payload, layout))
    with snapshot():
        book, stored = read_book(), load_contracts(ids_of([contract.number for contract in contracts]).values())
    return assess(contracts, stored, book, treatment)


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
        contracts = list(read_chunk(payload, layout))

        def work(stored: dict[int, StoredContract], book: Book) -> tuple[Outcome, Writes]:
            outcome = assess(contracts, stored, book, treatment)
            return outcome, Writes(outcome.revisions, book, self.by, f"Imported from {job.title}")

        confirm = prepared(lambda: ids_of([contract.number for contract in contracts]).values(), work)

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
