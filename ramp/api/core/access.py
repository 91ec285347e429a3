"""This module decides who may call what."""

from typing import Any

import knox.auth
from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from revenue import roles


class TokenAuthentication(knox.auth.TokenAuthentication):
    def authenticate_credentials(self, token: bytes) -> object:
        if not token.isalnum():
            raise AuthenticationFailed("Invalid token.")
        return super().authenticate_credentials(token)


class HasRole(BasePermission):
    """Reading needs the Viewer role, and writing needs what the view's `needs` says. The services check again."""

    def has_permission(self, request: Request, view: Any) -> bool:
        if not request.user.is_authenticated:
            return False
        for needed in (roles.READ, roles.READ if request.method in SAFE_METHODS else view.needs):
            if not request.user.has_perm(needed):
                raise PermissionDenied(roles.refusal(needed))
        return True
