"""The allocation of one contract. Every door, preview and bulk job calls `allocate`."""

from collections.abc import Iterable

from ramp.engine.allocation.build import lay_out
from ramp.engine.allocation.checks import blocking_findings
from ramp.engine.allocation.figures import Allocation, Figures, conclude  # noqa: F401  (released under this path)
from ramp.engine.allocation.findings import Finding
from ramp.engine.allocation.legacy_prospective import allocate_on_basis
from ramp.engine.allocation.splitting import (  # noqa: F401  (released under this path)
    allocate_by_ssp,
    allocate_by_weight,
    keep_own,
    split_all,
)
from ramp.engine.allocation.transfers import share_out
from ramp.engine.allocation.worksheet import Worksheet
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Basis, Rules


def allocate(
    lines: Iterable[SalesLine], currency: str, rules: Rules, basis: Basis | None = None, *, every_ssp: bool = False
) -> Allocation:
    """Allocate validated lines as first agreed. Failed checks are returned, never raised.

    `basis` was released here, and is handed on: `amendment` alone knows that format.
    """
    if basis:
        return allocate_on_basis(lines, currency, rules, basis, every_ssp=every_ssp)
    sheet = lay_out(lines, currency, rules)
    return conclude(sheet, rules, check_and_split(sheet, rules, every_ssp))


def check_and_split(sheet: Worksheet, rules: Rules, every_ssp: bool) -> list[Finding]:
    """The findings that block the calculation. With none, the sheet's splits are made."""
    findings = blocking_findings(sheet, every_ssp)
    if not findings:
        share_out(sheet, rules)
        split_all(sheet, rules)
    return findings
