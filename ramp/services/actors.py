"""An actor says who is acting, and through which entry point: the admin, the API, a command or code."""

import getpass
from dataclasses import dataclass
from typing import Any

from django.core.exceptions import PermissionDenied

from revenue.choices import Door
from revenue.roles import SCOPES, refusal


@dataclass(frozen=True)
class Actor:
    """An actor with no user is a command or code. It has the database in hand, and so needs no role."""

    name: str
    door: str
    user: Any = None
    scope: str = ""
    """This is the scope of the API token that is in use. It can only narrow the user's role."""

    @classmethod
    def of(cls, user: Any, door: Door, scope: str = "") -> "Actor":
        return cls(user.get_username(), door.value, user, scope)

    @classmethod
    def system(cls, door: Door) -> "Actor":
        try:
            account = getpass.getuser()
        except (KeyError, OSError):
            account = "unknown"
        return cls(f"system ({account[:100]})", door.value)

    @property
    def user_id(self) -> int | None:
        return self.user.pk if self.user else None

    def require(self, permission: str) -> None:
        if self.user is not None and not self.user.has_perm(permission):
            raise PermissionDenied(refusal(permission))
        if self.scope in SCOPES and permission not in SCOPES[self.scope]:
            raise PermissionDenied(f"This token's scope is {self.scope}, which does not allow that. Use another token.")
