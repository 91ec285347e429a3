"""These are the engine's functions and classes that earlier releases offered and that the product no longer calls."""

from collections.abc import Callable
from typing import TypeAlias

from ramp.engine.allocation.checks import blocking_findings
from ramp.engine.allocation.figures import Allocation
from ramp.engine.allocation.findings import MIXED_RECOGNITION, Cause, Finding, find_cause
from ramp.engine.allocation.splitting import split_pools_by_ssp, split_ramps_by_weight
from ramp.engine.allocation.transfers import share_out
from ramp.engine.allocation.worksheet import Worksheet
from ramp.engine.contracts.unposted import Earning
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import first_day
from ramp.engine.recognition.schedule import Entry, over_time
from ramp.engine.sales.line import DAILY
from ramp.engine.sales.rules import BY_DAYS, Basis, Rules


def split_all(sheet: Worksheet, rules: Rules) -> None:
    """Split each pool by its lines' SSPs, and then each ramp by its weights."""
    split_pools_by_ssp(sheet)
    split_ramps_by_weight(sheet, rules)


def check_and_split(sheet: Worksheet, rules: Rules, every_ssp: bool) -> list[Finding]:
    """Return the findings that block the calculation. If there are none, make the sheet's splits."""
    findings = blocking_findings(sheet, every_ssp)
    if not findings:
        share_out(sheet, rules)
        split_all(sheet, rules)
    return findings


def cause_of(code: str, message: str = "") -> Cause:
    """Return the cause of a hold or a warning, for a caller that has the hold's message and not its variant."""
    is_mixed = code == "METHOD_MISMATCH" and message.endswith("events or billing.")
    return find_cause(code, MIXED_RECOGNITION if is_mixed else "")


def schedule(
    line: Earning, unit: Money, basis: Basis | None = None, recognition: str = DAILY, rounding: str = BY_DAYS
) -> list[Entry]:
    """Return the monthly revenue of a line that is earned over time and has one version.

    What a basis left standing comes first, under the empty month.
    """
    if line.open_ended:
        return []
    start, end = line.start_date, line.end_date or line.start_date
    price, carve = line.price, line.carve or 0
    standing = []
    if basis:
        contractual, net = basis.posted.get(line.line_id, (0, 0))
        standing = [("", contractual, net - contractual)]
        price, carve = price - contractual, carve - (net - contractual)
        start = max(start, first_day(basis.month))
        end = max(end, start)
    return standing + over_time(recognition, start, end, price, carve, unit, rounding)


Finish: TypeAlias = Callable[[Worksheet, Rules, list[Finding]], Allocation]
"""This was the type of the last step of an allocation."""
