"""The workbench is the analysts' application, built on Django's admin. Start at `contracts.model_admin`.

Each topic has its pages, and a `ModelAdmin` that gives them their addresses. `ui` has what the pages share.
"""

from importlib import import_module

MODULES_THAT_REGISTER_PAGES = (
    "activity",
    "history",
    "hold_queue",
    "jobs",
    "contracts.model_admin",
    "month_end.close",
    "reports.urls",
    "setup.policy",
    "setup.users",
    "setup.tokens",
)

for module_name in MODULES_THAT_REGISTER_PAGES:
    import_module(f"{__name__}.{module_name}")
