"""In a staging file with a line type, this module tells sales lines from invoices and credits, and keeps one kind."""

import re
from collections import Counter
from itertools import compress

from ramp.files.chunks.layout import ROW, Columns
from ramp.files.columns.kinds import INVOICES
from ramp.files.formats.base import NUMBER_CELL
from ramp.files.options import some
from ramp.files.values.cells import Memo

_CREDIT = re.compile(r"(cm|credit|refund)\b.*|credit(memo|note).*")
_INVOICE = re.compile(r"(inv|dm)\b.*|invoice.*|debit ?(memo|note).*")
_SALE = re.compile(r"so|rord|order|sales ?order.*|booking.*")
_NO_BILLING = re.compile(r"write[- ]?off|bad debt|estimate|quote")
_REPEATED_CREDIT = "INV-C-"
_WHY = {
    "billing": "Left out as invoices or credits, which are never sales lines (import them as invoices)",
    "sales": "Left out as sales lines, which are not invoices",
    "no billing": "Left out as write-offs or estimates, which change no billing",
    "repeated": f"Left out because Zuora Revenue's own rows numbered {_REPEATED_CREDIT} repeat a real credit",
    "excluded": "Left out as excluded from revenue accounting",
}


def _plain(cell: str) -> str:
    return cell.removeprefix(NUMBER_CELL).strip('=" \xa0').casefold().replace("_", " ")


def is_credit(line_type: str) -> bool:
    return bool(_CREDIT.fullmatch(_plain(line_type)))


def _sort_of(line_type: str) -> str:
    text = _plain(line_type)
    if _NO_BILLING.fullmatch(text):
        return "no billing"
    return "billing" if is_credit(text) or _INVOICE.fullmatch(text) else "sales" if _SALE.fullmatch(text) else ""


class RowTypes:
    def __init__(self, kind: str) -> None:
        self.invoices = kind == INVOICES
        self.sorts = Memo(_sort_of)
        self.counts: Counter[str] = Counter()
        self.examples: dict[str, list[str]] = {}

    def keep(self, columns: Columns) -> Columns:
        if not (self.invoices or "line_type" in columns):
            return columns
        blank = [""] * len(columns[ROW])
        cells = (columns.get(name, blank) for name in ("line_type", "invoice_number", "billing_excluded"))
        reasons = list(map(self._why_left_out, *cells))
        if not any(reasons):
            return columns
        for row, reason in zip(columns[ROW], reasons, strict=True):
            self.counts[reason] += 1
            if reason and self.counts[reason] <= 6:
                self.examples.setdefault(reason, []).append(row.partition("!")[0])
        kept = [not reason for reason in reasons]
        return {name: list(compress(cells, kept)) for name, cells in columns.items()}

    def _why_left_out(self, line_type: str, invoice_number: str, excluded: str) -> str:
        if (sort := self.sorts[line_type]) in (("sales", "no billing") if self.invoices else ("billing",)):
            return str(sort)
        if _plain(invoice_number).upper().startswith(_REPEATED_CREDIT):
            return "repeated"
        return "excluded" if _plain(excluded) in ("true", "y", "yes", "1") else ""

    def notes(self) -> list[str]:
        more = {reason: self.counts[reason] - len(rows) for reason, rows in self.examples.items()}
        return [
            f"{_WHY[reason]}: row {some(rows)}{f' and {more[reason]:,} more' if more[reason] else ''}."
            for reason, rows in self.examples.items()
        ]
