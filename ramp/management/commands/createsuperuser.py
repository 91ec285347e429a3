from typing import Any

from django.contrib.auth.management.commands import createsuperuser

from ramp.management.base import require_current_schema


class Command(createsuperuser.Command):
    """Django's own, which is often the first command to meet a new database."""

    requires_migrations_checks = False

    def handle(self, *args: Any, **options: Any) -> None:
        require_current_schema()
        super().handle(*args, **options)
