"""This module builds the workbench's menu."""

from django.http import HttpRequest
from django.urls import reverse

from ramp.reports.catalogue import CATALOGUE
from revenue.models import Entity, Policy
from revenue.roles import READ


def _item(title: str, icon: str, route: str, permission: str = READ) -> dict[str, object]:
    return {
        "title": title,
        "icon": icon,
        "link": reverse(f"admin:{route}"),
        "permission": lambda request: request.user.has_perm(permission),
    }


def navigation(request: HttpRequest) -> list[dict[str, object]]:
    """Return the menu's groups, with the daily work first. Reports and access are folded until they are used."""
    daily = [
        _item("Dashboard", "dashboard", "index"),
        _item("Hold queue", "pan_tool", "revenue_hold_changelist"),
        _item("Contracts", "contract", "revenue_contract_changelist"),
        _item("Invoices", "receipt_long", "revenue_invoice_changelist"),
        _item("Events", "local_shipping", "revenue_delivery_changelist"),
        _item("Imports and jobs", "upload_file", "revenue_job_changelist"),
    ]
    month_end = [
        _item("Review", "fact_check", "revenue_review"),
        _item("Close and journal", "lock_clock", "revenue_period_changelist"),
    ]
    reports = [
        *(
            _item(page.title, page.icon, page.own or f"revenue_{name}")
            for name, report in CATALOGUE.items()
            if (page := report.page) and page.is_used()
        ),
        _item("Analysis", "grid_on", "revenue_analysis"),
        _item("Reconcile", "difference", "revenue_reconcile"),
        _item("History", "history", "revenue_event_changelist"),
    ]
    setup = [
        _item("Policy", "tune", "revenue_policy_changelist"),
        _item("Hold rules", "rule", "revenue_hold_rules"),
        _item("SSP list", "sell", "revenue_ssp"),
    ]
    if Entity.objects.exists() or Policy.objects.exclude(functional_currency="", reporting_currency="").exists():
        setup.append(_item("Entities", "domain", "revenue_entities"))
        setup.append(_item("Exchange rates", "currency_exchange", "revenue_rates"))
    access = [
        _item("Users", "person", "auth_user_changelist", "auth.view_user"),
        _item("Roles", "groups", "auth_group_changelist", "auth.view_group"),
        _item("API tokens", "key", "knox_authtoken_changelist"),
    ]
    return [
        {"title": "Daily work", "items": daily},
        {"title": "Month end", "items": month_end},
        {"title": "Reports", "items": reports, "collapsible": True},
        {"title": "Settings", "items": setup},
        {"title": "Access", "items": access, "collapsible": True},
        {"items": [{"title": "The manual", "icon": "help", "link": reverse("admin:help")}]},
    ]
