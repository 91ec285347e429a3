from collections.abc import Iterable
from typing import Any

from django.core.management import CommandError

from ramp.management import base
from ramp.reports.verification import contract_faults, period_faults
from ramp.store.book import read_book
from ramp.store.contracts import each_contract
from ramp.store.transactions import snapshot
from revenue.models import Contract


class Command(base.Command):
    help = "Recompute the stored book and check its totals. Changes nothing."

    def run(self, options: dict[str, Any]) -> None:
        with snapshot(), self.progress() as progress:
            book, count = read_book(), Contract.objects.count()
            faults = self._show(period_faults())
            for done, stored in enumerate(each_contract(Contract.objects.order_by("pk"))):
                faults += self._show(contract_faults(stored, book))
                if progress and done % 100 == 0:
                    progress("Verifying", done, count)
        if faults:
            raise CommandError(
                f"Differences: {faults:,}. Find out what wrote to the database. "
                "reallocate restores a contract's figures from its lines; altered postings need a backup."
            )
        self.stdout.write(f"Contracts verified: {count:,}. Allocations, carves, postings and schedules all tie.")

    def _show(self, faults: Iterable[str]) -> int:
        count = 0
        for fault in faults:
            self.stdout.write(fault)
            count += 1
        return count
