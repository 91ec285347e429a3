from argparse import ArgumentParser
from functools import partial
from typing import Any

from django.core.management import CommandError

from ramp.management import arguments, base
from ramp.reports.verify.book import batch_faults, book_faults
from ramp.services.jobs.processes import EVERY_CORE, helpers_for
from ramp.store.contracts import batches
from ramp.store.db.transactions import snapshot
from revenue.models import Contract


class Command(base.Command):
    help = "Recompute the stored book and check its totals. Changes nothing."

    def add_arguments(self, parser: ArgumentParser) -> None:
        arguments.add_process_option(parser, EVERY_CORE)

    def run(self, options: dict[str, Any]) -> None:
        faults, every = 0, list(batches(Contract.objects.order_by("pk")))
        with helpers_for(len(every), options["processes"]) as helpers, snapshot(), self.progress() as progress:
            count = Contract.objects.count()
            for fault in book_faults(progress, partial(helpers.map, batch_faults)):
                self.stdout.write(fault)
                faults += 1
        if faults:
            raise CommandError(
                f"Differences: {faults:,}. Find out what wrote to the database. "
                "reallocate restores a contract's figures from its lines; altered postings or invoices need a backup."
            )
        self.stdout.write(f"Contracts verified: {count:,}. Allocations, postings, schedules and balances all tie.")
