"""This module lists every check of an allocation for the analyst: passed, failed or not reached, and on what values."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ramp.engine.allocation.checks import describe_rates, flag_of, method_of, quantity_of, rate_extremes
from ramp.engine.allocation.figures import Allocation
from ramp.engine.allocation.findings import CAUSES, WARNINGS, Finding
from ramp.engine.allocation.worksheet import DISCOUNT, Member, Row
from ramp.engine.core.amounts import show_fine, show_money
from ramp.engine.sales.line import TERM

RESULTS = PASSED, FAILED, NOT_REACHED, WARNING = "passed", "failed", "not_reached", "warning"

SEGMENT_WARNINGS = ("SEGMENT_GAP", "SEGMENT_OVERLAP")


class Check(NamedTuple):
    code: str
    title: str
    subject: str
    result: str
    detail: str


def review(allocation: Allocation) -> list[Check]:
    """Return every check that applies to the allocation, in the order in which the page shows them."""
    found: dict[tuple[str, str], list[Finding]] = {}
    for finding in [hit for hit in allocation.findings if hit.code not in WARNINGS] + allocation.warnings:
        found.setdefault((finding.code, finding.subject), []).append(finding)
    checks = []
    for code, subject, result, detail in _expected(allocation):
        if hits := found.get((code, subject)):
            result = WARNING if code in WARNINGS else FAILED
            detail = " ".join(f"{hit.message} {describe_lines(hit.lines)}." for hit in hits)
        checks.append(Check(code, WARNINGS.get(code) or CAUSES[code].check, subject, result, detail))
    for (code, subject), hits in found.items():
        if code in WARNINGS and code not in SEGMENT_WARNINGS:
            checks.append(
                Check(code, WARNINGS[code], subject, WARNING, " ".join(dict.fromkeys(h.message for h in hits)))
            )
    return checks


def describe_lines(lines: Sequence[Sequence[str]]) -> str:
    return "; ".join(f"{line_id}: {value}" for line_id, value in lines)


def _expected(allocation: Allocation) -> Iterator[tuple[str, str, str, str]]:
    """Yield each check that applies, with what it says if it did not fail."""
    sheet = allocation.sheet
    for group in sheet.groups:
        for code, result, detail in _group_checks(group, allocation):
            yield code, group.ref, result, detail
    dated = sum(row.days is not None for row in sheet.rows)
    yield "OPEN_ENDED", "", PASSED, f"{dated} of {len(sheet.rows)} lines have an end date; no other line needs one."
    eligible = sum(row.flag == "Y" and not row.cancelled for row in sheet.rows)
    yield "SSP_MISSING", "", PASSED, f"Eligible lines: {eligible}. Each has an SSP or is alone in its pool."
    for pool in sheet.pools:
        if pool.needs_no_ssp:
            yield "SSP_TOTAL_ZERO", pool.name, PASSED, "The pool has one line, which keeps its price."
        elif any(row.ssp is None for row in pool.rows):
            yield "SSP_TOTAL_ZERO", pool.name, NOT_REACHED, "An SSP is missing."
        else:
            ssp = show_fine(sum(row.ssp or 0 for row in pool.rows), sheet.currency)
            price = show_money(sum(row.price for row in pool.rows), sheet.currency)
            yield "SSP_TOTAL_ZERO", pool.name, PASSED, f"SSP {ssp} against a price of {price}."
    since = max(filter(None, (row.since for row in sheet.rows)), default=None)
    if (allocation.basis or since) and allocation.blocked:
        yield "NOT_PROSPECTIVE", "", NOT_REACHED, "The contract was not allocated."
    elif since:
        yield "NOT_PROSPECTIVE", "", PASSED, f"Revenue earned before {since} stands."


def _group_checks(group: Member, allocation: Allocation) -> Iterator[tuple[str, str, str]]:
    rows = group.rows
    segments = [row for row in rows if row.kind != DISCOUNT]
    yield "METHOD_MISMATCH", PASSED, _distinct(rows, method_of)
    yield "ELIGIBILITY_MISMATCH", PASSED, _distinct(rows, flag_of)
    if not group.method:
        yield "QUANTITY_INVALID", NOT_REACHED, "The group has no single method."
    elif group.method == TERM:
        yield "QUANTITY_INVALID", PASSED, "Term does not use quantities."
    else:
        yield "QUANTITY_INVALID", PASSED, _distinct(segments, quantity_of)
    yield "UNSUPPORTED_CHARGE", PASSED, _distinct(rows, lambda r: r.line.charge_type.replace("_", " ") or "no type")
    yield "NOTHING_TO_SPREAD_OVER", PASSED, f"{len(segments)} of {len(rows)} lines are not discounts."
    if allocation.blocked:
        yield "RATE_MISMATCH", NOT_REACHED, "The contract was not allocated."
    elif extremes := rate_extremes(group):
        yield "RATE_MISMATCH", PASSED, describe_rates(*extremes, allocation.sheet, allocation.rules) + "."
    else:
        yield "RATE_MISMATCH", PASSED, "No line has weight left, so there is no rate to compare."
    for code in SEGMENT_WARNINGS:
        yield code, PASSED, f"Segments compared: {sum(row.days is not None for row in segments)}."


def _distinct(rows: list[Row], value: Callable[[Row], str]) -> str:
    values = list(dict.fromkeys(map(value, rows))) or ["none"]
    text = ", ".join(values[:6]) + (f" and {len(values) - 6} more" if len(values) > 6 else "")
    return f"{text[0].upper()}{text[1:]}."
