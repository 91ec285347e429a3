import argparse
from typing import Any

from django.core.management import CommandError

from ramp.engine.core.parsers import quoted
from ramp.engine.sales.validation import InvalidInput
from ramp.management import base
from ramp.management.terminal import Terminal
from ramp.services.setup.entities import SETTINGS, save_entity
from revenue.models import Entity


def setting(text: str) -> tuple[str, str]:
    name, has_value, value = text.partition("=")
    if not has_value or name not in SETTINGS:
        raise argparse.ArgumentTypeError(
            f"{quoted(text)} is not a setting. Write NAME=VALUE, with one of: {', '.join(SETTINGS)}."
        )
    return name, value


class Command(base.Command):
    help = "List the entities, or add or change one."

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("code", nargs="?")
        parser.add_argument("settings", nargs="*", type=setting, metavar="NAME=VALUE")

    def run(self, options: dict[str, Any]) -> None:
        code, entities = options["code"], Entity.objects.order_by("code")
        if options["settings"]:
            try:
                save_entity({"code": code, **dict(options["settings"])}, by=self.actor)
            except InvalidInput as error:
                raise CommandError(str(error)) from None
        rows = list((entities.filter(code__iexact=code) if code else entities).values_list("code", *SETTINGS))
        if code and not rows:
            raise CommandError(f"There is no entity {quoted(code)}. To add it, give its functional_currency=CODE.")
        if rows:
            Terminal(self.stdout).table(("Code", "Name", "Functional currency", "Ledger id"), rows, left=4)
        else:
            self.stdout.write("The book has no entities.")
