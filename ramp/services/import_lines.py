"""What a chunk of sales lines does to the book."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple

from ramp.engine.amounts import Money
from ramp.engine.inputs import CORRECTION, RETROSPECTIVE
from ramp.files.contracts import CANCEL, FileContract, Resolved, read_chunk
from ramp.files.digests import chunk_of, rows_by_contract
from ramp.files.layout import Layout
from ramp.reports.effects import add_revision
from ramp.services.actors import Actor
from ramp.services.jobs.base import EXAMPLES, Counts, add_counts
from ramp.services.saving import Writes
from ramp.store import bulk
from ramp.store.amendments import asks_to_redo
from ramp.store.book import Book
from ramp.store.contracts import Header, StoredContract
from ramp.store.revision import Draft, Revision, records_of, revise
from revenue.models import Contract, Refusal


class Asked(NamedTuple):
    """What an import was told beside how to read its file. Plain values, so that a job can keep them."""

    treatment: str = ""
    effective: str = ""
    reason: str = ""
    absent: str = ""
    opening: bool = False


class Outcome:
    """A contract that is just as these same rows left it is counted as unchanged, and neither parsed nor loaded."""

    def __init__(
        self, payload: bytes = b"", layout: Layout | None = None, asked: Asked | None = None, preview: bool = False
    ) -> None:
        self.payload, self.layout, self.asked, self.preview = payload, layout, asked or Asked(), preview
        self.rows = rows_by_contract(payload, layout, self.asked.absent) if layout else {}
        self.writes: Writes | None = None
        self._start()

    def _start(self) -> None:
        self.refusals: list[Refusal] = []
        self.counts: Counts = defaultdict(int, contracts=[], unmentioned_lines=[], refused=0, warnings={}, prices={})
        self.digests: list[tuple[str, int]] = []
        self.as_before: set[str] = set()

    def ids_to_load(self, book: Book) -> list[int]:
        self._start()
        asked, ids = self.asked, []
        plain = not (asked.treatment or asked.effective or asked.opening or book.reallocation_pending)
        for pk, number, digest, currency, price, hold_codes, warnings in bulk.select_values(
            Contract.objects.filter(number__in=list(self.rows)),
            *("id", "number", "file_digest", "currency", "total_price", "hold_codes", "warnings"),
        ):
            if plain and digest and digest == self.rows[number].digest:
                self.as_before.add(number)
                self._count_rows("unchanged", self.rows[number].size, currency, price, hold_codes, warnings)
            else:
                ids.append(pk)
        return ids

    def work_out(self, stored: dict[int, StoredContract], book: Book, by: Actor | None, note: str) -> None:
        """With no actor, nothing is made ready to store."""
        payload = self.payload
        if self.as_before:
            payload = chunk_of({number: rows for number, rows in self.rows.items() if number not in self.as_before})
        contracts = read_chunk(payload, self.layout) if self.layout else ()
        revisions = self.revisions(contracts, stored, book, self.asked.treatment)
        if by:
            self.writes = Writes(revisions, book, by, note)
        else:
            for _ in revisions:  # Reading them fills in the counts.
                pass

    def save(self) -> None:
        if self.writes:
            self.writes.save()
        bulk.update(Contract, ("file_digest",), self.digests)

    def revisions(
        self, contracts: Iterable[FileContract], stored: dict[int, StoredContract], book: Book, treatment: str
    ) -> Iterator[Revision]:
        """The counts are filled in as this is read."""
        by_number = {contract.header.number: contract for contract in stored.values()}
        for contract in contracts:
            known = by_number.get(contract.number)
            read = self._resolve(contract, known, book)
            if read.problems:
                rows = contract.rows_to_correct(read.currency, read.problems)
                self.refusals.append(Refusal(contract_number=contract.number, problems=read.problems, rows=rows))
                self.counts["refused"] += 1
            elif known or read.lines:
                draft = self._draft(contract.number, read, known, treatment)
                revision = revise(known, draft, book)
                if read.source_versions:
                    revision.kept = revision.kept._replace(
                        source_versions=json.dumps(read.source_versions, sort_keys=True)
                    )
                self._remember(revision, read, len(contract.rows))
                self._count(revision, read, draft, book)
                yield revision

    def _resolve(self, contract: FileContract, known: StoredContract | None, book: Book) -> Resolved:
        if known is None:
            return contract.resolve(book.default_currency)
        return contract.resolve(
            book.default_currency,
            known.header.currency,
            {line_id: stored.line for line_id, stored in known.lines.items()},
            absent=self.asked.absent,
            must_stay=records_of(known),
            source_versions=json.loads(known.kept.source_versions or "{}"),
        )

    def _draft(self, number: str, read: Resolved, known: StoredContract | None, treatment: str) -> Draft:
        header = Header(number, read.customer or (known.header.customer if known else ""), read.currency)
        effective = date.fromisoformat(self.asked.effective) if self.asked.effective else read.effective
        effective = None if treatment in (CORRECTION, RETROSPECTIVE) else effective
        return Draft(header, read.lines, treatment, effective, self.asked.reason, self.asked.opening)

    def _remember(self, revision: Revision, read: Resolved, rows: int) -> None:
        """Only where the file is the whole contract is there nothing to say when it comes again."""
        own = self.rows.get(revision.header.number)
        if own and len(read.lines) == len(read.given) == rows:
            revision.file_digest = own.digest
            if revision.stored and not revision.changed:
                self.digests.append((own.digest, revision.stored.pk))

    def _count_rows(self, change: str, rows: int, currency: str, price: Money, hold_codes: str, warnings: str) -> None:
        counts = self.counts
        counts[change] += 1
        counts["lines"] += rows
        counts["held"] += bool(hold_codes)
        counts["warned"] += bool(warnings)
        counts["prices"][currency] = counts["prices"].get(currency, 0) + price
        for code in warnings.split():
            counts["warnings"][code] = counts["warnings"].get(code, 0) + 1

    def _count(self, revision: Revision, read: Resolved, draft: Draft, book: Book) -> None:
        counts, (number, customer, currency), summary = self.counts, revision.header, revision.summary
        change = "new" if revision.stored is None else "changed" if revision.changed else "unchanged"
        price = sum([line.price for line in read.given.values()])
        self._count_rows(change, len(read.given), currency, price, summary.hold_codes, summary.warnings)
        counts["amended"] += bool(revision.amendment)
        counts["currency_assumed"] += read.currency_assumed
        counts["outdated"] += read.outdated
        if read.unmentioned:
            name = "absent" if self.asked.absent == CANCEL else "unmentioned"
            add_counts(
                counts, {name: len(read.unmentioned), "unmentioned_lines": [(number, n) for n in read.unmentioned]}
            )
        if change != "unchanged" and len(counts["contracts"]) < EXAMPLES:
            counts["contracts"].append((number, customer, change, summary.hold_codes))
        if revision.allocation.warnings and len(counts.setdefault("warning_examples", [])) < EXAMPLES:
            counts["warning_examples"] += [(number, w.code, w.message) for w in revision.allocation.warnings[:3]]
        self._count_treatment(revision, draft)
        self._count_opening(revision, draft)
        if self.preview:
            add_revision(counts.setdefault("effect", {}), revision, book)

    def _count_treatment(self, revision: Revision, draft: Draft) -> None:
        for line_id, treatment, effective, why in revision.amendment.decisions if revision.amendment else ():
            example = (revision.header.number, line_id, treatment, str(effective or ""), why)
            add_counts(self.counts, {"treatments": {treatment: 1}, "decisions": [example]})
        if revision.stored and not revision.amendment and (draft.treatment or draft.effective):
            self.counts["not_redone"] += asks_to_redo(revision.stored, draft.intent)

    def _count_opening(self, revision: Revision, draft: Draft) -> None:
        number, _, currency = revision.header
        if revision.opening is None:
            self.counts["not_opening"] += draft.opening and not revision.kept.opening_through
            if not revision.kept.opening_through:
                self.counts["recognised_ignored"] += sum([bool(line.recognised_to_date) for line in draft.lines])
            return
        self.counts["brought_in"] += bool(revision.opening.lines)
        for line_id, position in revision.opening.lines.items():
            if position.difference:
                example = (number, line_id, currency, position.scheduled, position.difference)
                add_counts(self.counts, {"differing": 1, "differences": [example]})
