"""This module makes API tokens. Only a hash is stored, so a token is shown once."""

from datetime import timedelta

from django.contrib.auth.models import User
from knox.models import AuthToken

DEFAULT_DAYS = 90
MAX_DAYS = 3650


def create_token(user: User, days: int) -> str:
    """Return a new token for the user. With 0 days, it never expires."""
    _, token = AuthToken.objects.create(user, expiry=timedelta(days) if days else None)
    return str(token)
