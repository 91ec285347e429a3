"""Adjusting works closed months out again for some contracts, and leaves every month closed.

It is done in one transaction, while no other write runs. So a job that is killed has stored all of it or none of it,
and a write that races it comes wholly before or wholly after.
"""

from collections.abc import Iterator

from django.db.models import F

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.revision import revise_as_stored
from ramp.engine.core.months import Month
from ramp.engine.ledger.accounts import LIABILITY
from ramp.files.scan import Progress
from ramp.reports.journal.adjustments import entry_ids_of
from ramp.reports.journal.given_entries import give_difference, keep_first_entry
from ramp.reports.journal.journal_entries import chart_of
from ramp.services.actors import Actor
from ramp.services.jobs.base import Counts, Work, add_counts
from ramp.services.reopening.preview import counts_of, describe_new_rates
from ramp.services.reopening.requests import MonthRequest, check
from ramp.services.saving import Writes, record
from ramp.store.book import read_book
from ramp.store.close.kept_sums import replace_sums, sums_of_month
from ramp.store.contracts import batches, load_contracts
from ramp.store.fx.rates import mark_as_used
from ramp.store.reopening.replacing import permit, record_change, store_rework
from ramp.store.reopening.rework import Rework
from revenue import roles
from revenue.choices import Action, MonthChangeKind
from revenue.models import Invoice, Policy
from revenue.models.month_changes import MonthChange


class AdjustWork(Work):
    permission = roles.CLOSE
    finishes_alone = True

    def plan(self, progress: Progress) -> Iterator[bytes]:
        return iter(())

    def finish(self) -> None:
        request, book = MonthRequest.of(self.job), read_book()
        check(request, book)
        with permit():
            self.job.result = _Adjustment(request, book, self.by).make()


class _Adjustment:
    def __init__(self, request: MonthRequest, book: Book, by: Actor) -> None:
        self.request, self.book, self.by = request, book, by
        self.rates = request.rates(book)
        self.before, self.after = request.periods(), request.periods()
        """These are the months as they stand, and as they are being changed."""
        for period in self.after:
            period.revision += 1
            period.accounts = dict(chart_of(period).accounts)
            period.functional = {**book.functional, **period.functional} if period.functional else {}
        self.changed_months: set[Month] = set()

    def make(self) -> Counts:
        counts: Counts = {"rates": describe_new_rates(self.before, self.rates)}
        named = set(self.request.contract_ids)
        for ids in batches(self.request.contracts(self.book)):
            rework = Rework(ids, named, self.request.period, self.book, self.rates)
            add_counts(counts, counts_of(rework))
            if rework.changed_ids:
                self._store(rework)
        changes = list(self._save_months())
        counts["entries"] = [entry for change in changes for entry in entry_ids_of(change).values()]
        if changes:
            mark_as_used(self.rates.table)
            Policy.objects.update(rates_version=F("rates_version") + 1)  # This makes converted reports' caches stale.
            months = ", ".join(change.month for change in changes)
            record(Action.ADJUSTED, self.by, self.book, note=f"{months}. {self.request.reason}")
        return counts

    def _store(self, rework: Rework) -> None:
        """Replace a batch of contracts' rows, and carry the difference into each month's sums and entries."""
        ids = rework.changed_ids
        sums_before = []
        for period in self.before:
            keep_first_entry(period, ids)
            sums_before.append(sums_of_month(period, ids))
        self.changed_months |= store_rework(rework, {period.month: period.revision for period in self.after})

        again = load_contracts([pk for pk in ids if pk in rework.wound_back]).values()
        for period, was, before in zip(self.after, self.before, sums_before, strict=True):
            after = sums_of_month(was, ids)
            replace_sums(period, before, after)
            if give_difference(period, ids) or before != after:
                self.changed_months.add(period.month)
            period.has_dimensions |= any(contract.summary.has_dimensions for contract in again)
        note = f"From {self.request.period}. {self.request.reason}"
        revisions = (revise_as_stored(contract, self.book) for contract in again)
        Writes(revisions, self.book, self.by, note, Action.ADJUSTED.value).save()

    def _save_months(self) -> Iterator[MonthChange]:
        invoiced_from = self._invoiced_from()
        for was, period in zip(self.before, self.after, strict=True):
            period.rates = self.rates.kept[period.month]
            period.invoiced |= "" < invoiced_from <= period.month
            if period.month in self.changed_months or (period.rates, period.invoiced) != (was.rates, was.invoiced):
                yield record_change(was, MonthChangeKind.ADJUSTED, self.request.reason, self.by.name)
                period.save()

    def _invoiced_from(self) -> Month:
        """Return the month from which balances mean something, if the book's first invoices are in these months now.

        If the code of contract liability changed on the way, other contracts' journals would change too, so none is.
        """
        if len({period.accounts[LIABILITY] for period in self.before}) > 1 or not self.changed_months:
            return ""
        has_invoices = Invoice.objects.filter(period__lte=self.book.closed_through).exists()
        return self.request.period if has_invoices else ""
