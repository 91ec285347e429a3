"""A row that is left out as void may be stored already, from an earlier file. This module passes such rows on.

They travel in chunks of their own, after the file's other rows, and with only what tells which record each one means.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from ramp.engine.core.parsers import Invalid
from ramp.files.chunks.layout import ROW, Layout, pack_chunk
from ramp.files.columns.headers import exact_key, words_of
from ramp.files.columns.kinds import INVOICES, LINES
from ramp.files.detect.column_plan import Reading, number, plain
from ramp.files.detect.heuristics import ON_TRIAL

_STATUS = re.compile(r"(.* )?(status|state)")
_FLAG = re.compile(r"(fivetran |is )?(deleted|void|voided)")
_VOID = ("void", "voided", "deleted")
_STATUSES = {INVOICES: (*_VOID, "canceled", "cancelled"), LINES: (*_VOID, *ON_TRIAL)}
_TRUE = ("true", "t", "y", "yes", "1")
_IDS = ("contract", "line_id", "charge_number", "charge_segment", "invoice_line_id", "invoice_number")
_MARK = b"\xfe"  # Never part of UTF-8.
CHUNK_CONTRACTS = 900


class VoidRow(NamedTuple):
    contract: str
    line_id: str
    charge_number: str
    charge_segment: str
    invoice_line_id: str
    invoice_number: str
    sign: int
    """This is 1 for a charge and -1 for a credit. It is 0 if the amount is 0 or unknown."""


class VoidRows:
    """This watches the rows that a reading leaves out, and keeps those that are void, deleted or on trial."""

    def __init__(self, reading: Reading, layout: Layout) -> None:
        self.reading, self.layout = reading, layout
        self.by_contract: dict[str, list[VoidRow]] = {}
        self.statuses = _STATUSES.get(layout.kind, ())
        headers = [words_of(name) for name in reading.header]
        self.status_places = [place for place, words in enumerate(headers) if _STATUS.fullmatch(words)]
        self.flag_places = [place for place, words in enumerate(headers) if _FLAG.fullmatch(words)]
        if self.statuses:
            reading.on_leaving_out = self._see

    def _see(self, row: list[str]) -> None:
        is_void = any(exact_key(row[place]) in self.statuses for place in self.status_places)
        if not (is_void or any(plain(row[place]) in _TRUE for place in self.flag_places)):
            return
        reading = self.reading
        amount = number(reading.cell(reading.price)(row), reading.options.decimal) or 0
        cells = [reading.cell(name)(row) for name in _IDS]
        with suppress(Invalid):  # Nothing can be stored under an id that cannot be read.
            contract, *ids = (self.layout.reader(name)(cell) or "" for name, cell in zip(_IDS, cells, strict=True))
            if contract := contract or reading.options.contract:
                sign = (amount > 0) - (amount < 0)
                self.by_contract.setdefault(contract, []).append(VoidRow._make((contract, *ids, sign)))

    def drop_those_given_again(self, contract: str, rows: bytes) -> None:
        """Forget each void row of this contract whose ids are on a row that counts too, as after a reissue."""
        if contract not in self.by_contract:
            return
        columns, given = self.layout.split(rows), set[tuple[str, ...]]()
        for index in range(len(columns[ROW])):
            with suppress(Invalid):
                cells = ((name, columns[name][index] if name in columns else "") for name in _IDS[1:])
                given.add(tuple(self.layout.reader(name)(cell) or "" for name, cell in cells))
        self.by_contract[contract] = [row for row in self.by_contract[contract] if row[1:-1] not in given]

    def chunks(self) -> Iterator[bytes]:
        numbers = iter(sorted(number for number, rows in self.by_contract.items() if rows))
        while some := list(islice(numbers, CHUNK_CONTRACTS)):
            rows = [row for contract in some for row in self.by_contract[contract]]
            yield pack_chunk(some, [_MARK + json.dumps(rows).encode()])


def void_rows_in(chunk: bytes) -> list[VoidRow]:
    """Return the rows of a chunk of void rows. Any other chunk has none."""
    _, is_marked, rows = chunk.partition(_MARK)
    return list(map(VoidRow._make, json.loads(rows))) if is_marked else []
