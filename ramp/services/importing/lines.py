"""This module works out what a chunk of sales lines does to the book."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.changes import asks_to_redo
from ramp.engine.contracts.drafts import Draft, Revision
from ramp.engine.contracts.questions import describe, option_for
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import Money
from ramp.files.chunks.digests import chunk_of, rows_by_contract
from ramp.files.chunks.layout import Layout
from ramp.files.records.contracts import CANCEL, FileContract, read_chunk
from ramp.files.records.joined_orders import parents_in
from ramp.files.records.merge import Resolution
from ramp.reports.previews.effects import add_revision
from ramp.reports.previews.file_changes import Asked, changes_in_file, remarks_on
from ramp.services.actors import Actor
from ramp.services.jobs.base import EXAMPLES, Counts, add_counts
from ramp.services.saving import Writes
from ramp.store.contracts import ids_of
from ramp.store.db import bulk
from revenue.models import Contract, Order, Refusal


class Outcome:
    """This is what importing the chunk comes to.

    A contract that is just as these same rows left it counts as unchanged, and is neither parsed nor loaded.
    """

    def __init__(
        self, payload: bytes = b"", layout: Layout | None = None, asked: Asked | None = None, preview: bool = False
    ) -> None:
        self.payload, self.layout, self.asked, self.preview = payload, layout, asked or Asked(), preview
        self.rows = rows_by_contract(payload, layout, self.asked.absent) if layout else {}
        self.parents = parents_in(payload, layout) if layout else set()
        self.writes: Writes | None = None
        self.import_id: int | None = None
        self.changed_since_preview: Mapping[str, str] = {}
        """For each contract that someone has changed since the preview, this says why it is held back."""
        self._start()

    def _start(self) -> None:
        self.refusals: list[Refusal] = []
        self.counts: Counts = defaultdict(int, contracts=[], unmentioned_lines=[], refused=0, warnings={}, prices={})
        self.digests: list[tuple[str, int]] = []
        self.as_before: set[str] = set()

    def ids_to_load(self, book: Book) -> list[int]:
        self._start()
        asked, ids = self.asked, []
        plain = not (asked.treatment or asked.effective or asked.opening or book.reallocation_pending or self.parents)
        for pk, number, digest, currency, price, conceded, hold_codes, warnings in bulk.select_values(
            Contract.objects.filter(number__in=list(self.rows)),
            *("id", "number", "file_digest", "currency", "total_price", "conceded", "hold_codes", "warnings"),
        ):
            if plain and digest and digest == self.rows[number].digest:
                self.as_before.add(number)
                self._count_rows("unchanged", self.rows[number].size, currency, price - conceded, hold_codes, warnings)
            else:
                ids.append(pk)
        orders = Order.objects.filter(number__in=list(self.rows)) if Order.objects.exists() else Order.objects.none()
        joined = orders.values_list("contract_id", flat=True)
        return list({*ids, *joined, *(ids_of(self.parents).values() if self.parents else ())})

    def work_out(self, stored: dict[int, StoredContract], book: Book, by: Actor | None, note: str) -> None:
        """Count the contracts, and make them ready to store. With no actor, they are only counted."""
        payload = self.payload
        if self.as_before:
            payload = chunk_of({number: rows for number, rows in self.rows.items() if number not in self.as_before})
        contracts = read_chunk(payload, self.layout) if self.layout else ()
        revisions = self.revisions(contracts, stored, book, self.asked.treatment)
        if by:
            self.writes = Writes(revisions, book, by, note, import_id=self.import_id)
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
        """Yield each contract's revision, and fill in the counts on the way."""
        asked = self.asked._replace(treatment=treatment)
        for change in changes_in_file(contracts, stored.values(), book, asked):
            if self.changed_since_preview and change.revision and change.revision.changed:
                self._hold_back_if_changed(change.resolution)
            if change.resolution.refused:
                self._refuse(change.resolution)
            elif change.draft and change.revision:
                self._remember(change.revision, change.resolution)
                self._count(change.revision, change.resolution, change.draft, book)
                yield change.revision

    def _hold_back_if_changed(self, resolution: Resolution) -> None:
        numbers = [resolution.family.number, *(part.number for part in resolution.family.parts)]
        if why := next(filter(None, map(self.changed_since_preview.get, numbers)), None):
            resolution.refuse("", why)

    def _refuse(self, resolution: Resolution) -> None:
        if any(read.may_replace_lines for read in resolution.parts):
            add_counts(self.counts, {"may_replace_lines": 1})
        for part, currency, problems in resolution.refusals():
            rows = part.rows_to_correct(currency, list(problems))
            self.refusals.append(Refusal(contract_number=part.number, problems=problems, rows=rows))
            self.counts["refused"] += 1

    def _remember(self, revision: Revision, resolution: Resolution) -> None:
        """Note the digest of the rows, if they are the whole contract.

        Only then can the same rows be skipped next time.
        """
        own, read = self.rows.get(revision.header.number), resolution.last
        is_whole = own and len(resolution.parts) == 1 and len(read.lines) == len(read.given) == own.size
        if own and is_whole and not any(row.rates for row in revision.allocation.sheet.rows):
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

    def _count(self, revision: Revision, resolution: Resolution, draft: Draft, book: Book) -> None:
        counts, (number, customer, currency), summary = self.counts, revision.header, revision.summary
        change = "new" if revision.stored is None else "changed" if revision.changed else "unchanged"
        given = resolution.given
        price = sum([line.price for line in given])
        self._count_rows(change, len(given), currency, price, summary.hold_codes, summary.warnings)
        counts["amended"] += bool(revision.amendment)
        counts["currency_assumed"] += resolution.first.currency_assumed
        for read in resolution.parts:
            counts["outdated"] += read.outdated
            if read.unmentioned:
                name = "absent" if self.asked.absent == CANCEL else "unmentioned"
                add_counts(
                    counts, {name: len(read.unmentioned), "unmentioned_lines": [(number, n) for n in read.unmentioned]}
                )
        if remarks := remarks_on(revision, book, resolution.family.stays_apart):
            add_counts(counts, {"remarked": len(remarks), "remarks": remarks})
        if change != "unchanged" and len(counts["contracts"]) < EXAMPLES:
            counts["contracts"].append((number, customer, change, summary.hold_codes))
        if revision.allocation.warnings and len(counts.setdefault("warning_examples", [])) < EXAMPLES:
            counts["warning_examples"] += [(number, w.code, w.message) for w in revision.allocation.warnings[:3]]
        self._count_treatment(revision, draft)
        self._count_opening(revision, draft)
        if self.preview:
            add_revision(counts.setdefault("effect", {}), revision, book)

    def _count_treatment(self, revision: Revision, draft: Draft) -> None:
        for made in revision.amendment.decisions if revision.amendment else ():
            example = (revision.header.number, made.line_id, made.treatment, str(made.effective or ""), made.why)
            more = (made.agreed and str(made.agreed), made.period, made.kind)
            add_counts(self.counts, {"treatments": {made.treatment: 1}, "decisions": [(*example, *more)]})
        if question := revision.question:
            number, _, currency = revision.header
            text = f"{number}: {describe(question, currency)} For that, import it again with {option_for(question)}."
            add_counts(self.counts, {"assumed": 1, "assumptions": [text]})
        if (
            revision.stored
            and not (revision.amendment or revision.lines_changed)
            and (draft.treatment or draft.effective)
        ):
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
