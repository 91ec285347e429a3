"""A contract laid out for allocation: its lines with blanks resolved, in their ramp groups and pools."""

from collections.abc import Iterable
from datetime import date

from ramp.engine.allocation.defaults import own_ssp, resolve
from ramp.engine.allocation.weights import weigh  # noqa: F401  (released under this path)
from ramp.engine.allocation.worksheet import (
    DISCOUNT,
    METERED,
    MONTH_TO_MONTH,
    ORDINARY,
    OTHER_POOL,
    RAMP_POOL,
    REDUCTION,
    SHARED,
    WHOLE_POOL,
    Member,
    Pool,
    Row,
    Worksheet,
)
from ramp.engine.core.amounts import FINE_PER_MONEY
from ramp.engine.sales.line import EVENTS, EVERGREEN, SHARED_TYPES, SalesLine, line_order
from ramp.engine.sales.rules import Rules


def lay_out(lines: Iterable[SalesLine], currency: str, rules: Rules) -> Worksheet:
    lines = sorted(lines, key=line_order)
    has_ssp = any(own_ssp(line) is not None and not (line.cancelled or line.shared or line.evergreen) for line in lines)
    rows = [_row(line, rules, "Y" if has_ssp else "N") for line in lines]
    by_ref: dict[str, list[Row]] = {}
    singles = []
    for row in rows:
        if row.cancelled:
            continue
        if row.ref:
            by_ref.setdefault(row.ref, []).append(row)
        elif row.flag == "Y":
            singles.append(Member("", [row]))
    groups = [Member(ref, by_ref[ref]) for ref in sorted(by_ref)]
    if rules.relative_pool == "whole_contract":
        named = [(WHOLE_POOL, groups + singles)]
    else:
        named = [(RAMP_POOL, groups), (OTHER_POOL, singles)]
    pools = [Pool(name, members, [r for m in members for r in m.rows]) for name, members in named if members]
    return Worksheet(currency, rows, groups, pools)


def _row(line: SalesLine, rules: Rules, default_flag: str) -> Row:
    price, ssp, ref, method, flag, recognition = resolve(line, rules)
    end, quantity, flag = line.end_date, line.quantity, flag or default_flag
    cancelled = price == 0 and quantity == 0
    kind = REDUCTION if quantity and quantity < 0 else DISCOUNT if price < 0 else ORDINARY
    if recognition == EVERGREEN:
        kind, price = MONTH_TO_MONTH, 0
    elif line.charge_type in SHARED_TYPES:
        kind, ref = SHARED, ""
    if cancelled:
        ssp = None
    elif flag == "N":
        ssp = price * FINE_PER_MONEY if ref else None
    elif kind == DISCOUNT:
        ssp = 0
    if kind == REDUCTION and ssp:
        ssp = -abs(ssp)
    if (
        recognition == EVENTS
        and kind != SHARED
        and not (price or ref or cancelled or ssp or line.cv_eligible_flag == "Y")
    ):
        kind, flag, ssp = METERED, "N", None
    days = None if end is None else (end - line.start_date).days + 1
    row = Row(line, price, days, ref, method, flag, cancelled, ssp)
    row.recognition, row.kind = recognition, kind
    if kind == MONTH_TO_MONTH:
        row.rates = ((date.min, line),)
    return row
