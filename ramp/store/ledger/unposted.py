"""Stored lines with the revenue that they have still to post. `dues_of` is the one route to it."""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import NamedTuple

from ramp.engine.allocation.daily_revenue import by_month
from ramp.engine.allocation.worksheet import MONTH_TO_MONTH, Row
from ramp.engine.amendments.opening_minimums import with_floors
from ramp.engine.amendments.replay import Stage, replay
from ramp.engine.core.amounts import Money
from ramp.engine.core.months import Month, add_months, first_open, last_day
from ramp.engine.recognition.schedule import Earning, Entry, outstanding
from ramp.engine.sales.line import NO_DIMENSIONS, Dimensions
from ramp.engine.sales.rules import Activity, Rules
from ramp.engine.sales.versions import Version
from ramp.store.book import Book, read_book
from ramp.store.contracts import Kept, StoredContract, load_contracts
from ramp.store.db.bulk import exact_sum, id_list, joined, select  # noqa: F401  (released under this path)
from ramp.store.holds import needs_every_ssp
from ramp.store.ledger.postings import load_postings, posting_totals  # noqa: F401  (released under this path)
from revenue.choices import ContractStatus, HoldCode, WarningCode

_NEVER = "9999-12"
_month_of = itemgetter(0)
_ON_HOLD = ContractStatus.ON_HOLD.value
"""Read for every line, and an enum's member is slow to look up."""


class Known(NamedTuple):
    """What a line has left to post as the months before `until` know it, while a change waits for that month."""

    until: Month
    entries: list[Entry]
    undated: Money
    uncommitted: Sequence[Entry]
    held: bool


class Due(NamedTuple):
    contract: StoredContract
    line_pk: int
    product: str
    line: Earning
    entries: list[Entry]
    """What each open month's close will post, were the contract not on hold."""
    catch_up: Money
    """Of the first open month."""
    undated: Money = 0
    revenue_account: str = ""
    later_catch_ups: Mapping[Month, Money] = {}
    """Of the months that a change waits for."""
    held_from: Month = ""
    """A hold that is due to such a change spares the months before it."""
    known: Sequence[Known] = ()
    uncommitted: Sequence[Entry] = ()
    """The part of the entries that is no remaining obligation: month-to-month revenue, and concessions."""
    dimensions: Dimensions = NO_DIMENSIONS

    @property
    def held(self) -> bool:
        return self.contract.summary.status == _ON_HOLD

    @property
    def to_post(self) -> list[Entry]:
        """The entries that no hold keeps back."""
        return [entry for entry in self.entries if entry[0] < self.held_from] if self.held else self.entries

    @property
    def catch_ups(self) -> Mapping[Month, Money]:
        return (
            {self.entries[0][0]: self.catch_up, **self.later_catch_ups}
            if self.catch_up and self.entries
            else self.later_catch_ups
        )

    def once_known(self, month: Month) -> Known:
        """From the month that the last change waits for."""
        entries = [entry for entry in self.entries if entry[0] >= month] if month else self.entries
        return Known(_NEVER, entries, self.undated, self.uncommitted, self.held)

    def committed_after(self, month: Month) -> Iterator[tuple[Month, Money]]:
        """Its dated remaining obligation at a month's end, by what had been agreed then."""
        known = next((known for known in self.known if month < known.until), None) or self
        yield from ((when, c + a) for when, c, a in known.entries if when > month)
        yield from ((when, -c - a) for when, c, a in known.uncommitted if when > month)

    def is_held_in(self, month: Month) -> bool:
        return self.held and month >= self.held_from

    def catch_up_in(self, month: Month) -> Money:
        """That its close will post."""
        return 0 if self.is_held_in(month) else self.catch_ups.get(month, 0)


class _State(NamedTuple):
    """A contract as the months before `until` know it. It has no stage before it is agreed."""

    until: Month
    stage: Stage | None
    rows: Mapping[str, Row]
    schedules: Mapping[str, list[Entry]]
    held: bool

    @classmethod
    def of(cls, until: Month, stage: Stage, held: bool) -> "_State":
        return cls(
            until, stage, {row.line.line_id: row for row in stage.allocation.sheet.rows}, stage.schedules(), held
        )


def horizon_of(kept: Kept, book: Book) -> Month:
    """How far an evergreen line with no end date is scheduled."""
    return max(book.open_month, kept.waits_until)


def last_stage(contract: StoredContract, rules: Rules, horizon: Month = "") -> Stage:
    """Good for its schedule: it has no figures or warnings."""
    currency, versions = contract.header.currency, contract.timeline.versions
    every_ssp = needs_every_ssp(contract.holds, versions[-1].lines, currency, rules)
    activity = floored(contract.activity, versions, currency, rules, contract.kept)
    return replay(versions, currency, rules, activity, every_ssp=every_ssp, to_schedule=True, horizon=horizon)[-1]


def stage_in(contract: StoredContract, book: Book) -> Stage:
    return last_stage(contract, book.rules_keeping(contract.kept.kept_rules), horizon_of(contract.kept, book))


def floored(activity: Activity, versions: Sequence[Version], currency: str, rules: Rules, kept: Kept) -> Activity:
    if not kept.opening_tied or kept.agreed_in > kept.opening_through:
        return activity
    return with_floors(activity, versions, currency, rules, last_day(kept.opening_through))


def dues_of(contract: StoredContract, book: Book, stage: Stage | None = None) -> Iterator[Due]:
    """Of a contract that is loaded whole, from its last stage if that is already worked out."""
    stage = stage or stage_in(contract, book)
    states = _earlier_states(contract, stage) if contract.kept.waits_until > contract.closed_through else []
    schedules, blocked = stage.schedules(), contract.summary.carve_moved is None
    start, held_from = first_open(contract.closed_through), _held_from(contract, states)
    for row in stage.allocation.sheet.rows:
        pk, line, _ = contract.lines[row.line.line_id]
        posted = contract.posted.get(line.line_id, (0, 0))
        carve = None if blocked else row.posted + row.part - row.price
        earning = Earning(
            line.line_id, line.start_date, line.end_date, row.open_ended, row.price, carve, line.recognition
        )
        waited = _while_waiting(line.line_id, states, posted, start, held_from) if states else None
        month, posted = (waited.month, waited.posted) if waited else (start, posted)
        entries, catch_up = _left(row, schedules[line.line_id], posted, month)
        if blocked:  # All that is left counts as price.
            entries = [(when, contractual + adjustment, 0) for when, contractual, adjustment in entries]
        undated = stage.undated(row, sum(posted)) or 0
        due = Due(contract, pk, line.product, earning, entries, catch_up, undated, line.revenue_account)
        if contract.summary.has_dimensions:
            due = due._replace(dimensions=line.dimensions)
        if row.kind == MONTH_TO_MONTH or stage.concessions:
            due = due._replace(uncommitted=_uncommitted(stage, row, entries, month))
        if waited:
            catch_ups = {when: amount for when, amount in (*waited.catch_ups, (month, catch_up)) if amount}
            due = due._replace(
                entries=waited.entries + entries,
                catch_up=catch_ups.pop(start, 0),
                later_catch_ups=catch_ups,
                held_from=held_from,
                known=waited.known,
            )
        yield due


def _left(
    row: Row | None, entries: list[Entry], posted: tuple[Money, Money], month: Month
) -> tuple[list[Entry], Money]:
    """From a month on, with its catch-up. An open-ended line keeps what it has posted."""
    return ([], 0) if row and row.open_ended else outstanding(entries, posted, month)


def _uncommitted(stage: Stage, row: Row, entries: list[Entry], month: Month) -> list[Entry]:
    if row.kind == MONTH_TO_MONTH:
        return entries
    conceded = by_month(stage.concessions.get(row.line.line_id, []))
    return [] if row.open_ended else [entry for entry in conceded if entry[0] >= month]


def _earlier_states(contract: StoredContract, last: Stage) -> list[_State]:
    past, signed = contract.timeline.past, contract.kept.agreed_in
    states = [_State(signed, None, {}, {}, held=False)] if signed > contract.closed_through else []
    stages: Sequence[Stage] = ()
    for month in sorted({waiting.change.month for waiting in past.waiting}):
        if month > max(contract.closed_through, signed):
            versions, currency = past.as_of(add_months(month, -1)), contract.header.currency
            stages = replay(
                versions, currency, last.allocation.rules, last.activity, horizon=last.horizon, known=stages
            )
            states.append(_State.of(month, stages[-1], _was_held(contract, stages[-1])))
    return states


def _was_held(contract: StoredContract, stage: Stage) -> bool:
    """Whether it would be on hold without the changes that wait."""
    allocation, open_codes = stage.allocation, set(contract.summary.hold_codes.split())
    if allocation.blocked and not (stage.version.as_sold or contract.summary.as_sold):
        return True
    own = {finding.code for finding in (*allocation.findings, *allocation.warnings) if not finding.blocking}
    return not open_codes.isdisjoint({HoldCode.MANUAL, WarningCode.OVERBILLED, *own})


def _held_from(contract: StoredContract, states: Sequence[_State]) -> Month:
    """The month from which it stays on hold, if it is on hold now."""
    if contract.summary.status != ContractStatus.ON_HOLD:
        return _NEVER
    return max((state.until for state in states if not state.held), default="")


@dataclass
class _Waited:
    """A line through the months that come before the last change."""

    month: Month
    posted: tuple[Money, Money]
    entries: list[Entry] = field(default_factory=list)
    catch_ups: list[tuple[Month, Money]] = field(default_factory=list)
    known: list[Known] = field(default_factory=list)


def _while_waiting(
    line_id: str, states: Sequence[_State], posted: tuple[Money, Money], start: Month, held_from: Month
) -> _Waited:
    waited = _Waited(start, posted)
    for until, stage, rows, schedules, held in states:
        row = rows.get(line_id)
        entries, catch_up = _left(row, schedules.get(line_id, []), waited.posted, waited.month)
        undated, uncommitted = 0, []
        if stage and row:
            undated, uncommitted = (
                stage.undated(row, sum(waited.posted)) or 0,
                _uncommitted(stage, row, entries, waited.month),
            )
        waited.known.append(Known(until, entries, undated, uncommitted, held))
        mended_later = held and until <= held_from
        if waited.month < until and not mended_later:
            own = [entry for entry in entries if entry[0] < until]
            waited.entries += own
            waited.catch_ups.append((waited.month, catch_up))
            waited.posted = _plus(waited.posted, own)
        waited.month = max(waited.month, until)
    return waited


def _plus(posted: tuple[Money, Money], entries: Sequence[Entry]) -> tuple[Money, Money]:
    contractual, adjustment = posted
    for _, more, more_adjustment in entries:
        contractual, adjustment = contractual + more, adjustment + more_adjustment
    return contractual, adjustment


def still_due(contract: StoredContract, line: Earning, rules: Rules | None = None) -> tuple[list[Entry], Money]:
    """The open months and catch-up of one line of a stored contract."""
    whole = load_contracts([contract.pk])[contract.pk]
    dues = dues_of(whole, read_book(), last_stage(whole, rules) if rules else None)
    return next((due.entries, due.catch_up) for due in dues if due.line.line_id == line.line_id)


def load_due(ids: Collection[int], through: Month = "", book: Book | None = None) -> Iterator[Due]:
    """`through` was released as a hint that later months are not needed. Every month is given."""
    book = book or read_book()
    for contract in load_contracts(ids, with_figures=False).values():
        yield from dues_of(contract, book)


def dues_by_contract(ids: Collection[int], book: Book) -> dict[int, list[Due]]:
    found: dict[int, list[Due]] = {}
    for due in load_due(ids, book=book):
        found.setdefault(due.contract.pk, []).append(due)
    return found


def once_closed(contract: StoredContract, book: Book, dues: Sequence[Due] = ()) -> StoredContract:
    """The contract with what an unfinished close has still to post for it. `dues` are its own, if they are at hand."""
    if contract.closed_through >= book.last_closed or not contract.version:
        return contract
    posted = dict(contract.posted)
    for due in dues or dues_of(contract, book):
        entries = due.to_post
        if closing := entries[: bisect_right(entries, book.closed_through, key=_month_of)]:
            posted[due.line.line_id] = _plus(posted.get(due.line.line_id, (0, 0)), closing)
    return replace(contract, posted=posted, closed_through=book.closed_through)


def load_for_preview(ids: Collection[int], book: Book) -> dict[int, StoredContract]:
    """As a write would find them, since it first posts them for any month that has begun to close."""
    return {pk: once_closed(contract, book) for pk, contract in load_contracts(ids).items()}
