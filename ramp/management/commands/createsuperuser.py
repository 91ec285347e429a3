from typing import Any

from django.contrib.auth.management.commands import createsuperuser

from ramp.management.base import require_current_schema


class Command(createsuperuser.Command):
    """This is Django's own command. It is often the first to meet a new database, so it sets one up."""

    requires_migrations_checks = False

    def handle(self, *args: Any, **options: Any) -> None:
        require_current_schema()
        super().handle(*args, **options)
