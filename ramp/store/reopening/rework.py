"""This module works closed months out again for some contracts, as those contracts now stand. It stores nothing."""

from collections import defaultdict
from collections.abc import Collection, Container, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import chain

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.stored import StoredContract
from ramp.engine.contracts.unposted import UnpostedLine, unposted_lines
from ramp.engine.core.months import Month, add_months, month_range
from ramp.engine.costs.amortisation import FixedByClose
from ramp.engine.ledger.balances import Billing
from ramp.store.activity import Recorded, by_contract, load_events, load_invoices
from ramp.store.close.rows import CloseRows
from ramp.store.contracts import load_contracts
from ramp.store.costs import StoredCost, closed_cost_months, costs_by_contract, wound_back_cost
from ramp.store.db.bulk import among
from ramp.store.fx.again import converted_again, with_kept_remaining
from ramp.store.fx.converter import Converter
from ramp.store.fx.rates import Rates
from ramp.store.fx.saved_months import ConvertedMonth, load_conversions
from ramp.store.ledger.balances import load_balances
from ramp.store.ledger.postings import load_postings
from ramp.store.reopening.months import ClosedMonths, Moved, closed_months, what_moved
from ramp.store.reopening.rates import RatesToRework
from ramp.store.reopening.winding_back import moved_back, taken_as_known, wound_back
from revenue.models import FormerLine
from revenue.models.ledger import FormerOutline


class _RowsAgain(CloseRows):
    """These are the rows that a close would write for contracts that are wound back, with their invoices moved."""

    def __init__(
        self,
        contracts: dict[int, StoredContract],
        invoices: Mapping[int, list[Recorded]],
        costs: dict[int, list[StoredCost]],
        book: Book,
        rates: Rates,
    ) -> None:
        self.wound_back, self.invoices, self.wound_back_costs = contracts, invoices, costs
        super().__init__(contracts, book, rates)

    def _to_post(self, ids: Collection[int]) -> list[int]:
        return list(ids)

    def _contracts(self) -> dict[int, StoredContract]:
        return self.wound_back

    def _billing(self) -> dict[int, dict[Month, Billing]]:
        found: dict[int, dict[Month, Billing]] = defaultdict(dict)
        for record in chain.from_iterable(self.invoices.values()):
            months, amount = found[record.contract_pk], record.values.amount or 0
            billed, opening = months.get(record.period, (0, 0))
            months[record.period] = Billing(billed + amount, opening + (amount if record.opening else 0))
        return found

    def _costs(self, contracts: Collection[StoredContract]) -> dict[int, list[StoredCost]]:
        return self.wound_back_costs

    def _converter(self, contracts: Collection[StoredContract]) -> Converter:
        converter = super()._converter(contracts)
        for pk in converter.foreign:
            converter.invoices[pk] = sorted(self.invoices[pk], key=lambda own: (own.values.date, own.values.key))
            if not self.wound_back[pk].kept.ledger_from:
                converter.kept.pop(pk, None)
        return converter

    def _review(self, dues: Mapping[int, list[UnpostedLine]], first: Month) -> None:
        """Find no items: a month that stays closed keeps the review that it closed with."""


class Rework:
    """This sets what the months from `first` hold for some contracts beside what they would hold now.

    The `named` contracts are worked out again, unless a check holds them. Any other keeps its postings and its
    invoices' months, and is only converted again if its rates have changed.
    """

    def __init__(
        self, ids: Collection[int], named: Container[int], first: Month, book: Book, rates: RatesToRework
    ) -> None:
        self.first, self.book, self.rates = first, book, rates
        self.contracts = {pk: own for pk, own in load_contracts(ids, with_figures=False).items() if own.version}
        self.postings, self.conversions = load_postings(self.contracts), load_conversions(self.contracts)
        chosen = {pk: contract for pk, contract in self.contracts.items() if pk in named}
        self.held = [own.header.number for own in chosen.values() if own.is_held_by_a_check]
        self.wound_back = {
            pk: wound_back(contract, first, self.postings)
            for pk, contract in chosen.items()
            if not contract.is_held_by_a_check
        }
        self.moved_events: list[Recorded] = []
        self.moved_invoices: list[Recorded] = []
        self.costs = {
            pk: [wound_back_cost(cost, first, book) for cost in costs]
            for pk, costs in costs_by_contract(
                [pk for pk, own in self.wound_back.items() if own.lines_with_costs]
            ).items()
        }
        self.fixed_costs: dict[int, FixedByClose] = {}
        self.entering: dict[int, Month] = {}
        """These contracts first enter an entity's ledger, or are first converted, each in the month given."""
        self.before = self._as_stored()
        self.after = self._worked_out_again()
        self._convert_the_others_again()
        self.renamed_through = self._renamed_through()

    def _as_stored(self) -> ClosedMonths:
        postings = (
            (pk, line.pk, *posting)
            for pk, contract in self.contracts.items()
            for line in contract.lines.values()
            for posting in self.postings.get(line.pk, ())
            if posting.period >= self.first
        )
        months = list(month_range(self.first, self.book.closed_through))
        balances, costs = load_balances(months, self.contracts), closed_cost_months(self.contracts, months)
        conversions = (month for own in self.conversions.values() for month in own.values())
        return closed_months(postings, balances, filter(self._is_reworked, conversions), costs)

    def _is_reworked(self, conversion: ConvertedMonth) -> bool:
        """Return whether a conversion was made by one of these months. A start is stored in the month before."""
        return add_months(conversion.period, int(conversion.starts)) >= self.first

    def _worked_out_again(self) -> ClosedMonths:
        events, invoices = by_contract(load_events(self.wound_back)), by_contract(load_invoices(self.wound_back))
        for pk, contract in self.wound_back.items():
            self.moved_events += moved_back(contract, events[pk], self.first, self.book)
            moved = {record.pk: record for record in moved_back(contract, invoices[pk], self.first, self.book)}
            self.moved_invoices += moved.values()
            invoices[pk] = [moved.get(record.pk, record) for record in invoices[pk]]
        rows = _RowsAgain(self.wound_back, invoices, self.costs, self.book, self.rates)
        self.fixed_costs = rows.costs.fixed
        self.entering = {pk: month for month, pk in rows.starting}
        owners = {line.pk: pk for pk, contract in self.wound_back.items() for line in contract.lines.values()}
        return closed_months(
            ((owners[posting[0]], *posting) for posting in rows.postings),
            (row for row in rows.standings if row.period >= self.first),
            rows.conversions,
            rows.costs.months,
        )

    def _convert_the_others_again(self) -> None:
        for (pk, month), stored in self.before.items():
            if pk not in self.wound_back:
                self.after[pk, month] = replace(stored)
        others = [
            contract
            for pk, contract in self.contracts.items()
            if pk not in self.wound_back
            and pk in self.conversions
            and (contract.header.currency, self.book.functional_of(contract.kept.entity)) in self.rates.changed_pairs
        ]
        converter = Converter(others, self.book, self.rates)
        for contract in others:
            own = converter.of(contract)
            dues = list(unposted_lines(wound_back(contract, self.first, self.postings), self.book))
            for figures in filter(
                self._is_reworked, converted_again(own, self.postings, self.conversions[contract.pk])
            ):
                closed = self.after[contract.pk, figures.period]
                if closed.balance and not figures.starts:
                    closed.conversion = with_kept_remaining(own, figures, closed.balance.standing, dues)

    def _renamed_through(self) -> dict[int, Month]:
        """Return for each contract the last of these months that describes it otherwise than it is described now."""
        ids = among(self.wound_back)
        lines = FormerLine.objects.filter(line__contract_id__in=ids, through__gte=self.first)
        outlines = FormerOutline.objects.filter(contract_id__in=ids, through__gte=self.first)
        found = [*lines.values_list("line__contract_id", "through"), *outlines.values_list("contract_id", "through")]
        return dict(sorted(found))

    @cached_property
    def moved(self) -> dict[tuple[int, Month], list[Moved]]:
        """Return what changes for each contract and month. A month whose names alone change has equal figures."""
        found = {}
        for key in sorted(self.before.keys() | self.after.keys()):
            pk, month = key
            before, after, header = self.before[key], self.after[key], self.contracts[pk].header
            moved = what_moved(key, header, before, after)
            if not moved and after.postings and month <= self.renamed_through.get(pk, ""):
                same = chain.from_iterable(zip(before.own_figures, after.own_figures, strict=True))
                moved = [Moved(month, pk, header.number, header.currency, *same)]
            if moved:
                found[key] = moved
        return found

    @cached_property
    def changed_ids(self) -> list[int]:
        return sorted({pk for pk, _ in self.moved})

    @property
    def taken_as_known(self) -> list[str]:
        changed = {pk: self.contracts[pk] for pk in self.changed_ids if pk in self.wound_back}
        return taken_as_known(changed, self.first)
