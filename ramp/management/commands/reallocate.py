from argparse import ArgumentParser
from typing import Any

from ramp.management import arguments, base
from ramp.services.reallocation import start_reallocation


class Command(base.Command):
    help = "Allocate stored contracts again; all of them if none is named."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("contracts", nargs="*", metavar="CONTRACT")
        arguments.add_process_option(parser)

    def run(self, options: dict[str, Any]) -> None:
        numbers = options["contracts"]
        ids = list(base.named_contracts(numbers).values_list("pk", flat=True)) if numbers else None
        counts = self.run_job(start_reallocation(ids, by=self.actor), options["processes"]).result
        changed, unchanged, held = (counts.get(name, 0) for name in ("changed", "unchanged", "held"))
        self.note_warnings(counts.get("warnings", {}))
        self.stdout.write(f"Contracts: {changed:,} changed, {unchanged:,} unchanged. On hold: {held:,}.")
