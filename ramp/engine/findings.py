"""The holds and warnings that exist, and what a failed check returns."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

from ramp.engine.inputs import SalesLine


class Cause(NamedTuple):
    title: str
    check: str
    fix: str
    blocking: bool = True
    zuora_code: str = ""


CAUSES = {
    "METHOD_MISMATCH": Cause(
        "Methods differ",
        "One pricing method",
        "Set every line of the group to Term, or every line to Volume.",
        zuora_code="RPRO-00650",
    ),
    "ELIGIBILITY_MISMATCH": Cause(
        "Eligibility differs", "One eligibility flag", "Set every line of the group to Y, or every line to N."
    ),
    "SSP_MISSING": Cause(
        "SSP missing",
        "Eligible lines have an SSP",
        "Enter each missing SSP, set the flag to N, or choose an SSP fallback in the policy.",
        zuora_code="RPRO-00607",
    ),
    "SSP_TOTAL_ZERO": Cause(
        "SSP total is zero",
        "SSP total is above 0",
        "Correct the SSPs so that they add up to more than 0, or set the flag to N.",
        zuora_code="RPRO-00604",
    ),
    "QUANTITY_INVALID": Cause(
        "Quantity invalid",
        "Quantities suit Volume",
        "Give every line of the group a quantity above 0, or set the group to Term.",
    ),
    "OPEN_ENDED": Cause("No end date", "Lines have an end date", "Enter the last day of service on each line."),
    "UNSUPPORTED_CHARGE": Cause(
        "Usage in a ramp",
        "No usage charge",
        "Clear the ramp reference of the usage lines, or correct their charge type.",
    ),
    "NOTHING_TO_SPREAD_OVER": Cause(
        "Discounts only",
        "A line to spread over",
        "Give the discount the ramp reference of the lines that it reduces.",
    ),
    "NOT_PROSPECTIVE": Cause(
        "Cannot be prospective", "Amendment can be prospective", "Treat the amendment retrospectively."
    ),
    "RATE_MISMATCH": Cause(
        "Rates differ",
        "Rates agree",
        "Correct the quantities and dates, or release the hold if the difference is only rounding.",
        blocking=False,
        zuora_code="RPRO-00651",
    ),
    "MANUAL": Cause("Manual hold", "", "Settle the matter in the comment, then release the hold.", blocking=False),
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

    def fingerprint(self, lines: Iterable[SalesLine]) -> str:
        """Stands for the inputs that a release of this finding accepts. It is stored: keep it stable.

        Releasing a blocking hold accepts every line as sold, so every line bears on it. A rate hold concerns its
        group alone. Policy bears on a finding through the values that it reports.
        """
        bearing = [line for line in lines if self.blocking or line.ramp_deal_ref == self.subject]
        seen = (self.code, self.subject, self.lines, sorted(repr(line.terms) for line in bearing))
        return hashlib.sha256(repr(seen).encode()).hexdigest()
