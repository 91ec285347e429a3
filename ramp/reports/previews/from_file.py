"""This module allocates and reconciles a file. Neither needs the database."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, NamedTuple

from ramp.engine.columns import present
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.drafts import Draft, Revision
from ramp.engine.contracts.revision import revise
from ramp.engine.core.amounts import (
    DECIMALS,
    FINE_ONE,
    FINE_PER_MONEY,
    FINE_PLACES,
    MONEY_ONE,
    PERCENT_PLACES,
    to_decimal,
)
from ramp.engine.sales.line import TERM, VOLUME, SalesLine
from ramp.engine.sales.rules import AUTOMATIC, RETROSPECTIVE, Rules
from ramp.engine.sales.ssp_list import NO_LIST, SspList
from ramp.files.columns.kinds import RESULT_NAMES
from ramp.files.detect.value_totals import describe_value_totals
from ramp.files.records.contracts import FileContract, RowProblem, read_chunk
from ramp.files.records.merge import Resolution
from ramp.files.scan import ScannedFile
from ramp.files.writers.tables import Table
from ramp.reports.previews.file_changes import Asked, changes_in_file, remarks_on

MAX_PROBLEMS = 10_000
WARNINGS_NAMED = 50
Results = dict[str, dict[str, int | None]]
"""These are the file's own figures, by column and line id."""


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
    """Iterate over this to get each good contract. Its other fields are filled in along the way."""

    scanned: ScannedFile
    rules: Rules
    default_currency: str = "USD"
    problems: list[tuple[str, RowProblem]] = field(default_factory=list)
    refused: int = 0
    assumed: int = 0
    compared: int = 0
    found: int = 0
    progress: Callable[[int], None] | None = None
    """This function is told how many lines have been compared."""
    causes: dict[str, str] = field(default_factory=dict)
    """This has the likely cause for each contract that differs, where one can be told."""
    warnings: Counter[str] = field(default_factory=Counter)
    """This counts the contracts that have each warning."""
    warning_examples: list[tuple[str, str, str]] = field(default_factory=list)
    given: Mapping[int, SalesLine] = field(default_factory=dict)
    """These are the rows of the contract that was last yielded."""
    resolution: Resolution = field(init=False, repr=False)
    """This also has the rows of the orders that are joined to that contract."""
    remarks: list[str] = field(default_factory=list)
    ssp_list: SspList = NO_LIST

    def __iter__(self) -> Iterator[tuple[FileContract, Revision]]:
        book = Book(self.rules, AUTOMATIC, self.default_currency, "", ssp_list=self.ssp_list)
        for payload in self.scanned.spool.chunks():
            for resolution, _, revision in changes_in_file(read_chunk(payload, self.scanned.layout), (), book, Asked()):
                for part, _, problems in resolution.refusals() if resolution.refused else ():
                    self.refused += 1
                    self.problems += [(part.number, p) for p in problems[: MAX_PROBLEMS - len(self.problems)]]
                if revision:
                    self._note(resolution, revision, book)
                    yield resolution.family.parts[0], revision

    def _note(self, resolution: Resolution, revision: Revision, book: Book) -> None:
        self.assumed += resolution.first.currency_assumed
        self.given, self.resolution = resolution.first.given, resolution
        self.warnings.update(revision.summary.warnings.split())
        if len(self.warning_examples) < WARNINGS_NAMED:
            self.warning_examples += [(revision.header.number, w.code, w.message) for w in revision.allocation.warnings]
        if len(self.remarks) < WARNINGS_NAMED:
            self.remarks += remarks_on(revision, book)

    @property
    def notes(self) -> list[str]:
        assumed = [assumed_currency(self.default_currency, self.assumed)] if self.assumed else []
        by_value = describe_value_totals(self.scanned.value_totals, self.scanned.layout.price_per)
        return self.scanned.notes + by_value + assumed + self.remarks

    def differences(self, tolerance: Decimal) -> Iterator[Difference]:
        """Yield the differences.

        Amounts may differ by the tolerance, and a percentage by one in its last written place.
        """
        for contract, revision in self:
            theirs = self._theirs(revision)
            found = list(_differences(theirs, revision, tolerance))
            self.compared, self.found = self.compared + len(revision.lines), self.found + len(found)
            if self.progress:
                self.progress(self.compared)
            if found and len(self.causes) < MAX_PROBLEMS and (cause := self._likely_cause(theirs, revision, tolerance)):
                self.causes[contract.number] = cause
            yield from found

    def table(self, tolerance: Decimal) -> Table:
        """Return the differences with the contracts that could not be read, so that such a file does not look clean."""

        def rows() -> Iterator[tuple[Any, ...]]:
            yield from ((*found, self.causes.get(found.contract)) for found in self.differences(tolerance))
            for number, problem in self.problems:
                yield (*Difference(number, "", "", f"Not compared. {problem}", None, None, None, ""), None)

        return Table("Differences", (*Difference._fields, "likely_cause"), rows())

    def _theirs(self, revision: Revision) -> Results:
        theirs: Results = {}
        for part, read in zip(self.resolution.family.parts, self.resolution.parts, strict=True):
            for name in filter(part.block.values.__contains__, RESULT_NAMES):
                column = part.block.values[name]
                theirs.setdefault(name, {}).update({line.line_id: column[index] for index, line in read.given.items()})
        for line, _ in revision.lines if "net_revenue" in theirs else ():
            if theirs["net_revenue"][line.line_id] is None:  # Zuora leaves it empty where it did not allocate.
                theirs["net_revenue"][line.line_id] = line.price * FINE_PER_MONEY
        _fractions_to_percent(theirs.get("ramp_alloc_pct", {}), revision)
        return theirs

    def _likely_cause(self, theirs: Results, revision: Revision, tolerance: Decimal) -> str:
        if revision.summary.hold_codes:
            return "We hold it. " + " ".join(finding.message for finding in revision.allocation.findings)
        lines, rules = [line for line, _ in revision.lines], self.rules
        pool = "whole_contract" if rules.relative_pool == "ramp_lines" else "ramp_lines"
        trials = {
            **{
                f"They used the other method: it agrees with every ramp line set to {method.title()}.": (
                    [line._replace(avg_pricing_method=method) for line in lines],
                    rules,
                )
                for method in (TERM, VOLUME)
            },
            f"They used the other pool: it agrees with --pool {pool}.": (lines, replace(rules, relative_pool=pool)),
        }
        for cause, (tried, other_rules) in trials.items():
            other = revise(None, Draft(revision.header, tried), Book(other_rules, RETROSPECTIVE, "", ""))
            if not any(_differences(theirs, other, tolerance)):
                return cause
        allocated = sum(n or 0 for n in theirs.get("net_revenue", {}).values()) // FINE_PER_MONEY
        short = "net_revenue" in theirs and allocated < revision.summary.total_price - len(lines) * MONEY_ONE
        if short or any(line.cancelled and theirs.get("carve", {}).get(line.line_id) for line in lines):
            return (
                "It was probably amended prospectively: Zuora then shows only what was left to allocate, and keeps the "
                "carves of cancelled lines. Import each version in turn to compare its months."
            )
        return ""


def _differences(theirs: Results, revision: Revision, tolerance: Decimal) -> Iterator[Difference]:
    """Yield one contract's differences. A contract that we hold differs even if every figure agrees."""
    (number, _, currency), codes = revision.header, revision.summary.hold_codes
    allowed, found = tolerance * (FINE_ONE // 10 ** DECIMALS[currency]), False
    for line, figures in revision.lines:
        for name, values in theirs.items():
            if amounts := _compare(name, values[line.line_id], getattr(figures, name), allowed, revision):
                found = True
                yield Difference._make((number, line.line_id, currency, name, *amounts, codes))
    if codes and not found:
        yield Difference(number, "", currency, "status", None, None, None, codes)


def assumed_currency(currency: str, contracts: int) -> str:
    return f"Assumed {currency} for contracts that name no currency: {contracts:,}. --currency changes that."


def _fractions_to_percent(percentages: dict[str, Any], revision: Revision) -> None:
    """Scale up a group's percentages if they add up to 1, because a spreadsheet keeps 14.27% as 0.1427."""
    for group in revision.allocation.sheet.groups:
        ids = [row.line.line_id for row in group.rows if percentages.get(row.line.line_id) is not None]
        if abs(sum(percentages[line_id] for line_id in ids) - FINE_ONE) <= FINE_ONE // 100:
            percentages |= {line_id: percentages[line_id] * 100 for line_id in ids}


def _compare(
    name: str, their: int | None, our: int | None, allowed: Decimal, revision: Revision
) -> tuple[Decimal | None, Decimal | None, Decimal | None] | None:
    """Return their figure, ours and the difference, if they differ.

    A blank matches only a blank or a 0 carve or share.
    """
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
