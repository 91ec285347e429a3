"""This module digests each contract's rows in a chunk, so that a file which is imported again need not be parsed
again.
"""

import hashlib
from dataclasses import asdict
from itertools import groupby
from typing import NamedTuple

from ramp.files.chunks.layout import SEPARATOR, Layout, blocks_in, pack_chunk
from ramp.files.values.cells import Memo


class Rows(NamedTuple):
    digest: str
    """The digest covers the cells and how they are read, but not where they stand. It is empty if a row is flawed."""
    size: int
    cells: list[str]


def rows_by_contract(payload: bytes, layout: Layout, salt: str) -> dict[str, Rows]:
    of_reading = hashlib.blake2b(f"{asdict(layout)}{salt}".encode(), digest_size=16)
    numbers = Memo(layout.reader("contract"))
    width = 1 + len(layout.headers)
    found = {}
    for block in blocks_in(payload):
        cells, start = block.decode().split(SEPARATOR), 0
        for number, same in groupby(map(numbers.__getitem__, cells[1::width])):
            count = len(list(same))
            own = cells[start : start + count * width]
            start += len(own)
            values = own.copy()
            del values[::width]
            digest = of_reading.copy()
            digest.update(SEPARATOR.join(values).encode())
            found[number] = Rows("" if "!" in "".join(own[::width]) else digest.hexdigest(), count, own)
    return found


def chunk_of(rows: dict[str, Rows], size: int = 60) -> bytes:
    """Return these contracts as a chunk, in blocks of `size` contracts."""
    joined = [SEPARATOR.join(own.cells) for own in rows.values()]
    return pack_chunk(list(rows), [SEPARATOR.join(joined[n : n + size]).encode() for n in range(0, len(joined), size)])
