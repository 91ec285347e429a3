"""What an allocation works on: rows, the members that they make up, and the pools of those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, TypeAlias

from ramp.engine.core.amounts import Fine, Money
from ramp.engine.core.proportions import Weight, add_up
from ramp.engine.recognition.patterns import ON_RELEASE
from ramp.engine.sales.line import DAILY, MONTHLY, SalesLine

RAMP_POOL, OTHER_POOL, WHOLE_POOL = "ramp lines", "other eligible lines", "whole contract"


ORDINARY, DISCOUNT, REDUCTION, METERED = "", "discount", "reduction", "metered"
SHARED, MONTH_TO_MONTH = "shared", "evergreen"
MemberKey: TypeAlias = tuple[str, str]
"""A ramp's reference, or else a line's id. It names a member from one version to the next."""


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
    transfer: Money = 0
    """Its part of what its member has received from others, to date. A shared line has given its price away."""
    uplift: Weight = 0
    """The share that counts as released, beside its events, because the project was cut short."""
    rates: tuple[tuple[date, SalesLine], ...] = ()
    """An evergreen line as it stood from each day. Its `price` here is 0, as none is committed."""

    @property
    def key(self) -> MemberKey:
        return (self.ref, "") if self.ref else ("", self.line.line_id)

    @property
    def is_member(self) -> bool:
        """Whether it delivers something for a committed price, and so can give and take transfers."""
        return not self.cancelled and self.kind not in (METERED, SHARED, MONTH_TO_MONTH)

    @property
    def open_ended(self) -> bool:
        if self.days is not None or self.cancelled or self.line.shared or self.line.evergreen:
            return False
        return bool(self.ref) or self.line.charge_type == "recurring" or self.line.recognition in (DAILY, MONTHLY)

    @property
    def on_release(self) -> bool:
        return self.recognition in ON_RELEASE

    @property
    def rest(self) -> Money:
        return self.price + self.transfer - self.posted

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
        return sum([row.rest for row in self.rows])

    @property
    def ssp(self) -> Weight:
        return add_up([row.stake for row in self.rows])

    @property
    def needs_no_ssp(self) -> bool:
        """A line that is alone in its pool gets the pool's price, so it may go without an SSP."""
        return len(self.rows) == 1 and self.rows[0].ssp is None


class Transfer(NamedTuple):
    """Consideration that a version moves for good."""

    cause: str
    """One of those in `transfers`."""
    sources: Mapping[MemberKey, Money]
    targets: Mapping[MemberKey, Money]
    basis: str = ""
    """What the targets' parts go by, in words."""


@dataclass(slots=True, eq=False)
class Worksheet:
    currency: str
    rows: list[Row]
    groups: list[Member]
    pools: list[Pool]
    transfers: Sequence[Transfer] = ()
    """Those that this version makes."""

    def members(self) -> dict[MemberKey, Member]:
        """The ramp groups and then the other lines, whether or not they are in a pool."""
        singles = (Member("", [row]) for row in self.rows if row.is_member and not row.ref)
        return {member.rows[0].key: member for member in (*self.groups, *singles)}
