"""This module allocates one contract: it decides how much of the contract's price each line earns.

A ramp's price steps up from year to year, but its service is delivered evenly. So the price is first split among the
things sold, by their standalone selling prices (SSPs), and each ramp's share is then spread over its own lines.
"""

from collections.abc import Iterable

from ramp.engine.allocation.build import fill_in_blanks, form_pools, set_effective_ssps
from ramp.engine.allocation.checks import blocking_findings, compare_rates
from ramp.engine.allocation.figures import Allocation, blocked_allocation, finished_allocation, settle
from ramp.engine.allocation.legacy_prospective import allocate_on_basis
from ramp.engine.allocation.splitting import split_pools_by_ssp, split_ramps_by_weight
from ramp.engine.allocation.transfers import share_out
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Basis, Rules


def allocate(
    lines: Iterable[SalesLine],
    currency: str,
    rules: Rules,
    basis: Basis | None = None,
    *,
    every_ssp: bool = False,
    to_schedule: bool = False,
) -> Allocation:
    """Allocate validated lines as they were first agreed, in the seven steps of docs/allocation.md.

    A failed check is returned in the result, and never raised. `every_ssp` asks for an SSP even from a line that is
    alone in its pool. `to_schedule` skips the figures and warnings, for a caller that needs only monthly revenue.
    `basis` is given only for an amendment that was stored before contracts had versions.
    """
    if basis:
        return allocate_on_basis(lines, currency, rules, basis, every_ssp=every_ssp)

    # 1. Fill in blanks, from the policy and from the contract's other lines.
    rows = fill_in_blanks(lines, rules)

    # 2. Find each line's effective SSP.
    set_effective_ssps(rows)

    # 3. Put the lines into ramp groups, and the groups into pools.
    sheet = form_pools(rows, currency, rules)

    # 4. Check. A failure holds the whole contract.
    failed_checks = blocking_findings(sheet, every_ssp)
    if failed_checks:
        return settle(sheet, rules, failed_checks) if to_schedule else blocked_allocation(sheet, rules, failed_checks)

    # 5. Split each pool by SSP, once fees and discounts have been handed to the lines that they belong to.
    share_out(sheet, rules)
    split_pools_by_ssp(sheet)

    # 6. Split each ramp's share by weight.
    split_ramps_by_weight(sheet, rules)
    if to_schedule:
        return settle(sheet, rules, [])

    # 7. Compare the rates within each ramp.
    rate_mismatches = compare_rates(sheet, rules)
    return finished_allocation(sheet, rules, rate_mismatches)
