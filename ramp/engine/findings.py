"""The holds and warnings that exist, and what a failed check returns."""

import hashlib
import json
from collections.abc import Iterable
from typing import NamedTuple

from ramp.engine.inputs import SalesLine


class Cause(NamedTuple):
    check: str
    fix: str
    blocking: bool = True
    zuora_code: str = ""


CAUSES = {
    "METHOD_MISMATCH": Cause(
        "One pricing method",
        "Set every line of the group to Term, or every line to Volume.",
        zuora_code="RPRO-00650",
    ),
    "ELIGIBILITY_MISMATCH": Cause("One eligibility flag", "Set every line of the group to Y, or every line to N."),
    "SSP_MISSING": Cause(
        "Eligible lines have an SSP",
        "Enter each missing SSP, set the flag to N, or choose an SSP fallback in the policy.",
        zuora_code="RPRO-00607",
    ),
    "SSP_TOTAL_ZERO": Cause(
        "SSP total is above 0",
        "Correct the SSPs so that they add up to more than 0, or set the flag to N.",
        zuora_code="RPRO-00604",
    ),
    "QUANTITY_INVALID": Cause(
        "Quantities suit Volume",
        "Give every line of the group a quantity above 0, or set the group to Term.",
    ),
    "OPEN_ENDED": Cause("Lines have an end date", "Enter the last day of service on each line."),
    "UNSUPPORTED_CHARGE": Cause(
        "No usage charge",
        "Clear the ramp reference of the usage lines, or correct their charge type.",
    ),
    "NOTHING_TO_SPREAD_OVER": Cause(
        "A line to spread over",
        "Give the discount the ramp reference of the lines that it reduces.",
    ),
    "NOT_PROSPECTIVE": Cause("Amendment can be prospective", "Treat the amendment retrospectively."),
    "RATE_MISMATCH": Cause(
        "Rates agree",
        "Correct the quantities and dates, or release the hold if the difference is only rounding.",
        blocking=False,
        zuora_code="RPRO-00651",
    ),
    "MANUAL": Cause("", "Settle the matter in the comment, then release the hold.", blocking=False),
}

WARNINGS = {"SEGMENT_GAP": "No gap between segments", "SEGMENT_OVERLAP": "No overlap between segments"}


class Finding(NamedTuple):
    """A failed check or a warning."""

    code: str
    subject: str
    """The ramp reference or pool checked; empty for a check of the whole contract."""
    message: str
    lines: tuple[tuple[str, str], ...]
    """The id of each line at fault, with its value."""

    @property
    def blocking(self) -> bool:
        return CAUSES[self.code].blocking


def fingerprints(findings: Iterable[Finding], lines: Iterable[SalesLine]) -> list[str]:
    """For each finding, a digest of the inputs that its release accepts. They are stored: keep them stable.

    Releasing a blocking hold accepts every line as sold, so every line bears on it. A rate hold concerns its
    group alone. Policy bears on a finding through the values that it reports.
    """
    by_group: dict[str, list[str]] = {}
    for line in sorted(lines):
        by_group.setdefault(line.ramp_deal_ref, []).append("\t".join(map(str, line.terms)))
    whole = digest(by_group)
    return [digest([f.code, f.subject, f.lines, whole if f.blocking else by_group[f.subject]]) for f in findings]


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()
