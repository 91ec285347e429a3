from argparse import ArgumentParser
from typing import Any

from ramp.management import arguments, base
from ramp.management.terminal import Terminal
from ramp.reports.previews import effects
from ramp.services.setup.ssp import start_applying


class Command(base.Command):
    help = (
        "Have stored lines with no SSP of their own look in the list, as a correction; all contracts if none is named."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("contracts", nargs="*", metavar="CONTRACT")
        parser.add_argument("--dry-run", action="store_true", help="say what would happen, and store nothing")
        arguments.add_process_option(parser)

    def run(self, options: dict[str, Any]) -> None:
        numbers = options["contracts"]
        ids = list(base.named_contracts(numbers).values_list("pk", flat=True)) if numbers else None
        job = self.run_job(start_applying(ids, by=self.actor, preview=options["dry_run"]), options["processes"])
        changed, unchanged, held = (job.result.get(name, 0) for name in ("changed", "unchanged", "held"))
        summary = f"Contracts: {changed:,} changed, {unchanged:,} unchanged. Of those changed, on hold: {held:,}."
        self.stdout.write(f"Dry run, nothing stored. {summary}" if options["dry_run"] else summary)
        Terminal(self.stdout).effect(effects.shown(job.result.get("effect", {}), job.reading["month"]))
