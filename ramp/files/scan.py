"""The first pass over a file decides how it is written, and cuts it into chunks of whole contracts."""

import io
import re
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from itertools import chain, groupby, repeat
from pathlib import Path
from typing import BinaryIO

from ramp.engine.core.parsers import quoted
from ramp.engine.sales.validation import MAX_LINES, too_many_lines
from ramp.files.chunks.layout import ROW, SEPARATOR, Columns, Layout, pack_chunk
from ramp.files.chunks.spool import Spool
from ramp.files.columns.headers import key
from ramp.files.columns.kinds import DATE_COLUMNS, KINDS, LINES, NUMBER_COLUMNS, PRICE_COLUMNS
from ramp.files.detect.choose import adapt, samples_of
from ramp.files.detect.column_plan import Reading
from ramp.files.detect.data_rows import DataRows, no_contract
from ramp.files.detect.end_dates import EndDateEvidence
from ramp.files.detect.ignored_columns import notes_on_ignored
from ramp.files.detect.optional_columns import OptionalColumns
from ramp.files.detect.row_types import RowTypes
from ramp.files.detect.suggestions import likeliest
from ramp.files.detect.value_totals import ValueTotal, ValueTotals
from ramp.files.detect.void_rows import VoidRows
from ramp.files.formats.archives import only_table_in
from ramp.files.formats.base import Source
from ramp.files.formats.delimited import open_delimited
from ramp.files.options import MAX_COLUMNS, MAX_FILE_BYTES, FileRefused, ReadOptions, show_size, some
from ramp.files.records.joined_orders import NO_BOOK, StoredNumbers, connected, links_in
from ramp.files.records.zuora_bookings import latest_rows
from ramp.files.values.cells import Memo
from ramp.files.values.currency_names import SIGNS
from ramp.files.values.dates import DateEvidence
from ramp.files.values.numbers import DecimalEvidence

CHUNK_LINES = 5000
CHUNK_CONTRACTS = 900
BLOCK_LINES = 500
_MARKUP = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*<[!?A-Za-z]")

Progress = Callable[[str, int, int | None], None]
"""This function is told the stage, how much of it is done, and out of how much if that is known."""


@dataclass
class ScannedFile:
    layout: Layout
    headers: dict[str, str]
    """This has each of the file's headers, with the column that it was taken for or an empty string."""
    spool: Spool
    notes: list[str] = field(default_factory=list)
    samples: list[tuple[str, list[str]]] = field(default_factory=list)
    void_chunks: list[bytes] = field(default_factory=list)
    value_totals: list[ValueTotal] = field(default_factory=list)

    def chunks_to_import(self) -> Iterator[bytes]:
        """Yield the chunks of rows that count, and then those of the rows that were left out as void."""
        return chain(self.spool.chunks(), self.void_chunks)


@contextmanager
def scan(
    path: Path,
    options: ReadOptions,
    *,
    with_results: bool = False,
    progress: Progress | None = None,
    stored: StoredNumbers = NO_BOOK,
) -> Iterator[ScannedFile]:
    """Scan the file, or raise `FileRefused`. Faults in single rows come out later, when the chunks are read."""
    with closing(Spool()) as spool:
        with ExitStack() as stack:
            source = open_source(path, options, stack)
            headers = {header.strip(): "" for header in source.header if header.strip()}
            samples: list[tuple[str, list[str]]] = []
            try:
                reading = Reading(source, options, with_results)
                samples = samples_of(reading)
                if not stored.has_entities:
                    reading.columns.pop("entity", None)
                try:
                    adapt(reading, stack, with_results)
                finally:
                    for column, index in reading.columns.items():
                        header = source.header[index].strip()
                        headers[header] = f"{headers.get(header, '')},{column}".lstrip(",")
                source, columns = reading.rewritten()
                scanned = ScannedFile(layout_of(source, columns, reading.options), headers, spool, samples=samples)
                if (own_id := "line_id" if options.kind == LINES else "invoice_line_id") not in columns:
                    scanned.layout.likely_id = likeliest(own_id, reading)
                scanned.layout.home_currency = reading.home_currency
                _take_currency_from_header(scanned)
                _read(scanned, reading, source, columns, progress, stored)
            except FileRefused as refusal:
                refusal.headers, refusal.samples = headers, samples
                raise
        yield scanned


def headers_of(path: Path, options: ReadOptions) -> list[str]:
    with ExitStack() as stack:
        return open_source(path, options, stack).header


def open_source(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    file: BinaryIO
    try:
        file = stack.enter_context(path.open("rb"))
    except OSError as error:
        raise FileRefused(f"Cannot read {quoted(path.name)}: {error.strerror}. Check the path.") from None
    if not file.seekable():
        pipe, file = file, stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(pipe, file)
    size = file.seek(0, io.SEEK_END)
    if size > MAX_FILE_BYTES:
        raise FileRefused(f"The file is {show_size(size)} and the limit is {show_size(MAX_FILE_BYTES)}. Split it.")
    file.seek(0)
    if unpacked := only_table_in(file, stack):
        file = unpacked
    file.seek(0)
    start = file.read(2048)
    if start.startswith(b"%PDF"):
        raise FileRefused("The file is a PDF. Export the lines as CSV or xlsx instead.")
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) or _MARKUP.match(start.replace(b"\0", b"")):
        from ramp.files.formats.workbooks import (
            open_workbook,  # Its libraries take longer to load than most CSVs to read.
        )

        source = open_workbook(file, options, zipped=start.startswith(b"PK"))
    else:
        source = open_delimited(file, options)
    if any(source.header[MAX_COLUMNS:]):
        raise FileRefused(f"The file has more than the limit of {MAX_COLUMNS:,} columns. Remove the unused ones.")
    return source


def layout_of(source: Source, columns: dict[str, int], options: ReadOptions) -> Layout:
    headers = {"contract": "contract"} | {column: source.header[index].strip() for column, index in columns.items()}
    return Layout(
        headers,
        not source.delimiter,
        source.date_epoch,
        options.date_order,
        options.decimal,
        options.end_dates,
        options.currency,
        options.price_per,
        options.minor_units,
        options.kind,
        prorate=options.prorate,
        unit_prices=options.unit_prices,
        inverse_rates=options.inverse_rates,
    )


def _take_currency_from_header(scanned: ScannedFile) -> None:
    layout = scanned.layout
    header = layout.headers.get("ext_sell_price") or layout.headers.get("amount", "")
    code = next((code for sign, code in SIGNS.items() if sign in header), "")
    if code and not layout.currency and "currency" not in layout.headers:
        layout.currency = code
        scanned.notes.append(f"Took the currency to be {code}, as {quoted(header)} shows; --currency changes that.")


def _read(
    scanned: ScannedFile,
    reading: Reading,
    source: Source,
    places: dict[str, int],
    progress: Progress | None,
    stored: StoredNumbers,
) -> None:
    """Read the rows of `source`, which is the file as `reading` has rewritten it."""
    layout, notes, by_value = scanned.layout, scanned.notes, ValueTotals(reading, scanned.layout)
    watched = {name: len(reading.derived) + place for name, place in by_value.places.items()}
    rows = DataRows(source, places, reading.options, watched)
    dates, decimals = DateEvidence(), DecimalEvidence(source.delimiter)
    ends, types, void = EndDateEvidence(layout), RowTypes(layout.kind), VoidRows(reading, layout)
    optional, links, count = OptionalColumns(layout, rows.options), set[tuple[str, str]](), 0
    for columns in map(by_value.take_from, map(types.keep, rows)):
        _spool(columns, scanned)
        ends.see(columns)
        optional.see(columns)
        links |= links_in(columns, layout)
        see_spelling(
            {name: cells for name, cells in columns.items() if name not in optional.cells}, layout, dates, decimals
        )
        count += len(columns[ROW])
        if progress:
            fraction = source.fraction_read()
            progress("Reading", count, round(count / fraction) if fraction else None)
    notes += reading.notes()
    if not count and stored.among(void.by_contract):
        scanned.void_chunks = list(void.chunks())
        return
    if not count and reading.left_out:
        raise FileRefused(" ".join(["No row is left.", *notes]), "map")
    if not count and not (types.notes() and layout.kind != LINES):
        row = KINDS[layout.kind].row
        raise FileRefused(" ".join([f"The file has a header and no {row}s. Add a row for each {row}.", *types.notes()]))

    notes += optional.decide(
        dates, decimals, lambda numbers: scanned.spool.has_any(numbers) or bool(stored.among(numbers))
    )
    notes += (
        source.notes
        + decide_spelling(layout, dates, decimals)
        + ends.notes()
        + types.notes()
        + _passed_over(scanned, rows, reading)
    )
    scanned.value_totals = by_value.found()
    families = connected([*stored.joined.items(), *(() if "parent_contract" in layout.ignored else links)])
    scanned.spool.keep_together(families)
    for payload in _chunks(_contracts(scanned, rows.lone_cells, ends, void), families):
        scanned.spool.add_chunk(payload)
    scanned.void_chunks = list(void.chunks())
    ends.refuse_if_exclusive(scanned.spool.chunks)


def see_spelling(columns: Columns, layout: Layout, dates: DateEvidence, decimals: DecimalEvidence) -> None:
    for name, cells in columns.items():
        if name in DATE_COLUMNS and not layout.date_order:
            dates.see(cells, columns[ROW])
        elif name in NUMBER_COLUMNS and not layout.decimal:
            currencies = columns.get("currency") or repeat(layout.currency)
            decimals.see(cells, columns[ROW], currencies, name in PRICE_COLUMNS)


def decide_spelling(layout: Layout, dates: DateEvidence, decimals: DecimalEvidence) -> list[str]:
    """Settle the date order and decimal mark that no option gave, and return notes that say how."""
    date_order, date_notes = (layout.date_order, []) if layout.date_order else dates.decide()
    mark, decimal_notes = decimals.decide()
    layout.date_order, layout.decimal = date_order, layout.decimal or mark
    return date_notes + decimal_notes


def _spool(columns: Columns, scanned: ScannedFile) -> None:
    numbers = Memo(scanned.layout.reader("contract"))
    by_contract: dict[str, list[str]] = defaultdict(list)
    rows = map(SEPARATOR.join, zip(*columns.values(), strict=True))
    for number, row in zip(map(numbers.__getitem__, columns["contract"]), rows, strict=True):
        by_contract[number].append(row)
    for number, part in by_contract.items() if numbers.failed or "" in by_contract else ():
        row = part[0].partition(SEPARATOR)[0].partition("!")[0]
        if not number:
            raise no_contract(row)
        if not isinstance(number, str):  # Its contract would be imported without it, so the file cannot be.
            raise FileRefused(f"Row {row}, column contract: {number}")
    scanned.spool.add(by_contract)


def _passed_over(scanned: ScannedFile, rows: DataRows, reading: Reading) -> list[str]:
    notes, used = [], {reading.header[index].strip() for index in reading.used}
    if rows.skipped:
        notes.append(f"Passed over as totals or notes: row {some([str(number) for number in rows.skipped])}.")
    notes += notes_on_ignored([header for header, column in scanned.headers.items() if not (column or header in used)])
    if rows.options.contract and "contract" in rows.columns:
        notes.append("The file has a contract column, so --contract fills only the rows that name none.")
    if scanned.layout.price_per == "quarter" and not scanned.layout.prorate:
        notes.append(
            "A part quarter is counted by the calendar where a term starts or ends with a calendar quarter, and "
            "otherwise from its start; --prorate changes that."
        )
    if scanned.layout.kind == LINES and "ramp_deal_ref" not in scanned.layout.headers:
        notes.append("The file has no ramp_deal_ref column, so it puts no line in a ramp.")
    return notes


def _contracts(
    scanned: ScannedFile, lone_cells: dict[str, int], ends: EndDateEvidence, void: VoidRows
) -> Iterator[tuple[str, int, bytes]]:
    """Yield each contract's rows that count."""
    layout = scanned.layout
    booking = layout.kind == LINES and "currentccv" in map(key, scanned.headers)
    left_out = 0
    for number, count, payload, scattered in scanned.spool.contracts():
        void.drop_those_given_again(number, payload)
        if scattered:
            ends.see_scattered(payload)
        if number in lone_cells:
            raise FileRefused(
                f"Row {lone_cells[number]} names contract {quoted(number)} and has no dates or price. "
                "Complete the row, or delete it."
            )
        if booking and count <= 10 * MAX_LINES:
            kept = latest_rows(layout.split(payload))
            left_out, count = left_out + count - sum(row.get("booking_excluded") != "Y" for row in kept), len(kept)
            payload = SEPARATOR.join(row[name] for row in kept for name in (ROW, *layout.headers)).encode()
        if count > MAX_LINES:
            row, contract, _ = payload.decode().split(SEPARATOR, 2)
            too_many = f"The file has {count:,} rows for this contract and the limit is {MAX_LINES:,}. Split the file."
            cells = [
                f"{row}!{too_many_lines(count) if layout.kind == LINES else too_many}",
                contract,
                *[""] * (len(layout.headers) - 1),
            ]
            count, payload = 1, SEPARATOR.join(cells).encode()
        if count:
            yield number, count, payload
    if booking:
        scanned.notes.append(
            "Read as Zuora Billing booking transactions: ramps are grouped by charge number. "
            f"Rows left out as excluded or as earlier subscription versions: {left_out:,}."
        )


def _chunks(contracts: Iterator[tuple[str, int, bytes]], families: Mapping[str, str]) -> Iterator[bytes]:
    """Yield the chunks. A contract and the orders that are joined to it are in the same one."""
    numbers: list[str] = []
    blocks: dict[int, list[bytes]] = defaultdict(list)
    lines = 0

    def chunk() -> bytes:
        return pack_chunk(numbers, [SEPARATOR.encode().join(block) for block in blocks.values()])

    for first, family in groupby(contracts, lambda contract: families.get(contract[0], contract[0])):
        if lines >= CHUNK_LINES or len(numbers) >= CHUNK_CONTRACTS:
            yield chunk()
            numbers, blocks, lines = [], defaultdict(list), 0
        most = lines + MAX_LINES
        for number, count, rows in family:
            numbers.append(number)
            blocks[lines // BLOCK_LINES].append(rows)
            lines += count
            if lines > most:
                raise FileRefused(
                    f"{quoted(first)} and the orders joined with it have more than the limit of {MAX_LINES:,} rows. "
                    "Check the parent contracts, or split the file."
                )
    if numbers:
        yield chunk()
