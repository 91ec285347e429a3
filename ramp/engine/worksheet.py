"""A contract laid out for allocation: its lines with blanks resolved, in their ramp groups and pools."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from ramp.engine.amounts import FINE_PER_MONEY, Fine, Money
from ramp.engine.inputs import DAILY, EVENTS, MONTHLY, Rules, SalesLine, line_order
from ramp.engine.patterns import ON_RELEASE, recognition_of
from ramp.engine.proportions import Weight, add_up
from ramp.engine.weights import weigh  # noqa: F401  (released under this path)

RAMP_POOL, OTHER_POOL, WHOLE_POOL = "ramp lines", "other eligible lines", "whole contract"
ORDINARY, DISCOUNT, REDUCTION, METERED = "", "discount", "reduction", "metered"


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
    """The net revenue earned before `since`, which stands."""
    weight: Weight = 0
    relative_part: Money = 0
    part: Money = 0
    recognition: str = DAILY
    kind: str = ORDINARY
    stake: Weight = 0
    """What the line counts for when its pool is split."""
    since: date | None = None
    """The effective date of the version that last allocated the line; None for the first."""
    contractual: Money = 0
    """The contractual revenue earned before `since`."""
    share_by_price: bool = False
    at_once: bool = False
    """No weight was left, so all of its part falls on `since`."""

    @property
    def open_ended(self) -> bool:
        if self.days is not None or self.cancelled:
            return False
        return bool(self.ref) or self.line.charge_type == "recurring" or self.line.recognition in (DAILY, MONTHLY)

    @property
    def on_release(self) -> bool:
        return self.recognition in ON_RELEASE

    @property
    def rest(self) -> Money:
        return self.price - self.posted

    @property
    def days_left(self) -> int:
        """Its days from `since` on. A line with no end date has one day."""
        line = self.line
        start = max(line.start_date, self.since) if self.since else line.start_date
        return max(((line.end_date or line.start_date) - start).days + 1, 0)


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
        return add_up([row.stake for row in self.rows])

    @property
    def weight(self) -> Weight:
        return add_up([row.weight for row in self.rows])

    @property
    def has_reduction(self) -> bool:
        return REDUCTION in [row.kind for row in self.rows]


@dataclass(slots=True, eq=False)
class Pool:
    name: str
    members: list[Member]
    rows: list[Row]
    by_ssp: bool = True
    """False where there was nothing to split by, so that each member kept its own."""
    whole_ssps: bool = False
    """No SSP was left unearned, so it was split by the whole ones."""

    @property
    def price(self) -> Money:
        """What there is to allocate."""
        return sum([row.price - row.posted for row in self.rows])

    @property
    def ssp(self) -> Weight:
        return add_up([row.stake for row in self.rows])

    @property
    def needs_no_ssp(self) -> bool:
        """A line that is alone in its pool gets the pool's price, so it may go without an SSP."""
        return len(self.rows) == 1 and self.rows[0].ssp is None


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
    has_ssp = any(line.ext_ssp_price is not None and not line.cancelled for line in lines)
    default_flag = "Y" if has_ssp or fallback != "none" else "N"
    rows = []
    for line in lines:
        price, end, quantity = line.price, line.end_date, line.quantity
        ref = line.ramp_deal_ref if rules.ramp_allocation_enabled else ""
        flag = line.cv_eligible_flag or default_flag
        cancelled = price == 0 and quantity == 0
        kind = REDUCTION if quantity and quantity < 0 else DISCOUNT if price < 0 else ORDINARY
        ssp: Fine | None
        if cancelled:
            ssp = None
        elif flag == "N":
            ssp = price * FINE_PER_MONEY if ref else None
        elif kind == DISCOUNT:
            ssp = 0
        elif line.ext_ssp_price is not None or fallback == "none":
            ssp = line.ext_ssp_price
        else:
            ssp = line.ext_list_price if fallback == "list_price" else line.ext_sell_price * FINE_PER_MONEY
        if kind == REDUCTION and ssp:
            ssp = -abs(ssp)
        if line.recognition == EVENTS and not (price or ref or cancelled or ssp or line.cv_eligible_flag == "Y"):
            kind, flag, ssp = METERED, "N", None
        days = None if end is None else (end - line.start_date).days + 1
        row = Row(line, price, days, ref, line.avg_pricing_method or rules.average_pricing_method, flag, cancelled, ssp)
        row.recognition, row.kind = recognition_of(line.recognition, end, rules), kind
        rows.append(row)
    return rows
