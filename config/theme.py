"""These settings give the admin its look."""

_TEAL = "#f0fdfa #ccfbf1 #99f6e4 #5eead4 #2dd4bf #14b8a6 #0f766e #115e59 #134e4a #0f3d3a #042f2e"
_SHADES = ("50", "100", "200", "300", "400", "500", "600", "700", "800", "900", "950")


UNFOLD = {
    "SITE_TITLE": "Rampledger",
    "SITE_HEADER": "Rampledger",
    "SITE_SYMBOL": "stairs",
    "SITE_URL": None,
    "SITE_FAVICONS": [{"rel": "icon", "type": "image/svg+xml", "href": "/static/rampledger/icon.svg"}],
    "STYLES": ["/static/rampledger/workbench.css"],
    "SCRIPTS": ["/static/rampledger/workbench.js"],
    "COLORS": {"primary": dict(zip(_SHADES, _TEAL.split(), strict=True))},
    "DASHBOARD_CALLBACK": "ramp.admin.reports.dashboard.dashboard_context",
    "SIDEBAR": {"navigation": "ramp.admin.ui.menu.navigation"},
}
