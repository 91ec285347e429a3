"""This module finds or creates the users whom an identity provider vouches for."""

import re
from collections.abc import Mapping
from itertools import count
from typing import Any

from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.models import Group, User
from django.db import transaction
from knox.models import AuthToken

from config.sso import Provider
from ramp.services.jobs.chunks import patiently
from revenue.models import Identity
from revenue.roles import ROLES

BACKEND = f"{__name__}.IdentityBackend"
NAME_LENGTH = 140


class IdentityBackend(ModelBackend):
    """This backend keeps such people signed in, and takes no password."""

    def authenticate(self, *args: Any, **kwargs: Any) -> None:
        return None


def groups_in(claims: Mapping[str, Any], provider: Provider) -> list[str] | None:
    """Return the person's groups, or None if the claims do not say. That is not the same as being in no group."""
    if provider.groups_claim == "email":
        email = _verified_email(claims)
        return [group for group in provider.roles if group.casefold() == email.casefold()] if email else None
    groups = claims.get(provider.groups_claim)
    if isinstance(groups, str):
        return [groups]
    return [str(group) for group in groups] if isinstance(groups, list) else None


def _verified_email(claims: Mapping[str, Any]) -> str:
    """Return the address if the provider vouches for it. Some let a person type any address into their profile."""
    return str(claims.get("email") or "") if claims.get("email_verified") in (True, "true") else ""


def user_for(claims: Mapping[str, Any], provider: Provider) -> User | None:
    """Return the user for validated claims, with the roles that their groups now give.

    Return None if they may not come in. Claims that say nothing of their groups change nothing.
    """
    groups = groups_in(claims, provider)
    if groups is None:
        return None
    roles = {role for group, role in provider.roles.items() if group in groups}
    # Of two first sign-ins at once, one breaks a unique constraint, and then finds the other's user.
    return patiently(lambda: _with_roles(claims, provider.issuer, roles))


@transaction.atomic
def _with_roles(claims: Mapping[str, Any], issuer: str, roles: set[str]) -> User | None:
    known = {"issuer": issuer, "subject": str(claims["sub"])}
    identity = Identity.objects.select_for_update().filter(**known).first()
    if not (identity or roles):
        return None
    user = (identity or Identity.objects.create(user=_new_user(claims), **known)).user
    user.groups.set([*user.groups.exclude(name__in=list(ROLES)), *Group.objects.filter(name__in=roles)])
    if not roles:
        AuthToken.objects.filter(user=user).delete()
    return user if roles and user.is_active else None


def _new_user(claims: Mapping[str, Any]) -> User:
    """Create a user. The name is only a label, and is never used to find an existing user."""
    given = str(claims.get("preferred_username") or _verified_email(claims) or claims["sub"])
    name = re.sub(r"[^\w.@+-]", "-", User.normalize_username(given))[:NAME_LENGTH]
    names = (name if number == 1 else f"{name}-{number}" for number in count(1))
    return User.objects.create_user(
        next(own for own in names if not User.objects.filter(username__iexact=own).exists()), is_staff=True
    )
