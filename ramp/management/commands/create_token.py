from argparse import ArgumentParser
from typing import Any

from django.contrib.auth.models import User
from django.core.management import CommandError

from ramp.engine.core.parsers import quoted
from ramp.management import arguments, base
from ramp.services.actors import Actor
from ramp.services.installation.tokens import DEFAULT_DAYS, MAX_DAYS, create_program, create_token
from revenue.choices import Door, Scope
from revenue.roles import ROLES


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

        parser.add_argument("--name", default="", help="what the token is for")
        parser.add_argument(
            "--scope",
            choices=Scope.values,
            default=Scope.FULL.value,
            help="read only, or write without releasing holds, accepting items or closing (default: %(default)s)",
        )
        parser.add_argument(
            "--program", choices=ROLES, help="first make the user, as a program's account with this role"
        )

    def run(self, options: dict[str, Any]) -> None:
        if options["program"]:
            create_program(options["username"], options["program"], by=Actor.system(Door.COMMAND))
        user = User.objects.filter(username=options["username"], is_active=True).first()
        if user is None:
            raise CommandError(
                f"There is no active user {quoted(options['username'])}. Add one in the admin, or with --program ROLE."
            )
        self.stdout.write(create_token(user, options["days"], options["name"], options["scope"]))
