"""This module lists the rules of the review before a close, and defines an item that the review finds."""

from collections.abc import Sequence
from typing import NamedTuple

from ramp.engine.core.amounts import Money

NAMED = 10
"""An item about several contracts names this many of them."""


class ReviewRule(NamedTuple):
    """A review rule is one kind of thing that the review looks for."""

    title: str
    fix: str
    monthly: bool = True
    """If this is true, accepting an item holds for one month only."""


REVIEW_RULES = {
    "NEGATIVE_MONTH": ReviewRule("Negative month", "Check the change or credit that reverses revenue."),
    "CATCH_UP": ReviewRule(
        "Catch-up", "Check the dates. If your ledger already has this revenue, bring it in as opening."
    ),
    "AMENDED": ReviewRule("Amended", "Check the treatment and its date, and redo the amendment if either is wrong."),
    "ASSUMED": ReviewRule(
        "Reading assumed", "Say which of the two readings is right, or accept the one that is stored."
    ),
    "REDONE_BY_SSP": ReviewRule(
        "Redone by the SSP list", "Redo the amendment with the treatment that it had before, or accept it.", False
    ),
    "HELD": ReviewRule("Held", "Fix or release the hold."),
    "AS_SOLD": ReviewRule("Accepted as sold", "Correct the lines if the price should be allocated."),
    "BROUGHT_IN": ReviewRule("Brought in", "Check that your ledger holds this balance, or restate it."),
    "OUTSIDE_TERM": ReviewRule("Event outside the term", "Correct the event's date, or the line's."),
    "NO_USAGE": ReviewRule("No usage", "Import the month's usage, or end the line."),
    "ODD_RATE": ReviewRule("Odd exchange rate", "Correct the invoice's rate or functional amount. It may be inverted."),
    "CUT_OFF": ReviewRule("Cut-off", "Give each the day on which it was agreed."),
    "LONG_TERM": ReviewRule("Long term", "Check the line's dates. A year may be mistyped."),
    "ODD_PRICE": ReviewRule("Odd price", "Check the line's price, quantity and dates against its order form."),
    "EARNED_AT_ONCE": ReviewRule("Earned at once", "If it is a service over its term, correct its recognition."),
    "DUPLICATE_INVOICE": ReviewRule("Duplicate invoice", "If it was billed twice, delete one or import its credit."),
    "UNMATCHED_CREDIT": ReviewRule(
        "Unmatched credit", "If the deal was cut, amend it. If the credit lowers the price, make it a concession."
    ),
    "ODD_USAGE": ReviewRule("Odd usage", "Check the amounts of the month's events."),
    "NO_ENTITY": ReviewRule("No entity", "Give each its entity before the close, which fixes its ledger."),
    "ODD_AVERAGE": ReviewRule("Odd average rate", "Check the month's average and closing rates."),
    "POLICY_CHANGED": ReviewRule("Policy changed", "Check that the change was approved."),
    "MONTH_ADJUSTED": ReviewRule("Month adjusted", "Check that your ledger has each of the month's entries."),
    "RATE_CORRECTED": ReviewRule(
        "Rate corrected", "Adjust the month at the rates as they now stand, or accept the rate that it keeps.", False
    ),
    "ENDED_WITH_BALANCE": ReviewRule(
        "Ended with a balance", "Import the missing invoice or credit, or amend it.", False
    ),
    "EXPIRED_UNEARNED": ReviewRule("Expired unearned", "Record the delivery or the expiry, or amend the line.", False),
    "NOT_BILLED": ReviewRule("Not billed", "Import its invoices, or accept it and say when billing is due.", False),
    "POSSIBLE_DUPLICATE": ReviewRule(
        "Possible duplicate", "Delete or cancel all but one, or remove it as a duplicate.", False
    ),
    "POSSIBLE_REPLACEMENT": ReviewRule(
        "Possible replacement", "If one replaces the other, join the new to the old.", False
    ),
    "COST_WITHOUT_SERVICE": ReviewRule(
        "Cost without service", "Write it off, or accept it if the customer still buys under another name.", False
    ),
    "REFUSED_ROWS": ReviewRule("Refused rows", "Download the refused rows, correct them and import them.", False),
}


class ReviewFinding(NamedTuple):
    """This is one thing that the review found. The model `ReviewItem` stores it."""

    code: str
    contract_id: int | None
    number: str
    currency: str
    amount: Money | None
    message: str
    subject: str = ""
    """This tells apart the items of one code and contract. For refused rows it is the import's id."""


def some_of(numbers: Sequence[str]) -> str:
    return ", ".join(numbers[:NAMED]) + (f" and {len(numbers) - NAMED:,} more" if len(numbers) > NAMED else "")
