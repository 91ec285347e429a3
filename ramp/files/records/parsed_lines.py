"""This module makes a sales line of each parsed row, and fills in the end dates and ids that the file leaves out."""

from datetime import date

from ramp.engine.core.parsers import Invalid
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.validation import MISSING, PARSERS, default_line_id, end_of_term
from ramp.files.chunks.layout import ROW, Layout
from ramp.files.chunks.parsing import Block
from ramp.files.values.cells import Memo


class ParsedBlock(Block):
    def __init__(self, rows: bytes, layout: Layout, memos: dict[str, Memo]) -> None:
        super().__init__(rows, layout, memos)
        size = len(self.cells[ROW])
        columns = [self.values.get(name) or [PARSERS[name]("")] * size for name in SalesLine._fields]
        self.lines: list[SalesLine] = list(map(SalesLine._make, zip(*columns, strict=True)))
        self.derived: set[int] = set()
        """These rows' line ids were made from a name and a start date, and so change when those do."""
        self.in_file = {*self.values, "end_date"} if "term_months" in self.values else set(self.values)
        self._complete()

    def _complete(self) -> None:
        """Find what is missing, fill in end dates and line ids, and turn exclusive end dates into last days."""
        exclusive, terms = self.layout.end_dates == "exclusive", self.values.get("term_months")
        for index, line in enumerate(self.lines):
            if index in self.flawed:
                continue
            if line.start_date is None:
                self.fault(index, "start_date", MISSING)
            if line.ext_sell_price is None:
                self.fault(index, "ext_sell_price", MISSING)
            if exclusive and isinstance(line.end_date, date) and isinstance(line.start_date, date):
                spans_days = bool(line.ramp_deal_ref) and (line.quantity != 0 or line.price != 0)
                last_day = self.layout.last_day(line.start_date, line.end_date, spans_days)
                self.lines[index] = line._replace(end_date=last_day)
            if terms and terms[index] and line.end_date is None and isinstance(line.start_date, date):
                self._end_by_term(index, terms[index])
            if not line.line_id and index not in self.faults:
                self._name(index)

    def _end_by_term(self, index: int, months: int | Invalid) -> None:
        line = self.lines[index]
        if line.charge_type == "one_time" and "end_date" in self.cells:
            return
        try:
            if isinstance(months, Invalid):
                raise months
            self.lines[index] = line._replace(end_date=end_of_term(line.start_date, months))
        except Invalid as error:
            self.fault(index, "term_months", str(error))

    def _name(self, index: int) -> None:
        line = self.lines[index]
        fallback = "" if "line_id" in self.cells else str(line.start_date)
        self.lines[index] = line._replace(line_id=default_line_id(line) or fallback)
        if not self.lines[index].line_id:
            self.fault(index, "line_id", MISSING)
        elif not (line.charge_number and line.charge_segment):
            self.derived.add(index)
