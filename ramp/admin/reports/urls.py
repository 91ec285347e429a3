"""These are the addresses of the pages that belong to no model."""

from functools import partial

from django.contrib import admin

from ramp.admin.help import help_patterns
from ramp.admin.month_end import accounts, review
from ramp.admin.month_end.tie_out import tying_out
from ramp.admin.reports import analysis, balances, bridge, costs, dashboard, reconcile, revenue, tables, waterfall
from ramp.admin.setup import currencies, hold_rules, ssp
from ramp.admin.ui.base import Route, patterns
from ramp.reports.catalogue import CATALOGUE
from revenue.roles import IMPORT, POLICY, READ

REPORTS: tuple[Route, ...] = (
    ("revenue-progress/", dashboard.progress, "revenue_progress", READ),
    ("reconcile/", reconcile.reconcile, "revenue_reconcile", READ),
    ("waterfall/", waterfall.book, "revenue_waterfall", READ),
    ("waterfall/contracts/", waterfall.drill_down, "revenue_waterfall_contracts", READ),
    ("revenue-report/", revenue.report, "revenue_report", READ),
    ("analysis/", analysis.show, "revenue_analysis", READ),
    ("review/", review.show, "revenue_review", READ),
    ("review/progress/", review.progress, "revenue_review_progress", READ),
    ("bridge/", bridge.show, "revenue_bridge", READ),
    ("bridge/contracts/", bridge.drill_down, "revenue_bridge_contracts", READ),
    ("balances/", balances.show, "revenue_balances", READ),
    ("balances/contracts/", balances.drill_down, "revenue_balances_contracts", READ),
    ("accounts/", accounts.show, "revenue_accounts", READ),
    ("accounts/contracts/", accounts.drill_down, "revenue_accounts_contracts", READ),
    ("costs/", costs.show, "revenue_costs", READ),
    ("costs/contracts/", costs.drill_down, "revenue_costs_contracts", READ),
    ("ssp/", ssp.show, "revenue_ssp", READ),
    ("ssp/apply/", ssp.apply, "revenue_ssp_apply", POLICY),
    ("ssp/study/", ssp.study, "revenue_ssp_study", READ),
    ("hold-rules/", hold_rules.show, "revenue_hold_rules", READ),
    ("hold-rules/<id>/", hold_rules.show_one, "revenue_hold_rule", READ),
    ("hold-rules/<id>/apply/", hold_rules.apply, "revenue_hold_rule_apply", POLICY),
    ("hold-rules/<id>/remove/", hold_rules.remove, "revenue_hold_rule_remove", POLICY),
    ("rates/", currencies.rates, "revenue_rates", READ),
    ("rates/<id>/correct/", currencies.correct_rate, "revenue_rate_correct", IMPORT),
    ("entities/", currencies.entities, "revenue_entities", READ),
    ("tie-out/", tying_out, "revenue_tie_out", READ),
    *(
        (f"{name}/", partial(tables.show, name=name), f"revenue_{name}", READ)
        for name, report in CATALOGUE.items()
        if report.page and not report.page.own
    ),
)
admin.site.extra_urls = lambda: [*patterns(REPORTS), *help_patterns()]  # type: ignore[attr-defined]
