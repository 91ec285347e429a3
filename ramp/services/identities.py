"""This module finds or creates the users whom an identity provider vouches for."""

import re
from collections.abc import Mapping
from itertools import count
from typing import Any

from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.models import Group, User
from knox.models import AuthToken

from config.sso import Provider
from ramp.store.db.transactions import writing
from revenue.models import Identity
from revenue.roles import ROLES

BACKEND = f"{__name__}.IdentityBackend"
NAME_LENGTH = 140


class IdentityBackend(ModelBackend):
    """This backend keeps such people signed in, and takes no password."""

    def authenticate(self, *args: Any, **kwargs: Any) -> None:
        return None


def user_for(claims: Mapping[str, Any], provider: Provider) -> User | None:
    """Return the user for validated claims, with the roles that their groups now give, or None if they may not come
    in.
    """
    groups = claims.get(provider.groups_claim)
    roles = {
        role for group, role in provider.roles.items() if group in (groups if isinstance(groups, list) else [groups])
    }
    with writing(alone=True):
        known = {"issuer": provider.issuer, "subject": str(claims["sub"])}
        identity = Identity.objects.filter(**known).first()
        if not (identity or roles):
            return None
        user = (identity or Identity.objects.create(user=_new_user(claims), **known)).user
        user.groups.set([*user.groups.exclude(name__in=list(ROLES)), *Group.objects.filter(name__in=roles)])
        if not roles:
            AuthToken.objects.filter(user=user).delete()
        return user if roles and user.is_active else None


def _new_user(claims: Mapping[str, Any]) -> User:
    """Create a user. The name is only a label, and is never used to find an existing user."""
    given = str(claims.get("preferred_username") or claims.get("email") or claims["sub"])
    name = re.sub(r"[^\w.@+-]", "-", User.normalize_username(given))[:NAME_LENGTH]
    names = (name if number == 1 else f"{name}-{number}" for number in count(1))
    return User.objects.create_user(
        next(own for own in names if not User.objects.filter(username__iexact=own).exists()), is_staff=True
    )
