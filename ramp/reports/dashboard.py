"""This module finds the figures on the dashboard."""

from datetime import timedelta
from decimal import Decimal
from typing import Any, TypedDict

from django.db.models import Count, Min, Q
from django.utils import timezone

from ramp.engine.contracts.book import Book
from ramp.engine.core.amounts import to_money
from ramp.engine.core.months import Month, add_months, year_start_of
from ramp.store.counts import held_prices
from revenue.choices import ContractStatus, HoldCode, HoldStatus, JobKind, JobStatus, PeriodStatus, WarningCode
from revenue.models import Contract, Hold, Job, Period

AGES = {"week": ("Under 7 days", 0, 7), "month": ("7 to 30 days", 7, 31), "older": ("Over 30 days", 31, None)}


def aged(age: str) -> Q:
    _, youngest, oldest = AGES[age]
    now = timezone.now()
    condition = Q(raised_at__lte=now - timedelta(youngest)) if youngest else Q()
    return condition & Q(raised_at__gt=now - timedelta(oldest)) if oldest else condition


def contracts_by_status() -> list[tuple[ContractStatus, int]]:
    counts = dict(Contract.objects.order_by().values_list("status").annotate(Count("pk")))
    return [(status, counts.get(status, 0)) for status in ContractStatus]


def year_to_lock(book: Book, locked_through: Month) -> Month:
    """Return the last month of the latest fiscal year that has closed and is not locked, or else an empty string."""
    if not book.last_closed:
        return ""
    year_end = add_months(year_start_of(book.first_open, book.fiscal_year_start), -1)
    is_closed = Period.objects.filter(month=year_end, status=PeriodStatus.CLOSED)
    return year_end if year_end > locked_through and is_closed.exists() else ""


def failed_jobs(since: Period | None) -> int:
    """Count the jobs that failed since that month closed.

    Previews and downloads do not count, as they change nothing.
    """
    kinds = (JobKind.IMPORT, JobKind.REALLOCATE, JobKind.CLOSE, JobKind.SSP, JobKind.REOPEN, JobKind.ADJUST)
    jobs = Job.objects.filter(kind__in=kinds).exclude(status=JobStatus.DONE)
    if since:
        made_good = Q(kind=JobKind.CLOSE, created_at__lte=since.closed_at)
        jobs = jobs.filter(created_at__gt=since.took_effect_at).exclude(made_good)
    return sum(job.state == JobStatus.FAILED for job in jobs.only("status", "active_at"))


class HoldsOfCause(TypedDict):
    code: HoldCode | WarningCode
    count: int
    ages: list[tuple[str, int]]
    held: list[tuple[str, Decimal]]


class OpenHolds(TypedDict):
    causes: list[HoldsOfCause]
    held: list[tuple[str, Decimal]]
    ages: list[str]


def open_holds() -> OpenHolds:
    """Return the open holds by cause and age, with the price held.

    A contract with two causes counts once in the total.
    """
    by_cause: dict[str, dict[str, int]] = {}
    overall: dict[str, int] = {}
    for codes, currency, price in held_prices():
        for amounts in (overall, *(by_cause.setdefault(code, {}) for code in codes)):
            amounts[currency] = amounts.get(currency, 0) + price
    counts = {age: Count("pk", filter=aged(age)) for age in AGES}
    rows: Any = Hold.objects.filter(status=HoldStatus.OPEN).values("code").annotate(oldest=Min("raised_at"), **counts)
    causes: list[HoldsOfCause] = [
        {
            "code": (HoldCode if row["code"] in HoldCode.values else WarningCode)(row["code"]),
            "count": sum(row[age] for age in AGES),
            "ages": [(age, row[age]) for age in AGES],
            "held": _amounts(by_cause.get(row["code"], {})),
        }
        for row in rows.order_by("oldest")
    ]
    return {"causes": causes, "held": _amounts(overall), "ages": [title for title, _, _ in AGES.values()]}


def _amounts(amounts: dict[str, int]) -> list[tuple[str, Decimal]]:
    return [(currency, to_money(amount, currency)) for currency, amount in sorted(amounts.items())]
