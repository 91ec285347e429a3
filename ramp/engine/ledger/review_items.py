"""What the review before a close can list."""

from typing import NamedTuple

from ramp.engine.core.amounts import Money

NAMED = 10
"""How many contracts an item about several of them names."""


class Doubt(NamedTuple):
    title: str
    fix: str
    monthly: bool = True
    """Accepting it holds for one month only."""


DOUBTS = {
    "NEGATIVE_MONTH": Doubt("Negative month", "Check the change or credit that reverses revenue."),
    "CATCH_UP": Doubt("Catch-up", "Check the dates. If your ledger already has this revenue, bring it in as opening."),
    "AMENDED": Doubt("Amended", "Check the treatment and its date, and redo the amendment if either is wrong."),
    "HELD": Doubt("Held", "Fix or release the hold."),
    "AS_SOLD": Doubt("Accepted as sold", "Correct the lines if the price should be allocated."),
    "BROUGHT_IN": Doubt("Brought in", "Check that your ledger holds this balance, or restate it."),
    "OUTSIDE_TERM": Doubt("Event outside the term", "Correct the event's date, or the line's."),
    "NO_USAGE": Doubt("No usage", "Import the month's usage, or end the line."),
    "ODD_RATE": Doubt("Odd exchange rate", "Correct the invoice's rate or functional amount. It may be inverted."),
    "CUT_OFF": Doubt("Cut-off", "Give each the day on which it was agreed."),
    "POLICY_CHANGED": Doubt("Policy changed", "Check that the change was approved."),
    "ENDED_WITH_BALANCE": Doubt("Ended with a balance", "Import the missing invoice or credit, or amend it.", False),
    "EXPIRED_UNEARNED": Doubt("Expired unearned", "Record the delivery or the expiry, or amend the line.", False),
    "NOT_BILLED": Doubt("Not billed", "Import its invoices, or accept it and say when billing is due.", False),
    "POSSIBLE_DUPLICATE": Doubt(
        "Possible duplicate", "Delete or cancel all but one, or remove it as a duplicate.", False
    ),
    "POSSIBLE_REPLACEMENT": Doubt("Possible replacement", "If one replaces the other, join the new to the old.", False),
    "REFUSED_ROWS": Doubt("Refused rows", "Download the refused rows, correct them and import them.", False),
}


class Item(NamedTuple):
    code: str
    contract_id: int | None
    number: str
    currency: str
    amount: Money | None
    message: str
    subject: str = ""
    """Tells apart the items of one code and contract. For refused rows it is the import's id."""
