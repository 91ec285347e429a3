"""A contract laid out for allocation: its lines with blanks resolved, in their ramp groups and pools."""

from collections.abc import Iterable
from dataclasses import dataclass

from ramp.engine.amounts import FINE_ONE, FINE_PER_MONEY, Fine, Money
from ramp.engine.inputs import VOLUME, Rules, SalesLine, line_order
from ramp.engine.proportions import Weight, add_up

RAMP_POOL, OTHER_POOL, WHOLE_POOL = "ramp lines", "other eligible lines", "whole contract"


@dataclass(slots=True, eq=False)
class Row:
    """A line, its resolved values, and the working figures that allocation fills in."""

    line: SalesLine
    price: Money
    days: int | None
    ref: str
    method: str
    flag: str
    cancelled: bool
    ssp: Fine | None
    """Effective SSP; None where it is missing or the line is in no pool."""
    share: Weight = 1
    """The unearned share. Anything but 1 only after a prospective amendment."""
    posted: Money = 0
    """The net revenue that a prospective amendment leaves standing."""
    weight: Weight = 0
    relative_part: Money = 0
    part: Money = 0

    @property
    def open_ended(self) -> bool:
        return self.days is None and not self.cancelled and (bool(self.ref) or self.line.charge_type == "recurring")


@dataclass(slots=True, eq=False)
class Member:
    """What a pool's price is split among: a ramp group, or one non-ramp line (whose `ref` is empty)."""

    ref: str
    rows: list[Row]
    total: Money = 0

    @property
    def method(self) -> str:
        """The group's method; empty while its lines disagree."""
        methods = {row.method for row in self.rows}
        return methods.pop() if len(methods) == 1 else ""

    @property
    def ssp(self) -> Weight:
        return _unearned_ssp(self.rows)

    @property
    def weight(self) -> Weight:
        return add_up([row.weight for row in self.rows])


@dataclass(slots=True, eq=False)
class Pool:
    name: str
    members: list[Member]
    rows: list[Row]

    @property
    def price(self) -> Money:
        """What there is to allocate."""
        return sum([row.price - row.posted for row in self.rows])

    @property
    def ssp(self) -> Weight:
        return _unearned_ssp(self.rows)


def _unearned_ssp(rows: list[Row]) -> Weight:
    return add_up([(row.ssp or 0) * row.share for row in rows])


@dataclass(slots=True, eq=False)
class Worksheet:
    currency: str
    rows: list[Row]
    groups: list[Member]
    pools: list[Pool]


def lay_out(lines: Iterable[SalesLine], currency: str, rules: Rules) -> Worksheet:
    rows = _resolve(sorted(lines, key=line_order), rules)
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


def _resolve(lines: list[SalesLine], rules: Rules) -> list[Row]:
    fallback = rules.ssp_fallback
    has_ssp = any(line.ext_ssp_price is not None and (line.quantity != 0 or line.price) for line in lines)
    default_flag = "Y" if has_ssp or fallback != "none" else "N"
    rows = []
    for line in lines:
        price, end = line.price, line.end_date
        ref = line.ramp_deal_ref if rules.ramp_allocation_enabled else ""
        flag = line.cv_eligible_flag or default_flag
        cancelled = price == 0 and line.quantity == 0
        ssp: Fine | None
        if cancelled:
            ssp = None
        elif flag == "N":
            ssp = price * FINE_PER_MONEY if ref else None
        elif price < 0:
            ssp = 0
        elif line.ext_ssp_price is not None or fallback == "none":
            ssp = line.ext_ssp_price
        else:
            ssp = line.ext_list_price if fallback == "list_price" else line.ext_sell_price * FINE_PER_MONEY
        days = None if end is None else (end - line.start_date).days + 1
        method = line.avg_pricing_method or rules.average_pricing_method
        rows.append(Row(line, price, days, ref, method, flag, cancelled, ssp))
    return rows


def weigh(group: Member) -> None:
    """Give each line of a sound group its ramp weight, in `Fine` days or unit-days."""
    by_volume = group.rows[0].method == VOLUME
    for row in group.rows:
        if row.price >= 0:
            quantity = row.line.quantity if by_volume else None
            row.weight = (row.days or 0) * (quantity or FINE_ONE) * row.share
