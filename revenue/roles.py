"""This module defines the three roles, as groups of permissions."""

from typing import Any

from django.apps import AppConfig
from django.contrib.auth.management import create_permissions
from django.contrib.auth.models import Group, Permission

from revenue.choices import Scope

READ = "revenue.view_contract"
EDIT = "revenue.change_contract"
IMPORT = "revenue.import_lines"
HOLD = "revenue.apply_hold"
RELEASE = "revenue.release_hold"
POLICY = "revenue.change_policy"
CLOSE = "revenue.close_period"

ROLES = {
    "Viewer": (READ,),
    "Analyst": (READ, EDIT, IMPORT, HOLD, RELEASE),
    "Controller": (READ, EDIT, IMPORT, HOLD, RELEASE, POLICY, CLOSE),
}
SCOPES: dict[str, tuple[str, ...]] = {
    Scope.READ: (READ,),
    Scope.WRITE: (READ, EDIT, IMPORT, HOLD, POLICY),
}
"""A token with one of these scopes can use no other permission, whatever its user's role."""
DESCRIPTIONS = {
    "Viewer": "Reads, exports and reconciles.",
    "Analyst": "Also edits and imports, applies and releases holds, and accepts items of the review.",
    "Controller": "Also changes the policy and the SSP list, goes live, ties out and closes months.",
}


def refusal(permission: str) -> str:
    role = next(name for name, permissions in ROLES.items() if permission in permissions)
    return f"This needs the {role} role. Ask an administrator to give it to you."


def create_roles(app_config: AppConfig, using: str, **kwargs: Any) -> None:
    """Make any role that is missing. One that exists is left as the administrator set it."""
    create_permissions(app_config, using=using, verbosity=0)
    for name, permissions in ROLES.items():
        group, created = Group.objects.using(using).get_or_create(name=name)
        if created:
            codenames = [permission.removeprefix("revenue.") for permission in permissions]
            ours = Permission.objects.using(using).filter(content_type__app_label="revenue")
            group.permissions.set(ours.filter(codename__in=codenames))
