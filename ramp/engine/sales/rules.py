"""What goes into an allocation, beside its lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ramp.engine.core.amounts import Fine, Money
from ramp.engine.core.months import Month
from ramp.engine.sales.line import (  # noqa: F401  (released under this path)
    BILLING,
    DAILY,
    EVENTS,
    IMMEDIATE,
    MONTHLY,
    PRICES,
    RECOGNITIONS,
    TERM,
    VOLUME,
    SalesLine,
    line_order,
)

AUTOMATIC, PROSPECTIVE, CORRECTION, RETROSPECTIVE = "automatic", "prospective", "correction", "retrospective"
DAYS, MONTHS, SHARE = "days", "months", "share"
ZUORA, BY_DAYS = "zuora", "by_days"


@dataclass(frozen=True, slots=True)
class Rules:
    """The part of the policy that allocation and schedules depend on."""

    ramp_allocation_enabled: bool = True
    average_pricing_method: str = VOLUME
    rate_tolerance: Decimal = Decimal(1)
    relative_pool: str = "ramp_lines"
    ssp_fallback: str = "none"
    default_recognition: str = DAILY
    ramp_term_unit: str = DAYS
    schedule_rounding: str = ZUORA
    hold_on_warnings: str = ""
    """Warning codes, separated by spaces."""
    part_months: str = DAYS


@dataclass(frozen=True, slots=True)
class Basis:
    """A prospective amendment from before versions: its month, and each line's posted contractual and net revenue."""

    month: Month
    posted: Mapping[str, tuple[Money, Money]]


class Release(NamedTuple):
    """What an event releases of a line: one of a percentage, a quantity and an amount."""

    day: date
    percent: Fine | None = None
    quantity: Fine | None = None
    amount: Money | None = None
    concession: bool = False
    """A credit that also lowers the contract's price and revenue."""


class Floor(NamedTuple):
    """What an old system had recognised of a line by its opening."""

    day: date
    """The last one before the opening."""
    least: Fraction
    """A share of the line or, for a metered one, an amount."""
    billed: Money = 0
    """For a billing line, its part of what was billed by then on no line."""


class Activity(NamedTuple):
    """What has happened to a contract since it was agreed. Both mappings go by line id."""

    events: Mapping[str, Sequence[Release]] = {}
    invoices: Mapping[str, Sequence[Release]] = {}
    """Invoice lines that name no line are under the empty id."""
    floors: Mapping[str, Floor] = {}

    @property
    def billed(self) -> Money:
        return sum(invoice.amount or 0 for invoices in self.invoices.values() for invoice in invoices)

    @property
    def conceded(self) -> Money:
        """0 or less."""
        return sum(i.amount or 0 for invoices in self.invoices.values() for i in invoices if i.concession)


NO_ACTIVITY = Activity()
