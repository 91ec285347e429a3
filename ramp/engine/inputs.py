"""What goes into an allocation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from ramp.engine.amounts import FINE_PER_MONEY, Fine, Money
from ramp.engine.months import Month

TERM, VOLUME = "term", "volume"
AUTOMATIC, PROSPECTIVE, CORRECTION, RETROSPECTIVE = "automatic", "prospective", "correction", "retrospective"
RECOGNITIONS = DAILY, MONTHLY, IMMEDIATE, EVENTS, BILLING = "daily", "monthly", "immediate", "events", "billing"
DAYS, MONTHS = "days", "months"
ZUORA, BY_DAYS = "zuora", "by_days"

PRICES = {
    "ext_sell_price": 1,
    "allocatable_ext_price": 1,
    "ext_ssp_price": FINE_PER_MONEY,
    "ext_list_price": FINE_PER_MONEY,
}
"""The amounts of a line that grow with its term and quantity, each with its scale against `Money`."""


class SalesLine(NamedTuple):
    """One validated line. A named tuple, which is as immutable as a frozen dataclass and far quicker to make."""

    line_id: str
    charge_number: str
    charge_segment: str
    product: str
    start_date: date
    end_date: date | None
    quantity: Fine | None
    ext_sell_price: Money
    allocatable_ext_price: Money | None
    ext_ssp_price: Fine | None
    ext_list_price: Fine | None
    ramp_deal_ref: str
    avg_pricing_method: str
    cv_eligible_flag: str
    charge_type: str
    recognition: str = ""
    revenue_account: str = ""
    recognised_to_date: Money | None = None

    @property
    def price(self) -> Money:
        return self.ext_sell_price if self.allocatable_ext_price is None else self.allocatable_ext_price

    @property
    def terms(self) -> tuple[object, ...]:
        """The values that a release accepts. Stored fingerprints are made of them, so a new one counts only if set."""
        return (*_first_terms(self), self.recognition) if self.recognition else _first_terms(self)

    @property
    def cancelled(self) -> bool:
        return self.quantity == 0 and self.price == 0


_first_terms = attrgetter(
    *("line_id", "start_date", "end_date", "quantity", "ext_sell_price", "allocatable_ext_price", "ext_ssp_price"),
    *("ext_list_price", "ramp_deal_ref", "avg_pricing_method", "cv_eligible_flag", "charge_type"),
)
line_order = attrgetter("start_date", "line_id")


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


class Activity(NamedTuple):
    """What has happened to a contract since it was agreed. Both mappings go by line id."""

    events: Mapping[str, Sequence[Release]] = {}
    invoices: Mapping[str, Sequence[Release]] = {}
    """Invoice lines that name no line are under the empty id."""

    @property
    def billed(self) -> Money:
        return sum(invoice.amount or 0 for invoices in self.invoices.values() for invoice in invoices)


NO_ACTIVITY = Activity()
