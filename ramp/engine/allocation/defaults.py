"""This module fills in a line's blanks from the policy.

Allocation and amendments both use it, so they cannot disagree.
"""

from operator import attrgetter
from typing import Any, NamedTuple

from ramp.engine.core.amounts import FINE_PER_MONEY, Fine, Money
from ramp.engine.recognition.patterns import recognition_of
from ramp.engine.sales.line import COLUMNS, DAILY, EVERGREEN, IMMEDIATE, MONTHLY, SHARED_TYPES, SalesLine
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.ssp_rows import ssp_from

_RESOLVED_COLUMNS = (
    *("ext_sell_price", "allocatable_ext_price", "ext_ssp_price", "ext_list_price"),
    *("ramp_deal_ref", "avg_pricing_method", "cv_eligible_flag", "charge_type", "recognition", "listed_ssp"),
)
taken_as_given = attrgetter(
    *(name for name, c in COLUMNS.items() if c.feeds_a_figure and name not in _RESOLVED_COLUMNS)
)
"""This returns the values of a line that feed a figure and have no default."""
_BLANKS: dict[str, Any] = {
    name: column.storage.parse("")
    for name, column in COLUMNS.items()
    if not column.feeds_a_figure and name != "line_id"
}


class Resolved(NamedTuple):
    """These are the values of a line that can be blank, with the defaults filled in."""

    price: Money
    ssp: Fine | None
    ref: str
    method: str
    flag: str
    """The flag stays empty if the contract's other lines decide it."""
    recognition: str


def own_ssp(line: SalesLine) -> Fine | None:
    """Return the SSP that the line gives, or else the one from the row of the SSP list that it keeps."""
    if line.ext_ssp_price is not None or not line.listed_ssp:
        return line.ext_ssp_price
    return ssp_from(line.listed_ssp, line.quantity, line.start_date, line.end_date, line.ext_list_price)


def resolve(line: SalesLine, rules: Rules) -> Resolved:
    """Return the line's price, SSP, ramp reference, method, flag and recognition under this policy."""
    ssp, flag = own_ssp(line) if line.listed_ssp else line.ext_ssp_price, line.cv_eligible_flag
    if rules.ssp_fallback != "none":
        flag = flag or "Y"
        if ssp is None:
            ssp = line.ext_list_price if rules.ssp_fallback == "list_price" else line.ext_sell_price * FINE_PER_MONEY
    ref = line.ramp_deal_ref if rules.ramp_allocation_enabled else ""
    method = line.avg_pricing_method or rules.average_pricing_method
    recognition = recognition_of(line.recognition, line.end_date, rules)
    if recognition == EVERGREEN:
        ssp, ref, flag = None, "", "N"
    elif line.charge_type in SHARED_TYPES:  # Its reference only says where its price goes.
        ssp, flag = None, "N"
        if line.end_date is None and recognition in (DAILY, MONTHLY):
            recognition = IMMEDIATE
    return Resolved(line.price, ssp, ref, method, flag, recognition)


def what_bears(line: SalesLine, rules: Rules) -> SalesLine:
    """Return the line with its defaults filled in, and with every value blanked that feeds no figure."""
    resolved = resolve(line, rules)
    type_counts = line.end_date is None or line.shared or (line.charge_type == "usage" and resolved.ref)
    return line._replace(
        ext_sell_price=resolved.price,
        allocatable_ext_price=None,
        ext_ssp_price=resolved.ssp,
        ext_list_price=None,
        listed_ssp="",
        ramp_deal_ref=resolved.ref,
        avg_pricing_method=resolved.method if resolved.ref else "",
        cv_eligible_flag=resolved.flag,
        charge_type=line.charge_type if type_counts else "",
        recognition=resolved.recognition,
        **_BLANKS,
    )
