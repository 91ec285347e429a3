"""This module makes API tokens. Only a hash is stored, so a token is shown once."""

from datetime import timedelta

from django.contrib.auth.models import Group, User
from django.core.exceptions import ValidationError
from django.db import transaction
from knox.models import AuthToken

from ramp.engine.core.parsers import parse_text, quoted
from ramp.engine.sales.validation import InvalidInput, Problem, parse_values
from ramp.services.actors import Actor
from ramp.services.saving import record
from ramp.store.book import read_book
from ramp.store.db.transactions import writing
from revenue import roles
from revenue.choices import Action, Scope
from revenue.models import Program, TokenTerms

DEFAULT_DAYS = 90
MAX_DAYS = 3650


def create_token(user: User, days: int, name: str = "", scope: str = Scope.FULL) -> str:
    """Return a new token for the user. With 0 days, it never expires."""
    name = parse_values({"name": name}, {"name": parse_text})["name"]
    with transaction.atomic():
        stored, token = AuthToken.objects.create(user, expiry=timedelta(days) if days else None)
        TokenTerms.objects.create(token=stored, name=name, scope=scope or Scope.FULL)
    return str(token)


def create_program(username: str, role: str, *, by: Actor) -> User:
    """Make an account for a program. It has no password and cannot sign in, so it acts only through its tokens."""
    by.require(roles.POLICY)
    user = User(username=User.normalize_username(username.strip()))
    user.set_unusable_password()
    with writing():
        if User.objects.filter(username__iexact=user.username).exists():
            raise InvalidInput(
                [Problem("username", f"There is a user {quoted(username)} already. Choose another name.")]
            )
        try:
            user.full_clean()
        except ValidationError:
            message = f"{quoted(username)} is not a user name. Give up to 150 letters, digits and @ . + - _ signs."
            raise InvalidInput([Problem("username", message)]) from None
        if (group := Group.objects.filter(name=role).first()) is None or role not in roles.ROLES:
            raise InvalidInput(
                [Problem("role", f"{quoted(role)} is not a role. Use one of: {', '.join(roles.ROLES)}.")]
            )
        user.save()
        user.groups.add(group)
        Program.objects.create(user=user)
        record(Action.ACCOUNT, by, read_book(), note=f"{user.username}, with the {role} role.")
    return user
