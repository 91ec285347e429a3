"""This module finds the review's items about a month's invoices: one that is doubled, and a credit with no cause."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from itertools import groupby, pairwise
from typing import cast

from ramp.engine.activity import InvoiceValues
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.contracts.unposted import UnpostedLine
from ramp.engine.core.amounts import Money, show_money
from ramp.engine.core.months import Month, add_months, first_day
from ramp.engine.ledger.review_items import ReviewFinding
from ramp.store.activity import Recorded, by_contract, load_invoices
from ramp.store.review.since_the_close import price_changes, review_began_at

DOUBLED_WITHIN = timedelta(6)
LOWERED_WITHIN_MONTHS = 3


def invoice_items(dues: Mapping[int, Sequence[UnpostedLine]], month: Month) -> Iterator[ReviewFinding]:
    """Yield the items. Invoices are read whole only for the contracts whose dates and amounts make one possible."""
    suspects = [pk for pk, (due, *_) in dues.items() if _has_a_credit_or_a_pair(due.contract)]
    if not suspects:
        return
    credits: list[ReviewFinding] = []
    for pk, records in by_contract(load_invoices(suspects)).items():
        yield from _doubled(dues[pk][0].contract, records, month)
        credits += _unmatched_credit(dues[pk], records, month)
    if credits:
        since = review_began_at(add_months(month, -LOWERED_WITHIN_MONTHS))
        lowered = {pk for pk, more in price_changes(since, [item.contract_id or 0 for item in credits]) if more < 0}
        yield from (item for item in credits if item.contract_id not in lowered)


def _has_a_credit_or_a_pair(contract: StoredContract) -> bool:
    for invoices in contract.activity.invoices.values():
        if len(invoices) == 1:
            if (invoices[0].amount or 0) < 0:
                return True
            continue
        in_order = sorted([(invoice.amount or 0, invoice.day) for invoice in invoices])
        pairs = pairwise(in_order)
        if in_order[0][0] < 0 or any(
            one == other and late - day <= DOUBLED_WITHIN for (one, day), (other, late) in pairs
        ):
            return True
    return False


def _invoice(record: Recorded) -> InvoiceValues:
    return cast(InvoiceValues, record.values)


def _doubled(contract: StoredContract, records: Sequence[Recorded], month: Month) -> Iterator[ReviewFinding]:
    """Yield an item for each invoice line of the month that repeats one before it."""

    def likeness(record: Recorded) -> tuple[str, Money]:
        return _invoice(record).line_id, _invoice(record).amount

    number, _, currency = contract.header
    last_dated = {_invoice(own).amount: own.values.date for own in sorted(records, key=lambda own: own.values.date)}
    in_order = sorted(records, key=lambda own: (likeness(own), own.values.date, own.pk))
    for (_, amount), same in groupby(in_order, likeness):
        for earlier, later in pairwise(same):
            one, other = _invoice(earlier), _invoice(later)
            names = [own.invoice_number or own.invoice_line_id for own in (one, other)]
            is_new = any(own.period == month and not own.opening for own in (earlier, later))
            is_answered = -amount in last_dated and last_dated[-amount] >= one.date
            is_near = other.date - one.date <= DOUBLED_WITHIN and max(earlier.period, later.period) == month
            if is_new and is_near and names[0] != names[1] and not is_answered:
                shown = show_money(amount, currency)
                message = f"{names[0]} of {one.date} and {names[1]} of {other.date} are both for {shown}."
                yield ReviewFinding(
                    "DUPLICATE_INVOICE", contract.pk, number, currency, amount, message, other.invoice_line_id
                )


def _unmatched_credit(
    dues: Sequence[UnpostedLine], records: Sequence[Recorded], month: Month
) -> Iterator[ReviewFinding]:
    """Yield an item if a running contract is credited in the month, although it had not been overbilled."""
    contract = dues[0].contract
    number, _, currency = contract.header
    of_the_month = (_invoice(own) for own in records if own.period == month and not own.opening)
    billing = sum(invoice.amount for invoice in of_the_month if not invoice.concession)
    has_ended = contract.summary.end_date is not None and contract.summary.end_date < first_day(month)
    if billing >= 0 or has_ended:
        return
    billed_before = sum(_invoice(own).amount for own in records if own.period <= month) - billing
    to_earn = sum(due.undated + sum(price + carve for _, price, carve in due.entries) for due in dues)
    if billed_before <= to_earn + sum(map(sum, contract.posted.values())):
        message = f"It is credited {show_money(-billing, currency)} in {month}, and its price has not been lowered."
        yield ReviewFinding("UNMATCHED_CREDIT", contract.pk, number, currency, billing, message)
