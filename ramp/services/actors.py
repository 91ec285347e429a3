"""An actor says who is acting, and through which entry point: the admin, the API, a command or code."""

import getpass
from dataclasses import dataclass
from typing import Any

from django.core.exceptions import PermissionDenied

from revenue.choices import Door
from revenue.roles import refusal


@dataclass(frozen=True)
class Actor:
    """An actor with no user is a command or code. It has the database in hand, and so needs no role."""

    name: str
    door: str
    user: Any = None

    @classmethod
    def of(cls, user: Any, door: Door) -> "Actor":
        return cls(user.get_username(), door.value, user)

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
