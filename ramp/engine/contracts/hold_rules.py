"""A company wants some contracts read by a person before they post, whatever the checks say. Hold rules name them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ramp.engine.allocation.findings import Finding, digest
from ramp.engine.contracts.holds import HOLD_RELEASED, HoldChanges, StoredHold
from ramp.engine.core.amounts import FINE_PER_MONEY, MONEY_ONE, Money, show_fine

RULE = "RULE"
"""This is the code of a hold that a rule raised. The hold's subject is the rule's name."""
NEEDS_CONTROLLER = "needs_controller"
"""This variant of such a hold is one that only a Controller can release."""
MOVED_PERCENT = 10
"""After a release, a rule holds the contract again only if its price has moved by more than this."""


class Deal(NamedTuple):
    """This is what the rules test of a contract. Its names are in lower case."""

    price: Money
    worth: Money
    """This is the price in the functional currency. Where there is none, or no rate, it is the price as it stands."""
    customer: str
    entity: str
    products: Collection[str]


class Criteria(NamedTuple):
    """These are the name and conditions of one hold rule. A condition that is empty is always met."""

    name: str
    min_price: Money | None
    product: str
    customer: str
    entity: str
    needs_controller: bool

    def are_met_by(self, deal: Deal) -> bool:
        return (
            (self.min_price is None or deal.worth >= self.min_price)
            and (not self.product or self.product.casefold() in deal.products)
            and (not self.customer or self.customer.casefold() == deal.customer)
            and (not self.entity or self.entity == deal.entity)
        )

    @property
    def in_words(self) -> str:
        conditions = (
            self.min_price is not None and f"the price is at least {show_fine(self.min_price * FINE_PER_MONEY)}",
            self.product and f"it has the product {self.product}",
            self.customer and f"the customer is {self.customer}",
            self.entity and f"the entity is {self.entity}",
        )
        return " and ".join(condition for condition in conditions if condition)


class ForAController(Finding):
    @property
    def variant(self) -> str:
        return NEEDS_CONTROLLER


def match_rules(
    changes: HoldChanges,
    in_force: Sequence[StoredHold],
    rules: Sequence[Criteria],
    tested: Collection[Criteria],
    deal: Deal,
) -> None:
    """Add to the changes what the rules do to the holds that they raised.

    A rule that is not `tested` leaves its hold as it is. The hold of a rule that was removed ends.
    """
    existing = {hold.subject: hold for hold in in_force}
    for rule in rules:
        hold = existing.pop(rule.name, None)
        is_met = rule.are_met_by(deal) if rule in tested else None
        if hold and hold.status == HOLD_RELEASED:
            if is_met and _has_moved(deal.price, hold):
                changes.ended.append(hold)
                _raise(changes, rule)
            else:
                changes.released = True
        elif hold and is_met is False:
            changes.ended.append(hold)
        elif hold:
            changes.open_codes.add(RULE)
        elif is_met:
            _raise(changes, rule)
    changes.ended += existing.values()


def _has_moved(price: Money, released: StoredHold) -> bool:
    then = int((released.released_price or 0) * MONEY_ONE)
    return 100 * abs(price - then) > MOVED_PERCENT * abs(then)


def _raise(changes: HoldChanges, rule: Criteria) -> None:
    kind = ForAController if rule.needs_controller else Finding
    message = f"It meets the rule “{rule.name}”: {rule.in_words}."
    changes.raised.append((kind(RULE, rule.name, message, ()), digest([RULE, rule.name])))
    changes.open_codes.add(RULE)
