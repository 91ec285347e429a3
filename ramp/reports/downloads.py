"""This module writes a report or a workbook as a file. The command, the pages and download jobs all use it."""

import codecs
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO

from ramp.files.scan import Progress
from ramp.files.writers.tables import Table, Written, write_table
from ramp.reports.catalogue import CATALOGUE
from ramp.reports.close_pack import write_close_pack
from ramp.reports.contracts.detail import write_audit
from ramp.reports.disclosures import balances
from ramp.reports.query import ReportQuery
from ramp.store.book import read_book
from ramp.store.contracts import each_contract
from ramp.store.db.transactions import snapshot

WORKBOOKS = AUDIT, PACK = "audit", "pack"
ROWS_BETWEEN_REPORTS = 5000


@dataclass(frozen=True)
class Download(ReportQuery):
    def table(self) -> Table:
        """Return the table. Its rows may be lazy, so read them inside a snapshot."""
        return TABLES[self.what](self)

    def write(
        self, out: IO[bytes], file_format: str, progress: Progress | None = None, marked: bool = False
    ) -> list[str]:
        """Write the file. `marked` starts a CSV with the mark without which Excel reads UTF-8 as its own code page.

        Returns the table's own notes.
        """
        if marked and file_format == "csv" and not self.layout:
            out.write(codecs.BOM_UTF8)
        if self.what in WORKBOOKS:
            with snapshot():
                if self.what == AUDIT:
                    write_audit(next(each_contract(self.contracts)), read_book(), out)
                else:
                    write_close_pack(balances.closed_period(self.period), out, progress, self.lens())
            return []
        table = self.table()
        if progress:
            table = _reporting(table, progress)
        with snapshot():
            write_table(table, out, file_format)
        return table.notes

    def notes(self) -> list[str]:
        """Return what the table cannot say for itself."""
        return CATALOGUE[self.what].notes(self) if self.what in CATALOGUE else []


def _reporting(table: Table, progress: Progress) -> Table:
    def rows() -> Iterator[Sequence[object]]:
        for count, row in enumerate(table.rows):
            if count % ROWS_BETWEEN_REPORTS == 0:
                progress("Writing", count, None)
            yield row

    def batches() -> Iterator[Sequence[Written]]:
        count = 0
        for batch in table.batches or ():
            progress("Writing", count, None)
            count += len(batch[0].texts)
            yield batch

    return replace(table, rows=rows(), batches=table.batches and batches())


TABLES: dict[str, Callable[[Download], Table]] = {name: report.table for name, report in CATALOGUE.items()}
