"""Restating an opening position says that the ledger has held other figures all along."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Draft, Revision
from ramp.engine.contracts.revision import revise
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.core.amounts import MINOR_UNIT, Money, to_money
from ramp.engine.core.months import last_day
from ramp.engine.core.parsers import parse_comment, parse_money, parse_text, quoted
from ramp.engine.sales.joined_orders import qualified
from ramp.engine.sales.rules import CORRECTION
from ramp.engine.sales.validation import MISSING, InvalidInput, Problem, parse_values, too_fine
from ramp.engine.sales.versions import cancelled
from ramp.files.columns.kinds import INVOICES
from ramp.files.lists.base import ListRow
from ramp.reports.previews.effects import Shown, effect_of
from ramp.services.activity import SORTS
from ramp.services.actors import Actor
from ramp.services.errors import Refused
from ramp.services.locking import locked, locked_contract
from ramp.services.recording import Recording
from ramp.services.saving import Writes
from ramp.store.activity import load_invoices, save_records
from ramp.store.book import read_book
from ramp.store.contracts import ids_of, load_contracts
from ramp.store.db.transactions import snapshot
from ramp.store.ledger.unposted import load_for_preview
from revenue import roles
from revenue.choices import Action

MAX_CONTRACTS = 5000
OPENING_PARSERS: dict[str, Callable[[str], Any]] = {
    "contract": parse_text,
    "line_id": parse_text,
    "recognised_to_date": parse_money,
}


class RestatedLine(NamedTuple):
    contract: str
    line_id: str
    currency: str
    before: Decimal
    after: Decimal
    brought_in: Decimal
    """This much more revenue is brought in, which lowers the balance."""


class Restated(NamedTuple):
    lines: list[RestatedLine]
    effect: Shown


def _reason(text: str) -> str:
    reason: str = parse_values({"reason": text}, {"reason": parse_comment})["reason"]
    return reason


def _no_opening(contract: StoredContract) -> str:
    return f"{quoted(contract.header.number)} has no opening position. To give it one, import it as opening."


def _figures(
    rows: Sequence[ListRow], ids: Mapping[str, int], contracts: Mapping[int, StoredContract]
) -> dict[int, dict[str, Money]]:
    """Return the new figures by contract and line.

    All problems are raised at once, since all is restated or nothing.
    """
    figures: dict[int, dict[str, Money]] = defaultdict(dict)
    problems: list[Problem] = []
    for row in rows:
        try:
            row.check()
            pk, line_id, amount = _figure(row, ids, contracts)
            if line_id in figures[pk]:
                raise InvalidInput([row.problem("line_id", f"Line {quoted(line_id)} is given twice. Give it once.")])
            figures[pk][line_id] = amount
        except InvalidInput as error:
            problems += error.problems
    if problems:
        raise InvalidInput(problems[:50])
    return figures


def _figure(row: ListRow, ids: Mapping[str, int], contracts: Mapping[int, StoredContract]) -> tuple[int, str, Money]:
    def wrong(column: str, message: str) -> InvalidInput:
        return InvalidInput([row.problem(column, message)])

    number, line_id, amount = (row.values.get(name) for name in ("contract", "line_id", "recognised_to_date"))
    contract = contracts.get(ids.get(str(number), 0))
    if contract is None:
        raise wrong("contract", f"There is no contract {quoted(str(number or ''))}. Check the number.")
    row.check(contract.header.currency)
    if not contract.kept.opening_through:
        raise wrong("contract", _no_opening(contract))
    line_id = qualified(str(number) if number in contract.orders else "", line_id or "")
    if line_id not in contract.lines:
        raise wrong("line_id", f"The contract has no line {quoted(line_id)}. Check the id.")
    if amount is None:
        raise wrong("recognised_to_date", MISSING)
    if amount % MINOR_UNIT[contract.header.currency]:
        raise wrong("recognised_to_date", too_fine(amount, contract.header.currency))
    return contract.pk, line_id, amount


def _revisions(
    rows: Sequence[ListRow], ids: Mapping[str, int], contracts: Mapping[int, StoredContract], book: Book
) -> Iterator[Revision]:
    for pk, amounts in _figures(rows, ids, contracts).items():
        contract = contracts[pk]
        lines = [
            line._replace(recognised_to_date=amounts.get(line.line_id, line.recognised_to_date))
            for line in contract.inputs
        ]
        yield revise(contract, Draft(contract.header, lines, restates=amounts.keys()), book)


def described(revisions: Sequence[Revision], book: Book) -> Restated:
    lines = []
    for revision in revisions:
        before, after = revision.before.openings if revision.before else {}, revision.outcome(book).openings
        number, _, currency = revision.header
        for line_id in sorted({*before, *after}):
            was, now = sum(before.get(line_id, ())), sum(after.get(line_id, ()))
            if was != now:
                lines.append(
                    RestatedLine(number, line_id, currency, *(to_money(n, currency) for n in (was, now, now - was)))
                )
    return Restated(lines, effect_of(revisions, book))


def restate(rows: Sequence[ListRow], *, by: Actor, reason: str, dry_run: bool = False) -> Restated:
    """Restate all of the rows or none. The difference is brought in, in the open month, and is then caught up."""
    by.require(roles.CLOSE)
    reason, numbers = _reason(reason), {str(row.values.get("contract")) for row in rows}
    if len(numbers) > MAX_CONTRACTS:
        message = f"This names {len(numbers):,} contracts, and the limit is {MAX_CONTRACTS:,} at once. Split it."
        raise InvalidInput([Problem("contract", message)])
    ids = ids_of(numbers)
    if dry_run:
        with snapshot():
            book = read_book()
            return described(list(_revisions(rows, ids, load_for_preview(set(ids.values()), book), book)), book)
    with locked(set(ids.values())) as book:
        revisions = [r for r in _revisions(rows, ids, load_contracts(set(ids.values())), book) if r.changed]
        result = described(revisions, book)
        Writes(revisions, book, by, reason, Action.RESTATED.value).save()
        return result


def try_removal(contract: StoredContract, reason: str, book: Book) -> tuple[Revision, Recording]:
    """Return what `remove_duplicate` would store."""
    if not contract.kept.opening_through:
        raise Refused(
            "no_opening", f"{quoted(contract.header.number)} has no opening position. Cancel its lines instead."
        )
    if contract.activity.conceded:
        raise Refused(
            "has_concessions", "It has a concession, which this cannot undo. Restate and cancel its lines instead."
        )
    stored, billed = list(load_invoices([contract.pk])), defaultdict[str, Money](int)
    for record in stored:
        if record.opening or record.period < book.first_month:
            billed[record.values.line_id] += record.values.amount or 0
    credits = Recording(SORTS[INVOICES], contract, stored, book)
    credit = {"invoice_number": f"DUPLICATE-{contract.version}", "date": last_day(book.closed_through)}
    rows = [credit | {"line_id": line_id, "amount": -amount} for line_id, amount in billed.items() if amount]
    credits.add(dict(enumerate(rows)), opening=True)
    credited = credits.revision()
    lines = [cancelled(line)._replace(recognised_to_date=0) for line in contract.inputs]
    draft = Draft(contract.header, lines, CORRECTION, reason=reason, restates=contract.lines.keys())
    revision = revise(replace(contract, activity=credited.stages[-1].activity), draft, book)
    revision.before, revision.records = contract, credited.records
    return revision, credits


def remove_duplicate(pk: int, *, by: Actor, reason: str, version: int | None = None) -> Restated:
    """Cancel a contract, restate it to 0 and credit its opening invoices, so that only what was journaled is
    reversed.
    """
    by.require(roles.CLOSE)
    with locked_contract(pk, version) as (contract, book):
        revision, credits = try_removal(contract, _reason(reason), book)
        result = described([revision], book)
        save_records(credits.changes, {pk: contract})
        Writes([revision], book, by, "Removed as a duplicate.", Action.RESTATED.value).save()
        return result
