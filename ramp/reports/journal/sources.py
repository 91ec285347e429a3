"""A month's journal comes from postings, exchange gains, balance entries, changes of code and costs.

This module gives their legs.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from django.db.models import QuerySet

from ramp.engine.contracts.book import Book
from ramp.engine.contracts.month_end import MonthEndBalance
from ramp.engine.contracts.unposted import UnpostedLine
from ramp.engine.core.months import add_months
from ramp.engine.costs.amortisation import cost_legs
from ramp.engine.ledger.accounts import ADJUSTMENT, EXCHANGE, LIABILITY, to_new_codes
from ramp.engine.ledger.journal_legs import Chart, Leg
from ramp.reports.monthly.open_month import Moves, due_in, standings_in
from ramp.store.book import read_book
from ramp.store.contracts import batches, by_number, load_headers
from ramp.store.costs import closed_cost_months, draft_cost_months
from ramp.store.db.bulk import among, select_values
from ramp.store.fx.converter import Converter, is_foreign
from ramp.store.fx.rates import Rates
from ramp.store.fx.saved_months import ConvertedMonth, load_conversions
from ramp.store.ledger.balances import load_balances, sums_of
from ramp.store.ledger.postings import Description, JournalPosting, postings_in
from ramp.store.ledger.unposted import unposted_by_contract
from ramp.store.report_scope import IN_LEDGERS, ReportScope
from revenue.models import Contract, Cost, CostMonth, Period

MOVES = (
    ("asset", "contract_asset_account", "contract_liability_account", "Contract asset"),
    ("non_current_liability", "contract_liability_account", "non_current_liability_account", "Non-current liability"),
    ("non_current_asset", "non_current_asset_account", "contract_asset_account", "Non-current asset"),
)
"""Each balance entry has its amount, the account debited, the account credited and the memo."""
POSTINGS, GAINS, REVERSALS, BALANCE_ENTRIES, CHANGED_CODES, COSTS = range(6)
"""An entry has these sections, in this order. Within each, contracts are in order of number."""


class Source(NamedTuple):
    number: str
    line_id: str
    line: Description
    legs: list[Leg]
    entity: str = ""
    sold_in: str = ""
    """This is the contract's currency, in a month that has a functional one."""
    contract_pk: int = 0
    section: int = POSTINGS


def move_legs(source: Period, moves: Moves, period: Period, sold: Moves | None = None) -> Iterator[Leg]:
    """Yield a month's balance entries or, in the next month, their reversal. `sold` has them before conversion."""
    chart, sign = Chart(source.accounts, moves.currency), 1 if source is period else -1
    for name, debited, credited, memo in MOVES:
        amount, memo = sign * getattr(moves, name), memo if source is period else f"{memo} of {source.month}, reversed"
        if sold:
            yield from chart.converted(debited, credited, amount, sign * getattr(sold, name), memo)
        else:
            yield from chart.pair(debited, credited, amount, memo)


def with_moves(period: Period) -> list[Period]:
    """Return the months whose balance entries are in this month's journal: the one before, and itself."""
    previous = Period.objects.filter(month=add_months(period.month, -1), balance_entries=True)
    return [*previous, period] if period.balance_entries else list(previous)


class _Place(NamedTuple):
    """This is a contract's ledger in the month, with its conversions of the month before and of this one."""

    entity: str = ""
    starts: bool = False
    before: ConvertedMonth | None = None
    now: ConvertedMonth | None = None


class Sources:
    def __init__(self, period: Period, lens: ReportScope = IN_LEDGERS, every_move: bool = False) -> None:
        """With `every_move`, add the changes of code that an earlier release, or a lack of invoices, left to be made by
        hand.
        """
        self.period, self.lens, self.every_move = period, lens, every_move
        self.month, self.previous = period.month, add_months(period.month, -1)

    @cached_property
    def book(self) -> Book:
        return read_book()

    @cached_property
    def rates(self) -> Rates:
        return Rates()

    def of(self, contracts: QuerySet[Contract]) -> Iterator[Source]:
        for ids in batches(by_number(contracts)):
            dues = self._dues(ids)
            postings = postings_in(self.month, ids) if self.period.status else self._to_post(dues)
            yield from self.of_postings(sorted(postings, key=lambda posting: (posting.number, posting.line_id)), dues)
        yield from self.of_contracts(contracts)

    def _dues(self, ids: Collection[int]) -> dict[int, list[UnpostedLine]]:
        return {} if self.period.status else unposted_by_contract(ids, self.book)

    def _to_post(self, dues: dict[int, list[UnpostedLine]]) -> Iterator[JournalPosting]:
        for due, contractual, adjustment in due_in(dues, self.month):
            (number, customer, currency), line = due.contract.header, due.line
            described = Description(
                customer, due.product, line.start_date, line.end_date, due.revenue_account, *due.dimensions
            )
            yield JournalPosting(
                0, due.contract.pk, self.month, number, line.line_id, currency, contractual, adjustment, described
            )

    def _places(self, ids: Collection[int], dues: dict[int, list[UnpostedLine]]) -> dict[int, _Place]:
        """Return the place of each contract that has an entity or is converted."""
        if not self.period.functional:
            return {}
        contracts = {pk: lines[0].contract for pk, lines in dues.items()} or load_headers(ids)
        kept = load_conversions(ids, self.previous, self.month) if self.lens.converts else {}
        if not self.period.status and self.lens.converts:
            converter = Converter(contracts.values(), self.book, self.rates)
            for row in standings_in({pk: dues[pk] for pk in converter.foreign}, self.month):
                *start, now = converter.months(contracts[row.pk], dues[row.pk], [self.month])
                now = converter.of(contracts[row.pk]).with_what_is_to_come(now, row.standing, ())
                kept.setdefault(row.pk, {}).update({own.period: own for own in (*start, now)})
        places = {}
        for pk, contract in contracts.items():
            moves = not self.period.status and (contract.kept.entity or is_foreign(contract, self.book))
            if "" < (since := contract.kept.ledger_from or (self.month if moves else "")) <= self.month:
                own = kept.get(pk, {})
                places[pk] = _Place(
                    contract.kept.entity, since == self.month, own.get(self.previous), own.get(self.month)
                )
        return places

    def _sold_in(self, place: _Place, currency: str) -> str:
        return currency if self.lens.converts and place.entity in self.period.functional else ""

    def of_postings(
        self, postings: Sequence[JournalPosting], dues: dict[int, list[UnpostedLine]] | None = None
    ) -> Iterator[Source]:
        places = self._places({posting.contract_pk for posting in postings}, dues or {})
        converted = {
            (pk, line_id): (c, a) for pk, place in places.items() if place.now for line_id, c, a in place.now.lines
        }
        for posting in postings:
            place, line, sold = (
                places.get(posting.contract_pk, _Place()),
                posting.description,
                (posting.contractual, posting.adjustment),
            )
            if not self.lens.has_entity(place.entity):
                continue
            if place.now:
                functional = converted.get((posting.contract_pk, posting.line_id), (0, 0))
                legs = Chart(self.period.accounts, place.now.currency).converted_revenue(
                    functional, sold, line.revenue_account
                )
            else:
                legs = Chart(self.period.accounts, posting.currency).revenue(*sold, line.revenue_account)
            sold_in = self._sold_in(place, posting.currency)
            yield Source(posting.number, posting.line_id, line, legs, place.entity, sold_in, posting.contract_pk)

    def of_contracts(self, contracts: QuerySet[Contract]) -> Iterator[Source]:
        """Yield every source of these contracts other than their postings."""
        if self.period.functional and self.lens.converts:
            yield from self._each(contracts, self.period, self._gain, GAINS)
        for source in with_moves(self.period):
            section = BALANCE_ENTRIES if source is self.period else REVERSALS
            yield from self._each(contracts, source, partial(self._balance_entries, source), section)
        yield from self.of_changed_codes(contracts)
        yield from self.of_costs(contracts)

    def of_costs(self, contracts: QuerySet[Contract]) -> Iterator[Source]:
        """Yield what the month does with each cost. A cost has one currency, so it is the same in every journal."""
        costs = CostMonth.objects.filter(period=self.month) if self.period.status else Cost.objects.all()
        if not costs.exists():
            return
        earlier = Period.objects.filter(month=self.previous).values_list("accounts", flat=True).first() or {}
        for ids in batches(by_number(contracts)):
            found = (
                closed_cost_months(ids, [self.month])
                if self.period.status
                else draft_cost_months(ids, self.month, self.book)
            )
            stored = Cost.objects.filter(contract_id__in=among(ids))
            names = {
                pk: rest for pk, *rest in select_values(stored, "id", "contract__number", "cost_id", "line__line_id")
            }
            for own in sorted(found, key=lambda own: names[own.cost_pk][:2]):
                number, cost_id, line_id = names[own.cost_pk]
                if self.lens.has_entity(own.entity):
                    legs = cost_legs(Chart(self.period.accounts, own.currency), own.figures, f"Cost {cost_id}", earlier)
                    described = Description(own.customer, "", None, None, "", *own.dimensions)
                    yield Source(number, line_id or "", described, list(legs), own.entity, "", own.contract_pk, COSTS)

    def _each(
        self,
        contracts: QuerySet[Contract],
        source: Period,
        legs_of: Callable[[MonthEndBalance, _Place], Iterable[Leg]],
        section: int,
    ) -> Iterator[Source]:
        """Yield the legs of each contract, as it stood at the end of the month `source`."""
        for ids in batches(by_number(contracts)):
            dues = self._dues(ids) if self.period.functional or not source.status else {}
            standings = load_balances([source.month], ids) if source.status else standings_in(dues, source.month)
            places = self._places(ids, dues)
            for row in sorted(standings, key=lambda row: row.header.number):
                place, (number, customer, currency) = places.get(row.pk, _Place()), row.header
                if self.lens.has_entity(place.entity):
                    described = Description(customer, "", None, None, "", *row.dimensions)
                    legs, sold_in = list(legs_of(row, place)), self._sold_in(place, currency)
                    yield Source(number, "", described, legs, place.entity, sold_in, row.pk, section)

    def _gain(self, row: MonthEndBalance, place: _Place) -> list[Leg]:
        if place.now is None:
            return []
        gain = sum(working.gain for working in place.now.workings)
        memo = "Exchange gain" if gain > 0 else "Exchange loss"
        return Chart(self.period.accounts, place.now.currency).converted(LIABILITY, EXCHANGE, gain, 0, memo)

    def _balance_entries(self, source: Period, row: MonthEndBalance, place: _Place) -> Iterable[Leg]:
        if source is not self.period and place.starts and self.lens.converts:
            return ()
        if figures := place.now if source is self.period else place.before:
            moves = Moves.of_sums(figures.currency, figures.sums)
            return move_legs(source, moves, self.period, Moves.of(row))
        return move_legs(source, Moves.of(row), self.period)

    def of_changed_codes(self, contracts: QuerySet[Contract]) -> Iterator[Source]:
        """Yield the moves of each contract's balance to a new account code.

        The first journal after the change has them.
        """
        previous = (
            Period.objects.filter(month=self.previous).first()
            if self.period.moves_accounts or self.every_move
            else None
        )
        if previous is None:
            return
        roles = (LIABILITY, ADJUSTMENT) if previous.invoiced or self.every_move else (ADJUSTMENT,)

        def legs_of(row: MonthEndBalance, place: _Place) -> list[Leg]:
            currency, sums = (
                (place.before.currency, place.before.sums)
                if place.before
                else (row.header.currency, sums_of(row.standing))
            )
            legs = to_new_codes(Chart(previous.accounts, currency), Chart(self.period.accounts, currency), sums, roles)
            return [leg._replace(sold=0) for leg in legs] if place.before else legs

        if any(previous.accounts[role] != self.period.accounts[role] for role in roles):
            yield from self._each(contracts, previous, legs_of, CHANGED_CODES)
