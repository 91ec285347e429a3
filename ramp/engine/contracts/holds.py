"""This module compares a contract's failed checks with the holds that it has, to see which to raise and which to
end.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from ramp.engine.allocation.build import lay_out
from ramp.engine.allocation.checks import blocking_findings
from ramp.engine.allocation.findings import Finding, fingerprints
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Rules

HOLD_OPEN, HOLD_RELEASED = "open", "released"
MANUAL = "MANUAL"
"""This is the code of a hold that a person applied."""


class StoredHold(Protocol):
    """This is what the engine reads of a hold. The model `StoredHold` has all of it."""

    pk: Any
    code: Any
    subject: Any
    status: Any
    fingerprint: Any
    lines: Any
    released_price: Any


@dataclass(slots=True)
class HoldChanges:
    """This is what saving a contract does to its holds. A raised or refreshed hold comes with its fingerprint."""

    raised: list[tuple[Finding, str]] = field(default_factory=list)
    refreshed: list[tuple[StoredHold, Finding, str]] = field(default_factory=list)
    """These holds stay open because their check still fails, but on other values."""
    ended: list[StoredHold] = field(default_factory=list)
    """These are open holds that are cleared, and releases whose inputs have changed."""
    open_codes: set[str] = field(default_factory=set)
    blocked: bool = False
    released: bool = False


def needs_every_ssp(in_force: Sequence[StoredHold], lines: Sequence[SalesLine], currency: str, rules: Rules) -> bool:
    """Return whether a stored hold asks for the SSP of a line that is alone in its pool.

    Today's checks would not raise such a hold, but it stands for as long as its inputs do.
    """
    asking = [hold.fingerprint for hold in in_force if hold.code == "SSP_MISSING"]
    if not asking:
        return False
    return asking[0] in fingerprints(blocking_findings(lay_out(lines, currency, rules), every_ssp=True), lines)


def match_holds(findings: list[Finding], lines: list[SalesLine], in_force: list[StoredHold]) -> HoldChanges:
    """Raise a hold for each finding that has none, and end each hold whose check now passes.

    A released hold stays released for as long as the inputs that it accepted stay the same.
    """
    changes = HoldChanges()
    if not findings and not in_force:
        return changes
    existing = {(hold.code, hold.subject): hold for hold in in_force if hold.code != MANUAL}
    if len(existing) < len(in_force):
        changes.open_codes.add(MANUAL)
    for finding, fingerprint in zip(findings, fingerprints(findings, lines), strict=True):
        hold = existing.pop((finding.code, finding.subject), None)
        if hold and hold.status == HOLD_RELEASED:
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
