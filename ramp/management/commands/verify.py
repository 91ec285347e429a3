from argparse import ArgumentParser
from collections.abc import Iterable
from contextlib import closing
from typing import Any

from django.core.management import CommandError

from ramp.management import arguments, base
from ramp.reports.verification import batch_faults, book_faults
from ramp.services.jobs import helper
from ramp.services.jobs.dispatch import HELPERS_FROM_CHUNKS, LocalWorkers
from ramp.store.transactions import snapshot
from revenue.models import Contract


class Command(base.Command):
    help = "Recompute the stored book and check its totals. Changes nothing."

    def add_arguments(self, parser: ArgumentParser) -> None:
        arguments.add_process_option(parser)

    def run(self, options: dict[str, Any]) -> None:
        faults, workers = 0, LocalWorkers(options["processes"] + 1)

        def each(batches: list[list[int]]) -> Iterable[list[str]]:
            if len(batches) >= HELPERS_FROM_CHUNKS and options["processes"] > 1:
                workers.start_helpers()
            return workers.pool.map(helper.verify, batches) if workers.pool else map(batch_faults, batches)

        with closing(workers), snapshot(), self.progress() as progress:
            count = Contract.objects.count()
            for fault in book_faults(progress, each):
                self.stdout.write(fault)
                faults += 1
        if faults:
            raise CommandError(
                f"Differences: {faults:,}. Find out what wrote to the database. "
                "reallocate restores a contract's figures from its lines; altered postings or invoices need a backup."
            )
        self.stdout.write(f"Contracts verified: {count:,}. Allocations, postings, schedules and balances all tie.")
