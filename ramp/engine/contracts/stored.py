"""These classes hold a stored contract as plain values. `ramp.store.contracts` reads them from the database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from ramp.engine.allocation.figures import Figures
from ramp.engine.amendments.cut_off import Past, waiting_again
from ramp.engine.contracts.holds import MANUAL, StoredHold
from ramp.engine.contracts.timeline import Timeline, decode
from ramp.engine.core.amounts import MINOR_UNIT, Money
from ramp.engine.core.months import Month, first_open, month_of
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import NO_ACTIVITY, Activity, Basis, Rules

ALLOCATED, ON_HOLD, RELEASED = "allocated", "on_hold", "released"
"""These are the statuses of a contract."""


class Header(NamedTuple):
    number: str
    customer: str
    currency: str


class Summary(NamedTuple):
    """These columns of a contract follow from its lines and holds."""

    status: str
    hold_codes: str
    warnings: str
    as_sold: bool
    treatment: str
    method: str
    line_count: int
    total_price: Money
    carve_moved: Money | None
    start_date: date | None
    end_date: date | None
    term_days: int | None
    search_text: str
    undated: Money = 0
    conceded: Money = 0
    has_dimensions: bool = False


class ContractState(NamedTuple):
    """These columns of a contract record its past. The model `Contract` describes each of them."""

    timeline: str = ""
    kept_rules: str = ""
    entered_after: Month = ""
    opening_through: Month = ""
    opening_taken: Month = ""
    source_versions: str = ""
    agreed_on: date | None = None
    booked_through: date | None = None
    waits_until: Month = ""
    opening_tied: bool = False
    opening_provisional: bool = False
    entity: str = ""
    ledger_from: Month = ""

    @property
    def agreed_in(self) -> Month:
        """Return the month in which the contract was first agreed, or an empty string if that is not known."""
        return month_of(self.agreed_on) if self.agreed_on else ""


class KeptPosting(NamedTuple):
    """This is what a line had posted in a month before that month was reopened."""

    month: Month
    contractual: Money
    adjustment: Money
    catch_up: Money


class StoredLine(NamedTuple):
    pk: int
    line: SalesLine
    figures: Figures


@dataclass(slots=True)
class StoredContract:
    """This is a contract with everything that its revenue depends on."""

    pk: int
    version: int
    closed_through: Month
    lines_changed_by: int | None
    header: Header
    summary: Summary
    lines: dict[str, StoredLine] = field(default_factory=dict)
    holds: list[StoredHold] = field(default_factory=list)
    """These holds are in force: they are open, or were released on inputs that have not changed since."""
    posted: dict[str, tuple[Money, Money]] = field(default_factory=dict)
    """For each line id, this is the contractual and adjustment revenue posted or brought in as opening."""
    basis: Basis | None = None
    """This is set only while the contract's one version is an amendment from before contracts had versions."""
    kept: ContractState = field(default_factory=ContractState)
    openings: dict[str, tuple[Money, Money]] = field(default_factory=dict)
    activity: Activity = NO_ACTIVITY
    orders: tuple[str, ...] = ()
    """These are the numbers of the orders that are joined to the contract."""
    taken_back: frozenset[str] = frozenset()
    """These lines have postings that a reopening or an adjustment took back in full. They are not in `posted`."""
    postings_to_keep: Mapping[str, Sequence[KeptPosting]] = field(default_factory=dict)
    """If the contract fails a check, it posts these again in the months that are reopened. They go by line id."""
    lines_with_costs: frozenset[str] = frozenset()
    """A cost that names no line is under the empty id."""

    @property
    def numbers(self) -> tuple[str, ...]:
        return self.header.number, *self.orders

    @property
    def timeline(self) -> Timeline:
        return decode(self.kept.timeline, self.inputs)

    @property
    def inputs(self) -> list[SalesLine]:
        return [stored.line for stored in self.lines.values()]

    @property
    def is_held_by_a_check(self) -> bool:
        """Return whether a check holds the contract and no person does. Changing a closed month then spares it."""
        return self.summary.status == ON_HOLD and MANUAL not in self.summary.hold_codes.split()

    def past_in_the_open_month(self, rules: Rules) -> Past:
        """Return the contract's past, in which every change that was agreed after its first open month waits."""
        in_force = max(first_open(self.closed_through), self.kept.agreed_in)
        return waiting_again(self.timeline.past, in_force, rules, MINOR_UNIT[self.header.currency])

    def entity_in(self, month: Month) -> str:
        """Return the code of the entity whose ledger has the contract in a month. The book's own is empty."""
        has_moved = month > self.closed_through or "" < self.kept.ledger_from <= month
        return self.kept.entity if has_moved else ""


def add_amounts(totals: dict[str, tuple[Money, Money]], more: Mapping[str, tuple[Money, Money]]) -> None:
    """Add more contractual and adjustment revenue to the totals, line by line."""
    for line_id, (contractual, adjustment) in more.items():
        contractual_so_far, adjustment_so_far = totals.get(line_id, (0, 0))
        totals[line_id] = contractual_so_far + contractual, adjustment_so_far + adjustment
