"""These values go into an allocation and its schedule, besides the lines: the policy's rules, events and invoices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ramp.engine.core.amounts import Fine, Money
from ramp.engine.core.months import Month
from ramp.engine.sales.line import (
    DAILY,
    VOLUME,
)

AUTOMATIC, PROSPECTIVE, CORRECTION, RETROSPECTIVE = "automatic", "prospective", "correction", "retrospective"
DAYS, MONTHS, SHARE = "days", "months", "share"
ZUORA, BY_DAYS = "zuora", "by_days"
NEARER_BOUND, MIDPOINT = "bound", "midpoint"


@dataclass(frozen=True, slots=True)
class Rules:
    """These are the settings of the policy that allocation and schedules depend on."""

    ramp_allocation_enabled: bool = True
    average_pricing_method: str = VOLUME
    rate_tolerance: Decimal = Decimal(1)
    relative_pool: str = "ramp_lines"
    ssp_fallback: str = "none"
    default_recognition: str = DAILY
    ramp_term_unit: str = DAYS
    schedule_rounding: str = ZUORA
    hold_on_warnings: str = ""
    """These warning codes, separated by spaces, put a contract on hold."""
    part_months: str = DAYS
    ssp_out_of_range: str = NEARER_BOUND


@dataclass(frozen=True, slots=True)
class Basis:
    """This is a prospective amendment from before contracts had versions.

    It has the amendment's month, and each line's posted contractual and net revenue.
    """

    month: Month
    posted: Mapping[str, tuple[Money, Money]]


class Release(NamedTuple):
    """A release is what an event or invoice releases of a line: a percentage, a quantity or an amount."""

    day: date
    percent: Fine | None = None
    quantity: Fine | None = None
    amount: Money | None = None
    concession: bool = False
    """A concession is a credit that also lowers the contract's price and revenue."""


class OpeningMinimum(NamedTuple):
    """This is what an old system had recognised of a line by its opening. The line has released at least that."""

    day: date
    """This is the last day before the opening."""
    least: Fraction
    """This is a share of the line or, for a metered line, an amount."""
    billed: Money = 0
    """For a line earned by billing, this is its part of the earlier invoices that named no line."""


class Activity(NamedTuple):
    """This is what has happened to a contract since it was agreed. Each mapping goes by line id."""

    events: Mapping[str, Sequence[Release]] = {}
    invoices: Mapping[str, Sequence[Release]] = {}
    """Invoice lines that name no sales line are under the empty id."""
    floors: Mapping[str, OpeningMinimum] = {}

    @property
    def billed(self) -> Money:
        return sum(invoice.amount or 0 for invoices in self.invoices.values() for invoice in invoices)

    @property
    def conceded(self) -> Money:
        """Return the sum of the concessions, which is 0 or less."""
        return sum(i.amount or 0 for invoices in self.invoices.values() for i in invoices if i.concession)


NO_ACTIVITY = Activity()
