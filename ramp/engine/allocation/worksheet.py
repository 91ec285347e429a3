"""This module defines what an allocation works on: rows, the members that they make up, and pools of members."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from ramp.engine.core.amounts import Fine, Money
from ramp.engine.core.proportions import Weight, add_up
from ramp.engine.recognition.patterns import ON_RELEASE
from ramp.engine.sales.line import DAILY, MONTHLY, SalesLine

RAMP_POOL, OTHER_POOL, WHOLE_POOL = "ramp lines", "other eligible lines", "whole contract"


ORDINARY, DISCOUNT, REDUCTION, METERED = "", "discount", "reduction", "metered"
SHARED, MONTH_TO_MONTH = "shared", "evergreen"
MemberKey: TypeAlias = tuple[str, str]
"""A key is a ramp's reference or else a line's id. It names a member from one version to the next."""


class Remainder(NamedTuple):
    """A line that is earned by events normally catches up when its price changes, as it is one whole.

    With a `Remainder`, what it earned before the change stands, and its later events release what is left.
    """

    released: Fraction
    """Its events had released this share by then. Later percentages and quantities are measured against the others."""
    base: Weight = 1
    """This share of the line is for events to release. It is less than 1 if the line was earned over time before."""
    has_just_turned: bool = False
    """The line became one that is earned by events in this version, so none of its events has counted yet."""

    @property
    def unearned_share(self) -> Weight:
        return self.base * (1 - self.released)


@dataclass(slots=True, eq=False)
class Row:
    """A row is one line, with its blanks filled in and with the working figures that allocation writes."""

    line: SalesLine
    price: Money
    days: int | None
    ref: str
    method: str
    flag: str
    cancelled: bool
    ssp: Fine | None
    """This is the effective SSP. It is None if the SSP is missing or the line is in no pool."""
    unearned_share: Weight = 1
    """This is the share of the line that is unearned. It is 1 unless there was a prospective amendment."""
    earned_before: Money = 0
    """This is the net revenue that was earned before `since`. An amendment leaves it as it is."""
    weight: Weight = 0
    """The line counts for this much when its ramp is split."""
    allocated_by_ssp: Money = 0
    """The split by SSP gave the line this much to earn from `since` on."""
    allocated: Money = 0
    """Both splits together gave the line this much to earn from `since` on."""
    recognition: str = DAILY
    kind: str = ORDINARY
    ssp_weight: Weight = 0
    """The line counts for this much when its pool is split."""
    since: date | None = None
    """This is the effective date of the version that last allocated the line. It is None for the first version."""
    contractual: Money = 0
    """This is the contractual revenue that was earned before `since`."""
    share_by_price: bool = False
    at_once: bool = False
    """This is true if no weight was left, so that all of the allocated amount is earned on `since`."""
    transfer: Money = 0
    """The line holds this much of what its member has received from other lines.

    For a shared line it is minus the price, which the line has given away.
    """
    uplift: Weight = 0
    """This share counts as released on top of the line's events, because the project was cut short."""
    rates: tuple[tuple[date, SalesLine], ...] = ()
    """These are an evergreen line's values from each day on. The row's `price` is 0, as none is committed."""
    remainder: Remainder | None = None

    @property
    def key(self) -> MemberKey:
        return (self.ref, "") if self.ref else ("", self.line.line_id)

    @property
    def is_member(self) -> bool:
        """Return whether the line delivers something for a committed price, and so can take transfers."""
        return not self.cancelled and self.kind not in (METERED, SHARED, MONTH_TO_MONTH)

    @property
    def open_ended(self) -> bool:
        """Return whether the line is earned over time and lacks the end date that this needs."""
        if self.days is not None or self.cancelled or self.line.shared or self.line.evergreen:
            return False
        return bool(self.ref) or self.line.charge_type == "recurring" or self.line.recognition in (DAILY, MONTHLY)

    @property
    def on_release(self) -> bool:
        """Return whether the line is earned by events or billing, and not over time."""
        return self.recognition in ON_RELEASE

    @property
    def unearned_price(self) -> Money:
        """Return the price, with transfers, that the line has not earned before `since`."""
        return self.price + self.transfer - self.earned_before

    @property
    def days_left(self) -> int:
        """Return the line's days from `since` on. A line with no end date has one day."""
        line = self.line
        start = max(line.start_date, self.since) if self.since else line.start_date
        return max(((line.end_date or line.start_date) - start).days + 1, 0)


@dataclass(slots=True, eq=False)
class Member:
    """A pool's price is split among members. Each is a ramp group, or one other line with an empty `ref`."""

    ref: str
    rows: list[Row]
    total: Money = 0

    @property
    def method(self) -> str:
        """Return the group's pricing method, or an empty string if its lines disagree."""
        methods = {row.method for row in self.rows}
        return methods.pop() if len(methods) == 1 else ""

    @property
    def ssp(self) -> Weight:
        return add_up([row.ssp_weight for row in self.rows])

    @property
    def weight(self) -> Weight:
        return add_up([row.weight for row in self.rows])

    @property
    def has_reduction(self) -> bool:
        return REDUCTION in [row.kind for row in self.rows]


@dataclass(slots=True, eq=False)
class Pool:
    """A pool is the members whose prices are added up and then split again by SSP."""

    name: str
    members: list[Member]
    rows: list[Row]
    by_ssp: bool = True
    """This is false if there was nothing to split by, so that each member kept its own price."""
    whole_ssps: bool = False
    """This is true if no SSP was left unearned, so that the pool was split by the whole SSPs."""
    is_add_on: bool = False
    """This is true for an add-on that was sold at its SSP. It is a separate contract, and so a pool of its own."""

    @property
    def price(self) -> Money:
        """Return the amount that there is to allocate."""
        return sum([row.unearned_price for row in self.rows])

    @property
    def ssp(self) -> Weight:
        return add_up([row.ssp_weight for row in self.rows])

    @property
    def needs_no_ssp(self) -> bool:
        """Return whether the pool is one line with no SSP. Such a line simply gets the pool's price."""
        return len(self.rows) == 1 and self.rows[0].ssp is None


class Transfer(NamedTuple):
    """A transfer is consideration that one version moves for good from some members to others."""

    cause: str
    """The causes are listed in the module `transfers`."""
    sources: Mapping[MemberKey, Money]
    targets: Mapping[MemberKey, Money]
    basis: str = ""
    """This says in words what the targets' parts were split by."""


@dataclass(slots=True, eq=False)
class Worksheet:
    """A worksheet holds one version of a contract while it is being allocated."""

    currency: str
    rows: list[Row]
    groups: list[Member]
    pools: list[Pool]
    transfers: Sequence[Transfer] = ()
    """These are the transfers that this version makes."""

    def members(self) -> dict[MemberKey, Member]:
        """Return the ramp groups and then the other lines, whether or not they are in a pool."""
        singles = (Member("", [row]) for row in self.rows if row.is_member and not row.ref)
        return {member.rows[0].key: member for member in (*self.groups, *singles)}
