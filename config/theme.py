"""The look and the navigation of the admin."""

from django.urls import reverse_lazy

_TEAL = "#f0fdfa #ccfbf1 #99f6e4 #5eead4 #2dd4bf #14b8a6 #0f766e #115e59 #134e4a #0f3d3a #042f2e"
_SHADES = ("50", "100", "200", "300", "400", "500", "600", "700", "800", "900", "950")


def _item(title: str, icon: str, route: str, permission: str = "revenue.view_contract") -> dict[str, object]:
    return {
        "title": title,
        "icon": icon,
        "link": reverse_lazy(f"admin:{route}"),
        "permission": lambda request: request.user.has_perm(permission),
    }


UNFOLD = {
    "SITE_TITLE": "Rampledger",
    "SITE_HEADER": "Rampledger",
    "SITE_SYMBOL": "stairs",
    "SITE_URL": None,
    "SITE_FAVICONS": [{"rel": "icon", "type": "image/svg+xml", "href": "/static/rampledger/icon.svg"}],
    "STYLES": ["/static/rampledger/workbench.css"],
    "SCRIPTS": ["/static/rampledger/workbench.js"],
    "COLORS": {"primary": dict(zip(_SHADES, _TEAL.split(), strict=True))},
    "DASHBOARD_CALLBACK": "ramp.admin.dashboard.dashboard_context",
    "SIDEBAR": {
        "navigation": [
            {
                "items": [
                    _item("Dashboard", "dashboard", "index"),
                    _item("Contracts", "contract", "revenue_contract_changelist"),
                    _item("Invoices", "receipt_long", "revenue_invoice_changelist"),
                    _item("Events", "local_shipping", "revenue_delivery_changelist"),
                    _item("Hold queue", "pan_tool", "revenue_hold_changelist"),
                    _item("Imports and jobs", "upload_file", "revenue_job_changelist"),
                    _item("Close and journal", "lock_clock", "revenue_period_changelist"),
                ]
            },
            {
                "separator": True,
                "items": [
                    _item("Revenue report", "table_chart", "revenue_report"),
                    _item("Why revenue moved", "waterfall_chart", "revenue_bridge"),
                    _item("Waterfall", "bar_chart", "revenue_waterfall"),
                    _item("Balances", "account_balance", "revenue_balances"),
                    _item("Reconcile", "difference", "revenue_reconcile"),
                    _item("History", "history", "revenue_event_changelist"),
                ],
            },
            {
                "separator": True,
                "items": [
                    _item("Policy", "tune", "revenue_policy_changelist"),
                    _item("Users", "person", "auth_user_changelist", "auth.view_user"),
                    _item("Roles", "groups", "auth_group_changelist", "auth.view_group"),
                    _item("API tokens", "key", "knox_authtoken_changelist"),
                ],
            },
        ]
    },
}
