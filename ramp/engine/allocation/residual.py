"""Some products have no observable SSP, such as a licence that is never sold alone (ASC 606-10-32-34(c)).

Such a line's SSP is the residual: what its pool's price leaves once the other lines have their SSPs.
"""

from collections.abc import Collection, Sequence
from datetime import date

from ramp.engine.allocation.build import lay_out
from ramp.engine.allocation.transfers import share_out
from ramp.engine.core.amounts import FINE_PER_MONEY
from ramp.engine.core.proportions import split
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.ssp_list import SspList, by_day_entered, keeping, with_listed
from ramp.engine.sales.ssp_rows import NOTHING_LEFT, as_kept, is_residual, row_of


def looked_up(
    lines: Sequence[SalesLine],
    looking: Collection[str],
    ssp_list: SspList,
    currency: str,
    rules: Rules,
    booked: date | None = None,
) -> list[SalesLine]:
    """Return the lines, with a row of the list and any residual for each one that is `looking`."""
    found = with_listed(lines, looking, ssp_list, currency, rules, booked)
    if not ssp_list.has_residuals:
        return found
    kept: dict[str, str] = {}
    for together in by_day_entered([line for line in found if line.line_id in looking], booked).values():
        kept |= residuals(together, currency, rules)
    return keeping(found, kept)


def residuals(together: Sequence[SalesLine], currency: str, rules: Rules) -> dict[str, str]:
    """Return what each residual line keeps, among lines that entered together."""
    rows = {
        line.line_id: listed
        for line in together
        if is_residual(line.listed_ssp) and line.ext_ssp_price is None and (listed := row_of(line.listed_ssp))
    }
    if not rows:
        return {}
    sheet = lay_out(
        [line._replace(ext_ssp_price=0) if line.line_id in rows else line for line in together], currency, rules
    )
    share_out(sheet, rules)
    kept = {}
    for pool in sheet.pools:
        takers = [row for row in pool.rows if row.line.line_id in rows and row.flag == "Y"]
        others = sum(row.ssp or 0 for row in pool.rows if row not in takers)
        left = max(pool.price * FINE_PER_MONEY - others, 0)
        prices = [max(row.price, 0) for row in takers]
        if takers:
            shares = split(left, prices if any(prices) else [1] * len(takers), 1)
            for row, share in zip(takers, shares, strict=True):
                text = as_kept(rows[row.line.line_id]._replace(value=share))
                kept[row.line.line_id] = text if left else text + NOTHING_LEFT
    return kept
