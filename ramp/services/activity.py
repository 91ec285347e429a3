"""This module records events and invoice lines. Each goes by its id, so recording one again changes nothing."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

from ramp.engine.activity import (
    EVENT_PARSERS,
    INVOICE_PARSERS,
    EventValues,
    InvoiceValues,
    Lines,
    check_event,
    check_invoice,
    out_of_bounds,
)
from ramp.engine.allocation.build import lay_out
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Record, Revision
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.contracts.unposted import replay_in_book
from ramp.engine.core.amounts import show_money
from ramp.engine.core.months import month_of
from ramp.engine.core.parsers import MAX_TEXT, quoted
from ramp.engine.sales.joined_orders import order_of
from ramp.engine.sales.rules import Release
from ramp.engine.sales.validation import MAX_CONTRACT_TOTAL, InvalidInput, Problem, parse_values
from ramp.files.columns.kinds import EVENTS, INVOICES
from ramp.services.actors import Actor
from ramp.services.contracts import checked_reason
from ramp.services.errors import Gone, Refused
from ramp.services.locking import locked_contract
from ramp.services.saving import Writes
from ramp.store.activity import Recorded, Values, load_events, load_invoices, save_records
from ramp.store.db import bulk
from revenue import roles
from revenue.choices import Action
from revenue.models import Delivery, Invoice


class Sort(NamedTuple):
    """This holds what differs between recording events and recording invoice lines."""

    name: str
    parsers: Mapping[str, Callable[[str], Any]]
    check: Callable[[Mapping[str, object], Lines], Values]
    load: Callable[[Collection[int]], Iterator[Recorded]]
    model: type[Delivery] | type[Invoice]
    id_field: str
    action: Action
    too_late: str

    @property
    def deletion(self) -> Action:
        """Return what the history calls the deleting of such records."""
        return Action.EVENTS_DELETED if self.name == EVENTS else Action.INVOICES_DELETED


SORTS = {
    EVENTS: Sort(
        *(EVENTS, EVENT_PARSERS, check_event, load_events, Delivery, "event_id", Action.DELIVERED),
        "Record another event, negative if need be, to correct it.",
    ),
    INVOICES: Sort(
        *(INVOICES, INVOICE_PARSERS, check_invoice, load_invoices, Invoice, "invoice_line_id", Action.INVOICED),
        "Correct it with a credit.",
    ),
}


class Recording:
    """This is one contract's events or invoice lines, as they would stand with some more rows recorded."""

    def __init__(self, sort: Sort, contract: StoredContract, stored: Iterable[Recorded], book: Book) -> None:
        self.sort, self.contract, self.book = sort, contract, book
        rules, self.currency = book.rules_keeping(contract.kept.kept_rules), contract.header.currency
        # How much an amended line's events may still release depends on its earlier versions.
        is_amended = sort.name == EVENTS and contract.kept.timeline
        sheet = (
            replay_in_book(contract, book).allocation.sheet
            if is_amended
            else lay_out(contract.inputs, self.currency, rules)
        )
        self.lines = Lines(sheet.rows, self.currency, "", book.functional_of(contract.kept.entity))
        self.stored = {record.values.key: record for record in stored}
        self.now = dict(self.stored)
        has_waiting_changes = contract.kept.waits_until > book.last_closed
        self.waits = contract.past_in_the_open_month(rules).first_months() if has_waiting_changes else {}
        """A line that was agreed in a later month takes its events and invoices with it."""
        self.rows: dict[tuple[str, ...], int] = {}
        """For each id that was given, the row that gave it."""
        self.problems: list[Problem] = []
        self.repeated: dict[int, tuple[str, ...]] = {}
        self.rates_too_late = 0
        """This many invoices of closed months were given a rate that they did not have, and stay as they are."""

    def lines_of(self, number: str) -> Lines:
        """Return the lines that rows under this number can name. A joined order's rows name only its own."""
        orders = self.contract.orders
        if number not in orders:
            return self.lines
        own = (row for line_id, row in self.lines.by_id.items() if order_of(line_id, orders) == number)
        return Lines(own, self.currency, number, self.lines.functional)

    def add(self, rows: Mapping[int, Mapping[str, Any]], opening: bool = False, number: str = "") -> None:
        """Record parsed values, given by their row. A row that cannot go in is left out, and its problems name it.

        `number` is the one that the rows came under, which may be that of a joined order.
        """
        lines = self.lines_of(number)
        for row, parsed in rows.items():
            try:
                values = self.sort.check(parsed, lines)
                if isinstance(values, InvoiceValues) and not parsed.get("invoice_line_id"):
                    values = self._apart_from_its_opposite(values)
                self._add(row, values, opening, bool(parsed.get("concession")))
            except InvalidInput as error:
                self.problems += [problem._replace(line=row) for problem in error.problems]
        if self.sort.name == EVENTS:
            self._keep_within_bounds()
        if sum(abs(record.values.amount or 0) for record in self.now.values()) > MAX_CONTRACT_TOTAL:
            message = (
                f"The contract's {self.sort.name} go past the limit of {show_money(MAX_CONTRACT_TOTAL, self.currency)}."
            )
            for record in self.changes:
                self._refuse(record, "amount", message)

    def _apart_from_its_opposite(self, values: InvoiceValues) -> InvoiceValues:
        """Give a credit an id of its own.

        It often quotes the invoice that it is against, and is another row all the same.
        """
        other = self.now.get(values.key)
        if other and (other.values.amount or 0) * values.amount < 0:
            suffix = f" {'credit' if values.amount < 0 else 'charge'} {values.date}"
            return values._replace(invoice_line_id=values.invoice_line_id[: MAX_TEXT - len(suffix)] + suffix)
        return values

    def _add(self, row: int, values: Values, opening: bool, says_concession: bool) -> None:
        old, book = self.stored.get(values.key), self.book
        if self.rows.setdefault(values.key, row) != row:
            self.repeated[row] = values.key
            raise self._wrong_id(f"{quoted(values.key[-1])} is the id of an earlier row too. Give each its own id.")
        if old and isinstance(values, InvoiceValues):
            values = self._with_stored(values, cast("InvoiceValues", old.values), says_concession)
        late = month_of(values.date) <= book.last_closed
        period, opening = book.first_open if late else month_of(values.date), opening and late
        if (waits := self.waits.get(values.line_id, self.contract.kept.agreed_in)) > max(period, book.last_closed):
            period, opening = waits, False
        if old and old.values == values and (old.opening or not opening or old.period <= book.last_closed):
            return
        if old and old.period <= book.last_closed and _only_gains_a_rate(old.values, values):
            self.rates_too_late += 1
            return
        if old and old.period <= book.last_closed:
            raise self._wrong_id(self.fixed(old))
        self.now[values.key] = Recorded(old and old.pk, self.contract.pk, values, period, opening)

    def _with_stored(self, values: InvoiceValues, old: InvoiceValues, says_concession: bool) -> InvoiceValues:
        if values.invoice_number and old.invoice_number and values.invoice_number != old.invoice_number:
            message = f"{quoted(old.invoice_line_id)} is the id of a line of invoice {quoted(old.invoice_number)}."
            raise self._wrong_id(f"{message} Give each of the contract's invoice lines its own id.")
        concession = values.concession if says_concession else old.concession and values.amount <= 0
        if (values.exchange_rate, values.functional_amount, values.amount) == (None, None, old.amount):
            values = values._replace(exchange_rate=old.exchange_rate, functional_amount=old.functional_amount)
        return values._replace(invoice_number=values.invoice_number or old.invoice_number, concession=concession)

    def _wrong_id(self, message: str) -> InvalidInput:
        return InvalidInput([Problem(self.sort.id_field, message)])

    def fixed(self, record: Recorded) -> str:
        what = f"{quoted(record.values.key[-1])} is stored as {record.values.described(self.currency)}"
        return f"{what}, and {record.period} has closed on it. {self.sort.too_late}"

    def _keep_within_bounds(self) -> None:
        """Refuse, in order of date, the events that take a line past 100% or below 0."""
        by_line: dict[str, dict[tuple[str, ...], Recorded]] = {record.values.line_id: {} for record in self.changes}
        for key, record in self.now.items():
            by_line.get(record.values.line_id, {})[key] = record
        for line_id, records in by_line.items():
            if self.bounds_broken(line_id, records.values()):
                accepted = {key: self.stored[key] for key in records if key in self.stored}
                for record in sorted(set(records.values()) - set(accepted.values()), key=_in_order):
                    trial = accepted | {record.values.key: record}
                    if message := self.bounds_broken(line_id, trial.values()):
                        self._refuse(record, _measure(record.values), message)
                    else:
                        accepted = trial

    def bounds_broken(self, line_id: str, records: Iterable[Recorded]) -> str:
        events = (cast("EventValues", record.values) for record in records if record.values.line_id == line_id)
        return out_of_bounds(self.lines.by_id[line_id], events)

    def _refuse(self, record: Recorded, field: str, message: str) -> None:
        key = record.values.key
        self.problems.append(Problem(field, message, self.rows[key]))
        del self.now[key]
        if key in self.stored:
            self.now[key] = self.stored[key]

    def refuse_repeats(self, message: str) -> None:
        """Refuse the first row of each repeated id too, so that no part of such an invoice is stored."""
        self.problems = [Problem("", message, own.line) if own.line in self.repeated else own for own in self.problems]
        for key in set(self.repeated.values()) & self.now.keys():
            self._refuse(self.now[key], "", message)

    def refuse_replacements(self, message: str) -> None:
        """Refuse the rows that would replace a stored record, and keep those that only add one."""
        for record in self.changes:
            if record.pk and record.values.key in self.rows:
                self._refuse(record, "", message)

    @property
    def changes(self) -> list[Recorded]:
        return [record for key, record in self.now.items() if self.stored.get(key) is not record]

    @property
    def deleted(self) -> list[Recorded]:
        return [record for key, record in self.stored.items() if key not in self.now]

    def revision(self) -> Revision:
        """Return the contract with these records. Its undated revenue and its warnings follow from them."""
        releases: dict[str, list[Release]] = {}
        for record in self.now.values():
            releases.setdefault(record.values.line_id, []).append(record.values.release)
        known = self.contract.activity
        activity = known._replace(events=releases) if self.sort.name == EVENTS else known._replace(invoices=releases)
        revision = revise_as_stored(replace(self.contract, activity=activity), self.book, self.contract)
        records = []
        for key in sorted(self.stored.keys() | self.now.keys()):
            old, new = self.stored.get(key), self.now.get(key)
            if old is not new and (either := new or old):
                shown = (record and record.values.described(self.currency) for record in (old, new))
                records.append(Record(either.values.line_id or None, either.values.name, *shown))
        revision.records = records
        return revision


def _only_gains_a_rate(old: Values, new: Values) -> bool:
    return isinstance(new, InvoiceValues) and old == new._replace(exchange_rate=None, functional_amount=None)


def _in_order(record: Recorded) -> tuple[object, ...]:
    return record.values.date, record.values.key


def _measure(values: Values) -> str:
    return next(name for name in ("percent", "quantity", "amount") if getattr(values, name, None) is not None)


def record_one(
    kind: str,
    contract_pk: int,
    values: Mapping[str, object],
    *,
    by: Actor,
    version: int | None = None,
    number: str = "",
) -> tuple[int, bool]:
    """Add or change an event or invoice line, as a form or request gives it. Its key, and whether it is new."""
    by.require(roles.EDIT)
    sort = SORTS[kind]
    with locked_contract(contract_pk, version) as (contract, book):
        recording = Recording(sort, contract, sort.load([contract_pk]), book)
        recording.add({0: parse_values(values, sort.parsers)}, bool(values.get("opening")), number)
        if recording.problems:
            raise InvalidInput(problem._replace(line=None) for problem in recording.problems)
        if changes := recording.changes:
            save_records(changes, {contract_pk: contract})
            Writes([recording.revision()], book, by, action=sort.action.value).save()
        (key,) = recording.rows
        saved = next(record for record in sort.load([contract_pk]) if record.values.key == key)
        return saved.pk or 0, key not in recording.stored


def delete_one(
    kind: str, contract_pk: int, pk: int, *, by: Actor, version: int | None = None, reason: str = ""
) -> None:
    """Delete an event or invoice line of an open month."""
    by.require(roles.EDIT)
    sort, reason = SORTS[kind], checked_reason(reason)
    with locked_contract(contract_pk, version) as (contract, book):
        recording = Recording(sort, contract, sort.load([contract_pk]), book)
        record = next((record for record in recording.stored.values() if record.pk == pk), None)
        if record is None:
            raise Gone(f"The {sort.model._meta.verbose_name}")
        if record.period <= book.last_closed:
            raise Refused("month_closed", recording.fixed(record))
        del recording.now[record.values.key]
        line_id = record.values.line_id
        was_sound = kind == EVENTS and not recording.bounds_broken(line_id, recording.stored.values())
        if was_sound and recording.bounds_broken(line_id, recording.now.values()):
            raise Refused(
                "events_depend", "Without this event the line's others go below 0 or past 100%. Delete them first."
            )
        bulk.delete(sort.model, [pk])
        Writes([recording.revision()], book, by, reason, action=sort.deletion.value).save()
