"""What a close writes for some contracts: their postings, and their standing at the end of each month."""

from collections.abc import Collection, Iterator
from itertools import chain

from django.db.models import Min

from ramp.engine.months import first_open, month_range
from ramp.store import bulk
from ramp.store.balances import ContractStanding, billing_by_month, insert_standings, load_standings, standings_of
from ramp.store.book import Book
from ramp.store.contracts import load_headers
from ramp.store.earnings import Due, dues_by_contract
from revenue.models import Contract, Period, Posting


class CloseRows:
    """For the contracts, among those given, that are not yet posted through the book's last closed month."""

    def __init__(self, ids: Collection[int], book: Book) -> None:
        self.book = book
        behind = Contract.objects.filter(pk__in=ids, closed_through__lt=book.closed_through)
        self.ids = list(behind.values_list("pk", flat=True))
        self.postings: list[tuple[int, str, int, int, int]] = []
        self.standings: list[ContractStanding] = []
        if self.ids and book.last_closed:
            self._work_out()

    def _work_out(self) -> None:
        book, contracts = self.book, load_headers(self.ids)
        dues, invoices = dues_by_contract(self.ids, book), billing_by_month(self.ids)
        earlier = load_standings({contract.closed_through for contract in contracts.values()}, self.ids)
        caught_up = {row.pk: row.standing.catch_up for row in earlier}
        first = Period.objects.aggregate(first=Min("month"))["first"]
        for pk, header_only in contracts.items():
            lines = dues.get(pk, [])
            contract = lines[0].contract if lines else header_only
            if contract.version == 0:  # It came from a `bulk_create`, and is not allocated yet.
                continue
            self.postings += chain.from_iterable(map(self._postings_of, lines))
            months = list(month_range(first_open(contract.closed_through) or first, book.closed_through))
            catch_up = caught_up.get(pk, 0) + sum(due.catch_up for due in lines if not due.is_held_in(months[0]))
            if months[0] == book.first_month:
                self.standings += standings_of(contract, lines, invoices.get(pk, {}), [contract.closed_through])
            self.standings += standings_of(contract, lines, invoices.get(pk, {}), months, catch_up)

    def _postings_of(self, due: Due) -> Iterator[tuple[int, str, int, int, int]]:
        catch_ups = due.catch_ups
        for month, contractual, adjustment in due.to_post:
            if month > self.book.closed_through:
                break
            catch_up = catch_ups.get(month, 0)
            if contractual or adjustment or catch_up:
                yield due.line_pk, month, contractual, adjustment, catch_up

    def save(self) -> None:
        """Call with the contracts locked."""
        if self.ids:
            bulk.insert(Posting, ("line_id", "period", "contractual", "adjustment", "catch_up"), self.postings)
            insert_standings(self.standings)
            Contract.objects.filter(pk__in=self.ids).update(closed_through=self.book.closed_through)
