"""What goes into an allocation."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from ramp.engine.amounts import Fine, Money
from ramp.engine.months import Month

TERM, VOLUME = "term", "volume"
RETROSPECTIVE, PROSPECTIVE = "retrospective", "prospective"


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

    @property
    def price(self) -> Money:
        return self.ext_sell_price if self.allocatable_ext_price is None else self.allocatable_ext_price

    @property
    def terms(self) -> tuple[object, ...]:
        """The values that can bear on a figure. Renaming a product is no amendment and undoes no release."""
        return (self.line_id, *self[4:])


line_order = attrgetter("start_date", "line_id")


@dataclass(frozen=True, slots=True)
class Rules:
    """The part of the policy that allocation depends on."""

    ramp_allocation_enabled: bool = True
    average_pricing_method: str = VOLUME
    rate_tolerance: Decimal = Decimal(1)
    relative_pool: str = "ramp_lines"
    ssp_fallback: str = "none"


@dataclass(frozen=True, slots=True)
class Basis:
    """Where a prospective amendment starts from: its month, and each line's posted contractual and net revenue."""

    month: Month
    posted: Mapping[str, tuple[Money, Money]]
