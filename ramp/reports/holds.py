"""This module answers the hold queue's questions: what a hold keeps back, which is next, and what a rule would hold."""

from collections.abc import Collection
from fractions import Fraction
from typing import Any

from django.db.models import Q

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.hold_rules import RULE, Criteria
from ramp.engine.core.amounts import Money
from ramp.store.book import read_book
from ramp.store.contracts import batches
from ramp.store.db.bulk import among, select_values
from ramp.store.db.transactions import snapshot
from ramp.store.hold_rules import LatestRates
from ramp.store.ledger.unposted import load_unposted
from revenue import roles
from revenue.choices import HoldStatus
from revenue.models import Contract, Hold, Line


def revenue_kept_out(holds: Collection[Hold]) -> dict[int, Money]:
    """Return, by the id of each open hold, the revenue that its contract would post by the open month without it."""
    still_open = [hold for hold in holds if hold.status == HoldStatus.OPEN and hold.contract_id]
    kept_out = dict.fromkeys((hold.contract_id or 0 for hold in still_open), 0)
    if not kept_out:
        return {}
    with snapshot():
        book = read_book()
        for ids in batches(Contract.objects.filter(pk__in=among(kept_out))):
            for due in load_unposted(ids, book):
                held = (own for own in due.entries if own[0] <= book.open_month and due.is_held_in(own[0]))
                kept_out[due.contract.pk] += sum(price + carve for _, price, carve in held)
    return {hold.pk: kept_out[hold.contract_id or 0] for hold in still_open}


def by_revenue_kept_out(holds: Collection[Hold], largest_first: bool) -> list[Hold]:
    """Return the holds in the order of that revenue. Currencies are compared at the latest rates, if there are any."""
    amounts, book = revenue_kept_out(holds), read_book()
    latest_rate = LatestRates(book.today)

    def size(hold: Hold) -> Fraction:
        currency = hold.contract.currency if hold.contract else ""
        is_foreign = book.reporting_currency not in ("", currency)
        rate = latest_rate(currency, book.reporting_currency) if is_foreign else None
        return amounts.get(hold.pk, 0) * (rate or Fraction(1))

    return sorted(holds, key=size, reverse=largest_first)


def next_hold(user: Any, after: Hold) -> Hold | None:
    """Return the hold that this person should see next: one of their own, or else one that nobody has taken."""
    still_open = Hold.objects.filter(status=HoldStatus.OPEN).exclude(pk=after.pk).order_by("raised_at", "pk")
    if not user.has_perm(roles.CLOSE):
        still_open = still_open.filter(by_controller=False)
    later = Q(raised_at__gt=after.raised_at) | Q(raised_at=after.raised_at, pk__gt=after.pk)
    for holds in (still_open.filter(owner=user), still_open.filter(owner=None)):
        if hold := holds.filter(later).first() or holds.first():
            return hold
    return None


def contracts_to_hold(rule: Criteria, book: Book) -> list[int]:
    """Return the stored contracts that meet the rule, and that it has not held already."""
    held = Hold.objects.filter(code=RULE, subject=rule.name, in_force=True, contract__isnull=False)
    contracts = Contract.objects.exclude(pk__in=held.values("contract_id")).order_by("pk")
    if rule.product:
        contracts = contracts.filter(pk__in=Line.objects.filter(product__is_folded=rule.product).values("contract_id"))
    rows = select_values(contracts, "pk", "total_price", "conceded", "currency", "customer", "entity")
    return [
        pk
        for pk, price, conceded, currency, customer, entity in rows
        if rule.are_met_by(book.deal(price - conceded, currency, customer, entity, [rule.product]))
    ]
