"""This module decides who may call what."""

from typing import Any

import knox.auth
from rest_framework.authentication import get_authorization_header
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from ramp.services.actors import Actor
from revenue import roles
from revenue.choices import Door


class TokenAuthentication(knox.auth.TokenAuthentication):
    def authenticate(self, request: Request) -> object:
        """Take the token after either word, since most generated clients send Bearer."""
        kind, *rest = get_authorization_header(request).split() or [b""]
        if kind.lower() == b"bearer" and len(rest) == 1:
            return self.authenticate_credentials(rest[0])
        return super().authenticate(request)

    def authenticate_credentials(self, token: bytes) -> object:
        if not token.isalnum():
            raise AuthenticationFailed("Invalid token.")
        return super().authenticate_credentials(token)


def actor_of(request: Request) -> Actor:
    """Return who is calling. Every scope may read, so only a write looks up its token's scope."""
    terms = None if request.method in SAFE_METHODS else getattr(request.auth, "terms", None)
    return Actor.of(request.user, Door.API, terms.scope if terms else "")


class HasRole(BasePermission):
    """Reading needs the Viewer role, and writing needs what the view's `needs` says. The services check again."""

    def has_permission(self, request: Request, view: Any) -> bool:
        if not request.user.is_authenticated:
            return False
        by = actor_of(request)
        by.require(roles.READ)
        if request.method not in SAFE_METHODS:
            by.require(view.needs)
        return True
