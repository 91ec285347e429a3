"""The analysts' application. Each feature's module has its pages, and the `ModelAdmin` that gives them addresses."""

from ramp.admin import activity, close, contracts, history, holds, jobs, policy, reports, users  # noqa: F401
