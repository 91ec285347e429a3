"""These tables say where to find each name that a module offered in an earlier release and no longer defines.

Both are keyed by the module's path today, even if the name was released under an older path.
"""

FORMER_CONTENTS: dict[str, str] = {
    "ramp.engine.allocation": "ramp.engine.allocation.steps",
    "ramp.store.review": "ramp.store.review.saved_items",
    "ramp.files.lists": "ramp.files.lists.base",
    "ramp.reports.journal": "ramp.reports.journal.journal_entries",
    "ramp.reports.revenue": "ramp.reports.revenue.by_group",
    "ramp.reports.previews": "ramp.reports.previews.compare",
    "ramp.admin.contracts": "ramp.admin.contracts.model_admin",
    "ramp.admin.reports": "ramp.admin.reports.urls",
}
"""Each of these packages took the path of a released module, so it also offers the names that the module had."""

FORMER_NAMES: dict[str, dict[str, str]] = {}
"""Each former name maps to `module:name`, as `pkgutil.resolve_name` reads it."""
