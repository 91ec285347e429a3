import argparse
from typing import Any

from django.core.management import CommandError

from ramp.engine.columns import plain
from ramp.engine.core.parsers import quoted
from ramp.engine.sales.validation import InvalidInput
from ramp.management import arguments, base
from ramp.management.terminal import Terminal
from ramp.reports.previews import effects
from ramp.services.setup.policy import change_policy, clean_settings, try_policy_on_book
from ramp.store.book import read_book, settings_of
from revenue.choices import ApplyTo
from revenue.models import Policy


def setting(text: str) -> tuple[str, str]:
    name, has_value, value = text.partition("=")
    if not has_value or name not in Policy.setting_names():
        names = ", ".join(Policy.setting_names())
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a setting. Write NAME=VALUE, with one of: {names}.")
    return name, value


class Command(base.Command):
    help = "Show the policy, or change some of its settings and allocate the book again."

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("settings", nargs="*", type=setting, metavar="NAME=VALUE")
        parser.add_argument(
            "--apply-to", choices=ApplyTo.values, help="unposted leaves contracts with postings alone (default: all)"
        )
        parser.add_argument("--dry-run", action="store_true", help="say what would happen, and change nothing")
        arguments.add_reason_option(parser.add_argument)
        arguments.add_process_option(parser)

    def run(self, options: dict[str, Any]) -> None:
        values, apply_to = dict(options["settings"]), options["apply_to"] or ""
        try:
            clean_settings(values, Policy.current())
        except InvalidInput as error:
            raise CommandError(" ".join(f"{p.field}: {p.message}" for p in error.problems)) from None
        if options["dry_run"]:
            self._try(values, apply_to or ApplyTo.ALL.value)
            return
        if values and (job := change_policy(values, by=self.actor, apply_to=apply_to, reason=options["reason"] or "")):
            counts = self.run_job(job, options["processes"]).result
            self.note(f"Contracts allocated again: {counts.get('changed', 0):,}. On hold: {counts.get('held', 0):,}.")
            self.note_warnings(counts.get("warnings", {}))
        for name, value in settings_of(Policy.current()).items():
            if not values or name in values:
                shown = str(value).lower() if isinstance(value, bool) else plain(value)
                if name == "hold_on_warnings" and not shown:
                    shown = "none"
                self.stdout.write(f"{name}={shown}")

    def _try(self, values: dict[str, str], apply_to: str) -> None:
        counts = try_policy_on_book(values)
        self.stdout.write(f"Dry run, nothing changed. Applied to {ApplyTo(apply_to).label.lower()}:")
        Terminal(self.stdout).effect(effects.shown(counts.get(f"effect_{apply_to}", {}), read_book().open_month))
