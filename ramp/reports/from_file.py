"""Allocating and reconciling a file. Neither needs the database."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from ramp.engine.amounts import DECIMALS, FINE_ONE, FINE_PER_MONEY, FINE_PLACES, PERCENT_PLACES, to_decimal
from ramp.engine.columns import present
from ramp.engine.inputs import RETROSPECTIVE, Rules
from ramp.files.contracts import FileContract, RowProblem, read_chunk
from ramp.files.headers import RESULT_NAMES
from ramp.files.scan import ScannedFile
from ramp.store.book import Book
from ramp.store.contracts import Header
from ramp.store.revision import Draft, Revision, revise

MAX_PROBLEMS = 10_000


class Difference(NamedTuple):
    contract: str
    line_id: str
    currency: str
    figure: str
    theirs: Decimal | None
    ours: Decimal | None
    difference: Decimal | None
    hold_codes: str


@dataclass
class FileAllocation:
    """Iterate to get each good contract. The rest is filled in along the way."""

    scanned: ScannedFile
    rules: Rules
    default_currency: str = "USD"
    problems: list[tuple[str, RowProblem]] = field(default_factory=list)
    refused: int = 0
    assumed: int = 0
    compared: int = 0

    def __iter__(self) -> Iterator[tuple[FileContract, Revision]]:
        book = Book(self.rules, RETROSPECTIVE, self.default_currency, "")
        for payload in self.scanned.spool.chunks():
            for contract in read_chunk(payload, self.scanned.layout):
                read = contract.resolve(self.default_currency)
                if read.problems:
                    self.refused += 1
                    self.problems += [(contract.number, p) for p in read.problems[: MAX_PROBLEMS - len(self.problems)]]
                    continue
                self.assumed += read.currency_assumed
                yield (
                    contract,
                    revise(None, Draft(Header(contract.number, read.customer, read.currency), read.lines), book),
                )

    @property
    def notes(self) -> list[str]:
        return self.scanned.notes + [assumed_currency(self.default_currency, self.assumed)] * bool(self.assumed)

    def differences(self, tolerance: Decimal) -> Iterator[Difference]:
        """Amounts may differ by the tolerance, in minor units; a percentage by one in its last written place."""
        for contract, revision in self:
            currency, block = revision.header.currency, contract.block
            theirs = {
                name: {block.lines[index].line_id: block.values[name][index] for index in contract.rows}
                for name in RESULT_NAMES
                if name in block.values
            }
            _fractions_to_percent(theirs.get("ramp_alloc_pct", {}), revision)
            allowed = tolerance * (FINE_ONE // 10 ** DECIMALS[currency])
            for line, figures in revision.lines:
                self.compared += 1
                for name, values in theirs.items():
                    their, our = values[line.line_id], getattr(figures, name)
                    if found := _compare(name, their, our, allowed, revision):
                        place = (contract.number, line.line_id, currency, name)
                        yield Difference._make((*place, *found, revision.summary.hold_codes))


def assumed_currency(currency: str, contracts: int) -> str:
    return f"Assumed {currency} for contracts that name no currency: {contracts:,}. --currency changes that."


def _fractions_to_percent(percentages: dict[str, Any], revision: Revision) -> None:
    """A spreadsheet keeps 14.27% as 0.1427. Such a group adds up to 1 where any other adds up to 100."""
    for group in revision.allocation.sheet.groups:
        ids = [row.line.line_id for row in group.rows if percentages.get(row.line.line_id) is not None]
        if abs(sum(percentages[line_id] for line_id in ids) - FINE_ONE) <= FINE_ONE // 100:
            percentages |= {line_id: percentages[line_id] * 100 for line_id in ids}


def _compare(name: str, their: int | None, our: int | None, allowed: Decimal, revision: Revision) -> Any:
    """Their figure, ours and the difference, if they differ. A blank matches only a blank or a 0 carve or share."""
    currency, is_percent = revision.header.currency, name == "ramp_alloc_pct"
    places = 2 if is_percent else DECIMALS[currency]
    shown = None if their is None else to_decimal(their, FINE_PLACES, places)
    if their is None or our is None:
        blocked = revision.allocation.blocked
        agree = their == our or (not their and not our and not blocked) or (is_percent and not blocked and our is None)
        return None if agree else (shown, present(name, our, currency), None)
    gap = our * (10 ** (FINE_PLACES - PERCENT_PLACES) if is_percent else FINE_PER_MONEY) - their
    if is_percent:
        written = len(f"{shown:f}".partition(".")[2])
        allowed = Decimal(10 ** (FINE_PLACES - min(written, PERCENT_PLACES)))
    return (shown, present(name, our, currency), to_decimal(gap, FINE_PLACES, places)) if abs(gap) > allowed else None
