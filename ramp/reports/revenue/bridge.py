"""The bridge says why a month's revenue differs from the month before. Its causes add up to the difference exactly.

A closed month is explained by the dates that each contract had when it closed.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ramp.engine.amendments.treatments import ENDING, ESTIMATE
from ramp.engine.contracts.book import Book
from ramp.engine.contracts.outline import Outline
from ramp.engine.contracts.stored import ContractState, Header
from ramp.engine.contracts.unposted import Earning, UnpostedLine
from ramp.engine.core.amounts import MINOR_UNIT, Money, divide, to_money
from ramp.engine.core.months import Month, add_months, first_day, last_day
from ramp.engine.ledger.fx_rates import converted
from ramp.engine.recognition.patterns import ON_RELEASE, recognition_of
from ramp.engine.sales.line import DAILY, IMMEDIATE
from ramp.files.writers.tables import Table
from ramp.reports.contracts.amendments import counting_in, decisions_of
from ramp.reports.monthly.block_cache import BlockCache
from ramp.reports.monthly.line_waterfall import LineMonth, open_months
from ramp.reports.monthly.scoped_lines import ScopedLine, as_described, lines_in_scope
from ramp.reports.monthly.scoped_totals import contracts_to_convert, scoped_cache
from ramp.reports.monthly.totals import POSTED, SCHEDULED, Dues, dues_among
from ramp.store.book import read_book
from ramp.store.cache_keys import block_contracts
from ramp.store.contracts import batches
from ramp.store.db.bulk import among
from ramp.store.db.transactions import snapshot
from ramp.store.ledger.balances import load_balances
from ramp.store.ledger.postings import Former, former_outlines, load_postings
from ramp.store.report_scope import PLAIN, ReportScope
from ramp.store.review.amendments import without_undone
from revenue.choices import ContractStatus
from revenue.models import Amendment, CachedBlock, Period

BEFORE, AFTER = "before", "after"
CAUSES = {
    "new": "New contracts",
    "steps": "Ramp steps",
    "amendments": "Amendments",
    "ended": "Ended contracts",
    "catch_up": "Catch-up",
    "holds": "Holds",
    "events": "Events and one-off lines",
    "days": "Days in the month",
    ENDING: "Early endings",
    ESTIMATE: "Changes of estimate",
    "running": "Running contracts brought in",
    "rates": "Exchange rates",
}
_WHERE_USED = (ENDING, ESTIMATE, "running", "rates")


class Step(NamedTuple):
    cause: str
    title: str
    amount: Decimal


class ContractBridge(NamedTuple):
    pk: int
    header: Header
    amounts: Counter[str]
    """These amounts go by cause. Each month's revenue is under `BEFORE` and `AFTER`."""


def bridge(month: Month, lens: ReportScope = PLAIN) -> dict[str, list[Step]]:
    """Return for each currency the month before, each cause, and the month itself."""
    totals: dict[str, Counter[str]] = {}
    for _, by_currency in _blocks(month, lens):
        for currency, amounts in by_currency.items():
            totals.setdefault(currency, Counter()).update(amounts)
    titles = {BEFORE: f"Revenue in {add_months(month, -1)}", **CAUSES, AFTER: f"Revenue in {month}"}
    return {
        currency: [
            Step(cause, title, to_money(totals[currency][cause], currency))
            for cause, title in titles.items()
            if totals[currency][cause] or cause not in _WHERE_USED
        ]
        for currency in sorted(totals)
    }


def bridge_table(month: Month, lens: ReportScope = PLAIN) -> Table:
    rows = [
        (month, currency, step.title, step.amount) for currency, steps in bridge(month, lens).items() for step in steps
    ]
    return Table("Bridge", ("period", "currency", "step", "amount"), rows)


def contracts_behind(
    month: Month, currency: str, cause: str, after: int = 0, lens: ReportScope = PLAIN
) -> Iterator[ContractBridge]:
    """Yield the contracts that make up one cause, in order of id."""
    for block, by_currency in _blocks(month, lens):
        if cause in by_currency.get(currency, {}):
            for ids in batches(block_contracts(block).filter(pk__gt=after)):
                with snapshot():
                    found = [
                        own
                        for own in _contracts(ids, month, lens)
                        if own.header.currency == currency and own.amounts[cause]
                    ]
                yield from found


def _blocks(month: Month, lens: ReportScope) -> Iterator[tuple[int, dict[str, dict[str, Money]]]]:
    """Yield each block, with its amounts by currency and cause."""
    return bridge_cache(month, lens).values("totals")


def bridge_cache(month: Month, lens: ReportScope = PLAIN) -> BlockCache:
    work_out = partial(bridge_of, month, lens)
    if lens == PLAIN:
        return BlockCache(CachedBlock, work_out, report="bridge", month=month)
    built_on = None if any(lens.dimensions) or lens.entity else bridge_cache(month)
    return scoped_cache(work_out, "bridge", lens.key, month=month, built_on=built_on)


def bridge_of(month: Month, lens: ReportScope, block: int, at_hand: Dues | None = None) -> dict[str, object]:
    """Work out one block's totals. `at_hand` has the unposted lines of all of its contracts, if they are loaded.

    The plain bridge also keeps them by entity, so that a converted one can copy those that need no converting.
    """
    by_entity: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    contracts = block_contracts(block)
    if lens.converts and lens.is_of_the_whole_book:
        book = read_book()
        for entity, currency, amounts in bridge_cache(month).columns_of(block)["by_entity"]:
            if lens.leaves_as_sold(entity, currency, book):
                by_entity[entity, currency].update(amounts)
        contracts = contracts.filter(pk__in=among(contracts_to_convert(block, lens, book)))
    elif not lens.has_entity(""):
        contracts = lens.of_its_entity(contracts)
    entities = dict(contracts.values_list("pk", "entity"))
    for ids in batches(contracts):
        for pk, header, amounts in _contracts(ids, month, lens, at_hand):
            for cause, amount in amounts.items():
                if amount:
                    by_entity[entities[pk], header.currency][cause] += amount
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for (_, currency), amounts in by_entity.items():
        totals[currency].update(amounts)
    return {"totals": dict(totals), "by_entity": [(*key, amounts) for key, amounts in by_entity.items()]}


def _contracts(
    ids: Collection[int], month: Month, lens: ReportScope, at_hand: Dues | None = None
) -> Iterator[ContractBridge]:
    book, previous = _book_as_closed(month), add_months(month, -1)
    held = {row.pk for row in load_balances([previous, month], ids) if row.standing.held}
    amended, former, outlines = _amendments(ids, (previous, month)), Former(ids), former_outlines(ids, month)
    seen = {} if lens == PLAIN else _seen_by_contract(ids, month, lens)
    if lens == PLAIN:
        sold = _two_months(ids, month, dues_among(ids, book, at_hand))
    else:
        sold = {key: _whole_lines(lines) for key, lines in seen.items()}
    for (pk, currency), lines in sold.items():
        contract = lines[0][0].contract
        outline = outlines.get(pk) or Outline.of_contract(contract)
        header = contract.header._replace(
            customer=former.customer(pk, month, contract.header.customer), currency=currency
        )
        if pk in former.by_contract:
            lines = [(_as_closed(due, month, former), months) for due, months in lines]
        on_hold = pk in held or (contract.summary.status == ContractStatus.ON_HOLD and month > contract.closed_through)
        cause = "holds" if on_hold else _whole_contracts_cause(contract.kept, outline, month)
        amounts = _causes(lines, month, cause, amended.get(pk, {}), outline, book)
        if lens.converts:
            amounts = _converted(amounts, seen[pk, currency], month, MINOR_UNIT[currency])
        yield ContractBridge(pk, header, amounts)


def _book_as_closed(month: Month) -> Book:
    """Return the book with the default recognition that the month closed with, if it is closed."""
    book = read_book()
    recognition = Period.objects.filter(month=month).values_list("default_recognition", flat=True).first()
    return replace(book, rules=replace(book.rules, default_recognition=recognition)) if recognition else book


def _as_closed(due: UnpostedLine, month: Month, former: Former) -> UnpostedLine:
    then = former.then(due.line_pk, month)
    return as_described(due, then) if then else due


def _whole_lines(parts: Sequence[ScopedLine]) -> list[tuple[UnpostedLine, list[LineMonth]]]:
    """Put together again each line that was split by its descriptions. The months are as sold."""
    lines: dict[int, tuple[UnpostedLine, list[LineMonth]]] = {}
    for due, months in (part.sold for part in parts):
        lines.setdefault(due.line_pk, (due, []))[1].extend(months)
    return list(lines.values())


def _seen_by_contract(ids: Collection[int], month: Month, lens: ReportScope) -> dict[tuple[int, str], list[ScopedLine]]:
    found: dict[tuple[int, str], list[ScopedLine]] = {}
    for line in lines_in_scope(ids, lens, through=month):
        found.setdefault((line.due.contract.pk, line.due.contract.header.currency), []).append(line)
    return dict(sorted(found.items()))


def _converted(sold: Counter[str], lines: Sequence[ScopedLine], month: Month, unit: Money) -> Counter[str]:
    """Convert the causes at the rate of the month before, or failing that this month's.

    The rest is due to exchange rates.
    """
    before, after = (sum(_earned(line.months, when)[0] for line in lines) for when in (add_months(month, -1), month))
    rate = Fraction(before, sold[BEFORE]) if sold[BEFORE] else Fraction(after, sold[AFTER] or 1)
    amounts = Counter({cause: converted(sold[cause], rate, unit) for cause in CAUSES if sold[cause]})
    amounts["rates"] = after - before - amounts.total()
    amounts.update({BEFORE: before, AFTER: after})
    return amounts


def _amendments(ids: Collection[int], months: Sequence[Month]) -> dict[int, dict[Month, str]]:
    """Return the cause for each contract and each of these months in which an amendment first counts."""
    found: dict[int, dict[Month, str]] = {}
    for month in months:
        amendments = Amendment.objects.filter(contract_id__in=among(ids)).defer("posted").order_by("pk")
        for amendment in without_undone(counting_in(amendments, month)):
            own = found.setdefault(amendment.contract_id, {})
            kinds = {made.kind for made in decisions_of(amendment) if made.period in ("", month)}
            if not amendment.redone:
                kinds.add(own.get(month, ""))
            own[month] = next((kind for kind in (ENDING, ESTIMATE) if kind in kinds), "amendments")
    return found


def _two_months(
    ids: Collection[int], month: Month, dues: Dues
) -> dict[tuple[int, str], list[tuple[UnpostedLine, list[LineMonth]]]]:
    """Return each contract's lines with their revenue in this month and the one before, by its id and currency."""
    postings = load_postings(ids, add_months(month, -1), month)

    def months_of(due: UnpostedLine) -> list[LineMonth]:
        return [LineMonth(*own, POSTED) for own in postings.get(due.line_pk, ())] + open_months(due, through=month)

    return {
        (pk, lines[0].contract.header.currency): [(due, months_of(due)) for due in lines]
        for pk in sorted(ids)
        if (lines := dues.get(pk))
    }


def _whole_contracts_cause(kept: ContractState, outline: Outline, month: Month) -> str:
    previous, start, end = add_months(month, -1), outline.start, outline.end
    if kept.opening_through == previous and kept.agreed_in <= previous and start and start <= last_day(previous):
        return "running"
    entered = previous in (kept.entered_after, kept.opening_through) or kept.agreed_in == month
    if entered or (start and first_day(previous) < start <= last_day(month)):
        return "new"
    has_ended = end and first_day(previous) <= end < last_day(month)
    endings = [day for day in outline.early_endings if day <= last_day(month)]
    if endings and (has_ended or any(first_day(previous) < day for day in endings)):
        return ENDING
    return "ended" if has_ended else ""


def _causes(
    lines: Sequence[tuple[UnpostedLine, list[LineMonth]]],
    month: Month,
    cause: str,
    amended: Mapping[Month, str],
    outline: Outline,
    book: Book,
) -> Counter[str]:
    """Split the change in one contract's revenue by cause. `cause` explains the whole contract, if anything does."""
    previous, contract = add_months(month, -1), lines[0][0].contract
    rules, unit = book.rules_keeping(contract.kept.kept_rules), MINOR_UNIT[contract.header.currency]
    opens, closes = first_day(previous), last_day(month)
    amounts: Counter[str] = Counter()
    unexplained = earned_by_days = 0
    for due, months in lines:
        line = due.line
        if not months:
            continue
        (before, caught_before), (after, caught_after) = _earned(months, previous), _earned(months, month)
        amounts[BEFORE] += before
        amounts[AFTER] += after
        if caught_before or caught_after:
            amounts[_catch_ups_cause(amended.get(month))] += caught_after
            amounts[_catch_ups_cause(amended.get(previous))] -= caught_before
            before, after = before - caught_before, after - caught_after
        recognition = recognition_of(line.recognition, line.end_date, rules)
        if _counts_as_an_event(line, recognition, cause, before):
            amounts["events"] += after - before
        else:
            unexplained += after - before
            earned_by_days += before if recognition == DAILY else 0
    if not cause:
        cause = amended.get(month) or _cause_in_a_running_contract(outline, opens, closes)
        days_before = last_day(previous).day
        amounts["days"] = divide(earned_by_days * (closes.day - days_before), days_before * unit) * unit
    amounts[cause] += unexplained - amounts["days"]
    return amounts


def _counts_as_an_event(line: Earning, recognition: str, contracts_cause: str, earned_before: Money) -> bool:
    """Return whether the line's change goes under events. A new contract's one-off lines count as new instead."""
    if contracts_cause == "holds":
        return False
    is_one_off = recognition == IMMEDIATE or line.start_date == line.end_date
    return recognition in ON_RELEASE or (is_one_off and (bool(earned_before) or contracts_cause != "new"))


def _cause_in_a_running_contract(outline: Outline, opens: date, closes: date) -> str:
    if any(opens < day <= closes for day in outline.changes):
        return "amendments"
    if any(opens < day <= closes for day in outline.line_starts):
        return "steps"
    return "steps" if any(opens <= day < closes for day in outline.line_ends) else "days"


def _catch_ups_cause(amended: str | None) -> str:
    return amended if amended in (ENDING, ESTIMATE) else "catch_up"


def _earned(months: list[LineMonth], month: Month) -> tuple[Money, Money]:
    """Return the month's net revenue, and how much of it is catch-up."""
    for own in months:
        if own.period == month and own.state in (POSTED, SCHEDULED):
            return own.net, own.catch_up
    return 0, 0
