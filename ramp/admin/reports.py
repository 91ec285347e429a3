"""The addresses of the pages that belong to no model."""

from django.contrib import admin

from ramp.admin import balances, bridge, dashboard, reconcile, revenue, waterfall
from ramp.admin.listing import patterns
from revenue.roles import READ

REPORTS = (
    ("revenue-progress/", dashboard.progress, "revenue_progress", READ),
    ("reconcile/", reconcile.reconcile, "revenue_reconcile", READ),
    ("waterfall/", waterfall.book, "revenue_waterfall", READ),
    ("waterfall/contracts/", waterfall.drill_down, "revenue_waterfall_contracts", READ),
    ("revenue-report/", revenue.report, "revenue_report", READ),
    ("bridge/", bridge.show, "revenue_bridge", READ),
    ("bridge/contracts/", bridge.drill_down, "revenue_bridge_contracts", READ),
    ("balances/", balances.show, "revenue_balances", READ),
    ("balances/contracts/", balances.drill_down, "revenue_balances_contracts", READ),
)
admin.site.extra_urls = lambda: patterns(REPORTS)  # type: ignore[attr-defined]
