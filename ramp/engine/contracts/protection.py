"""This module refuses changes that would leave postings, events or invoices without the line that they belong to."""

from collections.abc import Sequence

from ramp.engine.contracts.stored import Header, StoredContract
from ramp.engine.core.parsers import quoted
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.validation import InvalidInput, Problem

HOW_TO_CANCEL = (
    "end it on the last day delivered and prorate its price to match, "
    "or set its quantity and price to 0 to reverse its revenue."
)

CANCEL_INSTEAD = f"Cancel it instead: {HOW_TO_CANCEL}"


class PostedRevenue(InvalidInput):
    """This refuses a change that would orphan postings, events or invoices, or alter a closed month's journal."""


def records_of(contract: StoredContract, unfixed_opening: bool = False) -> dict[str, str]:
    """Return what each line has that forbids deleting it. Invoices that name no line are under the empty id."""
    return {
        **dict.fromkeys(contract.lines_with_costs, "costs"),
        **dict.fromkeys(contract.activity.invoices, "invoices"),
        **dict.fromkeys(contract.activity.events, "events"),
        **dict.fromkeys(() if unfixed_opening else contract.posted, "postings"),
        **dict.fromkeys(contract.taken_back, "postings"),
    }


def protect_records(before: StoredContract, header: Header, lines: Sequence[SalesLine], restating: bool) -> None:
    """Raise `PostedRevenue` if the change drops a line that has records, or changes the number or currency."""
    records = records_of(before, restating)
    if not records:
        return
    line_ids = {"", *(line.line_id for line in lines)}
    problems = [
        Problem("lines", f"Line {quoted(line_id)} has {what}, so it cannot be deleted or renamed. {CANCEL_INSTEAD}")
        for line_id, what in sorted(records.items())
        if line_id not in line_ids
    ]
    problems += [
        Problem(name, f"The contract has {max(records.values())}, so its {name} stays {getattr(before.header, name)}.")
        for name in ("number", "currency")
        if getattr(before.header, name) != getattr(header, name)
    ]
    if problems:
        raise PostedRevenue(problems)
