"""Sets a contract's failed checks against the holds that it has."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ramp.engine.allocation.build import lay_out
from ramp.engine.allocation.checks import blocking_findings
from ramp.engine.allocation.findings import Finding, fingerprints
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Rules
from revenue.choices import HoldCode, HoldStatus
from revenue.models import Hold


@dataclass(slots=True)
class HoldChanges:
    raised: list[tuple[Finding, str]] = field(default_factory=list)
    refreshed: list[tuple[Hold, Finding, str]] = field(default_factory=list)
    """Open holds whose check still fails, on other values."""
    ended: list[Hold] = field(default_factory=list)
    """Open holds that are cleared, and releases whose inputs no longer stand."""
    open_codes: set[str] = field(default_factory=set)
    blocked: bool = False
    released: bool = False


def needs_every_ssp(in_force: Sequence[Hold], lines: Sequence[SalesLine], currency: str, rules: Rules) -> bool:
    """A stored hold may ask for the SSP of a line that is alone in its pool. It stands while its inputs do."""
    asking = [hold.fingerprint for hold in in_force if hold.code == "SSP_MISSING"]
    if not asking:
        return False
    return asking[0] in fingerprints(blocking_findings(lay_out(lines, currency, rules), every_ssp=True), lines)


def match_holds(findings: list[Finding], lines: list[SalesLine], in_force: list[Hold]) -> HoldChanges:
    changes = HoldChanges()
    if not findings and not in_force:
        return changes
    existing = {(hold.code, hold.subject): hold for hold in in_force if hold.code != HoldCode.MANUAL}
    if len(existing) < len(in_force):
        changes.open_codes.add(HoldCode.MANUAL.value)
    for finding, fingerprint in zip(findings, fingerprints(findings, lines), strict=True):
        hold = existing.pop((finding.code, finding.subject), None)
        if hold and hold.status == HoldStatus.RELEASED:
            if hold.fingerprint == fingerprint:
                changes.released = True
                continue
            changes.ended.append(hold)
            hold = None
        if hold is None:
            changes.raised.append((finding, fingerprint))
        elif hold.fingerprint != fingerprint:
            changes.refreshed.append((hold, finding, fingerprint))
        changes.open_codes.add(finding.code)
        changes.blocked |= finding.blocking
    changes.ended += existing.values()
    return changes
