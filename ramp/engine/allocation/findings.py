"""This module lists the holds and warnings that exist, and defines what a failed check returns."""

import hashlib
import json
from collections.abc import Iterable
from typing import NamedTuple

from ramp.engine.sales.line import SalesLine


class Cause(NamedTuple):
    """A cause names the check behind a hold or a warning, and says how to fix it."""

    check: str
    fix: str
    blocking: bool = True
    zuora_code: str = ""
    """This is the recovery code that Zuora Revenue gives for the same fault."""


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
        "Give every line of the group a quantity above 0, or set the group to Term. "
        "A reduction must not take off more than was sold.",
    ),
    "OPEN_ENDED": Cause(
        "Lines have an end date",
        "Enter the last day of service on each line. If a line runs month to month, make it evergreen, "
        "as a correction, with its price for a month.",
    ),
    "UNSUPPORTED_CHARGE": Cause(
        "No usage charge",
        "Set the recognition of the usage lines to events, clear their ramp reference, or correct their charge type.",
    ),
    "NOTHING_TO_SPREAD_OVER": Cause(
        "A line to spread over",
        "Give the discount the ramp reference of the lines that it reduces.",
    ),
    "NOT_PROSPECTIVE": Cause(
        "Amendment can be prospective",
        "If the line should never have earned revenue, treat the amendment as a correction. "
        "If it ended early, restore it, end it on the last day delivered and prorate its price.",
    ),
    "RATE_MISMATCH": Cause(
        "Rates agree",
        "Correct the quantities and dates, or release the hold if the difference is only rounding.",
        blocking=False,
        zuora_code="RPRO-00651",
    ),
    "MANUAL": Cause("", "Settle the matter in the comment, then release the hold.", blocking=False),
    "RULE": Cause("", "Read the contract, then correct it or release the hold.", blocking=False),
}

MIXED_RECOGNITION_FIX = "Earn every line of the group over time, or every line by events or billing."

_WARNING_TEXTS = {
    "SEGMENT_GAP": ("No gap between segments", "Correct the dates, unless the service really pauses."),
    "SEGMENT_OVERLAP": (
        "No overlap between segments",
        "Correct the dates, unless the line is an add-on. Under Term an overlap counts its days twice.",
    ),
    "END_DATE_MISSING": (
        "Lines with no end date are one-off",
        "Enter the last day of service or, if it is earned at once, set the charge type to one_time.",
    ),
    "POSSIBLE_RAMP": (
        "No ramp without a reference",
        "If these lines are one deal, give them one ramp reference, so that its revenue is spread evenly.",
    ),
    "POSSIBLE_CANCELLATION": (
        "No discount that looks like a cancellation",
        "If it cancels the other line, make its quantity negative. As a discount it leaves that line earning revenue.",
    ),
    "NEGATIVE_REVENUE": ("No sale earns less than nothing", "Check the SSPs, discounts and reductions in its pool."),
    "POOLS_DIFFER": (
        "The pools are discounted alike",
        "Check the SSPs. If the lines were priced together, consider the policy's whole-contract pool.",
    ),
    "EARNED_EARLY": (
        "A line that ends earlier costs less",
        "If the service was cut short, prorate the price too. If the old end date was a slip, nothing is wrong.",
    ),
    "NOT_IN_SSP_LIST": (
        "Each product is in the SSP list",
        "Add the product to the list and apply it, or enter the line's SSP, or set its flag to N.",
    ),
    "EVERGREEN_OVERLAP": (
        "No month-to-month line runs beside its own product",
        "If the other line took its place, end the month-to-month line on the day before that one starts.",
    ),
    "FREE_OR_METERED": (
        "Lines with no price say whether they are free or metered",
        "Set its charge type to one_time if it is a free service, which takes its share, or else to usage.",
    ),
    "OVERBILLED": ("No more is billed than was sold", "Import the missing sales lines, or the credit."),
}
WARNING_CAUSES = {code: Cause(check, fix, blocking=False) for code, (check, fix) in _WARNING_TEXTS.items()}
WARNINGS = {code: cause.check for code, cause in WARNING_CAUSES.items()}


MIXED_RECOGNITION = "mixed_recognition"
"""This variant of METHOD_MISMATCH is a ramp that mixes lines earned over time with lines earned by events."""
EXCESS_REDUCTION = "excess_reduction"
"""This variant of QUANTITY_INVALID is a ramp whose reductions take off more than was sold."""


def find_cause(code: str, variant: str = "") -> Cause:
    """Return the cause of a hold or a warning. A code that has two causes tells them apart by `variant`."""
    cause = CAUSES.get(code) or WARNING_CAUSES[code]
    if variant == MIXED_RECOGNITION:
        return cause._replace(fix=MIXED_RECOGNITION_FIX)
    return cause


class Finding(NamedTuple):
    """A finding is a failed check or a warning."""

    code: str
    subject: str
    """This is the ramp reference or pool that was checked. It is empty for a check of the whole contract."""
    message: str
    lines: tuple[tuple[str, str], ...]
    """These are the ids of the lines at fault, each with its value."""

    @property
    def blocking(self) -> bool:
        return find_cause(self.code).blocking

    @property
    def fix(self) -> str:
        return find_cause(self.code, self.variant).fix

    @property
    def variant(self) -> str:
        return ""


class MixedRecognition(Finding):
    """This finding has the code of a mix of Term and Volume, but it needs another fix."""

    @property
    def variant(self) -> str:
        return MIXED_RECOGNITION


class ExcessReduction(Finding):
    """This finding has the code of a missing quantity, but choosing Term does not fix it."""

    @property
    def variant(self) -> str:
        return EXCESS_REDUCTION


def fingerprints(findings: Iterable[Finding], lines: Iterable[SalesLine]) -> list[str]:
    """Return for each finding a digest of the inputs that releasing it accepts. They are stored, so keep them stable.

    Releasing a blocking hold accepts every line as sold, so every line bears on it. A rate hold concerns its
    group alone. Policy bears on a finding through the values that it reports.
    """
    by_group: dict[str, list[str]] = {}
    for line in sorted(lines, key=lambda line: line.line_id):
        by_group.setdefault(line.ramp_deal_ref, []).append("\t".join(map(str, line.terms)))
    whole = digest(by_group)
    return [digest([f.code, f.subject, f.lines, whole if f.blocking else by_group.get(f.subject)]) for f in findings]


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()
