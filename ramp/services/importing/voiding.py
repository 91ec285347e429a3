"""This module cancels the stored invoice lines that a file now marks as void, and names such sales lines."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import cast

from ramp.engine.activity import InvoiceValues, check_invoice
from ramp.engine.contracts.book import Book
from ramp.engine.core.amounts import MINOR_UNIT
from ramp.engine.core.months import Month
from ramp.engine.core.parsers import MAX_TEXT, quoted
from ramp.engine.ledger.fx_rates import DAILY_RATE, Wanted, converted
from ramp.engine.sales.validation import InvalidInput
from ramp.files.chunks.layout import Layout
from ramp.files.columns.kinds import INVOICES, LINES
from ramp.files.detect.void_rows import VoidRow, void_rows_in
from ramp.reports.previews.file_changes import Asked
from ramp.services.importing.activity import ActivityOutcome
from ramp.services.jobs.base import Counts, add_counts
from ramp.services.recording import Recording
from ramp.store.activity import Recorded, by_contract, load_invoices
from ramp.store.fx.converter import is_foreign
from ramp.store.fx.rates import Rates

CREDIT_SUFFIX = " void"
NAMED = 10
_NOTES = {
    "void_deleted": "Stored invoice lines that are now void, and so are deleted",
    "void_credited": "Invoice lines of closed months that are now void, and so are credited in the open month",
    "void_listed": "Stored invoice lines that are now void and are left as they are, since each was brought in as "
    "opening, is a concession or has a later credit of its amount (credit any that needs it)",
    "void_lines": "Stored sales lines that are now void or on trial, and are left as they are "
    "(cancel any that needs it)",
}


class VoidOutcome(ActivityOutcome):
    """This is what a chunk of void rows comes to. One that matches nothing stored is passed over."""

    def __init__(self, payload: bytes, layout: Layout, asked: Asked, preview: bool) -> None:
        super().__init__(payload, replace(layout, kind=INVOICES), asked, preview)
        self.is_of_sales_lines = layout.kind == LINES

    def _recordings(self, book: Book) -> Iterator[Recording]:
        by_number = {number: contract for contract in self.stored.values() for number in contract.numbers}
        rows_of: dict[int, list[VoidRow]] = defaultdict(list)
        for row in void_rows_in(self.payload):
            if row.contract in by_number:
                rows_of[by_number[row.contract].pk].append(row)
        invoices = by_contract(() if self.is_of_sales_lines else load_invoices(rows_of))
        for pk, rows in rows_of.items():
            recording = Recording(self.sort, self.stored[pk], invoices[pk], book)
            for row in rows:
                if self.is_of_sales_lines:
                    self._name_lines(recording, row)
                elif record := _stored_invoice(recording, row):
                    self._cancel(recording, record)
            yield recording

    def _name(self, what: str, number: str, name: str) -> None:
        add_counts(self.counts, {what: 1, f"{what}_named": [f"{quoted(name)} of {quoted(number)}"]})

    def _name_lines(self, recording: Recording, row: VoidRow) -> None:
        lines = recording.lines_of(row.contract)
        meant = list(lines.by_id.values())
        if row.line_id or row.charge_number:
            try:
                meant = list(filter(None, [lines.find(row._asdict())]))
            except InvalidInput:
                return
        for stored in meant:
            if not stored.line.cancelled:
                self._name("void_lines", row.contract, stored.line.line_id)

    def _cancel(self, recording: Recording, record: Recorded) -> None:
        invoice, book, number = cast(InvoiceValues, record.values), recording.book, recording.contract.header.number
        credit_id = invoice.invoice_line_id[: MAX_TEXT - len(CREDIT_SUFFIX)] + CREDIT_SUFFIX
        if (credit_id,) in recording.now or not invoice.amount:
            return
        is_closed = record.period <= book.last_closed
        is_opening = record.opening or record.period < book.first_month
        if is_opening or (is_closed and invoice.concession) or _has_a_later_credit(recording, invoice):
            self._name("void_listed", number, invoice.invoice_line_id)
        elif why := self.changed_since_preview.get(number):
            add_counts(self.counts, {"remarked": 1, "remarks": [why]})
        elif is_closed:
            credit = _at_its_own_rate(invoice, record.period, recording)
            credit = credit._replace(invoice_line_id=credit_id, amount=-invoice.amount)
            recording.now[credit.key] = Recorded(None, record.contract_pk, credit, book.first_open)
            self._name("void_credited", number, invoice.invoice_line_id)
            self.counts["changed"] += 1
        else:
            del recording.now[invoice.key]
            self._name("void_deleted", number, invoice.invoice_line_id)
            self.counts["changed"] += 1


def _stored_invoice(recording: Recording, row: VoidRow) -> Recorded | None:
    """Return the stored invoice line that a void row means. A void credit never means the invoice that it quotes."""
    try:
        meant = check_invoice(row._asdict() | {"date": date.min, "amount": 0}, recording.lines_of(row.contract))
    except InvalidInput:
        return None
    record = recording.now.get(meant.key)
    if record and (record.values.amount or 0) * row.sign < 0:
        prefix = f"{meant.invoice_line_id} {'credit' if row.sign < 0 else 'charge'} "
        opposites = [own for (key,), own in recording.now.items() if key.startswith(prefix)]
        record = opposites[0] if len(opposites) == 1 else None
    stored_number = cast(InvoiceValues, record.values).invoice_number if record else ""
    return None if stored_number and row.invoice_number not in ("", stored_number) else record


def _has_a_later_credit(recording: Recording, invoice: InvoiceValues) -> bool:
    """Return whether someone may have credited the invoice line already. The credits that voiding makes don't count."""
    return invoice.amount > 0 and any(
        own.values.amount == -invoice.amount and own.values.date >= invoice.date and not key.endswith(CREDIT_SUFFIX)
        for (key,), own in recording.now.items()
    )


def _at_its_own_rate(invoice: InvoiceValues, month: Month, recording: Recording) -> InvoiceValues:
    """Return the invoice line with the functional amount that its month's close gave it, if it was converted."""
    contract, book = recording.contract, recording.book
    if not is_foreign(contract, book) or invoice.exchange_rate or invoice.functional_amount is not None:
        return invoice
    functional = book.functional_of(contract.kept.entity)
    rate = Rates().given(month, Wanted(contract.header.currency, functional, DAILY_RATE, invoice.date))
    if rate is None:
        return invoice
    return invoice._replace(functional_amount=-converted(invoice.amount, rate, MINOR_UNIT[functional]))


def notes_on_void_rows(counts: Counts) -> list[str]:
    notes = []
    for name, text in _NOTES.items():
        if count := counts.get(name):
            named = counts[f"{name}_named"][:NAMED]
            more = f" and {count - len(named):,} more" if count > len(named) else ""
            notes.append(f"{text}: {', '.join(named)}{more}.")
    return notes
