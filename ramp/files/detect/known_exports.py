"""This module applies what is known of a billing system's export. Whatever the user has said comes first."""

import pickle
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal, localcontext
from itertools import chain, islice
from typing import IO

from ramp.engine.core.amounts import DECIMALS
from ramp.engine.core.parsers import quoted
from ramp.files.columns.headers import IGNORE, exact_key, map_option
from ramp.files.columns.kinds import EVERY_KIND, INVOICES, LINES
from ramp.files.detect.column_plan import Cell, Reading, Row, as_cell, is_filled, number, plain
from ramp.files.formats.base import NUMBER_CELL
from ramp.files.options import MAX_ROWS, FileRefused
from ramp.files.sources import Amount, Export, Test
from ramp.files.values.numbers import DecimalEvidence

ROWS_AT_ONCE = 500
CENTS = 2


class KnownExportReader:
    def __init__(self, export: Export, reading: Reading) -> None:
        self.export, self.reading, self.mark = export, reading, reading.options.decimal
        self.latest: dict[str, tuple[Decimal, str]] = {}
        self.sums: dict[str, Decimal] = {}
        self.numbered: Counter[str] = Counter()

    def apply(self, stack: ExitStack) -> None:
        export, reading = self.export, self.reading
        if reading.options.kind not in export.kinds and not self._is_completed():
            raise FileRefused(f"This looks like {export.title}. {export.refusal or 'It has no such rows.'}")
        reading.said.append(f"Read as {export.title}." + (export.assumed and f" Assumed: {export.assumed}."))
        for column, names in export.columns.items():
            self._take(column, names)
        reading.filters += [self._holds(test) for test in export.leave_out if not self._is_chosen(test.column)]
        self._look_ahead(stack)
        self._take_amount()
        if export.invoice_total and "invoice_line_id" not in reading.columns and "invoice_number" in reading.columns:
            reading.columns["invoice_line_id"] = reading.columns["invoice_number"]
            reading.derived["invoice_line_id"] = self._numbered
        own_end = reading.columns.get("end_date") in self._places(export.columns.get("end_date", ["end_date"]))
        if export.exclusive_ends and own_end and not reading.options.end_dates:
            reading.options = replace(reading.options, end_dates="exclusive")

    def _is_completed(self) -> bool:
        """Return whether someone has added the columns that the export lacks."""
        columns = self.reading.columns
        return self.reading.price in columns and bool(columns.keys() & {"date", "start_date"}) and "contract" in columns

    def _place(self, name: str) -> int | None:
        place = self.reading.place(self.export.wrap.format(name))
        return self.reading.place(name) if place is None else place

    def _places(self, names: Sequence[str]) -> list[int]:
        return [place for place in map(self._place, names) if place is not None]

    def _first_filled(self, *names: str) -> Cell:
        places, blanks = self._places(names), self.export.blanks
        self.reading.used.update(places)
        return lambda row: next((row[at] for at in places if row[at].strip() not in blanks and is_filled(row[at])), "")

    def _is_chosen(self, name: str) -> bool:
        return self._place(name) in set(map(self.reading.place, self.reading.options.only)) - {None}

    def _take(self, column: str, names: Sequence[str]) -> None:
        reading, places = self.reading, self._places(names)
        there = reading.columns.get(column)
        added = there is not None and there not in places and exact_key(reading.header[there]) == exact_key(column)
        if column in reading.mapped:
            self._blank_out(column)
        elif column not in EVERY_KIND[reading.options.kind].aliases or (added and names):
            return
        elif column == "line_id" and reading.options.kind == INVOICES:
            return  # An invoice need not name a line, and the book's may have other ids.
        elif places:
            cell, values = self._first_filled(*names), self.export.values.get(column)
            reading.columns[column] = places[0]
            reading.derived[column] = (lambda row: values.get(plain(cell(row)), "")) if values else cell
        elif not names or (column in self.export.ask and (reading.options.contract or not reading.options.map)):
            reading.columns.pop(column, None)
        elif column in self.export.ask and there is not None:
            reading.said.append(f"Took {quoted(reading.header[there])} for the {column}. {self.export.ask[column]}")

    def _blank_out(self, column: str) -> None:
        if self.export.blanks and column in self.reading.columns:
            self.reading.derived[column] = self._first_filled(self.reading.header[self.reading.columns[column]])

    def _holds(self, test: Test | None) -> Cell:
        """Return a derived column whose cell is filled where the test holds."""
        if test is None or self._place(test.column) is None:
            return lambda row: "" if test else "always"
        cell = self._first_filled(test.column)
        return lambda row: test.why or "holds" if test.holds(plain(cell(row))) else ""

    def _look_ahead(self, stack: ExitStack) -> None:
        """Read the whole file once, for its decimal mark, its latest versions and its invoices' sums."""
        export, reading = self.export, self.reading
        names = [name for own in export.amount for name in (own.column, *own.less, *own.times)]
        places, evidence = self._places(names), DecimalEvidence(reading.source.delimiter)
        kept, first = stack.enter_context(tempfile.TemporaryFile()), reading.source.header_row + 1  # noqa: SIM115
        while first <= MAX_ROWS and (rows := list(islice(reading.source.rows, ROWS_AT_ONCE))):
            pickle.dump(rows, kept)
            numbers, whole = [str(first + n) for n in range(len(rows))], list(map(reading.padded, rows))
            for place in () if self.mark else places:
                evidence.see([row[place] for row in whole], numbers, map(reading.currency_of, whole), False)
            first += len(rows)
        self.mark = self.mark or evidence.decide()[0]
        reading.source.rows = chain(_rows_in(kept), reading.source.rows)
        if export.rate:
            self._take_rate(map(reading.padded, _rows_in(kept)))
        counting = (
            row for row in map(reading.padded, _rows_in(kept)) if not any(test(row) for test in reading.filters)
        )
        if export.latest and len(self._places(export.latest)) == len(export.latest):
            self._keep_latest(counting)
        elif export.invoice_total:
            invoice, amount = self._first_filled(export.invoice_total[0]), self._first_filled(export.amount[0].column)
            for row in counting:
                self.sums[invoice(row)] = self.sums.get(invoice(row), Decimal()) + (number(amount(row), self.mark) or 0)

    def _keep_latest(self, rows: Iterator[Row]) -> None:
        """Leave out the earlier versions of a row, and any copy of its latest version that has the same amount."""
        *key_cells, version = map(self._first_filled, self.export.latest)
        amount = self._first_filled(self.export.amount[0].column)
        taken: set[tuple[str, str]] = set()

        def key(row: Row) -> str:
            return key_cells[0](row) and "\0".join(plain(cell(row)) for cell in key_cells)

        def rank(row: Row) -> tuple[Decimal, str]:
            return number(version(row), "dot") or Decimal(), version(row)

        def why_left_out(row: Row) -> str:
            if not key(row):
                return ""
            if rank(row) < self.latest.get(key(row), rank(row)):
                return "earlier versions"
            if (key(row), amount(row)) in taken:
                return "copies of another row"
            taken.add((key(row), amount(row)))
            return ""

        for row in rows:
            self.latest[key(row)] = max(rank(row), self.latest.get(key(row), rank(row)))
        self.reading.filters.append(why_left_out)

    def _take_rate(self, rows: Iterator[Row]) -> None:
        """Take each invoice's own exchange rate. Rows at a rate of 1 show the system's home currency, and need none."""
        reading, place = self.reading, self._place(self.export.rate)
        if place is None or reading.options.kind != INVOICES or "exchange_rate" in reading.mapped:
            return
        rate, at_one, has_rates = self._first_filled(self.export.rate), set[str](), False
        for row in rows:
            if number(rate(row), self.mark) == 1:
                at_one.add(reading.currency_of(row))
            else:
                has_rates = has_rates or bool(rate(row))
        if not has_rates:
            reading.columns.pop("exchange_rate", None)
            return
        reading.home_currency = at_one.pop() if len(at_one) == 1 else ""
        reading.columns["exchange_rate"] = place
        reading.derived["exchange_rate"] = lambda row: "" if number(rate(row), self.mark) == 1 else rate(row)
        if self.export.inverse_rate:
            reading.options = replace(reading.options, inverse_rates=True)
        home = reading.home_currency or "the system's home currency"
        meaning = (
            f"foreign units for one of {home}" if reading.options.inverse_rates else f"{home} for one foreign unit"
        )
        reading.said.append(
            f"{quoted(self.export.rate)} was taken for each invoice's exchange rate: {meaning}. That is assumed to be "
            f"the contract's functional currency. If it is not, use --map {map_option(self.export.rate, IGNORE)}."
        )

    def _numbered(self, row: Row) -> str:
        invoice = self.reading.cell("invoice_number")(row).removeprefix(NUMBER_CELL).strip()
        self.numbered[invoice] += 1
        return invoice and f"{invoice}.{self.numbered[invoice]}"

    def _take_amount(self) -> None:
        reading, export, price = self.reading, self.export, self.reading.price
        rules = [own for own in export.amount if self._place(own.column) is not None]
        there = reading.columns.get(price)
        if there is not None and (
            price in reading.mapped or not rules or (price != "amount" and reading.options.kind == LINES)
        ):
            if (
                there not in self._places([own.column for own in rules])
                or reading.options.price_per
                or reading.options.unit_prices
            ):
                rules = [Amount(reading.header[there], negate=any(own.negate for own in rules))]
            else:
                rules = [own for own in rules if self._place(own.column) == there]
        if not rules:
            return
        reading.columns[price] = self._places([rules[-1].column])[0]
        cases = [(self._holds(own.when), self._first_filled(own.column), self._worked_out(own)) for own in rules]
        reading.derived[price] = lambda row: next(
            (work(row) for holds, cell, work in cases if holds(row) and cell(row)), ""
        )
        if export.decimals is not None:
            reading.options = replace(reading.options, minor_units=False)
            reading.said.append("Amounts were read in cents, or as the system writes each currency.")

    def _worked_out(self, rule: Amount) -> Cell:
        """Return a derived column of amounts.

        A cell that is no number is handed on, to be refused in the usual words.
        """
        base, times, prior = (
            self._first_filled(rule.column),
            self._first_filled(*rule.times),
            self._first_filled(*filter(None, [rule.times_less])),
        )
        less, tax = [self._first_filled(name) for name in rule.less], self._tax_within()

        def work(row: Row) -> str:
            cells = [base(row), times(row) or "1", prior(row) or "0", *(cell(row) or "0" for cell in (*less, tax))]
            values = [value for cell in cells if (value := number(cell, self.mark)) is not None]
            if len(values) < len(cells):
                return next(cell for cell in cells if number(cell, self.mark) is None)
            with localcontext(prec=80, rounding=ROUND_HALF_UP):
                amount = ((values[0] - sum(values[3:])) * (values[1] - values[2])).scaleb(-self._decimals(row))
                if rule.times:
                    amount = round(amount, DECIMALS.get(self.reading.currency_of(row), CENTS))
                return as_cell(-amount if rule.negate else amount)

        return work

    def _tax_within(self) -> Cell:
        if not self.export.invoice_total:
            return lambda row: ""
        invoice, total, tax = map(self._first_filled, self.export.invoice_total)
        return lambda row: tax(row) if self.sums.get(invoice(row)) == number(total(row), self.mark) else ""

    def _decimals(self, row: Row) -> int:
        is_a_total = not any(self.reading.cell(name)(row).strip() for name in ("date", "start_date"))
        if self.export.decimals is None or is_a_total:
            return 0
        if not (currency := self.reading.currency_of(row)):
            message = (
                f"Row {self.reading.row_number} has no currency, which its amount depends on. Give it with --currency."
            )
            raise FileRefused(message, "currency")
        return next((int(places) for places, codes in self.export.decimals.items() if currency in codes), CENTS)


def _rows_in(kept: IO[bytes]) -> Iterator[Row]:
    """Yield the rows from a file that this process has just written."""
    kept.seek(0)
    with suppress(EOFError):
        while True:
            yield from pickle.load(kept)
