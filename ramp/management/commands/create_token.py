from argparse import ArgumentParser
from typing import Any

from django.contrib.auth.models import User
from django.core.management import CommandError

from ramp.engine.core.parsers import quoted
from ramp.management import arguments, base
from ramp.services.installation.tokens import DEFAULT_DAYS, MAX_DAYS, create_token


class Command(base.Command):
    help = "Print a new API token for a user. It has that user's role, and cannot be shown again."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument(
            "--days",
            type=arguments.between(0, MAX_DAYS),
            default=DEFAULT_DAYS,
            help="until it expires; 0 for never (default: %(default)s)",
        )

    def run(self, options: dict[str, Any]) -> None:
        user = User.objects.filter(username=options["username"], is_active=True).first()
        if user is None:
            raise CommandError(
                f"There is no active user {quoted(options['username'])}. Add one in the admin or with createsuperuser."
            )
        self.stdout.write(create_token(user, options["days"]))
