from typing import Any

from django.http import HttpRequest

from ramp.reports.dashboard import contracts_by_status, open_holds
from ramp.reports.journal import closed_periods
from revenue import roles
from revenue.choices import JobKind, PeriodStatus
from revenue.models import Job, Period, Policy


def dashboard_context(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    context["title"] = "Dashboard"
    if not request.user.has_perm(roles.READ):
        return context
    statuses = contracts_by_status()
    return context | {
        "statuses": statuses,
        "contract_count": sum(count for _, count in statuses),
        "holds": open_holds(),
        "imports": Job.objects.filter(kind=JobKind.IMPORT).order_by("-pk")[:5],
        "last_closed": closed_periods().last(),
        "unfinished": Period.objects.filter(status=PeriodStatus.CLOSING).order_by("month").last(),
        "policy": Policy.current(),
    }
