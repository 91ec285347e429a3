"""The spool brings each contract's rows together on disk, so that memory does not grow with a shuffled file."""

import sqlite3
from collections.abc import Collection, Iterator, Mapping
from itertools import groupby
from operator import itemgetter

from ramp.engine.sales.validation import MAX_LINES
from ramp.files.chunks.layout import SEPARATOR


class Spool:
    def __init__(self) -> None:
        self.database = sqlite3.connect("")  # A temporary file that is gone when closed, even after a crash.
        self.database.executescript("CREATE TABLE part (contract, size, rows); CREATE TABLE chunk (payload)")
        self.database.execute("CREATE TABLE family (contract PRIMARY KEY, first)")
        self.chunk_count = 0

    def add(self, rows: dict[str, list[str]]) -> None:
        """Add some rows of each of these contracts. Each row's cells are already joined."""
        parts = [(contract, len(part), SEPARATOR.join(part).encode()) for contract, part in rows.items()]
        self.database.executemany("INSERT INTO part VALUES (?, ?, ?)", parts)

    def has_any(self, numbers: Collection[str]) -> bool:
        wanted = set(numbers)
        return any(number in wanted for (number,) in self.database.execute("SELECT contract FROM part"))

    def keep_together(self, families: Mapping[str, str]) -> None:
        """Make the contracts that map to the same number follow each other."""
        self.database.executemany("INSERT INTO family VALUES (?, ?)", families.items())

    def contracts(self) -> Iterator[tuple[str, int, bytes, bool]]:
        """Yield each contract's number, row count and rows, and whether the rows came in several batches.

        Far past the limit on lines, only the first rows.
        """
        parts = self.database.execute(
            "SELECT contract, size, rows FROM part LEFT JOIN family USING (contract) "
            "ORDER BY COALESCE(first, contract), contract, part.rowid"
        )
        for number, group in groupby(parts, itemgetter(0)):
            count, kept = 0, []
            for _, size, rows in group:
                if count <= 10 * MAX_LINES:
                    kept.append(rows)
                count += size
            yield number, count, SEPARATOR.encode().join(kept), len(kept) > 1

    def add_chunk(self, payload: bytes) -> None:
        self.database.execute("INSERT INTO chunk VALUES (?)", (payload,))
        self.chunk_count += 1

    def chunks(self) -> Iterator[bytes]:
        return map(itemgetter(0), self.database.execute("SELECT payload FROM chunk ORDER BY rowid"))

    def close(self) -> None:
        self.database.close()
