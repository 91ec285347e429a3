"""This module finds the review's items about months that were reopened or adjusted."""

from collections import Counter
from collections.abc import Iterator

from django.db.models import Exists, OuterRef, Q

from ramp.engine.core.amounts import show_money
from ramp.engine.core.months import Month
from ramp.engine.ledger.review_items import ReviewFinding
from ramp.store.db.bulk import select_values
from ramp.store.review.since_the_close import review_began_at
from revenue.choices import MonthChangeKind
from revenue.models import Period
from revenue.models.month_changes import ContractChange, MonthChange


def month_change_items(month: Month) -> Iterator[ReviewFinding]:
    """Yield an item for each month and currency that was changed since the close before this month began.

    A reopened month is listed in its own review. What closing it again moved is listed in the next month's.
    """
    changes = MonthChange.objects.defer("closed_as").order_by("month", "revision")
    if not changes.exists():
        return
    if since := review_began_at(month):
        closed_again = Period.objects.filter(
            begun_at__gte=since, month=OuterRef("month"), revision=OuterRef("revision")
        )
        changes = changes.filter(Q(at__gt=since) | Q(Exists(closed_again), kind=MonthChangeKind.REOPENED))
    for change in changes.filter(month__lte=month):
        moved: Counter[str] = Counter()
        contracts = ContractChange.objects.filter(period=change.month, revision=change.revision)
        for currency, before, after in select_values(contracts, "currency", "revenue_before", "revenue_after"):
            moved[currency] += after - before
        what = f"{change.month} was {change.kind} by {change.actor}: {change.reason.rstrip('.')}."
        subject = f"{change.month} {change.revision}"
        for currency, amount in sorted(moved.items()):
            message = f"{what} Its revenue moved by {show_money(amount, currency)}."
            yield ReviewFinding("MONTH_ADJUSTED", None, "", currency, amount, message, f"{subject} {currency}")
        if not moved:
            yield ReviewFinding("MONTH_ADJUSTED", None, "", "", None, what, subject)
