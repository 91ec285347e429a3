from typing import Any

from django.core.management import CommandError

from ramp.management import base
from ramp.reports.verification import book_faults
from ramp.store.transactions import snapshot
from revenue.models import Contract


class Command(base.Command):
    help = "Recompute the stored book and check its totals. Changes nothing."

    def run(self, options: dict[str, Any]) -> None:
        faults = 0
        with snapshot(), self.progress() as progress:
            count = Contract.objects.count()
            for fault in book_faults(progress):
                self.stdout.write(fault)
                faults += 1
        if faults:
            raise CommandError(
                f"Differences: {faults:,}. Find out what wrote to the database. "
                "reallocate restores a contract's figures from its lines; altered postings or invoices need a backup."
            )
        self.stdout.write(f"Contracts verified: {count:,}. Allocations, postings, schedules and balances all tie.")
