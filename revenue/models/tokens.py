from django.conf import settings
from django.db import models

from revenue.choices import Scope


class TokenTerms(models.Model):
    """These are an API token's name and scope. A token that has none has all of its user's role."""

    token = models.OneToOneField("knox.AuthToken", models.CASCADE, primary_key=True, related_name="terms")
    name = models.CharField(max_length=255, blank=True)
    scope = models.CharField(max_length=5, choices=Scope, default=Scope.FULL)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.name


class Program(models.Model):
    """This marks a user as the account of a program. It has no password, and any Controller manages its tokens."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, primary_key=True, related_name="program")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.user)
