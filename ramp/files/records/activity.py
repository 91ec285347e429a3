"""This module turns a chunk of events or invoice lines into the parsed values of each row."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ramp.engine.core.parsers import Invalid, quoted
from ramp.files.chunks.layout import Layout, blocks_in
from ramp.files.chunks.parsing import Block, RowProblem, errors_by_row, memos_for
from ramp.files.columns.kinds import KINDS
from ramp.files.detect.row_types import is_credit
from ramp.files.records.prices import in_major_units


@dataclass(slots=True)
class FileActivity:
    """These are the rows of one contract. Each goes in or is refused by itself."""

    number: str
    block: Block
    rows: range

    def read(self, index: int, currency: str) -> tuple[dict[str, Any], list[RowProblem]]:
        block = self.block
        values = {name: column[index] for name, column in block.values.items()}
        values["currency"] = values.get("currency") or block.layout.currency
        if values.get("billing_price") is not None:
            values["amount"] = values["billing_price"]
        if problems := block.faults.get(index) or block.wrong_symbols(index, currency):
            return values, problems
        try:
            if block.layout.minor_units and values.get("amount"):
                values["amount"] = in_major_units(values["amount"], currency)
            if block.layout.minor_units and values.get("functional_amount"):
                raise Invalid(
                    "A functional amount cannot be read in minor units. Give an exchange rate, or map it to ignore."
                )
        except Invalid as error:
            return values, [block.problem(index, "amount", str(error))]
        if is_credit(line_type := values.get("line_type", "")) and (values.get("amount") or 0) > 0:
            message = f"The row's type is {quoted(line_type)}, and a credit is negative. Correct its sign."
            return values, [block.problem(index, "amount", message)]
        return values, []

    def rows_to_correct(self, currency: str, problems: list[RowProblem]) -> list[dict[str, str]]:
        """Return the refused rows, with their good cells in the product's own spelling."""
        block, errors = self.block, errors_by_row(problems)
        names = [name for name in KINDS[block.layout.kind].aliases if name in block.values]
        rows = []
        for index in self.rows:
            if (number := block.row_number(index)) in errors:
                values = {name: block.values[name][index] for name in names}
                if "billing_price" in block.values and block.values["billing_price"][index] is not None:
                    values["amount"] = block.values["billing_price"][index]
                row = {name: block.respelt(name, index, value, currency) for name, value in values.items()}
                row["currency"] = row.get("currency") or block.layout.currency
                rows.append(row | {"source_row": str(number), "error": errors[number]})
        return rows


def read_activity(payload: bytes, layout: Layout) -> Iterator[FileActivity]:
    memos = memos_for(layout)
    for rows in blocks_in(payload):
        block = Block(rows, layout, memos)
        yield from (FileActivity(number, block, span) for number, span in block.contracts())
