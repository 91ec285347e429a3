"""This module finds what a chunk of sales lines would make of each contract. Imports and `allocate` both use it."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Draft, Revision
from ramp.engine.contracts.intent import Terms
from ramp.engine.contracts.joined_orders import lines_once_joined
from ramp.engine.contracts.listed_ssps import renaming_remarks
from ramp.engine.contracts.protection import records_of
from ramp.engine.contracts.revision import revise
from ramp.engine.contracts.stored import Header, StoredContract
from ramp.engine.core.parsers import quoted
from ramp.engine.sales.rules import CORRECTION, RETROSPECTIVE
from ramp.engine.sales.validation import InvalidInput
from ramp.files.records.contracts import FileContract
from ramp.files.records.joined_orders import StoredNumber, families
from ramp.files.records.merge import NOTHING_STORED, Resolution, StoredBefore
from ramp.reports.previews.effects import brought_in_notice
from ramp.store.book import entity_codes
from ramp.store.revisions.joined_orders import has_been_through_a_close, why_not_joined


class Asked(NamedTuple):
    """This is what an import was told besides how to read its file. It is plain values, so that a job can store it."""

    treatment: str = ""
    effective: str = ""
    reason: str = ""
    absent: str = ""
    opening: bool = False
    booked: str = ""


class FileChange(NamedTuple):
    """This is what a file does to one contract. It has no revision if it is refused, or if none of its rows counts."""

    resolution: Resolution
    draft: Draft | None = None
    revision: Revision | None = None


def changes_in_file(
    contracts: Iterable[FileContract], stored: Collection[StoredContract], book: Book, asked: Asked
) -> Iterator[FileChange]:
    by_number = {contract.header.number: contract for contract in stored}
    known = {
        number: StoredNumber(contract.header.number, contract.header.currency, has_been_through_a_close(contract, book))
        for contract in stored
        for number in contract.numbers
    }
    booked = date.fromisoformat(asked.booked) if asked.booked else None
    codes = entity_codes() if book.entities else {}
    for family in families(contracts, known, book.default_currency):
        before = None if family.fault else by_number.get(family.number)
        absorbed = [by_number[p.number] for p in family.parts if p.number in by_number and p.number != family.number]
        resolution = Resolution(family, book.default_currency, _standing(before, absorbed), asked.absent, booked)
        for order in absorbed:
            if why := why_not_joined(order, before, book):
                resolution.refuse("parent_contract", why)
        yield _change(
            resolution, before, absorbed, book, asked, _entity(resolution, before, absorbed, codes) if codes else None
        )


def _entity(
    resolution: Resolution, before: StoredContract | None, absorbed: Sequence[StoredContract], codes: Mapping[str, str]
) -> str | None:
    """Return the entity that the rows name. The rows of an order cannot move its parent to another."""
    family = resolution.family
    named = {codes.get(name.casefold(), name) for part in family.parts for name in part.entities()}
    named |= {order.kept.entity for order in absorbed if order.kept.entity}
    if before and not any(part.entities() for part in family.parts if part.number == family.number):
        named |= {before.kept.entity} if named else set()
    if len(named) > 1:
        one, other, *_ = (quoted(name) if name else "none" for name in sorted(named))
        resolution.refuse(
            "entity", f"A contract and its orders have one entity, and these have {one} and {other}. Correct one."
        )
    return min(named, default=None)


def _standing(before: StoredContract | None, absorbed: Sequence[StoredContract]) -> StoredBefore:
    if before is None and not absorbed:
        return NOTHING_STORED
    lines = [*(before.inputs if before else ()), *(line for order in absorbed for line in lines_once_joined(order))]
    return StoredBefore(
        currency=before.header.currency if before else "",
        lines={line.line_id: line for line in lines},
        must_stay={
            *(records_of(before) if before else ()),
            *(ln.line_id for o in absorbed for ln in lines_once_joined(o)),
        },
        source_versions=json.loads(before.kept.source_versions or "{}") if before else {},
        orders=[number for contract in (before, *absorbed) if contract for number in contract.orders],
    )


def _change(
    resolution: Resolution,
    before: StoredContract | None,
    absorbed: Sequence[StoredContract],
    book: Book,
    asked: Asked,
    entity: str | None,
) -> FileChange:
    family, read = resolution.family, resolution.last
    effective, named = _dates(resolution, before, asked)
    if resolution.refused or not (before or read.lines):
        return FileChange(resolution)
    customer = resolution.first.customer if family.parts[0].number == family.number else ""
    numbers = {family.number, *(number for contract in (before, *absorbed) if contract for number in contract.orders)}
    draft = Draft(
        Header(family.number, customer or (before.header.customer if before else read.customer), read.currency),
        read.lines,
        asked.treatment,
        effective,
        asked.reason,
        asked.opening,
        Terms(named=named),
        orders=[part.number for part in family.parts if part.number not in numbers],
        absorbed=absorbed,
        entity=entity,
    )
    try:
        revision = revise(before, draft, book)
    except InvalidInput as error:
        resolution.refuse_for(error)
        return FileChange(resolution)
    if read.source_versions:
        revision.kept = revision.kept._replace(source_versions=json.dumps(read.source_versions, sort_keys=True))
    return FileChange(resolution, draft, revision)


def _dates(
    resolution: Resolution, before: StoredContract | None, asked: Asked
) -> tuple[date | None, Mapping[str, date]]:
    """Return the effective date of the whole change, and those of single lines."""
    if asked.treatment in (CORRECTION, RETROSPECTIVE):
        return None, {}
    named = resolution.named
    if named and before:
        named = _news(resolution, before)
    if asked.effective and before:
        return date.fromisoformat(asked.effective), {}
    days = set(named.values())
    return days.pop() if before and len(days) == 1 else None, named


def _news(resolution: Resolution, before: StoredContract) -> dict[str, date]:
    """Return the effective dates that are new.

    A file may repeat those of earlier amendments, and each change names one.
    """
    lines, old_news = {line.line_id: line for line in resolution.last.lines}, before.timeline.named
    stored = {line.line_id: line._replace(booking_date=None) for line in before.inputs}
    changed = {line_id for line_id, line in lines.items() if line._replace(booking_date=None) != stored.get(line_id)}
    named = {i: day for i, day in resolution.named.items() if i in changed or day != old_news.get(i)}
    if len(set(named.values())) > 1:
        named = {line_id: day for line_id, day in named.items() if line_id in changed}
    of_change: dict[date | None, date] = {}
    for line_id, day in sorted(named.items(), key=lambda item: item[1]):
        if (first := of_change.setdefault(lines[line_id].booking_date, day)) != day:
            message = f"{day} differs from {first} in another row. Import each amendment from a file of its own."
            resolution.refuse("amendment_effective_date", message, line_id)
    return named


def remarks_on(revision: Revision, book: Book, stays_apart: bool = False) -> list[str]:
    """Return how a contract's dates, parents and products were read, where an amendment's decisions do not say so."""
    kept, remarks = revision.kept, list(dict.fromkeys(revision.ignored_dates.values()))
    if revision.stored is None and book.first_open and kept.agreed_in > book.first_open:
        remarks.append(f"It was agreed on {kept.agreed_on}, so it waits for {kept.agreed_in}.")
    if revision.orders:
        remarks.append(f"It now has the lines of {', '.join(map(quoted, revision.orders))}. Joining ends no line.")
    if notice := brought_in_notice(revision):
        remarks.append(notice)
    remarks += renaming_remarks(revision)
    if stays_apart:
        remarks.append("It names a parent, but has been through a close, so its rows stay in it.")
    return [f"Contract {quoted(revision.header.number)}: {remark}" for remark in remarks]
