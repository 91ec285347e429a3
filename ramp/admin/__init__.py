"""The analysts' application. Each feature's module has its pages, and the `ModelAdmin` that gives them addresses."""

from ramp.admin import (
    activity,  # noqa: F401
    history,  # noqa: F401
    holds,  # noqa: F401
    jobs,  # noqa: F401
)
from ramp.admin.contracts import model_admin  # noqa: F401
from ramp.admin.month_end import close  # noqa: F401
from ramp.admin.reports import urls as reports  # noqa: F401
from ramp.admin.setup import (
    policy,  # noqa: F401
    users,  # noqa: F401
)
